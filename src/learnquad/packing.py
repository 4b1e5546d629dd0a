"""Nested dataclasses as JSON and named arrays, and back, with every bit kept.

The file names no class. What is built follows from the annotations, and for a field that may hold
several kinds of record from one word, so it runs no code.
"""

import math
from abc import ABC
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, ClassVar, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from learnquad.errors import InputError

_Record = TypeVar("_Record")


class OfSomeKind(ABC):
    """A field that is annotated with a subclass of this holds any dataclass directly below that.

    Attributes:
        KIND: Of each such dataclass, in files. A record that names none is of the first.
    """

    KIND: ClassVar[str]


def pack(record: object) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """A dataclass's fields as JSON, in which a name stands for each array, and those arrays."""
    named: dict[int, tuple[str, NDArray[Any]]] = {}

    def packed(value: Any) -> Any:
        if isinstance(value, np.ndarray):  # One that is shared is stored once.
            return named.setdefault(id(value), (f"array{len(named)}", value))[0]
        if is_dataclass(value):
            own = {field.name: packed(getattr(value, field.name)) for field in fields(value)}
            return {"KIND": value.KIND, **own} if isinstance(value, OfSomeKind) else own
        if isinstance(value, dict):
            return {key: packed(item) for key, item in value.items()}
        if isinstance(value, list):
            return [packed(item) for item in value]
        value = value.item() if isinstance(value, np.generic) else value
        return repr(value) if isinstance(value, float) and not math.isfinite(value) else value

    return packed(record), dict(named.values())


def unpack(kind: type[_Record], packed: Any, arrays: dict[str, NDArray[Any]]) -> _Record:
    """The record of this class that `pack` was given.

    Raises:
        KeyError, TypeError, ValueError: If the content does not fit the class.
    """
    return _unpacked(kind, packed, arrays)


def known_kind(name: str, kinds: Mapping[str, _Record]) -> _Record:
    """The one that a file names."""
    if name not in kinds:
        raise InputError(
            f"This learnquad knows no {name!r}. Upgrade to the one that wrote the file."
        )
    return kinds[name]


def _unpacked(kind: Any, value: Any, arrays: dict[str, NDArray[Any]]) -> Any:
    container, parts = get_origin(kind), get_args(kind)
    if container is UnionType:
        (present,) = (part for part in parts if part is not NoneType)
        return None if value is None else _unpacked(present, value, arrays)
    if container is list:
        return [_unpacked(parts[0], item, arrays) for item in value]
    if container is dict:
        return {key: _unpacked(parts[1], item, arrays) for key, item in dict(value).items()}
    if kind in (bool, int, float, str):
        return kind(value)
    if OfSomeKind in getattr(kind, "__bases__", ()):
        kinds = {own.KIND: own for own in kind.__subclasses__()}
        kind = known_kind(dict(value).get("KIND", next(iter(kinds))), kinds)
    if isinstance(kind, type) and is_dataclass(kind):
        hints, names = get_type_hints(kind), [field.name for field in fields(kind)]
        return kind(
            **{name: _unpacked(hints[name], value[name], arrays) for name in names if name in value}
        )
    return arrays[value]
