"""One figure as a sentence, or as the cells of a table."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from learnquad.arrays import Floats
from learnquad.estimates.figure import Figure
from learnquad.reports.numbers import UNKNOWN, Printer, plain, shown, within

# Of a tenth of a curve's range. A smaller end is shown as 0, not as a solver's 6.4e-44.
_NEGLIGIBLE = 1e-6


class Span(NamedTuple):
    """A figure along an axis in brief: its range, and its largest errors."""

    least: float | None
    most: float | None
    rule_error: float | None
    sampling_error: float | None

    @classmethod
    def of(cls, figure: Figure) -> Self:
        """Over the points that have a value."""
        least = _largest(figure, -figure.value)
        others = (figure.value, figure.rule_error, figure.sampling_error)
        return cls(None if least is None else -least, *(_largest(figure, own) for own in others))

    def __str__(self) -> str:
        if self.least is None or self.most is None:
            return UNKNOWN
        width = (self.most - self.least) / 10
        ends = [0.0 if abs(end) < _NEGLIGIBLE * width else end for end in (self.least, self.most)]
        return " to ".join(dict.fromkeys(shown(end, width, 4) for end in ends))


def largest_total_error(figure: Figure) -> float | None:
    """Along its axis."""
    return _largest(figure, np.abs(figure.total_interval - figure.value).max(axis=0))


def sentence(figure: Figure) -> str:
    """The answer, with its total error."""
    subject = figure.name.subject
    if (answer := with_total_error(figure)) == UNKNOWN:
        return f"{subject} cannot be given; the warnings say why."
    if figure.axis is None:
        return f"{subject} is {answer}."
    error = largest_total_error(figure)
    reach = "no error bar" if error is None else f"an error of at most ± {shown(error)}"
    return f"{subject} is {Span.of(figure)} over its {len(figure.axis):,} points, with {reach}."


def with_total_error(figure: Figure) -> str:
    """The value alone, for a sentence or a cell."""
    if figure.axis is not None:
        span, error = str(Span.of(figure)), largest_total_error(figure)
        return span if span == UNKNOWN else f"{span} ({within(error)})"
    total, topic = figure.total_interval, figure.name.topic
    is_symmetric = bool(topic and topic.is_symmetric) and figure.fit_interval is None
    return _printer(figure, [total]).with_error(plain(total), is_symmetric)


def cells(figure: Figure) -> tuple[str, str, str]:
    """Its value, its rule error and its sampling error."""
    if figure.axis is not None:
        span = Span.of(figure)
        return str(span), within(span.rule_error), within(span.sampling_error)
    intervals, topic = [figure.interval, figure.sampling_interval], figure.name.topic
    # Finer digits of a share would be those of the rows that were drawn for it.
    printer = _printer(figure, intervals[1:] if figure.name.kind == "share" else intervals)
    of_runs, of_rows = (printer.interval(plain(own)) for own in intervals)
    if topic and topic.is_symmetric:
        of_runs = printer.half_width(plain(figure.rule_error))
    if topic and topic.is_sampling_symmetric:  # A half-width says nothing without its value.
        of_rows = printer.half_width(
            None if np.isnan(figure.value) else plain(figure.sampling_error)
        )
    return printer.estimate, of_runs, of_rows


def fit_cell(figure: Figure) -> str:
    """Its fit error."""
    if figure.fit_interval is None:
        return UNKNOWN
    if figure.axis is not None:
        return within(_largest(figure, figure.fit_error))
    return _printer(figure, [figure.fit_interval]).interval(plain(figure.fit_interval))


def _printer(figure: Figure, intervals: Sequence[Floats]) -> Printer:
    value, spread = plain(figure.value), plain(figure.spread)
    return Printer.of(value, plain(intervals), spread, figure.name.is_share)


def _largest(figure: Figure, numbers: Floats) -> float | None:
    is_given = ~np.isnan(figure.value)
    return plain(numbers[is_given].max()) if is_given.any() else None
