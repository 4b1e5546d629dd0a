"""A table's rows as a function of normal variables, so that they can be joined to named laws.

The rows are sorted into groups along their main direction, each group along the second, and so on.
One variable chooses at each stage. So every row is as likely as its weight says, and near values of
the variables give near rows, as the search for a rare event needs.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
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

# A row that carries this much more of an event than its own weight makes the usual interval miss
# one time in ten.
_CARRIED_SHARE = 0.05
# With so many rows' worth of an event, rows that are yet unseen can add little to it.
_ENOUGH_EVENTS = 5


@dataclass(frozen=True, eq=False)
class MeasuredRows:
    """The rows of a table.

    Attributes:
        values, columns, chains, population, cautions: As in `Samples`.
        order: The rows, so that those of each group stand together.
        starts: For each stage, where each of its groups starts in that order, and the end.
        weights: None if they are equal.
    """

    values: Floats
    columns: Inputs
    chains: Ints | None
    population: bool
    cautions: list[str]
    order: Ints
    starts: list[Ints]
    weights: Floats | None = None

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
        weights = samples.weights if np.ptp(samples.weights) else None
        return cls(*kept, list(samples.cautions), order, starts, weights)

    def renamed(self, names: Mapping[str, str]) -> Self:
        """With a new name for each old one."""
        levels = {names[name]: own for name, own in self.columns.levels.items()}
        return replace(self, columns=Inputs([names[own] for own in self.columns.names], levels))

    def share_of(self, is_wanted: Mask) -> float:
        """Of some rows."""
        return float(self._samples.weights @ is_wanted)

    def rows_at(self, normal: Floats) -> Ints:
        """(n, stages) -> the positions of n rows."""
        places = np.zeros(len(normal), dtype=np.int64)
        for starts, shares in zip(self.starts, ndtr(normal).T, strict=True):
            group = np.searchsorted(starts, places, side="right") - 1
            first, end = starts[group], starts[group + 1]
            wanted = self._totals[first] + shares * (self._totals[end] - self._totals[first])
            places = np.minimum(np.searchsorted(self._totals, wanted, side="right"), end) - 1
        return self.order[places]

    def scores_among(self, is_wanted: Mask, shares: Floats) -> Floats:
        """From n even draws between 0 and 1 to (n, stages) scores that give only some rows."""
        wanted, totals, scores = np.flatnonzero(is_wanted[self.order]), self._totals, []
        of_wanted = np.cumsum(np.diff(totals)[wanted])
        places = wanted[np.searchsorted(of_wanted, shares * of_wanted[-1], side="right")]
        middles = (totals[places] + totals[places + 1]) / 2
        for starts in self.starts:
            group, ends = np.searchsorted(starts, places, side="right") - 1, totals[starts]
            scores.append(ndtri((middles - ends[group]) / np.diff(ends)[group]))
        return np.column_stack(scores)

    def fall_short(self, rows: Ints, shares: Floats, chances: Floats) -> bool:
        """Whether an event's probability rests on so few rows that it depends on what they lack.

        Args:
            rows, shares, chances: Each draw's row, its weight, and its chance of the event.
        """
        parts = shares * (chances if shares @ chances <= 1 / 2 else 1 - chances)
        if self.population or (total := parts.sum()) * self.effective_rows >= _ENOUGH_EVENTS:
            return False
        excess = np.bincount(rows, parts, len(self.values)) - total * self._samples.weights
        return bool(excess.max() >= _CARRIED_SHARE * total)

    def sampling_error(self, rows: Ints, parts: Floats) -> float:
        """What having only these rows adds to a sum over draws, as a 95 % half-width.

        Args:
            rows, parts: Each draw's row, and its part in the sum's error.
        """
        by_row = np.bincount(rows, parts, len(self.values)) / self._samples.weights
        return 0.0 if self.population else sampling_error(self._samples, by_row)

    @cached_property
    def effective_rows(self) -> float:
        """As many independent rows would give every column's mean as well."""
        columns = [own for own in self.values.T if np.ptp(own) and not self.population]
        weights = self._samples.weights
        worths = [
            1.96**2 * weights @ (own - weights @ own) ** 2 / sampling_error(self._samples, own) ** 2
            for own in columns
        ]
        return float(min(worths, default=np.inf))

    @cached_property
    def _samples(self) -> Samples:
        count, names = len(self.values), self.columns.column_names
        shares = np.full(count, 1 / count) if self.weights is None else self.weights
        return Samples(self.values, shares, names, chains=self.chains)

    @cached_property
    def _totals(self) -> Floats:
        """The weight before each place of the `order`, and all of it."""
        weights = np.ones(len(self.order)) if self.weights is None else self.weights[self.order]
        return np.r_[0, np.cumsum(weights)]
