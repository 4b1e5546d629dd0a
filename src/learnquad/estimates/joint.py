"""The probability that any or all of several limits are passed, across outputs."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from learnquad.arrays import Floats
from learnquad.errors import InputError, require_choice
from learnquad.estimates.aim import Aim
from learnquad.estimates.error_bars.outcomes import Outcomes
from learnquad.estimates.figure import Name
from learnquad.estimates.output import Output, outcomes_at
from learnquad.estimates.questions.all_of import AllOf, Condition
from learnquad.estimates.questions.band import band_of
from learnquad.estimates.questions.complement import Complement
from learnquad.estimates.questions.probability import EventTopic
from learnquad.estimates.questions.question import Question
from learnquad.estimates.reach import Reach
from learnquad.estimates.reading import Reading
from learnquad.estimates.under_law.output import LawOutput
from learnquad.estimates.under_law.tails import PLANNING_DRAWS, Tail, on_enough_draws
from learnquad.laws.inputs import Draws
from learnquad.laws.near_event import near_event
from learnquad.surrogate.from_runs import surrogates_of
from learnquad.surrogate.surrogate import Surrogate

# Each with the word that joins its events
JOINTS = {"any": " or ", "all": " and "}
# An event, and the number that it is about
Limit: TypeAlias = tuple[Aim, Output]


@dataclass(frozen=True, eq=False)
class JointAim(Aim):
    """Its kind is one of `JOINTS`, and its output that of the first of its events."""

    events: Sequence[Aim] = ()

    @property
    def is_tail(self) -> bool:
        return True

    def label(self, names: Sequence[str]) -> str:
        return self.name(names).label

    def name(self, names: Sequence[str]) -> Name:
        """Of its figure, among the outputs of these names."""
        return joint_name(self.kind, [(names[aim.output], aim.event) for aim in self.events])


def joint_aim(kind: str, aims: Sequence[Aim]) -> JointAim:
    """Of those among some aims that are events."""
    if not (events := [aim for aim in aims if aim.is_event]):
        raise InputError(
            f"For the probability of {kind} of several limits, give those limits, as in "
            'above={"load": 20, "wear": 40}.'
        )
    return JointAim(events[0].output, require_choice("joint", kind, JOINTS), events=events)


def joint_name(kind: str, events: Sequence[tuple[str, EventTopic]]) -> Name:
    """For ``any`` or ``all`` of some events, each with its output."""
    outputs, join = list(dict.fromkeys(output for output, _ in events)), JOINTS[kind].join
    limits = [{"output": output, event.kind: event.setting} for output, event in events]
    label = f"P({join(event.condition(output) for output, event in events)})"
    in_words = join(f"{output} is {event.in_words}" for output, event in events)
    return Name(kind, outputs, limits, label, f"The probability that {in_words}")


def joint_answer(kind: str, limits: Sequence[Limit]) -> tuple[Reading, float]:
    """The probability, and its `Output.share_beyond`. It is NaN if one output is withheld."""
    if any(output.is_withheld for _, output in limits):
        return Reading.withheld(), 0.0
    if len(limits) > 1 and not any(output.surrogate.noisy for _, output in limits):
        reach = Reach(joint_question(kind, limits))
        return Reading.of(reach.applied(reach.question)), reach.share
    aim, output = limits[0] if len(limits) == 1 else _by_least_margin(kind, limits)
    return Reading.of(output.reading(aim)), output.share_beyond(aim)


def joint_question(kind: str, limits: Sequence[Limit], roughly: bool = False) -> Question:
    """Of several limits on outputs without noise. Its `average` is an `AllOf`.

    Args:
        roughly: Under a source, take only enough draws to choose runs by.
    """
    # Any event happens unless all of their opposites do.
    limits = [(aim if kind == "all" else aim.opposite, output) for aim, output in limits]
    conditions = [Condition(own.outcomes, aim.question, aim.event.direction) for aim, own in limits]
    question: Question = AllOf(conditions[0].outcomes, conditions)
    tails = [own.tail(aim) if isinstance(own, LawOutput) else None for aim, own in limits]
    if None not in tails:
        question = _on_draws([tail for tail in tails if tail], question.value < 1 / 2, roughly)
    return question if kind == "all" else Complement(question.outcomes, question)


def _on_draws(tails: Sequence[Tail], is_rare: bool, roughly: bool) -> Question:
    """Those are dense where all the events happen or, unless that `is_rare`, where one fails."""
    first, sign = tails[0], 1.0 if is_rare else -1.0

    def excess(x: Floats, widening: float = 0.0) -> Floats:
        return sign * np.min([tail.score(x, sign * widening) for tail in tails], axis=0)

    def ask(draws: Draws) -> Question:
        surrogates = dict.fromkeys(tail.surrogate for tail in tails)
        outcomes: dict[Surrogate, Outcomes] = {own: outcomes_at(own, draws) for own in surrogates}
        conditions = [
            Condition(outcomes[tail.surrogate], tail.question, tail.aim.event.direction)
            for tail in tails
        ]
        return AllOf(conditions[0].outcomes, conditions)

    band = max(band_of(tail.bulk.runs) for tail in tails)
    draw = near_event(first.source, [excess, partial(excess, widening=band)], first.seed)
    if roughly:
        return ask(draw(PLANNING_DRAWS))
    return on_enough_draws(ask, draw, first.surrogate.x.shape[1])


def _by_least_margin(kind: str, limits: Sequence[Limit]) -> Limit:
    """Outputs share their noise, which only whole runs show. So each run gives one new number."""
    first = max((output for _, output in limits), key=lambda own: len(own.surrogate.x))
    runs = first.surrogate
    margins = [
        _at_runs_of(runs, own.surrogate, _margins(aim, own.surrogate)) for aim, own in limits
    ]
    deciding = np.min(margins, axis=0) if kind == "all" else np.max(margins, axis=0)
    x = runs.tried
    values = np.pad(deciding, (0, len(runs.failed_points)), constant_values=math.nan)
    (surrogate,) = surrogates_of(runs.prior, x, values[:, None], True, first.inputs.neighbours)
    return Aim(0, "above", 0.0), first.beside(surrogate)


def _margins(aim: Aim, surrogate: Surrogate) -> Floats:
    """Above 0 for the runs that had the event, in standard deviations."""
    values = surrogate.values
    margins = aim.event.direction * (values - aim.value) / (values.std() or 1.0)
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
