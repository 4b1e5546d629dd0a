"""Answering questions at every point, with intervals from curves as they might really be."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from learnquad.arrays import TINY, Floats, Ints, row_blocks
from learnquad.axes import Axis
from learnquad.estimates.curves.rows import CurveRows
from learnquad.estimates.curves.sides import checked_on_runs
from learnquad.estimates.error_bars.along_axis import spread_along
from learnquad.estimates.fit_error import FEWEST_LAWS, fit_interval
from learnquad.estimates.questions.pointwise import Bundle, Misses, PointQuestion
from learnquad.estimates.questions.probability import PointProbability
from learnquad.estimates.yardsticks import ENOUGH_ROWS, MANY_VALUES
from learnquad.samples.plausible import PlausibleLaws
from learnquad.surrogate.rounding import ROUNDING
from learnquad.terminal import steps

# Pairs of draws, and the rows that they are made on. The fewest serve a large field, at the cost
# of wider intervals.
PAIRS, _DRAWN_ROWS = (8, 24), (400, 10_000)
# The draws rest on the misses of a few runs. With this factor on their scatter, 95 % of the
# intervals hold on curves with fronts, floors and phase shifts.
_CAUTION = 1.6
# The fit error gets so many times fewer values than the draws, and then adds a sixth to the time.
_FIT_PASSES = 4
# An error falls by the factor e within this share of the axis, at the fastest.
_WARNING_REACH = 0.03


@dataclass(frozen=True, eq=False)
class CurveReading:
    """A `Reading` with an array for each number. The intervals are (2, points).

    Attributes:
        lasting: The part of the rule error that is owed to failed runs.
        fit_interval: As in `Figure`.
    """

    value: Floats
    interval: Floats
    sampling_interval: Floats
    lasting: Floats
    fit_interval: Floats | None = None

    @property
    def rule_error(self) -> Floats:
        """The distance to the further end of the interval."""
        return np.abs(self.interval - self.value).max(axis=0)

    @property
    def sampling_error(self) -> Floats:
        """Likewise."""
        return np.abs(self.sampling_interval - self.value).max(axis=0)

    def complement(self) -> "CurveReading":
        """From an event's probability to that of its opposite."""
        interval, of_law = 1 - self.interval[::-1], 1 - self.sampling_interval[::-1]
        of_fit = None if self.fit_interval is None else 1 - self.fit_interval[::-1]
        return CurveReading(1 - self.value, interval, of_law, self.lasting, of_fit)


class Setting(NamedTuple):
    """What the figures depend on beside the rows.

    Attributes:
        draws: As many independent draws are worth as much as the rows.
        unknown_share: Of the rows, what resembles failed runs or lies beyond all.
        adds_scatter: Whether the predictions lack so much of the variance that the figures are
            taken from the draws.
        is_rough: Whether the errors need only tell that more runs are due.
    """

    draws: float
    unknown_share: float
    adds_scatter: bool
    is_rough: bool


def readings_of(
    questions: Sequence[PointQuestion], rows: CurveRows, points: Ints, setting: Setting
) -> tuple[list[CurveReading], Floats]:
    """All in one pass. Also the share of each point's variance that the predictions leave open."""
    few, pairs = (
        (rows.some(ENOUGH_ROWS // 2), PAIRS[0]) if setting.is_rough else _effort(rows, points)
    )
    questions, doubts = _checked(questions, rows, points, setting)
    label = f"Summing up {rows.surrogate.part.name}"

    blocks = steps(label, _blocks(points, rows))
    parts = [_of_predictions(questions, rows.predicted(own), setting) for own in blocks]
    values, sampling, lasting = _joined(parts)
    blocks = steps(f"{label}, with its errors", _blocks(points, few))
    draws = [_of_draws(questions, few, own, pairs) for own in blocks]
    shifts, scatters, open_share = _joined(draws)

    if setting.adds_scatter:
        values, shifts = values + shifts, shifts * (not rows.surrogate.average.noisy) / 2
    errors = half_widths(np.hypot(scatters, shifts), pairs, rows.surrogate.axis) + doubts
    if (rows.runs < 0).any():
        errors += np.inf if rows.prediction is None else ROUNDING * np.abs(values)

    sides, figures = np.array([[-1.0], [1.0]]), []
    for question, value, error, of_rows, of_failures in zip(
        questions, values, errors, sampling, lasting, strict=True
    ):
        found = value, value + sides * (error + of_failures), value + sides * of_rows
        value, interval, of_law = (np.clip(own, question.least, question.most) for own in found)
        figures.append(CurveReading(value, interval, of_law, of_failures.max(axis=0)))
    return figures, open_share


def with_fit_errors(
    readings: Sequence[CurveReading],
    questions: Sequence[PointQuestion],
    rows: CurveRows,
    points: Ints,
    laws: PlausibleLaws,
) -> list[CurveReading]:
    """Each figure is taken again under some of the laws, on some of the rows."""
    affordable = MANY_VALUES / _FIT_PASSES / len(points)
    count = int(np.clip(affordable / FEWEST_LAWS, _DRAWN_ROWS[0], ENOUGH_ROWS))
    tried = int(np.clip(affordable / count, FEWEST_LAWS, laws.probable.stop - 1))
    shares = laws.shares[: 1 + tried, :count].astype(float)
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), TINY)
    few = rows.at(laws.places[:count], shares[0])

    def reach(points: Ints) -> Floats:
        bundle = few.predicted(points)
        usual, *others = (_values(questions, bundle.under(own)) for own in shares)
        return fit_interval(usual, np.array(others)) - usual

    reaches = np.concatenate([reach(own) for own in _blocks(points, few)], axis=-1).swapaxes(0, 1)
    return [
        replace(own, fit_interval=np.clip(own.value + moves, question.least, question.most))
        for own, question, moves in zip(readings, questions, reaches, strict=True)
    ]


def half_widths(deviations: Floats, pairs: int, axis: Axis) -> Floats:
    """For 95 %, from the root mean squares of so many pairs of draws, with the points last."""
    errors = _CAUTION * stdtrit(pairs, 0.975) * deviations
    return errors if axis.is_field else spread_along(errors, _WARNING_REACH * errors.shape[-1])


def _checked(
    questions: Sequence[PointQuestion], rows: CurveRows, points: Ints, setting: Setting
) -> tuple[list[PointQuestion], Floats]:
    """With `checked_on_runs` applied to each probability."""
    checked, doubts = list(questions), np.zeros((len(questions), len(points)))
    for place, own in enumerate(questions):
        if isinstance(own, PointProbability) and rows.prediction is not None:
            checked[place], doubt = checked_on_runs(own, rows.surrogate, setting.adds_scatter)
            doubts[place] = doubt[points]
    return checked, doubts


def _effort(rows: CurveRows, points: Ints) -> tuple[CurveRows, int]:
    """The rows to draw on, and the pairs of draws."""
    few = rows.some(int(np.clip(MANY_VALUES / (2 * PAIRS[1] * len(points)), *_DRAWN_ROWS)))
    return few, int(np.clip(MANY_VALUES / (2 * len(few.shares) * len(points)), *PAIRS))


def _blocks(points: Ints, rows: CurveRows) -> list[Ints]:
    return [points[block] for block in row_blocks(len(points), len(rows.shares))]


def _joined(blocks: list[tuple[Floats, Floats, Floats]]) -> list[Floats]:
    return [np.concatenate(own, axis=-1) for own in zip(*blocks, strict=True)]


def _values(questions: Sequence[PointQuestion], bundle: Bundle) -> Floats:
    return np.array([question.value(bundle) for question in questions])


def _of_predictions(
    questions: Sequence[PointQuestion], bundle: Bundle, setting: Setting
) -> tuple[Floats, Floats, Floats]:
    """The values, and how far the sampling error and the failed runs reach to either side."""
    sampling = np.array([own.sampling_reach(bundle, setting.draws) for own in questions])
    lasting = np.array([own.failure_reach(bundle, setting.unknown_share) for own in questions])
    return _values(questions, bundle), sampling, lasting


def _of_draws(
    questions: Sequence[PointQuestion], rows: CurveRows, points: Ints, pairs: int
) -> tuple[Floats, Floats, Floats]:
    """By how much the draws move the figures on average, their scatter, and the open share."""
    predicted = rows.predicted(points)
    values = _values(questions, predicted)
    if rows.prediction is None:
        return 0 * values, 0 * values, np.full(len(points), float((rows.runs < 0).any()))
    drawn, squares, unit = [], np.zeros(len(points)), np.maximum(predicted.extent, TINY)
    distances = np.zeros_like(predicted.values)
    for bundle in rows.possible(points, pairs):
        drawn.append(_values(questions, bundle) - values)
        errors = np.abs(bundle.values - predicted.values)
        np.minimum(errors, unit, out=errors)
        distances += errors
        errors /= unit
        squares += rows.shares @ np.square(errors, out=errors) / (2 * pairs)
    # In the figures' own unit, squares might overflow.
    sizes = np.maximum(np.abs(drawn).max(axis=0), TINY)
    scatters = sizes * np.std(drawn / sizes, axis=0)
    misses = Misses(distances / (2 * pairs), unit * np.sqrt(squares))
    shared = np.array([question.shared_deviation(predicted, misses) for question in questions])
    total = squares + rows.shares @ predicted.squares
    return np.mean(drawn, axis=0), np.hypot(scatters, shared), squares / np.maximum(total, TINY)
