"""An estimate's figures as JSON, and in words."""

import itertools
import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from learnquad.errors import listing
from learnquad.estimates.estimate import SUMMARY
from learnquad.estimates.learned import LearnedEstimate
from learnquad.reports.curves.entries import (
    LEVELS,
    as_named,
    column_entries,
    curve_entry,
    probabilities_at,
    whole_outputs,
)
from learnquad.reports.curves.profile import Profile
from learnquad.reports.curves.words import curve_lines, headings, remarks_on_curve
from learnquad.reports.numbers import aligned, between, plain, shown, within
from learnquad.reports.rare_events import anatomy, probability_cells, remarks_on_event

# By output, the figures that ``--json`` prints
Answers: TypeAlias = dict[str, dict[str, Any]]

_OF_THE_RUNS = ("runs", "warnings", "status", "advice", "source", "failed_share", "noisy")
_INPUTS_NAMED = 5
# Less of the variance than this is lost in the rounding of the shares.
_LEAST_SHARE = 0.005


def answers(estimate: LearnedEstimate) -> Answers:
    """Every figure of every output, with None for what cannot be given."""
    found: Answers = {}
    for part in estimate.parts:
        own = estimate.only(part.name)
        found |= {part.name: _of_output(own)} if part.axis is None else _of_curve(own)
    return plain(found)


def _of_curve(own: LearnedEstimate) -> Answers:
    (part,), profile, levels = own.parts, Profile.of(own), _levels(own)
    is_explained, entry = profile.shares is not None, curve_entry(profile, levels)
    variance = np.nan_to_num(profile.std.value / (np.nan_to_num(own.std).max() or 1)) ** 2
    weights = variance / (variance.sum() or 1)
    entry |= {key: getattr(own, key) for key in _OF_THE_RUNS} | {
        "probabilities": [
            _of_event(own.highest() if "above" in event else own.lowest(), event)
            for event in _events(own)
        ],
        "probabilities_along": (
            None if entry["axis"] is None else probabilities_at(profile, slice(None))
        ),
        "noise_share": weights @ np.nan_to_num(own.noise_share),
        "unexplained_share": weights @ np.nan_to_num(own.unexplained_share),
        "held_out": _held_out_curve(own) if is_explained else None,
        "sensitivity": own.sensitivity().to_dict("index") if is_explained else None,
    }
    return as_named(
        part, entry, column_entries(own, profile, levels, entry) if part.columns else {}
    )


def _held_out_curve(own: LearnedEstimate) -> dict[str, float]:
    runs = own.held_out
    unit = float(np.ptp(runs.value)) or 1.0
    square = float((((runs.value - runs.predicted) / unit) ** 2).mean())
    variance = (runs.value / unit).groupby(runs["axis"]).var(ddof=0).mean()
    return {"rmse": unit * square**0.5, "r2": 1 - square / (variance or 1)}


def _levels(own: LearnedEstimate) -> list[float]:
    return sorted({*LEVELS, *(aim.value for aim in own.aims if aim.kind == "quantile")})


def _events(own: LearnedEstimate) -> list[dict[str, float]]:
    return [{aim.kind: aim.value} for aim in own.aims if aim.kind in ("above", "below")]


def _of_event(own: LearnedEstimate, event: dict[str, Any]) -> dict[str, Any]:
    found = event | {
        "probability": own.probability(**event),
        "interval": own.probability_interval(**event),
        "sampling_error": own.probability_sampling_error(**event),
        "sampling_interval": own.probability_sampling_interval(**event),
    }
    return found if own.source == "table" else found | anatomy(own.failure(**event))


def _of_output(own: LearnedEstimate) -> dict[str, Any]:
    levels, explained = _levels(own), not math.isnan(own.mean) and own.has_sensitivity()
    return {key: getattr(own, key) for key in (*SUMMARY, *_OF_THE_RUNS)} | {
        "quantiles": {f"{level:.12g}": own.quantile(level) for level in levels},
        "quantile_intervals": {f"{level:.12g}": own.quantile_interval(level) for level in levels},
        "quantile_sampling_intervals": {
            f"{level:.12g}": own.quantile_sampling_interval(level) for level in levels
        },
        "std_interval": own.std_interval,
        "std_sampling_error": own.std_sampling_error,
        "probabilities": [_of_event(own, event) for event in _events(own)],
        "noise_share": own.noise_share,
        "unexplained_share": own.unexplained_share,
        "held_out": own.validation().iloc[0].to_dict() if explained else None,
        "sensitivity": own.sensitivity().to_dict("index") if explained else None,
    }


def lines_of(figures: Mapping[str, Any]) -> list[tuple[str, ...]]:
    """For each figure of one output: its name, its value, its rule error and its sampling error."""
    lines = [_probability_line(event) for event in figures["probabilities"]]
    if "in_brief" in figures:
        return [*((f"{name} anywhere", *cells) for name, *cells in lines), *curve_lines(figures)]
    mean, std = figures["mean"], figures["std"]
    errors = figures["rule_error"], figures["sampling_error"]
    if errors == (None, 0):  # Runs that all gave one value say nothing of either error.
        errors = None, None
    finer_error = min(filter(None, errors), default=None)
    lines.append(("mean", shown(mean, finer_error, 6), *map(within, errors)))
    std_interval = between(figures["std_interval"])
    # A stored result of release 0.2.0 has none.
    of_std = None if errors == (None, None) else figures.get("std_sampling_error")
    lines.append(("standard deviation", shown(std, of_std, 4), std_interval, within(of_std)))
    resolution = min(filter(None, (std, figures["sampling_error"])), default=None)
    for level, value in figures["quantiles"].items():
        name = f"{100 * float(level):.10g} % quantile"
        interval = between(figures["quantile_intervals"][level])
        sampling_interval = between(figures["quantile_sampling_intervals"][level])
        lines.append((name, shown(value, resolution, 4), interval, sampling_interval))
    return lines


def _probability_line(event: Mapping[str, Any]) -> tuple[str, ...]:
    def in_percent(share: float | None) -> float | None:
        return None if share is None else 100 * share

    side, share = "above" if "above" in event else "below", in_percent(event["probability"])
    if "reliability_index" in event:
        return f"probability {side} {event[side]:g}", *probability_cells(event)
    value = shown(share, digits=3) + " %" * (share is not None)
    interval = between([in_percent(end) for end in event["interval"]], " %")
    sampling = within(in_percent(event["sampling_error"]), " %")
    if "sampling_interval" in event:  # A stored result of release 0.2.0 has none.
        sampling = between([in_percent(end) for end in event["sampling_interval"]], " %")
    return f"probability {side} {event[side]:g}", value, interval, sampling


def remarks_on(figures: Mapping[str, Any]) -> list[str]:
    """Sentences on what matters to one output, and on how well it is predicted."""
    on_events = [remark for event in figures["probabilities"] for remark in remarks_on_event(event)]
    if figures["sensitivity"] is None:
        return on_events
    r2 = figures["held_out"]["r2"]
    share = "over 99.9" if r2 > 0.999 else f"{100 * max(r2, 0):.1f}"
    on_the_fit = f"The surrogate explains {share} % of the variance of runs that it did not see."
    along = remarks_on_curve(figures) if "in_brief" in figures else ()
    is_exact = figures.get("in_brief", {}).get("mean", figures)["rule_error"] == 0
    return [*on_events, *_on_shares(figures), *along, *[on_the_fit] * (not is_exact)]


def noise_label(figures: Mapping[str, Any]) -> str:
    """What an output's ``noise_share`` is known to be."""
    return "noise" if figures.get("noisy") else "noise or fine detail"


def _on_shares(figures: Mapping[str, Any]) -> list[str]:
    """Only inputs whose share is surely above 0 are named, and no more order than is shown."""
    effects = {  # A stored result of release 0.2.0 has no intervals.
        name: dict.fromkeys(("shapley_low", "shapley_high"), own["shapley"]) | own
        for name, own in figures["sensitivity"].items()
    }
    ranked = sorted(effects, key=lambda name: -effects[name]["shapley"])
    named = [name for name in ranked if effects[name]["shapley_low"] > 0][:_INPUTS_NAMED]
    others = sum(effects[name]["shapley"] for name in ranked if name not in named)
    rest = {
        "other inputs" if named else "all inputs": others,
        noise_label(figures): figures.get("noise_share", 0),
        "not explained": figures.get("unexplained_share", 0),
    }
    shares = [f"{name} {_share_with_interval(effects[name])}" for name in named]
    shares += [
        f"{what} {100 * share:.0f} %" for what, share in rest.items() if share > _LEAST_SHARE
    ]
    remarks = [f"Shares of the variance: {', '.join(shares)}."]

    def overlap(larger: str, smaller: str) -> bool:
        return bool(effects[larger]["shapley_low"] < effects[smaller]["shapley_high"])

    pairs = itertools.pairwise(ranked[: len(named) + 1])
    unsure = [f"{first} and {second}" for first, second in pairs if overlap(first, second)]
    if not named or len(unsure) == len(named):
        remarks.append("The runs support no ranking of the inputs.")
    elif unsure:
        remarks.append(f"The runs do not show the order of {', or of '.join(unsure)}.")
    if idle := [name for name in ranked if not effects[name]["responds"]]:
        remarks.append(
            f"The runs show no response to {listing(idle, _INPUTS_NAMED)}: it may be absent, "
            "constant, or too weak to show in them."
        )
    return remarks


def _share_with_interval(effect: Mapping[str, float]) -> str:
    share, low, high = (round(100 * effect[f"shapley{end}"]) for end in ("", "_low", "_high"))
    return f"{share} %" if low == high else f"{share} % ({low} to {high})"


def in_words(figures: Answers) -> str:
    """For a terminal."""
    first = next(iter(figures.values()))
    parts = [f"From {first['runs']} runs. Both errors hold with 95 %."]
    for name, own in whole_outputs(figures).items():
        heads = headings(own) if "in_brief" in own else ("", "rule error", "sampling error")
        table = aligned([(name, *heads), *((f"  {a}", *rest) for a, *rest in lines_of(own))])
        remarks = [*remarks_on(own), *[f"Every point: {own.get('file')}"] * ("file" in own)]
        parts.append("\n".join([*table, *(f"  {remark}" for remark in remarks)]))
    return "\n\n".join(
        [*parts, *(f"Warning: {w}" for w in first["warnings"]), first["advice"]]
    ).rstrip()
