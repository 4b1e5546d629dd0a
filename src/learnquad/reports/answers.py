"""An estimate's figures as JSON, and in words."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from learnquad.errors import listing
from learnquad.estimates.learned import LearnedEstimate
from learnquad.reports.rare_events import anatomy, probability_cells, remarks_on_event

# By output, the figures that ``--json`` prints
Answers: TypeAlias = dict[str, dict[str, Any]]

LEVELS = (0.05, 0.5, 0.95)
_INPUTS_NAMED = 5
# Less of the variance than this is lost in the rounding of the shares.
_LEAST_SHARE = 0.005


def answers(estimate: LearnedEstimate) -> Answers:
    """Every figure of every output, with None for what cannot be given."""
    return {name: _plain(_of_output(estimate.only(name))) for name in estimate.names}


def _of_output(own: LearnedEstimate) -> dict[str, Any]:
    levels = sorted({*LEVELS, *(aim.value for aim in own.aims if aim.kind == "quantile")})
    events = [{aim.kind: aim.value} for aim in own.aims if aim.kind in ("above", "below")]
    explained = not math.isnan(own.mean) and own.has_sensitivity()
    plain = ("mean", "std", "rule_error", "sampling_error", "runs", "warnings", "status", "advice")
    return {key: getattr(own, key) for key in plain} | {
        "quantiles": {f"{level:.12g}": own.quantile(level) for level in levels},
        "quantile_intervals": {f"{level:.12g}": own.quantile_interval(level) for level in levels},
        "quantile_sampling_intervals": {
            f"{level:.12g}": own.quantile_sampling_interval(level) for level in levels
        },
        "std_interval": own.std_interval,
        "std_sampling_error": own.std_sampling_error,
        "probabilities": [
            event
            | {
                "probability": own.probability(**event),
                "interval": own.probability_interval(**event),
                "sampling_error": own.probability_sampling_error(**event),
                "sampling_interval": own.probability_sampling_interval(**event),
            }
            | (
                {}
                if own.source == "table"
                else anatomy(own.failure(event.get("above"), event.get("below")))
            )
            for event in events
        ],
        "source": own.source,
        "failed_share": own.failed_share,
        "noisy": own.noisy,
        "noise_share": own.noise_share,
        "unexplained_share": own.unexplained_share,
        "held_out": own.validation().iloc[0].to_dict() if explained else None,
        "sensitivity": own.sensitivity().to_dict("index") if explained else None,
    }


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def shown(value: float | None, error: float | None = None, digits: int = 2) -> str:
    """With enough digits to show the error, whatever the offset.

    >>> shown(1825.12126, 0.004), shown(0.01234), shown(None)
    ('1825.1213', '0.012', 'not available')
    """
    if value is None:
        return "not available"
    if error and value:
        digits = min(max(digits, 2 + math.ceil(math.log10(abs(value)) - math.log10(error))), 12)
    rounded = f"{value:.{digits}g}"
    return f"{float(rounded):.0f}" if "e+0" in rounded else rounded


def lines_of(figures: Mapping[str, Any]) -> list[tuple[str, ...]]:
    """For each figure of one output: its name, its value, its rule error and its sampling error."""
    lines = [_probability_line(event) for event in figures["probabilities"]]
    mean, std = figures["mean"], figures["std"]
    errors = figures["rule_error"], figures["sampling_error"]
    if errors == (None, 0):  # Runs that all gave one value say nothing of either error.
        errors = None, None
    finer_error = min(filter(None, errors), default=None)
    lines.append(("mean", shown(mean, finer_error, 6), *map(_within, errors)))
    std_interval = _between(figures["std_interval"])
    # A stored result of release 0.2.0 has none.
    of_std = None if errors == (None, None) else figures.get("std_sampling_error")
    lines.append(("standard deviation", shown(std, of_std, 4), std_interval, _within(of_std)))
    resolution = min(filter(None, (std, figures["sampling_error"])), default=None)
    for level, value in figures["quantiles"].items():
        name = f"{100 * float(level):.10g} % quantile"
        interval = _between(figures["quantile_intervals"][level])
        sampling_interval = _between(figures["quantile_sampling_intervals"][level])
        lines.append((name, shown(value, resolution, 4), interval, sampling_interval))
    return lines


def _probability_line(event: Mapping[str, Any]) -> tuple[str, ...]:
    def in_percent(share: float | None) -> float | None:
        return None if share is None else 100 * share

    side, share = "above" if "above" in event else "below", in_percent(event["probability"])
    if "reliability_index" in event:
        return f"probability {side} {event[side]:g}", *probability_cells(event)
    value = shown(share, digits=3) + " %" * (share is not None)
    interval = _between([in_percent(end) for end in event["interval"]], " %")
    sampling = _within(in_percent(event["sampling_error"]), " %")
    if "sampling_interval" in event:  # A stored result of release 0.2.0 has none.
        sampling = _between([in_percent(end) for end in event["sampling_interval"]], " %")
    return f"probability {side} {event[side]:g}", value, interval, sampling


def _between(ends: Sequence[float | None], unit: str = "") -> str:
    low, high = ends
    if low is None:
        return "not available" if high is None else f"at most {shown(high, digits=4)}"
    if high is None:
        return f"at least {shown(low, digits=4)}"
    width = max(high - low, 1e-5 * abs(high))
    return "none" if low == high else f"{shown(low, width, 4)} to {shown(high, width, 4)}{unit}"


def _within(error: float | None, unit: str = "") -> str:
    if error is None:
        return "not available"
    return f"± {shown(error)}{unit}" if error else "none"


def remarks_on(figures: Mapping[str, Any]) -> list[str]:
    """Sentences on what matters to one output, and on how well it is predicted."""
    on_events = [remark for event in figures["probabilities"] for remark in remarks_on_event(event)]
    if figures["sensitivity"] is None:
        return on_events
    r2 = figures["held_out"]["r2"]
    share = "over 99.9" if r2 > 0.999 else f"{100 * max(r2, 0):.1f}"
    on_the_fit = f"The surrogate explains {share} % of the variance of runs that it did not see."
    return [*on_events, *_on_shares(figures), *[on_the_fit] * bool(figures["rule_error"] != 0)]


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
    for name, own in figures.items():
        rows = [
            (name, "", "rule error", "sampling error"),
            *((f"  {a}", *rest) for a, *rest in lines_of(own)),
        ]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        parts.append("\n".join([*table, *(f"  {remark}" for remark in remarks_on(own))]))
    return "\n\n".join(
        [*parts, *(f"Warning: {w}" for w in first["warnings"]), first["advice"]]
    ).rstrip()
