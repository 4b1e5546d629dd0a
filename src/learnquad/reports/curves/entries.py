"""A curve's or a field's figures as JSON."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from learnquad.answers.estimate import LearnedEstimate
from learnquad.arrays import Floats
from learnquad.axes import Part
from learnquad.reports.curves.profile import Along, Profile

# Those that are printed
LEVELS = (0.05, 0.5, 0.95)
# A longer curve's figures, and a field's, are in its own file alone.
_LISTED_POINTS = 2000
# Where the spread is below this share of its largest, no input is said to matter most.
_NOTABLE_SPREAD = 0.1
# Nor if it does so on a smaller share of the points.
_NOTABLE_STRETCH = 0.05
_SHARES = [f"{name}{end}" for name in ("shapley", "main") for end in ("", "_low", "_high")]


def curve_entry(profile: Profile, levels: list[float]) -> dict[str, Any]:
    """What rules and surrogates share. A figure is a list, or None for a large output."""
    axis = profile.axis
    is_listed = not axis.is_field and len(axis.values) <= _LISTED_POINTS
    quantiles = {level: profile.quantiles[level] for level in levels if profile.quantiles}
    figures = {"mean": profile.mean, "standard deviation": profile.std}
    figures |= {f"{100 * level:.10g} % quantile": own for level, own in quantiles.items()}
    listed = {"axis": axis.values, **entry_at(profile, slice(None), levels)}
    return {
        "kind": "field" if axis.is_field else "curve",
        "points": len(axis.values),
        "axis_name": axis.name,
        "axis_ends": axis.values[[0, -1]],
        **(listed if is_listed else dict.fromkeys(listed)),
        "in_brief": {name: _in_brief(along) for name, along in figures.items()},
        "leading_inputs": _leading_inputs(profile),
    }


def as_named(
    part: Part, entry: dict[str, Any], columns: dict[str, dict[str, Any]]
) -> dict[str, dict[str, Any]]:
    """Numbered columns keep an entry each, and the first holds that of their curve."""
    if not part.columns:
        return {part.name: entry}
    named = {name: column | {"point_of": part.name} for name, column in columns.items()}
    named[part.columns[0]]["curve"] = entry
    return named


def whole_outputs(figures: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """With numbered columns as the one curve that they make."""
    found = {}
    for name, own in figures.items():
        if "point_of" not in own:
            found[name] = own
        elif "curve" in own:
            found[own["point_of"]] = own["curve"]
    return found


def column_entries(
    own: LearnedEstimate, profile: Profile, levels: list[float], shared: dict[str, Any]
) -> dict[str, dict[str, Any]]:
    """For numbered columns, what each would have as an output of its own.

    Args:
        shared: The whole curve's entry.
    """
    is_explained = profile.shares is not None
    along = {share: own.sensitivity_along(share).to_numpy() for share in _SHARES * is_explained}
    checks = own.validation().to_dict("index") if is_explained else {}
    of_variance = {key: getattr(own, key) for key in ("noise_share", "unexplained_share")}
    common = ("runs", "warnings", "status", "advice", "source", "failed_share", "noisy")

    def entry(name: str, point: int) -> dict[str, Any]:
        effects = {
            input_name: overall | {share: along[share][point, place] for share in along}
            for place, (input_name, overall) in enumerate((shared["sensitivity"] or {}).items())
        }
        return entry_at(profile, point, levels) | {
            **{key: shared[key] for key in common},
            "probabilities": probabilities_at(profile, point),
            **{key: shares[point] for key, shares in of_variance.items()},
            "held_out": checks.get(name),
            "sensitivity": effects or None,
        }

    return {name: entry(name, point) for point, name in enumerate(own.names)}


def probabilities_at(profile: Profile, points: int | slice) -> list[dict[str, Any]]:
    """Of a value beyond each limit, at each of some points by itself."""
    return [
        {
            side: limit,
            "probability": along.value[points],
            "interval": _ends(along.interval, points),
            "sampling_error": _part(along, points).sampling_error,
            "sampling_interval": _ends(along.sampling_interval, points),
        }
        for (side, limit), along in profile.probabilities.items()
    ]


def entry_at(profile: Profile, points: int | slice, levels: list[float]) -> dict[str, Any]:
    """The figures at one point, or at several."""
    mean, std = _part(profile.mean, points), _part(profile.std, points)
    quantiles = {
        f"{level:.12g}": _part(profile.quantiles[level], points)
        for level in levels
        if profile.quantiles
    }
    found = {
        "mean": mean.value,
        "std": std.value,
        "rule_error": mean.rule_error,
        "sampling_error": mean.sampling_error,
        "quantiles": {key: own.value for key, own in quantiles.items()} or None,
    }
    if std.interval is None:
        return found
    return found | {
        "quantile_intervals": {key: own.interval for key, own in quantiles.items()},
        "quantile_sampling_intervals": {
            key: own.sampling_interval for key, own in quantiles.items()
        },
        "std_interval": std.interval,
        "std_sampling_error": std.sampling_error,
    }


def _ends(ends: Floats | None, points: int | slice) -> Floats | None:
    return None if ends is None else ends[:, points]


def _part(along: Along, points: int | slice) -> Along:
    ends = (_ends(own, points) for own in (along.interval, along.sampling_interval))
    return Along(along.value[points], *ends)


def _in_brief(along: Along) -> dict[str, float]:
    """Its range, and its largest errors."""
    given = ~np.isnan(along.value)
    if not given.any():
        return dict.fromkeys(("least", "most", "rule_error", "sampling_error"), np.nan)
    return {
        "least": along.value[given].min(),
        "most": along.value[given].max(),
        "rule_error": along.rule_error[given].max(),
        "sampling_error": along.sampling_error[given].max(),
    }


def _leading_inputs(profile: Profile) -> list[dict[str, Any]]:
    """The stretches of the axis on which one input has the largest share."""
    if profile.shares is None or profile.axis.is_field:
        return []
    shares, std = profile.shares.to_numpy(), np.nan_to_num(profile.std.value)
    is_notable = (std > _NOTABLE_SPREAD * std.max()) & (shares.max(axis=1) > 0)
    leaders, axis, stretches = np.where(is_notable, shares.argmax(axis=1), -1), profile.axis, []
    for leader, group in itertools.groupby(range(len(leaders)), leaders.__getitem__):
        points = list(group)
        if leader >= 0 and len(points) >= _NOTABLE_STRETCH * len(leaders):
            start, end = axis.values[[points[0], points[-1]]]
            stretches.append({"input": profile.shares.columns[leader], "from": start, "to": end})
    return stretches
