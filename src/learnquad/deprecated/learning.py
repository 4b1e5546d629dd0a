"""`Runs` and the choice of a batch, with runs known by their places in a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from learnquad.arrays import Floats, Ints, Mask
from learnquad.deprecated.fits import OutputFit, Table
from learnquad.estimates.aim import Aim
from learnquad.goals.needs import Need
from learnquad.learning.runs import Runs
from learnquad.learning.selection import choose_batch, spread_batch
from learnquad.samples.lookup import RowIndex
from learnquad.samples.table import SampleData


class Ledger:
    """`Runs` beside a table."""

    def __init__(self, table: Table) -> None:
        self._inputs, self._runs = table.inputs, Runs(table.x.shape[1])

    @property
    def count(self) -> int:
        return len(self._runs.finished)

    @property
    def names(self) -> list[str]:
        return self._runs.names

    @property
    def single(self) -> bool:
        return self._runs.flat

    def complete(self, x: SampleData) -> Floats:
        return self._inputs.encode(x)

    def places(self, x: Floats, columns: Ints | None = None) -> Ints:
        if columns is None:
            return self._inputs.find(x)
        return RowIndex(self._inputs.x[:, columns]).find(x[:, columns])

    def add(self, x: Floats, outputs: Any) -> Ints:
        self._runs.add(x, outputs)
        return self.places(x)

    def distinct(self) -> tuple[Floats, Floats, Ints, Mask]:
        points, outputs = self._runs.table()
        x, sites = np.unique(points, axis=0, return_inverse=True)
        outputs[np.isnan(outputs).any(axis=1)] = np.nan
        values = pd.DataFrame(outputs).groupby(sites).mean().to_numpy()
        failed = np.isnan(values).all(axis=1)
        places = self.places(x)
        order = np.argsort(places, kind="stable")
        return x[order], values[order], places[order], failed[order]


def next_rows(
    aims: Sequence[Aim],
    fits: Sequence[OutputFit],
    free: Mask,
    pending: Mask,
    count: int,
    rng: np.random.Generator,
) -> Ints:
    """`choose_batch`."""
    table, places = fits[0].table, fits[0].table.sketch[0]
    needs = [Need.of(aim, fits[aim.output].output) for aim in aims]
    return places[choose_batch(needs, free[places], table.x[pending], count, rng)]


def spread_rows(table: Table, free: Mask, count: int, rng: np.random.Generator) -> Ints:
    """`spread_batch`."""
    return spread_batch(table.inputs, table.prior, free, count, rng)
