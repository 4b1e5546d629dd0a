"""The probability that any or all of several limits are passed, across outputs."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from learnquad.arrays import Floats
from learnquad.estimates.aim import Aim
from learnquad.estimates.error_bars.outcomes import Outcomes
from learnquad.estimates.output import Output, outcomes_at
from learnquad.estimates.questions.all_of import AllOf, Condition
from learnquad.estimates.questions.band import BAND
from learnquad.estimates.questions.complement import Complement
from learnquad.estimates.questions.question import Question
from learnquad.estimates.reading import Reading
from learnquad.estimates.under_law.output import LawOutput
from learnquad.estimates.under_law.tails import Tail, on_enough_draws
from learnquad.laws.inputs import Draws
from learnquad.laws.near_event import near_event
from learnquad.surrogate.from_runs import surrogates_of
from learnquad.surrogate.surrogate import Surrogate

# Each with the word that joins its events
JOINTS = {"any": " or ", "all": " and "}
# An event, and the number that it is about
Limit: TypeAlias = tuple[Aim, Output]


def joint_reading(kind: str, limits: Sequence[Limit]) -> Reading:
    """Of ``any`` or ``all``. It is NaN if one output's figures are withheld."""
    if any(output.is_withheld for _, output in limits):
        return Reading.withheld()
    if len(limits) == 1:
        return Reading.of(limits[0][1].reading(limits[0][0]))
    if any(output.surrogate.noisy for _, output in limits):
        return _by_least_margin(kind, limits)
    # Any event happens unless all of their opposites do.
    limits = [(aim if kind == "all" else aim.opposite, output) for aim, output in limits]
    question = _all_of(limits)
    return Reading.of(question if kind == "all" else Complement(question.outcomes, question))


def _all_of(limits: Sequence[Limit]) -> Question:
    conditions = [Condition(output.outcomes, aim.question) for aim, output in limits]
    on_the_table = AllOf(conditions[0].outcomes, conditions)
    tails = [own.tail(aim) if isinstance(own, LawOutput) else None for aim, own in limits]
    if None in tails:
        return on_the_table
    return _on_draws([tail for tail in tails if tail], is_rare=on_the_table.value < 1 / 2)


def _on_draws(tails: Sequence[Tail], is_rare: bool) -> Question:
    """Those are dense where all the events happen or, unless that `is_rare`, where one fails."""
    first, sign = tails[0], 1.0 if is_rare else -1.0

    def excess(x: Floats, widening: float = 0.0) -> Floats:
        return sign * np.min([tail.score(x, sign * widening) for tail in tails], axis=0)

    def ask(draws: Draws) -> Question:
        surrogates = dict.fromkeys(tail.surrogate for tail in tails)
        outcomes: dict[Surrogate, Outcomes] = {own: outcomes_at(own, draws) for own in surrogates}
        conditions = [Condition(outcomes[tail.surrogate], tail.question) for tail in tails]
        return AllOf(conditions[0].outcomes, conditions)

    draw = near_event(first.source, [excess, partial(excess, widening=BAND)], first.seed)
    return on_enough_draws(ask, draw, first.surrogate.x.shape[1])


def _by_least_margin(kind: str, limits: Sequence[Limit]) -> Reading:
    """Outputs share their noise, which only whole runs show. So each run gives one new number."""
    first = max((output for _, output in limits), key=lambda own: len(own.surrogate.x))
    runs = first.surrogate
    margins = [
        _at_runs_of(runs, own.surrogate, _margins(aim, own.surrogate)) for aim, own in limits
    ]
    deciding = np.min(margins, axis=0) if kind == "all" else np.max(margins, axis=0)
    x = np.vstack([runs.x, runs.failed_points])
    values = np.pad(deciding, (0, len(runs.failed_points)), constant_values=math.nan)
    (surrogate,) = surrogates_of(runs.prior, x, values[:, None], True, first.inputs.neighbours)
    return Reading.of(first.beside(surrogate).reading(Aim(0, "above", 0.0)))


def _margins(aim: Aim, surrogate: Surrogate) -> Floats:
    """Above 0 for the runs that had the event, in standard deviations."""
    values = surrogate.values
    margins = (
        (1 if aim.event.side == "above" else -1) * (values - aim.value) / (values.std() or 1.0)
    )
    if margins.all():
        return margins
    half_step = np.abs(margins[margins != 0]).min(initial=1.0) / 2
    return margins + (half_step if aim.event.is_inclusive else -half_step)


def _at_runs_of(wanted: Surrogate, own: Surrogate, values: Floats) -> Floats:
    """Repeats keep their order in every output. They cannot be paired if one of them lacks."""
    given: defaultdict[bytes, list[float]] = defaultdict(list)
    for point, value in zip(own.x, values, strict=True):
        given[point.tobytes()].append(value)
    paired = np.full(len(wanted.x), math.nan)
    for site in np.unique(wanted.sites):
        repeats, found = wanted.sites == site, given[wanted.x[site].tobytes()]
        if len(found) == (repeats.sum() if own.noisy else 1):
            paired[repeats] = found
    return paired
