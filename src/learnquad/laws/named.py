"""Named laws with a Gaussian copula, and perhaps a table's rows beside them, as plain data."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from learnquad.arrays import Floats, Ints
from learnquad.errors import listing
from learnquad.laws.margins import Margin
from learnquad.laws.measured import MeasuredRows
from learnquad.laws.sources import Level, NormalMap
from learnquad.names import without_unit
from learnquad.samples.columns import Inputs

_LEVELS = {"1 %": 0.01, "median": 0.5, "99 %": 0.99}
# An input with more likely values than these is a count, whose effect changes gradually.
_FEW_VALUES = 12


@dataclass(frozen=True, eq=False)
class NamedLaws(NormalMap):
    """The named inputs come first, and the table's columns after them.

    Attributes:
        root: Of the correlations of the margins' normal scores.
        correlations: Those that were asked for, in words.
    """

    margins: dict[str, Margin]
    root: Floats
    correlations: list[str]
    measured: MeasuredRows | None = None

    kind = "law"

    @cached_property
    def columns(self) -> Inputs:
        """The user's inputs."""
        others = self.measured.columns if self.measured else Inputs([])
        return Inputs([*self.margins, *others.names], others.levels)

    @cached_property
    def varying(self) -> list[int]:
        """The margins that are no constants. Each has one of the first normal variables."""
        return [place for place, own in enumerate(self.margins.values()) if len(own.values) > 1]

    @property
    def normals(self) -> int:
        """At least one, which constants ignore."""
        return max(len(self.varying) + (len(self.measured.starts) if self.measured else 0), 1)

    def generate(self, normal: Floats) -> Floats:
        """Each value keeps within its law's support."""
        scores = normal[:, : len(self.varying)] @ self.root[self.varying]
        named = [margin(own) for margin, own in zip(self.margins.values(), scores.T, strict=True)]
        measured = [self.measured.values[self.rows_at(normal)]] if self.measured else []
        return np.column_stack([*named, *measured])

    @cached_property
    def directions(self) -> Floats:
        """Those of the named inputs are exact."""
        shape = len(self.columns.column_names), self.normals
        found, varying = super().directions if self.measured else np.zeros(shape), self.varying
        found[: len(self.margins)] = 0
        found[varying, : len(varying)] = self.root[np.ix_(varying, varying)].T
        return found

    def levels(self, least_share: float) -> list[Level]:
        """Of the discrete laws, and the labels of the table."""
        return [*self._named_levels(least_share), *self._labels(least_share)]

    def rows_at(self, normal: Floats) -> Ints:
        """The measured rows that some normal points choose."""
        assert self.measured is not None
        return self.measured.rows_at(normal[:, len(self.varying) :])

    def arranged(self, names: list[str]) -> Self:
        """The same law in the order of some names, and with their units, if it has just those."""
        own, wanted = list(self.margins), names[: len(self.margins)]
        found = [name if name in own else without_unit(name) for name in wanted]
        if sorted(found) != sorted(own):
            return self
        order = [own.index(name) for name in found]
        margins = {name: self.margins[old] for name, old in zip(wanted, found, strict=True)}
        return replace(self, margins=margins, root=self.root[np.ix_(order, order)])

    def table(self) -> pd.DataFrame:
        """A row for each named input: its law, its mean and spread, and some quantiles."""
        scores, rows = ndtri(list(_LEVELS.values())), {}
        for name, margin in self.margins.items():
            mean, std = margin.moments if margin.has_variance else (np.nan, np.nan)
            mean = 0.0 if abs(mean) < 1e-9 * std else mean  # Rounding
            rows[name] = [margin.description, mean, std, *margin(scores)]
        return pd.DataFrame.from_dict(rows, "index", columns=["law", "mean", "std", *_LEVELS])

    def in_words(self) -> str:
        """That table, the measured columns and the correlations."""
        lines = [self.table().to_string(float_format="{:.5g}".format, na_rep="-")]
        if self.measured:
            names = listing(self.measured.columns.names, 20)
            lines.append(
                f"From {len(self.measured.values):,} measured rows, independently: {names}"
            )
        return "\n".join([*lines, *self.correlations])

    def _named_levels(self, least_share: float) -> Iterator[Level]:
        margins = list(self.margins.values())
        for column in (own for own in self.varying if margins[own].is_discrete):
            margin, direction = margins[column], self.directions[[column]]
            likely = np.flatnonzero(margin.level_shares >= least_share).tolist()
            for place in likely if len(likely) <= _FEW_VALUES else ():
                point = self._medians.copy()
                point[column] = margin.values[place]
                scores_at = partial(margin.scores_of_level, place)
                yield Level(column, point, margin.level_shares[place], direction, scores_at)

    def _labels(self, least_share: float) -> Iterator[Level]:
        if (table := self.measured) is None:
            return
        named, directions = len(self.margins), np.eye(self.normals)[len(self.varying) :]
        for column in (own for name in table.columns.levels for own in table.columns.columns[name]):
            has_it = table.values[:, column] == 1
            if has_it.any() and (share := float(has_it.mean())) >= least_share:
                point = np.r_[self._medians[:named], table.values[has_it.argmax()]]
                scores_at = partial(table.scores_among, has_it)
                yield Level(named + column, point, share, directions, scores_at)

    @cached_property
    def _medians(self) -> Floats:
        return self.generate(np.zeros((1, self.normals)))[0]
