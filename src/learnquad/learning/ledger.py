"""The runs that a learner has been told, and which rows of its table they are."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from learnquad.arrays import Floats, Ints, Mask
from learnquad.errors import InputError, listing
from learnquad.estimates.estimate import real_outputs
from learnquad.estimates.table_fit import Table
from learnquad.samples.table import SampleData

MAX_RUNS = 5000


class Ledger:
    """Runs in the table's columns, with NaN for the outputs of one that failed.

    Attributes:
        count: The runs told, with repeats.
        names: Of the outputs, once there are any.
        single: Whether the outputs came as a flat array.
    """

    def __init__(self, table: Table) -> None:
        self._table = table
        self._inputs = np.setdiff1d(np.arange(table.x.shape[1]), table.cheap)
        self._runs: dict[bytes, tuple[int, list[Floats | None]]] = {}
        self.count, self.single = 0, True
        self.names: list[str] = []

    def complete(self, x: SampleData) -> Floats:
        """Inputs as the user gives them, in the table's columns. A cheap model's are looked up."""
        rows = self._table.samples.inputs.encode(x, optional=self._table.cheap)
        if (lacking := np.isnan(rows).any(axis=1)).any():
            places = self.places(rows[lacking], self._inputs)
            if (places < 0).any():
                raise InputError(
                    f"{(places < 0).sum()} of these points are not rows of the table, so the cheap "
                    "model's result there is unknown. Give them with that column too."
                )
            rows[lacking] = self._table.x[places]
        return rows

    def places(self, x: Floats, columns: Ints | None = None) -> Ints:
        """The place of each row among the table's distinct ones, or -1."""
        keys = self._keys if columns is None else _keys(self._table.x[:, columns])
        own = x if columns is None else x[:, columns]
        order = np.argsort(keys, kind="stable") if columns is not None else self._order
        places = order[np.minimum(np.searchsorted(keys, _keys(own), sorter=order), len(keys) - 1)]
        found = self._table.x[places] if columns is None else self._table.x[places][:, columns]
        return np.where((found == own).all(axis=1), places, -1)

    def add(self, x: Floats, outputs: Any) -> Ints:
        """Note runs at complete rows, and return their places. If one is refused, all are."""
        values, names = _as_values(outputs, len(x))
        failed = np.asarray(~np.isfinite(values).all(axis=tuple(range(1, values.ndim))))
        table = values.reshape(len(x), -1) if len(x) else values
        if self.count + len(x) > MAX_RUNS:
            raise InputError(f"A learner takes at most {MAX_RUNS:,} runs. Tell it a part of them.")
        if not failed.all():
            count = table.shape[1]
            if not self.names:
                self.names = names or (
                    ["y"] if count == 1 else [f"y{k}" for k in range(1, count + 1)]
                )
                self.single = values.ndim == 1
            if count != len(self.names) or (names and sorted(names) != sorted(self.names)):
                raise InputError(
                    f"These runs have the outputs {listing(names or [f'of {count} columns'])}, but "
                    f"the earlier ones {listing(self.names)}."
                )
            table = table[:, [names.index(name) for name in self.names]] if names else table
        places = self.places(x)
        for row, place, own, lost in zip(x + 0.0, places.tolist(), table, failed, strict=True):
            self._runs.setdefault(row.tobytes(), (place, []))[1].append(None if lost else own)
        self.count += len(x)
        return places

    def distinct(self) -> tuple[Floats, Floats, Ints, Mask]:
        """The points, their mean outputs, their places, and which never gave a value.

        In an order that does not depend on how they were told.
        """
        keys = sorted(self._runs, key=lambda key: (self._runs[key][0], key))
        values = np.full((len(keys), len(self.names)), np.nan)
        failed = np.ones(len(keys), dtype=bool)
        for run, key in enumerate(keys):
            if repeats := [own for own in self._runs[key][1] if own is not None]:
                values[run], failed[run] = np.mean(repeats, axis=0), False
        x = np.frombuffer(b"".join(keys)).reshape(len(keys), self._table.x.shape[1])
        return x, values, np.array([self._runs[key][0] for key in keys], dtype=np.int64), failed

    @cached_property
    def _keys(self) -> Ints:
        return _keys(self._table.x)

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(self._keys, kind="stable")


def _keys(x: Floats) -> Ints:
    """A hash of each row. Adding 0 makes -0.0 the same as 0.0."""
    return pd.util.hash_pandas_object(pd.DataFrame(x + 0.0), index=False).to_numpy().view(np.int64)


def _as_values(outputs: Any, count: int) -> tuple[Floats, list[str] | None]:
    names = None
    if isinstance(outputs, Mapping | pd.DataFrame):
        names = [str(name) for name in outputs]
        outputs = np.column_stack([np.asarray(outputs[name]) for name in outputs])
    elif isinstance(outputs, pd.Series) and isinstance(outputs.name, str):
        names = [outputs.name]
    values = real_outputs(outputs, count)
    return (values[:, 0] if names and values.shape[1:] == (1,) else values), names
