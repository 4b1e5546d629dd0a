"""One curve or field over a table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from learnquad.arrays import TINY, Floats, Ints
from learnquad.estimates.aim import Aim
from learnquad.estimates.curves.readings import CurveReading, Setting, readings_of, with_fit_errors
from learnquad.estimates.curves.rows import CurveRows
from learnquad.estimates.output import Output
from learnquad.estimates.questions.mean import PointMean
from learnquad.estimates.questions.pointwise import PointQuestion
from learnquad.estimates.questions.quantile import PointQuantile
from learnquad.estimates.questions.spread import PointSpread
from learnquad.estimates.reach import Reach
from learnquad.estimates.sensitivity.input_groups import Players
from learnquad.samples.inputs import TableInputs, WeightedPoints
from learnquad.samples.lookup import RowIndex
from learnquad.surrogate.curves.curve import CurveSurrogate
from learnquad.surrogate.curves.fitting import some_points

if TYPE_CHECKING:
    from learnquad.estimates.curves.effects import CurveEffects

# The bands that are always shown
LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
# One pass answers these together, since most of its time goes into the curves themselves.
_USUAL = (PointMean(), PointSpread(), *map(PointQuantile, LEVELS))
# Between batches, the figures are followed at so many points.
_FOLLOWED_POINTS = 150
# Predictions that lack more of the variance make the bands visibly too narrow.
_NOTABLE_SHARE = 0.05
# The batches serve so many codes at most, and none with less of the misses.
_GUIDES, _LEAST_IMPORTANCE = 3, 0.1


@dataclass(frozen=True, eq=False)
class CurveOutput:
    """Nothing is fitted or predicted until it is read.

    Attributes:
        average: The curve's average along the axis, as a scalar output over the same inputs.
        known_extremes: By ``above`` and ``below``, the highest and the lowest value likewise.
    """

    surrogate: CurveSurrogate
    average: Output
    known_extremes: dict[str, Output] = field(default_factory=dict)
    _readings: dict[PointQuestion, CurveReading] = field(default_factory=dict, repr=False)
    _open_shares: list[Floats] = field(default_factory=list, repr=False)

    @property
    def inputs(self) -> TableInputs:
        """The table."""
        return self.average.inputs

    @property
    def points(self) -> Ints:
        """All places on the axis."""
        return np.arange(self.surrogate.part.size)

    @cached_property
    def rows(self) -> CurveRows:
        """Every distinct row."""
        return self.at(self.inputs)

    def at(self, inputs: WeightedPoints) -> CurveRows:
        """At the table's points, or at those of a sketch."""
        runs = RowIndex(self.surrogate.average.x).find(inputs.x)
        return CurveRows.of(self.surrogate, inputs.x, inputs.shares, runs)

    def over(self, average: Output) -> "CurveOutput":
        """With the same fits over the inputs of this stand-in."""
        extremes = {
            kind: average.beside(own.surrogate) for kind, own in self.known_extremes.items()
        }
        return CurveOutput(self.surrogate.fitted(), average, extremes)

    def readings(self, questions: Sequence[PointQuestion]) -> list[CurveReading]:
        """The answers that a user gets. NaN where they are withheld, or no run gave a value."""
        asked = dict.fromkeys([*_USUAL, *questions])
        if new := [question for question in asked if question not in self._readings]:
            found, open_share = self._answers(new, self.inputs, self.points)
            self._readings.update(zip(new, found, strict=True))
            self._open_shares[:] = [open_share]
        return [self._readings[question] for question in questions]

    def readings_for(self, kind: str, settings: Floats) -> list[CurveReading]:
        """For a kind of `Aim`, with (cases, points) levels or limits."""
        aim = Aim(0, kind)
        found = self.readings([aim.topic.point_question(case) for case in settings])
        is_opposite = aim.is_event and aim.event.is_inclusive
        return [own.complement() for own in found] if is_opposite else found

    def reading(self, aim: Aim) -> CurveReading:
        """With one level or limit for all points."""
        return self.readings_for(aim.kind, np.full((1, len(self.points)), aim.value))[0]

    def rough_reading(self, aim: Aim) -> CurveReading:
        """A mean or a band, from the table's sketch at some of the points."""
        given = np.flatnonzero(~self.surrogate.masked)
        points = given[some_points(len(given), _FOLLOWED_POINTS)] if len(given) else self.points
        question = aim.topic.point_question(np.array([aim.value]))
        return self._answers([question], self.inputs.sketch, points, roughly=True)[0][0]

    @property
    def open_share(self) -> Floats:
        """At each point, the share of the variance that the predictions lack."""
        self.readings(())
        return self._open_shares[0]

    def extreme(self, kind: str) -> Output:
        """The output that is ``above`` or ``below`` a limit if the curve is so anywhere."""
        if kind not in self.known_extremes:
            self.known_extremes[kind] = self.excess(kind, np.zeros(len(self.points)))
        return self.known_extremes[kind]

    def extreme_name(self, kind: str) -> str:
        """Of that output."""
        return f"the {'highest' if kind == 'above' else 'lowest'} {self.surrogate.part.name}"

    def excess(self, kind: str, limits: Floats) -> Output:
        """The same for the curve less a limit at each point. An infinite one never counts."""
        return self.scalar(self.surrogate.excesses(limits, 1.0 if kind == "above" else -1.0))

    def scalar(self, values: Floats) -> Output:
        """An output with one of these numbers for each run."""
        return self.average.beside(self.surrogate.scalar(values))

    @cached_property
    def guides(self) -> list[Output]:
        """The codes whose errors matter most to the curve. Runs are chosen for them."""
        if (fit := self.surrogate.fit) is None:
            return [self.average]
        leading = np.argsort(-fit.importance)[:_GUIDES]
        needed = leading[fit.importance[leading] >= min(_LEAST_IMPORTANCE, fit.importance.max())]
        return [self.average.beside(self.surrogate.heads[place]) for place in needed]

    @cached_property
    def reaches(self) -> list[Reach]:
        """Of those codes' means. They speak for all its figures."""
        if self.surrogate.fit is None or self.average.is_withheld:
            return []
        return [guide.reach(Aim(0), self.inputs.sketch) for guide in self.guides]

    @property
    def share_beyond(self) -> float:
        """As in `Output.share_beyond`."""
        return max((reach.share for reach in self.reaches), default=0.0)

    @cached_property
    def effects(self) -> "CurveEffects":
        """Of the inputs, for a curve that has a fit."""
        return self.effects_of(Players.of(list(self.inputs.simulator_columns)))

    def effects_of(self, players: Players) -> "CurveEffects":
        """The same for groups of them."""
        from learnquad.estimates.curves.effects import curve_effects  # scipy.stats is slow.

        std = self.readings([PointSpread()])[0].value
        return curve_effects(self.surrogate, self.inputs, std, self.open_share, players)

    @cached_property
    def unexplained(self) -> float:
        """The share of the runs' variance that is missed when each is left out."""
        fit, points = self.surrogate.fit, self.surrogate.checked_points
        if fit is None:
            return 1.0
        runs = self.surrogate.curves[:, points]
        unit = max(float(np.ptp(runs, axis=0).max()), TINY)
        misses = (fit.coding.curves(fit.codes - fit.misses, points) - runs) / unit
        return float(np.mean(misses**2) / max(np.var(runs / unit, axis=0).mean(), TINY))

    @property
    def _unreached_share(self) -> float:
        """Of the rows, what counts as unknown. Each does by its doubt, in full from a deviation."""
        short = [reach.question.outcomes for reach in self.reaches if reach.falls_short]
        parts = (own.shares @ np.minimum(own.doubts / own.runs.values.std(), 1) for own in short)
        return float(max(parts, default=0.0))

    def _answers(
        self,
        questions: Sequence[PointQuestion],
        inputs: WeightedPoints,
        points: Ints,
        roughly: bool = False,
    ) -> tuple[list[CurveReading], Floats]:
        unknown = np.full(len(points), math.nan)
        if not len(self.surrogate.curves) or self.average.is_withheld:
            ends = np.array([unknown, unknown])
            return [CurveReading(unknown, ends, ends, unknown)] * len(questions), unknown
        rows = self.rows if inputs is self.inputs else self.at(inputs)
        runs = self.surrogate.average
        chances = runs.failure_chances(inputs.x) * (RowIndex(runs.x).find(inputs.x) < 0)
        adds_scatter = rows.prediction is not None and (
            runs.noisy or self.unexplained > _NOTABLE_SHARE
        )
        unknown_share = min(float(inputs.shares @ chances) + self._unreached_share, 1.0)
        setting = Setting(_draws(rows, inputs), unknown_share, adds_scatter, roughly)
        figures, open_share = readings_of(questions, rows, points, setting)
        if not roughly and inputs.plausible is not None:
            figures = with_fit_errors(figures, questions, rows, points, inputs.plausible)
        arrays = [own for figure in figures for own in vars(figure).values() if own is not None]
        for array in (open_share, *arrays):
            array[..., self.surrogate.masked[points]] = math.nan
        return figures, open_share


def _draws(rows: CurveRows, inputs: WeightedPoints) -> float:
    """What the rows are worth at the point, among a few, where they depend most on each other."""
    worth = [inputs.draws]
    for terms in rows.predicted(some_points(rows.surrogate.part.size, 7)).values.T:
        terms = (terms - terms[0]) / max(float(np.ptp(terms)), TINY)
        if terms.any() and (half_width := inputs.sampling_error(terms)) > 0:
            worth.append((1.96 * inputs.std(terms) / half_width) ** 2)
    return min(worth[1:] or worth)
