"""An estimate's figures as JSON."""

import math
from typing import Any, TypeAlias

import numpy as np

from learnquad.answers.estimate import LearnedEstimate
from learnquad.estimates.aim import Aim
from learnquad.estimates.estimate import SUMMARY
from learnquad.reports.asked import items_of
from learnquad.reports.curves.entries import (
    LEVELS,
    as_named,
    column_entries,
    curve_entry,
    probabilities_at,
    whole_outputs,
)
from learnquad.reports.curves.profile import Profile
from learnquad.reports.numbers import plain
from learnquad.reports.rare_events import anatomy

# By output, the figures that ``--json`` prints
Answers: TypeAlias = dict[str, dict[str, Any]]

_OF_THE_RUNS = ("runs", "warnings", "status", "advice", "source", "failed_share", "noisy")
_OF_OTHER_QUESTIONS = ("needs_runs", "outside_share")


def answers(estimate: LearnedEstimate, before: LearnedEstimate | None = None) -> Answers:
    """Every figure of every output, with None for what cannot be given.

    Args:
        before: The same questions for the inputs that were learned, if these are others.
    """
    found, items = Answers(), items_of(estimate, before)
    for part in estimate.parts:
        own = estimate.only(part.name)
        found |= {part.name: _of_output(own)} if part.axis is None else _of_curve(own)
    for name, entry in whole_outputs(found).items():
        entry["asked"] = [own for own in items if name in own["outputs"]]
    return plain(found)


def of_the_runs(estimate: LearnedEstimate) -> dict[str, Any]:
    """What every output's entry says of the study as a whole."""
    further = _OF_OTHER_QUESTIONS if estimate.needs_runs is not None else ()
    return {key: getattr(estimate, key) for key in (*_OF_THE_RUNS, *further)}


def _of_curve(own: LearnedEstimate) -> Answers:
    (part,), profile, levels = own.parts, Profile.of(own), _levels(own)
    is_explained, entry = profile.shares is not None, curve_entry(profile, levels)
    variance = np.nan_to_num(profile.std.value / (np.nan_to_num(own.std).max() or 1)) ** 2
    weights = variance / (variance.sum() or 1)
    entry |= of_the_runs(own) | {
        "probabilities": [
            _of_event(own.highest() if aim.event.side == "above" else own.lowest(), aim)
            for aim in own.aims
            if aim.is_event
        ],
        "probabilities_along": (
            None if entry["axis"] is None else probabilities_at(profile, slice(None))
        ),
        "noise_share": weights @ np.nan_to_num(own.noise_share),
        "unexplained_share": weights @ np.nan_to_num(own.unexplained_share),
        "held_out": _held_out(own) if is_explained else None,
        "sensitivity": own.sensitivity().to_dict("index") if is_explained else None,
    }
    return as_named(
        part, entry, column_entries(own, profile, levels, entry) if part.columns else {}
    )


def _held_out(own: LearnedEstimate) -> dict[str, float]:
    (part,), known = own.parts, own._origin.held_out
    if part.name not in known:
        known[part.name] = _held_out_curve(own) if part.axis else _held_out_number(own)
    return known[part.name]


def _held_out_number(own: LearnedEstimate) -> dict[str, float]:
    return {str(key): float(score) for key, score in own.validation().iloc[0].items()}


def _held_out_curve(own: LearnedEstimate) -> dict[str, float]:
    runs = own.held_out
    unit = float(np.ptp(runs.value)) or 1.0
    square = float((((runs.value - runs.predicted) / unit) ** 2).mean())
    variance = (runs.value / unit).groupby(runs["axis"]).var(ddof=0).mean()
    return {"rmse": unit * square**0.5, "r2": 1 - square / (variance or 1)}


def _levels(own: LearnedEstimate) -> list[float]:
    return sorted({*LEVELS, *(aim.value for aim in own.aims if aim.kind == "quantile")})


def _of_event(own: LearnedEstimate, aim: Aim) -> dict[str, Any]:
    event: dict[str, Any] = {aim.kind: aim.value}
    found = event | {
        "probability": own.probability(**event),
        "interval": own.probability_interval(**event),
        "sampling_error": own.probability_sampling_error(**event),
        "sampling_interval": own.probability_sampling_interval(**event),
    }
    return found if own.source == "table" else found | anatomy(own.failure(**event))


def _of_output(own: LearnedEstimate) -> dict[str, Any]:
    levels, explained = _levels(own), not math.isnan(own.mean) and own.has_sensitivity()
    return (
        {key: getattr(own, key) for key in SUMMARY}
        | of_the_runs(own)
        | {
            "quantiles": {f"{level:.12g}": own.quantile(level) for level in levels},
            "quantile_intervals": {
                f"{level:.12g}": own.quantile_interval(level) for level in levels
            },
            "quantile_sampling_intervals": {
                f"{level:.12g}": own.quantile_sampling_interval(level) for level in levels
            },
            "std_interval": own.std_interval,
            "std_sampling_error": own.std_sampling_error,
            "probabilities": [_of_event(own, aim) for aim in own.aims if aim.is_event],
            "noise_share": own.noise_share,
            "unexplained_share": own.unexplained_share,
            "held_out": _held_out(own) if explained else None,
            "sensitivity": own.sensitivity().to_dict("index") if explained else None,
        }
    )
