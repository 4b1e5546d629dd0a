"""A source as a question's inputs: some draws as its table, and weighted draws for the tails."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Self

import numpy as np
from scipy.linalg import norm

from learnquad.arrays import Floats, Ints
from learnquad.errors import InputError, listing
from learnquad.laws.dependence import as_plain_data
from learnquad.laws.measured import MeasuredRows
from learnquad.laws.named import NamedLaws
from learnquad.laws.reweighting import plausible_laws
from learnquad.laws.sources import BATCH, Flow, Source, batch_seed
from learnquad.samples.draws import draw_rows
from learnquad.samples.inputs import TableInputs, WeightedPoints
from learnquad.samples.plausible import PlausibleLaws
from learnquad.samples.table import Samples, default_names

# The table is sifted from so many batches. Runs can then go where 1 draw in 250,000 lies, which
# halves the error of a heavy-tailed mean.
TABLE_BATCHES = 16
# A far point's neighbours lie this share of the way to the nearest rows.
_NEIGHBOURHOOD = 0.05


class LawInputs(TableInputs):
    """Weighted draws from a source, on which all is done that needs no far tail.

    Attributes:
        source: None if it was a sampler or a flow, and the estimate has been read from a file.
        kind: Of the source.
        measured_rows: For each draw, its row of a table that is part of the law.
        normal: The normal point behind each draw, if a law was fitted.
    """

    def __init__(
        self,
        samples: Samples,
        source: Source | None,
        kind: str,
        seed: int,
        measured_rows: Ints | None = None,
        normal: Floats | None = None,
    ) -> None:
        super().__init__(samples)
        self.source, self.kind, self.seed, self.measured_rows = source, kind, seed, measured_rows
        self.normal = normal

    @classmethod
    def of(cls, source: Source, seed: int) -> Self:
        """A few of each of the first batches. Remote draws are kept more often, and weigh less."""
        rng, parts = np.random.default_rng(seed), []
        laws = source if isinstance(source, NamedLaws) else None
        for number, x in enumerate(islice(source.batches(seed), TABLE_BATCHES)):
            scores = (x - x.mean(axis=0)) / np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1.0)
            remoteness = np.square(scores).mean(axis=1)
            kept, multiples = draw_rows(1 + remoteness**2, BATCH // TABLE_BATCHES, rng)
            normal = np.empty((len(kept), 0))
            if laws and (laws.measured or laws.fits):
                normal = laws.normal_draws(BATCH, batch_seed(seed, number))[kept]
            parts.append((x[kept], multiples, normal))
        draws, weights, normal = map(np.concatenate, zip(*parts, strict=True))
        order = rng.permutation(len(draws))
        samples = replace(
            table_of(source, draws[order], None), weights=weights[order] / weights.sum()
        )
        rows = laws.rows_at(normal[order]) if laws and laws.measured else None
        kept_normal = normal[order] if laws and laws.fits else None
        return cls(samples, source, source.kind, seed, rows, kept_normal)

    @cached_property
    def plausible(self) -> PlausibleLaws | None:
        """As in `WeightedPoints`."""
        if not isinstance(self.source, NamedLaws) or self.normal is None:
            return None
        return plausible_laws(self.source, self.normal[self.rows], self.shares)

    @cached_property
    def plain_source(self) -> NamedLaws | None:
        """The source, if it can be stored."""
        return as_plain_data(self.source) if isinstance(self.source, NamedLaws) else None

    def effective_draws(self, chances: Floats, noisy: bool = False) -> float:
        """No more than a table's rows, if it is too short for the event."""
        draws, by_draw = super().effective_draws(chances, noisy), chances[self.labels]
        table = getattr(self.source, "measured", None)
        if table and table.fall_short(self.measured_rows, self.samples.weights, by_draw):
            return min(draws, table.effective_rows)
        return draws

    def sampling_error(self, terms: Floats, deviations: Floats | None = None) -> float:
        """Of these draws, or that of a measured table if it is larger."""
        return max(super().sampling_error(terms, deviations), self.measured_error(terms))

    def measured_error(self, terms: Floats) -> float:
        """The sampling error that no draws remove: that of a table which is part of the law."""
        measured = getattr(self.source, "measured", None)
        if measured is None:
            return 0.0
        parts = self.samples.weights * (terms[self.labels] - self.shares @ terms)
        return measured.sampling_error(self.measured_rows, parts)

    def neighbours(self, point: Floats) -> Floats:
        """Around a point that is no row, the nearest rows may be far. So it moves toward them."""
        rows = super().neighbours(point)
        moves = np.full(len(point), isinstance(self.source, Flow))
        if isinstance(self.source, NamedLaws):
            for name, column in self.source.named_columns.items():
                is_free = name not in self.source.dependents
                moves[column] = is_free and not self.source.margins[name].is_discrete
        if self.find(point[None])[0] >= 0 or not moves.any():
            return rows
        return point + _NEIGHBOURHOOD * moves * (rows - point)


@dataclass(frozen=True, eq=False)
class Draws(WeightedPoints):
    """Independent draws from a law that favours some event, weighted to stand for the source.

    Attributes:
        normal: The normal points behind them, if the source is a map of such.
        resolution: An event that none of them shows is less likely than this.
    """

    source: Source
    x: Floats
    shares: Floats
    normal: Floats | None
    resolution: float

    @classmethod
    def weighted(
        cls, source: Source, x: Floats, weights: Floats, normal: Floats | None, resolution: float
    ) -> Self:
        """With weights whose sum is 1 on average.

        The large ones make up the difference. Dividing by the sum would pass their noise on to the
        small ones in the tail.
        """
        weights = weights * np.maximum(1 + (1 - weights.sum()) * weights / (weights @ weights), 0)
        return cls(source, x, weights / weights.sum(), normal, resolution)

    @cached_property
    def draws(self) -> float:  # type: ignore[override]
        """As many plain draws would show no rarer event."""
        return 3 / self.resolution

    def sampling_error(self, terms: Floats, deviations: Floats | None = None) -> float:
        """Of the draws, and of any measured table."""
        of_draws, source = self.drawing_error(terms), self.source
        if not isinstance(source, NamedLaws) or source.measured is None or self.normal is None:
            return of_draws
        rows = source.rows_at(self.normal)
        return max(of_draws, source.measured.sampling_error(rows, self._parts(terms)))

    def drawing_error(self, terms: Floats) -> float:
        """The part of that which more draws would remove."""
        parts = self._parts(terms)
        return 1.96 * float(norm(parts if self.normal is None else parts - parts.mean()))

    def effective_draws(self, chances: Floats, noisy: bool = False) -> float:
        """How many plain draws would give an event's probability as well.

        If a table is too short for it, those are its rows: what lies beyond them may all be in it.
        """
        if table := self.short_table(chances):
            return table.effective_rows
        share, half_width = float(self.shares @ chances), self.sampling_error(chances)
        if not 0 < share < 1 or not half_width:
            return self.draws
        return share * (1 - share) * (1.96 / half_width) ** 2

    def short_table(self, chances: Floats) -> MeasuredRows | None:
        """The law's measured rows, if an event depends on values beyond them."""
        source = self.source
        if not isinstance(source, NamedLaws) or source.measured is None or self.normal is None:
            return None
        is_short = source.measured.fall_short(source.rows_at(self.normal), self.shares, chances)
        return source.measured if is_short else None

    @cached_property
    def plausible(self) -> PlausibleLaws | None:
        """As in `WeightedPoints`."""
        if not isinstance(self.source, NamedLaws) or not self.source.fits or self.normal is None:
            return None
        return plausible_laws(self.source, self.normal, self.shares)

    def _parts(self, terms: Floats) -> Floats:
        """Each draw's part in the error of an average."""
        level = np.average(terms, weights=self.shares**2)
        return self.shares * (terms - level)


def matching_law(first: TableInputs, source: Source) -> LawInputs:
    """A source in place of some earlier inputs."""
    learned = first.samples.inputs
    if isinstance(source, NamedLaws):
        source = source.arranged(learned.names)
    own = source.columns
    is_nameless = learned.names == default_names(len(own.names)) and not own.levels
    if first.cheap or not (own == learned or is_nameless):
        raise InputError(
            f"The {source.kind} has the inputs {listing(own.column_names, 40)}. It needs those "
            f"that were learned{', in their order' * (source.kind != 'law')}: "
            f"{listing(learned.column_names, 40)}."
        )
    return LawInputs.of(source, getattr(first, "seed", 0))


def table_of(source: Source, draws: Floats, counted: float | None) -> Samples:
    """Some of a source's draws, which are worth `counted` independent ones."""
    columns = source.columns
    return Samples(
        draws,
        np.full(len(draws), 1 / len(draws)),
        columns.column_names,
        categories=columns if columns.levels else None,
        cautions=source.cautions if isinstance(source, NamedLaws) else [],
        counted=counted,
    )
