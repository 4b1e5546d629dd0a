"""What ``--json`` prints: an entry for each output, with None for what cannot be given."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from learnquad.estimates.figure import Figure
from learnquad.estimates.under_law.failure import Failure
from learnquad.reports.figure_words import Span, largest_total_error
from learnquad.reports.numbers import plain
from learnquad.reports.schema import Answers, OutputAnswers

Entry: TypeAlias = dict[str, Any]

# A longer curve's figures, and a field's, are in its own file alone.
_LISTED_POINTS = 2000
_OF_THE_RUNS = ("runs", "warnings", "status", "advice", "source")
_OF_OTHER_QUESTIONS = ("needs_runs", "outside_share")
_OF_AN_OUTPUT = ("failed_share", "noisy", "noise_share", "unexplained_share", "held_out")


def as_json(answers: Answers) -> dict[str, Entry]:
    """By output."""
    keys = _OF_THE_RUNS + _OF_OTHER_QUESTIONS * (answers.needs_runs is not None)
    shared, found = {key: getattr(answers, key) for key in keys}, dict[str, Entry]()
    for output in answers.outputs:
        asked = [_question(own, answers.before) for own in output.asked]
        entry = _figures(output) | shared | _learned(output) | {"asked": asked}
        if output.profile is not None:
            along = [_probability(own) for own in output.profile.probabilities]
            entry["probabilities_along"] = None if entry["axis"] is None else along
        columns = [_figures(own) | shared | _learned(own) for own in output.columns]
        found |= _named(output, entry, columns)
    return plain(found)


def of_a_rule(curve: OutputAnswers, shared: Entry) -> dict[str, Entry]:
    """The same for one curve of a fixed rule."""
    columns = [_figures(own) | shared for own in curve.columns]
    return plain(_named(curve, _figures(curve) | shared, columns))


def _named(output: OutputAnswers, entry: Entry, columns: Sequence[Entry]) -> dict[str, Entry]:
    """Numbered columns keep an entry each, and the first holds that of their curve."""
    if not columns:
        return {output.name: entry}
    first, *others = (own | {"point_of": output.name} for own in columns)
    names = [own.name for own in output.columns]
    return dict(zip(names, [first | {"curve": entry}, *others], strict=True))


def _figures(output: OutputAnswers) -> Entry:
    """What rules and surrogates share. A curve has a list in place of each number."""
    mean, std = output.mean, next(own for own in output.figures if own.name.kind == "spread")
    quantiles = [own for own in output.figures if own.name.kind == "quantile"]
    by_level = {f"{own.name.setting:.12g}": own for own in quantiles}
    entry: Entry = {"mean": mean.value, "std": std.value}
    entry |= {"rule_error": mean.rule_error, "sampling_error": mean.sampling_error}
    entry["quantiles"] = {key: own.value for key, own in by_level.items()} or None
    if not std.is_bare:
        entry["quantile_intervals"] = {key: own.interval for key, own in by_level.items()}
        of_law = {key: own.sampling_interval for key, own in by_level.items()}
        entry["quantile_sampling_intervals"] = of_law
        entry |= {"std_interval": std.interval, "std_sampling_error": std.sampling_error}
    if mean.fit_interval is not None:
        entry |= {"fit_interval": mean.fit_interval, "std_fit_interval": std.fit_interval}
        entry["quantile_fit_intervals"] = {key: own.fit_interval for key, own in by_level.items()}
    if output.profile is None:
        return entry
    axis, entry = output.profile.axis, {"axis": output.profile.axis.values} | entry
    is_listed = not axis.is_field and len(axis.values) <= _LISTED_POINTS
    stretches = output.profile.leading
    return {
        "kind": "field" if axis.is_field else "curve",
        "points": len(axis.values),
        "axis_name": axis.name,
        "axis_ends": axis.values[[0, -1]],
        **(entry if is_listed else dict.fromkeys(entry)),
        "in_brief": {own.name.row: Span.of(own)._asdict() for own in (mean, std, *quantiles)},
        "leading_inputs": [{"input": name, "from": a, "to": b} for name, a, b in stretches],
        **({"file": str(output.file)} if output.file else {}),
    }


def _learned(output: OutputAnswers) -> Entry:
    events, effects = [own for own in output.figures if own.name.is_share], output.effects
    return {
        "probabilities": [
            _probability(own) | _anatomy(output.failures.get(own.name.label)) for own in events
        ],
        **{key: getattr(output, key) for key in _OF_AN_OUTPUT},
        "sensitivity": effects and {name: own._asdict() for name, own in effects.items()},
    }


def _probability(figure: Figure) -> Entry:
    errors = {
        key: getattr(figure, key) for key in ("interval", "sampling_error", "sampling_interval")
    }
    errors |= _fit_interval(figure)
    return {figure.name.kind: figure.name.setting, "probability": figure.value} | errors


def _fit_interval(figure: Figure) -> Entry:
    return {} if figure.fit_interval is None else {"fit_interval": figure.fit_interval}


def _anatomy(failure: Failure | None) -> Entry:
    if failure is None:
        return {}
    regions, points = failure.regions.to_dict("records"), failure.points.to_dict("records")
    return {
        "reliability_index": failure.reliability_index,
        "regions": [own | {"point": point} for own, point in zip(regions, points, strict=True)],
        "drivers": failure.drivers.to_dict(),
        "beyond_samples": failure.beyond_samples,
    }


def _question(figure: Figure, before: Mapping[str, Figure] | None) -> Entry:
    name = figure.name
    entry: Entry = {"question": name.label, "kind": name.kind, "outputs": name.outputs}
    entry["setting"] = name.setting
    if figure.axis is not None:
        span = Span.of(figure)._asdict()
        entry |= span | {"total_error": largest_total_error(figure), "points": len(figure.axis)}
    else:
        numbers = ("value", "interval", "sampling_interval", "total_interval")
        entry |= {key: getattr(figure, key) for key in numbers}
        entry |= {"std": figure.spread, "anywhere": name.anywhere} | _fit_interval(figure)
    if before is None:
        return entry
    return entry | {"before": _question(before[name.label], None) if name.label in before else None}


def study_as_json(answers: Answers) -> dict[str, Any]:
    """What it takes to repeat the study. A text is empty if that is not known."""
    setup = answers.setup
    assert setup is not None
    keys = ("version", "command", "seed", "simulator", "files", "inputs", "correlations")
    return {key: getattr(setup, key) for key in keys} | {"laws": setup.margins}
