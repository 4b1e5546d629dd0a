"""Named laws with a copula, and perhaps a table's rows beside them, as plain data."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from learnquad.arrays import Floats, Ints
from learnquad.errors import InputError, listing
from learnquad.laws.copula import Copula
from learnquad.laws.dependent import Dependent
from learnquad.laws.fitting.fitted import FittedLaw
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
    """The named inputs come first, and the table's columns after them, unless an `order` is given.

    Attributes:
        margins: A fitted input's is the mixture of its laws. A dependent one's only describes it.
        root, degrees: Of the `copula`.
        correlations: Those that were asked for, in words.
        dependents: Each after its parents.
    """

    margins: dict[str, Margin]
    root: Floats
    correlations: list[str]
    measured: MeasuredRows | None = None
    degrees: float = math.inf
    fits: dict[str, FittedLaw] = field(default_factory=dict)
    dependents: dict[str, Dependent] = field(default_factory=dict)
    order: list[str] = field(default_factory=list)

    kind = "law"

    @cached_property
    def columns(self) -> Inputs:
        """The user's inputs."""
        others = self.measured.columns if self.measured else Inputs([])
        return Inputs(self.order or [*self.margins, *others.names], others.levels)

    @cached_property
    def named_columns(self) -> dict[str, int]:
        """Where each of the `margins` lies among the columns."""
        return {name: self.columns.columns[name][0] for name in self.margins}

    @cached_property
    def varying(self) -> list[int]:
        """The margins that are no constants. Each has one of the first normal variables."""
        margins = self.margins.items()
        return [n for n, (name, own) in enumerate(margins) if own.varies or name in self.dependents]

    @cached_property
    def varying_columns(self) -> list[int]:
        """Their columns."""
        columns = list(self.named_columns.values())
        return [columns[place] for place in self.varying]

    @cached_property
    def copula(self) -> Copula:
        """Of all the margins."""
        return Copula(self.root, self.degrees)

    @property
    def normals(self) -> int:
        """At least one, which constants ignore."""
        return max(len(self.varying) + (len(self.measured.starts) if self.measured else 0), 1)

    @property
    def cautions(self) -> list[str]:
        """On the measurements."""
        return (self.measured.cautions if self.measured else []) + [
            f"The fit of {name} to its {len(fit.data):,} values {caution}"
            for name, fit in self.fits.items()
            for caution in fit.cautions
        ]

    def scores(self, normal: Floats) -> Floats:
        """(n, normals) -> (n, margins)."""
        of_margins = np.zeros((len(normal), len(self.margins)))
        of_margins[:, self.varying] = normal[:, : len(self.varying)]
        return self.copula.scores(of_margins)

    def generate(self, normal: Floats) -> Floats:
        """Each value keeps within its law's support."""
        x = np.empty((len(normal), len(self.columns.column_names)))
        scores = dict(zip(self.margins, self.scores(normal).T, strict=True))
        for name, column in self.named_columns.items():
            x[:, column] = self.margins[name](scores[name])
        if self.measured:
            x[:, self._measured_columns] = self.measured.values[self.rows_at(normal)]
        for name, law in self.dependents.items():
            try:
                x[:, self.named_columns[name]] = law(self.parents_in(x, law), scores[name])
            except InputError as error:
                raise InputError(f"The input {name!r}: {error}") from error
        return x

    def parents_in(self, x: Floats, law: Dependent) -> Floats:
        """Their columns of some points."""
        return x[:, [self.columns.columns[name][0] for name in law.parents]]

    @cached_property
    def directions(self) -> Floats:
        """Those of the named inputs that have no parents are exact."""
        shape, varying = (len(self.columns.column_names), self.normals), self.varying
        exact = np.zeros(shape)
        exact[self.varying_columns, : len(varying)] = self.root[np.ix_(varying, varying)].T
        found = super().directions if self.measured or self.dependents else exact
        free = [own for name, own in self.named_columns.items() if name not in self.dependents]
        found[free] = exact[free]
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
        own = self.columns.names
        new = {name if name in own else without_unit(name): name for name in names}
        if len(names) != len(own) or sorted(new) != sorted(own):
            return self
        named = [name for name in new if name in self.margins]
        places = [list(self.margins).index(name) for name in named]
        return replace(
            self,
            margins={new[name]: self.margins[name] for name in named},
            root=self.root[np.ix_(places, places)],
            measured=self.measured and self.measured.renamed(new),
            fits={new[name]: fit for name, fit in self.fits.items()},
            dependents={
                new[name]: replace(law, parents=[new[parent] for parent in law.parents])
                for name, law in self.dependents.items()
            },
            order=list(names),
        )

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
        """Only those that one direction decides. The others are tried as far ends."""
        margins = list(self.margins.items())
        stretched = np.concatenate([[], *self.copula.stretched])
        for place, column in zip(self.varying, self.varying_columns, strict=True):
            name, margin = margins[place]
            if not margin.is_discrete or name in self.dependents or place in stretched:
                continue
            likely = np.flatnonzero(margin.level_shares >= least_share).tolist()
            for level in likely if len(likely) <= _FEW_VALUES else ():
                point = self._ordinary([column], margin.values[[level]])
                share = margin.level_shares[level]
                scores_at = partial(margin.scores_of_level, level)
                yield Level(column, point, share, self.directions[[column]], scores_at)

    def _labels(self, least_share: float) -> Iterator[Level]:
        if (table := self.measured) is None:
            return
        columns, directions = self._measured_columns, np.eye(self.normals)[len(self.varying) :]
        for column in (own for name in table.columns.levels for own in table.columns.columns[name]):
            has_it = table.values[:, column] == 1
            if has_it.any() and (share := table.share_of(has_it)) >= least_share:
                point = self._ordinary(columns, table.values[has_it.argmax()])
                scores_at = partial(table.scores_among, has_it)
                yield Level(columns[column], point, share, directions, scores_at)

    def _ordinary(self, columns: list[int], values: Floats) -> Floats:
        """The point with these values, and with all else at its median given them."""
        x = self._medians.copy()
        x[:, columns] = values
        for name, law in self.dependents.items():
            x[:, self.named_columns[name]] = law(self.parents_in(x, law), np.zeros(1))
        return x[0]

    @cached_property
    def _measured_columns(self) -> list[int]:
        assert self.measured is not None
        return [own for name in self.measured.columns.names for own in self.columns.columns[name]]

    @cached_property
    def _medians(self) -> Floats:
        return self.generate(np.zeros((1, self.normals)))
