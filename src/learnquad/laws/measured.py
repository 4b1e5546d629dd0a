"""A table's rows as a function of normal variables, so that they can be joined to named laws.

The rows are sorted into groups along their main direction, each group along the second, and so on.
One variable chooses at each stage. So every row is equally likely, and near values of the variables
give near rows, as the search for a rare event needs.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from learnquad.arrays import Floats, Ints, Mask
from learnquad.samples.autocorrelation import sampling_error
from learnquad.samples.columns import Inputs
from learnquad.samples.table import Samples

# With more stages, each would have too few groups to reach a tail.
_MOST_STAGES = 3


@dataclass(frozen=True, eq=False)
class MeasuredRows:
    """The rows of a table, of equal weight.

    Attributes:
        values, columns, chains, population, cautions: As in `Samples`.
        order: The rows, so that those of each group stand together.
        starts: For each stage, where each of its groups starts in that order, and the end.
    """

    values: Floats
    columns: Inputs
    chains: Ints | None
    population: bool
    cautions: list[str]
    order: Ints
    starts: list[Ints]

    @classmethod
    def of(cls, samples: Samples) -> Self:
        """Sorted along the principal directions of the standardised columns."""
        standardised = samples.whitening.standardise(samples.values)
        stages = min(max(samples.whitening.rank, 1), _MOST_STAGES)
        directions = np.linalg.eigh(standardised.T @ standardised)[1][:, ::-1][:, :stages]
        groups = np.zeros(len(samples), dtype=np.int64)
        positions, starts = np.arange(len(samples)), []
        for stage, keys in enumerate((standardised @ directions).T, start=1):
            order = np.lexsort((keys, groups))
            starts.append(np.r_[0, np.flatnonzero(np.diff(groups[order])) + 1, len(order)])
            parts = round(len(order) ** (1 / stages)) ** stage
            groups[order] = positions * parts // len(order)
        kept = samples.values, samples.inputs, samples.chains, samples.population
        return cls(*kept, list(samples.cautions), order, starts)

    def rows_at(self, normal: Floats) -> Ints:
        """(n, stages) -> the positions of n rows."""
        places = np.zeros(len(normal), dtype=np.int64)
        for starts, shares in zip(self.starts, ndtr(normal).T, strict=True):
            group = np.searchsorted(starts, places, side="right") - 1
            sizes = starts[group + 1] - starts[group]
            places = starts[group] + np.minimum((shares * sizes).astype(np.int64), sizes - 1)
        return self.order[places]

    def scores_among(self, is_wanted: Mask, shares: Floats) -> Floats:
        """From n even draws between 0 and 1 to (n, stages) scores that give some rows evenly."""
        wanted = np.flatnonzero(is_wanted[self.order])
        places, scores = wanted[(shares * len(wanted)).astype(np.int64)], []
        for starts in self.starts:
            group = np.searchsorted(starts, places, side="right") - 1
            scores.append(ndtri((places - starts[group] + 1 / 2) / np.diff(starts)[group]))
        return np.column_stack(scores)

    def sampling_error(self, rows: Ints, parts: Floats) -> float:
        """What having only these rows adds to a sum over draws, as a 95 % half-width.

        Args:
            rows, parts: Each draw's row, and its part in the sum's error.
        """
        by_row = len(self.values) * np.bincount(rows, parts, len(self.values)).astype(float)
        return 0.0 if self.population else sampling_error(self._samples, by_row)

    @property
    def effective_rows(self) -> float:
        """As many independent rows would give every column's mean as well."""
        columns = [own for own in self.values.T if np.ptp(own) and not self.population]
        worths = [(1.96 * own.std() / sampling_error(self._samples, own)) ** 2 for own in columns]
        return float(min(worths, default=np.inf))

    @cached_property
    def _samples(self) -> Samples:
        shares = np.full(len(self.values), 1 / len(self.values))
        return Samples(self.values, shares, self.columns.column_names, chains=self.chains)
