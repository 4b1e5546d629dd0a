"""What was asked, as JSON and as one plain sentence for each question."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from learnquad.answers.estimate import LearnedEstimate
from learnquad.answers.findings import Finding, findings_of
from learnquad.axes import slices_of
from learnquad.estimates.joint import JOINTS
from learnquad.estimates.questions.probability import EVENTS
from learnquad.reports.curves.words import span
from learnquad.reports.numbers import UNKNOWN, Printer, event_in_words, plain, shown, within

# One question with its answer
Item: TypeAlias = dict[str, Any]

HEADINGS = ("estimate", "rule error", "sampling error")
ON_THE_TOTAL = "Each answer's range is its total error, and holds with 95 %."
# The other kinds are shares.
_IN_THE_OUTPUTS_UNIT = ("mean", "quantile", "shortfall")


def items_of(estimate: LearnedEstimate, before: LearnedEstimate | None = None) -> list[Item]:
    """Each question. `before` has the same ones for other inputs."""
    items = [_item(own, estimate) for own in findings_of(estimate)]
    earlier = {own["question"]: own for own in items_of(before)} if before else {}
    return [own | ({"before": earlier.get(own["question"])} if before else {}) for own in items]


def _item(finding: Finding, estimate: LearnedEstimate) -> Item:
    figure = finding.figure
    about = {key: getattr(finding, key) for key in ("question", "kind", "outputs", "setting")}
    if finding.axis is not None:
        return plain(about | _in_brief(finding))
    is_in_its_unit = finding.kind in _IN_THE_OUTPUTS_UNIT
    numbers = {
        "value": figure.value,
        "interval": figure.interval,
        "sampling_interval": figure.sampling_interval,
        "total_interval": finding.total_interval,
        "std": _std(estimate, finding.outputs[0]) if is_in_its_unit else None,
    }
    return plain(about | numbers | {"anywhere": finding.anywhere})


def _std(estimate: LearnedEstimate, name: str) -> float:
    columns = slices_of(estimate.parts)[estimate._keys.index(name)]
    return float(np.ravel(estimate.std)[columns.start])


def _in_brief(finding: Finding) -> Item:
    """A curve's range, and its largest errors."""
    figure, given = finding.figure, ~np.isnan(finding.figure.value)
    errors = {
        "rule_error": figure.rule_error,
        "sampling_error": figure.sampling_error,
        "total_error": np.abs(finding.total_interval - figure.value).max(axis=0),
    }
    if not given.any():
        return dict.fromkeys(["least", "most", *errors]) | {"points": np.size(given)}
    values = np.asarray(figure.value)[given]
    largest = {key: np.asarray(own)[given].max() for key, own in errors.items()}
    return {"least": values.min(), "most": values.max(), **largest, "points": np.size(given)}


def gathered(entries: Iterable[Mapping[str, Any]]) -> list[Item]:
    """From the outputs' entries, each question once. A result of release 0.2.0 has none."""
    items = {own["question"]: own for entry in entries for own in entry.get("asked", ())}
    return sorted(items.values(), key=lambda own: (own["kind"] == "share", own["kind"] in JOINTS))


def sentence(item: Item) -> str:
    """The answer, with its total error."""
    subject = _subject(item)
    if "points" in item and item["least"] is not None:
        error = item["total_error"]
        reach = "no error bar" if error is None else f"an error of at most ± {shown(error)}"
        return f"{subject} is {span(item)} over its {item['points']:,} points, with {reach}."
    if (answer := with_total_error(item)) == UNKNOWN:
        return f"{subject} cannot be given; the warnings say why."
    return f"{subject} is {answer}."


def with_total_error(item: Item | None) -> str:
    """The value alone, for a sentence or a cell."""
    if item is None:
        return UNKNOWN
    if "points" in item:
        return UNKNOWN if item["least"] is None else f"{span(item)} ({within(item['total_error'])})"
    total = item["total_interval"]
    return _printer(item, [total]).with_error(total, symmetric=item["kind"] == "mean")


def cells(item: Item) -> tuple[str, ...]:
    """Under the `HEADINGS`."""
    if "points" in item:
        return span(item), within(item["rule_error"]), within(item["sampling_error"])
    intervals = item["interval"], item["sampling_interval"]
    # Finer digits of a share would be those of the rows that were drawn for it.
    printer = _printer(item, intervals[1:] if item["kind"] == "share" else intervals)
    return printer.estimate, *(printer.interval(own, item["kind"] == "mean") for own in intervals)


def errors_table(items: Sequence[Item]) -> list[tuple[str, ...]]:
    """With its headings."""
    return [("question", *HEADINGS), *((own["question"], *cells(own)) for own in items)]


def changes_table(items: Sequence[Item]) -> list[tuple[str, ...]]:
    """Before and after, side by side. Empty unless the inputs were changed."""
    rows = [
        (own["question"], with_total_error(own["before"]), with_total_error(own))
        for own in items
        if "before" in own
    ]
    return [("question", "before", "after"), *rows] if rows else []


def _printer(item: Item, intervals: Sequence[Any]) -> Printer:
    is_share = item["kind"] not in _IN_THE_OUTPUTS_UNIT
    return Printer.of(item["value"], intervals, item["std"], is_share)


def _subject(item: Item) -> str:
    kind, name, setting = item["kind"], item["outputs"][0], item["setting"]
    if kind in EVENTS:
        where = " anywhere" * item["anywhere"]
        return f"The probability that {name} is {event_in_words({kind: setting})}{where}"
    if kind in JOINTS:
        events = (f"{own['output']} is {event_in_words(own)}" for own in setting)
        return f"The probability that {JOINTS[kind].join(events)}"
    if kind == "share":
        return f"The share of {setting} in the variance of {name}"
    if kind == "shortfall":
        tail = (
            f"{'highest' if setting >= 1 / 2 else 'lowest'} {100 * min(setting, 1 - setting):.6g}"
        )
        return f"The expected shortfall of {name}, the mean of its {tail} %,"
    return f"The {item['question']}"
