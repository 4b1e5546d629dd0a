"""The user's classes and functions: finding one by its name, and noticing when it changes."""

import ast
import hashlib
import importlib
import inspect
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import CodeType
from typing import Any

from learnquad.errors import InputError

_NOT_THE_USERS = (Path(sysconfig.get_path("stdlib")), Path(__file__).parent)
# Upgrading these is no change to the user's code.
_FRAMEWORKS = ("builtins", "torch", "pytorch_lightning", "lightning_fabric", "learnquad")


def locate(name: str) -> Any:
    """Import ``MODULE.NAME``, also from the current folder. Only for a name that the user gave."""
    if not isinstance(name, str) or "." not in name.strip("."):
        raise InputError(f"Name your code as MODULE.NAME, as in flows.Spline, not {name!r}.")
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)
    try:
        return _imported(name)
    except (ImportError, AttributeError, SyntaxError) as error:
        raise InputError(
            f"Cannot import {name}: {error}. Check the name. Its module must lie in the current "
            "folder or on PYTHONPATH, and what it imports must be installed."
        ) from error


def dotted_name(thing: Any) -> str:
    """``MODULE.NAME`` of a class or a function."""
    return f"{thing.__module__}.{thing.__qualname__}"


def is_framework(name: str) -> bool:
    """Whether a dotted name is torch's, Lightning's or our own."""
    return name.partition(".")[0] in _FRAMEWORKS


def source_digest(thing: Any) -> str:
    """A hash of the file of a class or a function, and of the user's files that it imports."""
    return _digest(thing)


@cache  # An edit during a sweep does not reach code that is already imported.
def _digest(thing: Any) -> str:
    parts = inspect.getmro(thing) if inspect.isclass(thing) else [inspect.unwrap(thing)]
    texts: dict[str, str] = {}
    for part in parts:
        if is_framework(module := getattr(part, "__module__", None) or "builtins"):
            continue
        file = getattr(sys.modules.get(module), "__file__", None) or ""
        if file.endswith(".py") and Path(file).is_file():
            _gather(Path(file), sys.modules[module].__package__, texts)
        else:  # As in a notebook
            texts[dotted_name(part)] = repr([*_instructions(part)])
    return hashlib.sha256("\0".join(sorted(texts.values())).encode()).hexdigest()[:12]


def _imported(name: str) -> Any:
    parent, _, last = name.rpartition(".")
    owner = _imported(parent) if parent else None
    if owner is None or (hasattr(owner, "__path__") and not hasattr(owner, last)):
        return importlib.import_module(name)
    return getattr(owner, last)


def _gather(file: Path, package: str | None, texts: dict[str, str]) -> None:
    if str(file) in texts:
        return
    tree = ast.parse(file.read_bytes())
    texts[str(file)] = ast.unparse(tree)  # Comments and layout change no result.
    for name in _imports(tree, package) if _is_users(file) else ():
        with suppress(ImportError, ValueError):  # It is no module, or an optional one.
            top = find_spec(name.partition(".")[0])
            if top is None or (top.origin and not _is_users(Path(top.origin))):
                continue
            if (found := find_spec(name)) and (found.origin or "").endswith(".py"):
                _gather(Path(str(found.origin)), found.parent, texts)


def _imports(tree: ast.AST, package: str | None) -> Iterator[str]:
    """What may be modules, also inside functions."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            yield (module := resolve_name("." * node.level + (node.module or ""), package))
            yield from (f"{module}.{alias.name}" for alias in node.names)


def _is_users(file: Path) -> bool:
    is_installed = any(part.endswith("-packages") for part in file.parts)
    return file.is_file() and not (is_installed or any(map(file.is_relative_to, _NOT_THE_USERS)))


def _instructions(thing: Any) -> Iterator[object]:
    if isinstance(thing, CodeType):
        yield thing.co_code, thing.co_names
        for constant in thing.co_consts:
            yield from _instructions(constant)
    elif inspect.isfunction(thing):
        yield from _instructions(thing.__code__)
        yield from _instructions(thing.__defaults__)
    elif inspect.isclass(thing):
        for member in vars(thing).values():
            yield from () if inspect.isclass(member) else _instructions(member)
    elif isinstance(thing, tuple):
        for item in thing:
            yield from _instructions(item)
    elif isinstance(thing, int | float | str):
        yield thing
