"""Choosing how a run's result is read: as numbers, a table of curves, an array or a mesh."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

from learnquad.errors import InputError
from learnquad.installs import require_extra
from learnquad.simulators.command.curve_results import is_array_file, read_array, read_table
from learnquad.simulators.command.field_results import read_fields
from learnquad.simulators.command.results import ResultReader
from learnquad.simulators.simulator import Outputs, UnreadableOutputError


class RunReader:
    """The arguments are those of `Command`.

    Attributes:
        options: Them as JSON.
    """

    def __init__(
        self,
        numbers: ResultReader,
        axis: str | int | None,
        curves: Sequence[str],
        fields: Sequence[str],
        table: int | None = None,
        at_time: float | str | None = None,
    ) -> None:
        self._numbers, self._axis = numbers, None if axis is None else str(axis)
        self._curves, self._fields = _names(curves), _names(fields)
        if self._curves and self._axis is None:
            raise InputError("--curves needs --axis, the column along which they run. Add it.")
        if self._fields and self._axis is not None:
            raise InputError("--axis is for a table, and --field for a mesh. Give one of them.")
        if table is not None and self._axis is None:
            raise InputError("--table needs --axis, the column along which its curves run. Add it.")
        if at_time is not None and not self._fields:
            raise InputError("--at-time is for a mesh's fields. Add --field, or leave it out.")
        self._table, self._time = _checked_table(table), _checked_time(at_time)
        if self._fields:
            require_extra("--field", "meshio", "mesh")
        self.options: dict[str, Any] = {
            "axis": self._axis,
            "curves": self._curves,
            "fields": self._fields,
            "table": self._table,
            "at_time": self._time,
        }

    def __call__(self, result: Path, printed: Path) -> Outputs:
        """Beside curves, named numbers are looked for in what the run printed."""
        if self._axis is None and not self._fields and not is_array_file(result):
            return self._numbers(result)
        outputs = self._arrays(result)
        if not self._numbers.has_names:
            return outputs
        numbers = self._numbers(printed)
        names = outputs.names or [f"y{n}" for n in range(1, len(outputs.values) + 1)]
        return replace(
            outputs,
            values=outputs.values + numbers.values,
            names=[*names, *(numbers.names or ())],
            units=[""] * len(names) + (numbers.units or []),
        )

    def _arrays(self, path: Path) -> Outputs:
        try:
            if self._axis is not None:
                return read_table(path, self._axis, self._curves, self._table)
            return read_fields(path, self._fields, self._time) if self._fields else read_array(path)
        except (ValueError, EOFError) as error:
            reason = f"{path.name}: {error}".rstrip(".")
            raise UnreadableOutputError(reason, f"Look at {path}.") from None


def _names(given: Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else [str(name) for name in given]


def _checked_table(table: int | None) -> int | None:
    if table is not None and not (isinstance(table, Integral) and table):
        raise InputError(f"--table counts from 1, or from -1 for the last, so it is not {table!r}.")
    return table and int(table)


def _checked_time(time: float | str | None) -> str | None:
    if time is None or time in ("first", "last"):
        return time and str(time)
    with suppress(TypeError, ValueError):
        if math.isfinite(float(time)):
            return repr(float(time))
    raise InputError(f"--at-time takes a time, first or last, and not {time!r}.")
