"""What the measurements behind the inputs mean for the figures that were asked for."""

from collections.abc import Iterator
from typing import TypeAlias

from learnquad.answers.methods.base import OutputMethods
from learnquad.errors import listing
from learnquad.estimates.figure import Figure, Name
from learnquad.estimates.fit_error import FitError
from learnquad.estimates.joint import joint_aim
from learnquad.estimates.questions.question import Question
from learnquad.estimates.reading import Reading
from learnquad.estimates.under_law.caveats import on_short_table
from learnquad.numerals import with_digits

# A longer table reaches further into its tails than a fitted family can be trusted to.
_SHORT_TABLE = 500
# With fewer rows in an event, most of its interval is for what lies beyond them.
_FEW_EVENTS = 2
_Fitted: TypeAlias = list[tuple[Name, Question | Reading, FitError]]


def data_notes(estimate: OutputMethods) -> tuple[list[str], str]:
    """Warnings and advice."""
    if estimate._inputs.plausible is None:
        return [], _on_the_tables_end(estimate)
    readings = [*_of_events(estimate), *_of_the_rest(estimate)]
    fitted = [(name, own, own.fit) for name, own in readings if own.fit]
    return list(_on_rivals(fitted)), _on_measuring(fitted)


def _on_the_tables_end(estimate: OutputMethods) -> str:
    """If hardly a row of a short table has an event."""
    rows = estimate._inputs.draws
    if estimate.source != "table" or rows > _SHORT_TABLE:
        return ""
    shares = {name.label: own.value for name, own in _of_events(estimate)}
    rare = [label for label, own in shares.items() if min(own, 1 - own) * rows < _FEW_EVENTS]
    return on_short_table(listing(rare), len(estimate._inputs.samples)) if rare else ""


def _of_events(estimate: OutputMethods) -> Iterator[tuple[Name, Question | Reading]]:
    for aim in (own for own in estimate.aims if own.is_event):
        yield Name.of(aim.topic, estimate._keys[aim.output]), estimate._scalar(aim).reading(aim)
    for kind, reading in estimate._further.joint.items():
        yield joint_aim(kind, estimate.aims).name(estimate._keys), reading


def _of_the_rest(estimate: OutputMethods) -> Iterator[tuple[Name, Question | Reading]]:
    """A curve's average speaks for its points."""
    for aim in (own for own in estimate.aims if not own.is_event):
        name = "the average " * (aim.output in estimate._curves) + estimate._keys[aim.output]
        yield Name.of(aim.topic, name), estimate._outputs[aim.output].reading(aim)


def _on_rivals(fitted: _Fitted) -> Iterator[str]:
    for name, reading, fit in fitted:
        low, high = Figure.of(name, reading).total_interval
        if outside := [own for own in fit.rivals if not low <= own.value <= high]:
            others = listing(
                f"{with_digits(own.value, 3)} if {own.input} is {own.family}" for own in outside
            )
            yield (
                f"For {name.label}, the family matters more than the interval allows for. Others "
                f"suit the measurements as well, and give {others}. Choose it from what else is "
                "known of that quantity, or take the most cautious."
            )


def _on_measuring(fitted: _Fitted) -> str:
    limited = {
        name.label: fit.input
        for name, reading, fit in fitted
        if fit.interval[1] - fit.interval[0] > reading.interval[1] - reading.interval[0]
    }
    if not limited:
        return ""
    return (
        f"More measurements of {listing(dict.fromkeys(limited.values()))} would help more than "
        f"more runs: the fit error outweighs the rule error of {listing(limited)}."
    )
