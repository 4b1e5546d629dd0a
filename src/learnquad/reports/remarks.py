"""Sentences on what matters to an output, on its events, and on how well it is predicted."""

import itertools
import math
from collections.abc import Iterator, Mapping

import numpy as np

from learnquad.errors import listing
from learnquad.estimates.figure import Name
from learnquad.estimates.under_law.failure import Failure
from learnquad.reports.figure_words import Span
from learnquad.reports.numbers import event_in_words, shown
from learnquad.reports.profile import Profile
from learnquad.reports.schema import Effect, OutputAnswers

_INPUTS_NAMED, _DRIVERS_NAMED, _STRETCHES_NAMED = 5, 6, 5
# Less of the variance than this is lost in the rounding of the shares.
_LEAST_SHARE = 0.005
# A smaller share of an event is within the noise of its draws.
_LEAST_DRIVER = 0.02


def remarks_on(output: OutputAnswers) -> list[str]:
    """All of them."""
    events = [own.name for own in output.figures if own.name.label in output.failures]
    remarks = [own for name in events for own in _on_event(name, output.failures[name.label])]
    if output.effects is None or output.held_out is None:
        return remarks
    remarks += _on_shares(output, output.effects)
    if output.profile is not None and output.profile.leading:
        remarks.append(_on_stretches(output.profile))
    r2 = output.held_out["r2"]
    share = "over 99.9" if r2 > 0.999 else f"{100 * max(r2, 0):.1f}"
    on_the_fit = f"The surrogate explains {share} % of the variance of runs that it did not see."
    return remarks if Span.of(output.mean).rule_error == 0 else [*remarks, on_the_fit]


def _on_event(name: Name, failure: Failure) -> Iterator[str]:
    if not math.isfinite(index := failure.reliability_index):
        return
    yield f"A value {event_in_words(name)} has the reliability index {index:.2f}."
    if len(drivers := failure.drivers[failure.drivers >= _LEAST_DRIVER]):
        shares = (f"{column} {100 * share:.0f} %" for column, share in drivers.items())
        yield f"It is driven by {listing(shares, _DRIVERS_NAMED)}."
    regions = zip(failure.regions.share, failure.points.to_dict("records"), strict=True)
    for number, (share, point) in enumerate(regions, start=1):
        values = [(column, point[column]) for column in failure.drivers.index]
        where = (f"{n} = {v if isinstance(v, str) else shown(v, digits=4)}" for n, v in values)
        which = f"Region {number} holds {100 * share:.0f} % of it, and"
        which = which if len(failure.regions) > 1 else "It"
        yield f"{which} is likeliest at {listing(where, _DRIVERS_NAMED)}."


def _on_shares(output: OutputAnswers, effects: Mapping[str, Effect]) -> list[str]:
    """Only inputs whose share is surely above 0 are named, and no more order than is shown."""
    ranked = sorted(effects, key=lambda name: -effects[name].shapley)
    named = [name for name in ranked if effects[name].shapley_low > 0][:_INPUTS_NAMED]
    others = sum(effects[name].shapley for name in ranked if name not in named)
    rest = {
        "other inputs" if named else "all inputs": others,
        output.noise_label: output.noise_share,
        "not explained": output.unexplained_share,
    }
    shares = [f"{name} {_share_with_interval(effects[name])}" for name in named]
    shares += [
        f"{what} {100 * share:.0f} %" for what, share in rest.items() if share > _LEAST_SHARE
    ]
    remarks = [f"Shares of the variance: {', '.join(shares)}."]

    def overlap(larger: str, smaller: str) -> bool:
        return bool(effects[larger].shapley_low < effects[smaller].shapley_high)

    pairs = itertools.pairwise(ranked[: len(named) + 1])
    unsure = [f"{first} and {second}" for first, second in pairs if overlap(first, second)]
    if not named or len(unsure) == len(named):
        remarks.append("The runs support no ranking of the inputs.")
    elif unsure:
        remarks.append(f"The runs do not show the order of {', or of '.join(unsure)}.")
    if idle := [name for name in ranked if not effects[name].responds]:
        remarks.append(
            f"The runs show no response to {listing(idle, _INPUTS_NAMED)}: it may be absent, "
            "constant, or too weak to show in them."
        )
    return remarks


def _share_with_interval(effect: Effect) -> str:
    share, low, high = (
        round(100 * own) for own in (effect.shapley, effect.shapley_low, effect.shapley_high)
    )
    return f"{share} %" if low == high else f"{share} % ({low} to {high})"


def _on_stretches(profile: Profile) -> str:
    def at(point: float) -> str:
        return shown(point, float(np.ptp(profile.axis.values)) / 10, 3)

    stretches = [
        f"{name} " + " and ".join(f"from {at(own.start)} to {at(own.end)}" for own in group)
        for name, group in itertools.groupby(profile.leading, lambda own: own.input)
    ]
    leaders = listing(stretches, _STRETCHES_NAMED)
    return f"Along {profile.axis.name}, the largest share is that of {leaders}."
