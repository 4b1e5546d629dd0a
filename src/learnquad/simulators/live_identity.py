"""What a function in memory depends on, so that a change is refused at once, and by its name.

That is its code, and the values, arrays and functions of the user's own that it reads. What it
seems to change itself, such as a counter or a log, is left out. So is the inside of a library's
objects. A change to those shows when `campaign/same_function.py` repeats a run.
"""

import dis
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from numbers import Number
from pathlib import PurePath
from types import (
    BuiltinFunctionType,
    CodeType,
    FunctionType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any

import numpy as np
import pandas as pd

from learnquad.names import name_of
from learnquad.simulators.function_child import is_users_file
from learnquad.storage import fingerprint

_CHANGING = {"append", "extend", "insert", "update", "setdefault", "pop", "remove", "clear"}
_NAMED_LOADS = ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_ATTR", "LOAD_METHOD")
_NAMED_STORES = ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR")
# These keep no settings of a model, and read files only through Python, which tells of it.
_PLAIN = {*sys.stdlib_module_names, "numpy", "scipy", "pandas"}
_STATELESS = FunctionType, BuiltinFunctionType, type, property, np.ufunc


def digests_of(function: Callable[..., Any]) -> dict[str, str]:
    """By name, a hash of each thing that it depends on."""
    walk = _Walk()
    walk.note(name_of(function), function)
    kept = {name: own for name, own in walk.contents.items() if not walk.is_state(name)}
    return {name: fingerprint([name, own]) for name, own in kept.items()}


def whole_digest(function: Callable[..., Any]) -> str | None:
    """One hash that leaves nothing out. None if it reads something that cannot be seen into."""
    walk = _Walk()
    walk.note(name_of(function), function)
    return None if walk.is_partial else fingerprint(walk.contents, sorted(os.environ.items()))


def is_users(thing: Any) -> bool:
    """Whether a function, a class or a module is no library's."""
    if isinstance(thing, FunctionType):
        return is_users_file(thing.__code__.co_filename)
    module = thing if isinstance(thing, ModuleType) else sys.modules.get(thing.__module__)
    if module is None or module.__name__ == "__main__":
        return True
    return is_users_file(getattr(module, "__file__", None) or "<frozen>")


class _Walk:
    """Follows a function to all that it reads.

    Attributes:
        contents: By name, as JSON. Things of one name, in several scopes, share an entry.
        changed: The names of what the code assigns to, or changes in place.
        is_partial: Whether it met an object of a library, or code that may read files unnoticed.
    """

    def __init__(self) -> None:
        self.contents: dict[str, list[Any]] = {}
        self.changed: set[str] = set()
        self.is_partial = False
        self._added_to, self._tables = set[str](), set[str]()
        self._seen: dict[int, Any] = {}

    def is_state(self, name: str) -> bool:
        """A set's ``add`` changes it, but not a pandas object's."""
        return name.rpartition(".")[2] in self.changed | (self._added_to - self._tables)

    def note(self, name: str, value: Any) -> None:
        if isinstance(value, pd.Series | pd.DataFrame):
            self._tables.add(name)
        content = self._content(value)
        self.contents.setdefault(name, []).append(content)

    def _content(self, value: Any) -> Any:
        if value is None or isinstance(value, Number | str | bytes | PurePath | np.generic | range):
            return repr(value)
        if isinstance(value, set | frozenset):
            return sorted(repr(self._content(item)) for item in value)
        if isinstance(value, tuple):
            return [self._content(item) for item in value]
        if id(value) in self._seen:
            return "seen"
        self._seen[id(value)] = value  # Holding it keeps its id from being used again.
        if isinstance(value, pd.DataFrame):
            return [self._content(tuple(value.items()))]
        if isinstance(value, np.ndarray | pd.Series):
            array = np.asarray(value)
            return fingerprint(array) if array.dtype.kind in "biufc" else repr(array.tolist())
        if isinstance(value, list | Mapping):
            return self._content(tuple(value.items() if isinstance(value, Mapping) else value))
        return self._of_object(value)

    def _of_object(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            self.changed.update(_changed_by(value, _CHANGING))
            self._added_to.update(_changed_by(value, {"add"}))
            return [value.co_code.hex(), value.co_names, self._content(value.co_consts)]
        if isinstance(value, partial):
            return self._content((value.func, value.args, value.keywords))
        if isinstance(value, MethodType):
            return self._content((value.__self__, value.__func__))
        if isinstance(value, FunctionType) and is_users(value):
            self._note_what_is_read(value)
            return self._content((value.__code__, value.__defaults__, value.__kwdefaults__))
        if isinstance(value, ModuleType):
            self.is_partial |= not (is_users(value) or value.__name__.partition(".")[0] in _PLAIN)
            return value.__name__
        if isinstance(value, type) and is_users(value):
            self._note_members(value)
            return [value.__name__, self._content(value.__bases__)]
        if isinstance(value, SimpleNamespace) or is_users(type(value)):
            self._note_members(value)
            return self._content(type(value))
        package = str(getattr(value, "__module__", "numpy")).partition(".")[0]
        self.is_partial |= not (isinstance(value, _STATELESS) and package in _PLAIN)
        inner = getattr(value, "fget" if isinstance(value, property) else "__wrapped__", None)
        return [name_of(value), self._content(inner)]

    def _note_members(self, owner: Any) -> None:
        for name, member in getattr(owner, "__dict__", {}).items():
            if name in ("__init__", "__call__") or not name.startswith(("__", "_abc")):
                self.note(name, member)
        for name in set(getattr(type(owner), "__slots__", ())) - {"__dict__", "__weakref__"}:
            self.note(f"{type(owner).__name__}.{name}", getattr(owner, name, None))

    def _note_what_is_read(self, function: FunctionType) -> None:
        steps = list(_instructions(function.__code__))
        names = dict.fromkeys(own.argval for own in steps if own.opname == "LOAD_GLOBAL")
        read = {name: function.__globals__[name] for name in names if name in function.__globals__}
        for name, cell in zip(
            function.__code__.co_freevars, function.__closure__ or (), strict=True
        ):
            with suppress(ValueError):  # It is not assigned yet.
                read[name] = cell.cell_contents
        attributes = dict.fromkeys(own.argval for own in steps if own.opname in _NAMED_LOADS[2:])
        for name, value in read.items():
            self.note(name, value)
            if isinstance(value, ModuleType) and is_users(value):
                for attribute in filter(vars(value).__contains__, attributes):
                    self.note(attribute, vars(value)[attribute])


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """With those of its inner functions."""
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _instructions(inner)


def _changed_by(code: CodeType, methods: set[str]) -> set[str]:
    """In ``log.append(x)`` and ``state["n"] += 1``, the change starts where the name does."""

    def start(step: dis.Instruction) -> object:
        return step.positions and (step.positions.lineno, step.positions.col_offset)

    def changes(step: dis.Instruction) -> bool:
        is_method = step.opname in _NAMED_LOADS[2:] and step.argval in methods
        return is_method or step.opname in ("STORE_SUBSCR", "STORE_SLICE")

    steps = list(dis.get_instructions(code))
    starts = {start(step) for step in steps if changes(step)}
    in_place = {own.argval for own in steps if own.opname in _NAMED_LOADS and start(own) in starts}
    is_set_up = code.co_name in ("__init__", "__post_init__")  # That makes parameters, not state.
    stores = [own for own in steps if own.opname in _NAMED_STORES and not is_set_up]
    return in_place | {own.argval for own in stores if own.argval not in code.co_cellvars}
