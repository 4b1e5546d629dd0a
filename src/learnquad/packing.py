"""Nested dataclasses as JSON and named arrays, and back, with every bit kept.

The file names no class. What is built follows from the annotations alone, so it runs no code.
"""

import math
from dataclasses import fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

_Record = TypeVar("_Record")


def pack(record: object) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """A dataclass's fields as JSON, in which a name stands for each array, and those arrays."""
    named: dict[int, tuple[str, NDArray[Any]]] = {}

    def packed(value: Any) -> Any:
        if isinstance(value, np.ndarray):  # One that is shared is stored once.
            return named.setdefault(id(value), (f"array{len(named)}", value))[0]
        if is_dataclass(value):
            return {field.name: packed(getattr(value, field.name)) for field in fields(value)}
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
    if isinstance(kind, type) and is_dataclass(kind):
        hints, names = get_type_hints(kind), [field.name for field in fields(kind)]
        return kind(
            **{name: _unpacked(hints[name], value[name], arrays) for name in names if name in value}
        )
    return arrays[value]
