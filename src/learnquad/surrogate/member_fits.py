"""One member from the runs: through all their values, or on their side of a bound."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from learnquad.arrays import TINY, Floats, Ints
from learnquad.surrogate.censoring import Censored
from learnquad.surrogate.covariance import Covariance
from learnquad.surrogate.encoding import Encoding
from learnquad.surrogate.member import Member
from learnquad.surrogate.process import Process
from learnquad.surrogate.roughness import roughness
from learnquad.surrogate.scales import Bounds, OutputScale
from learnquad.surrogate.search import MAX_SEARCH_RUNS, SEARCH_STEPS, most_probable, searched

# The stand-ins of censored runs and the covariance are renewed in turn so many times, each by so
# many steps.
_TURNS = 5


def fit_member(
    encoding: Encoding,
    scale: OutputScale,
    bounds: Bounds,
    x: Floats,
    values: Floats,
    starts: Sequence[Covariance],
    noisy: bool = False,
    steps: int = SEARCH_STEPS,
) -> Member:
    """Search for the covariance, condition on the runs, and check it by leaving each one out.

    Args:
        noisy: The simulator has noise of its own, and the points may repeat.
    """
    points, scaled = encoding(x), scale.forward(values, x)
    centre, unit = float(scaled.mean()), float(scaled.std()) or 1.0
    latent, unknown = (scaled - centre) / unit, np.empty(0)
    process = Process(most_probable(starts, points, latent, steps), points, latent)
    member = Member(
        encoding, scale, bounds, centre, unit, process, points, unknown, unknown, unknown, noisy
    )
    return _checked(member, latent - process.residuals, process.deviations, x, values)


def censored_member(member: Member, start: Covariance, x: Floats, values: Floats) -> Member:
    """A member on the output's own scale again, where a value on a bound means "at least that far".

    So a hinge is modelled by the smooth function behind it, and a flag by one whose sign it is.
    """
    bounds, points = member.bounds, member.points
    sides = (values >= bounds.high) - (values <= bounds.low).astype(float)
    if sides.all():
        member = replace(member, centre=float(bounds.ends.mean()), unit=float(np.ptp(bounds.ends)))
    limits = (member.scale.forward(values, x) - member.centre) / member.unit
    latent = np.zeros(len(x)) if sides.all() else limits
    kinds = [np.flatnonzero(sides == side) for side in np.unique(sides)]
    some = np.concatenate([searched(own, MAX_SEARCH_RUNS // len(kinds)) for own in kinds])
    found = Censored.begun(start, points[some], latent[some], sides[some])
    for _ in range(_TURNS):
        found = found.settled(_TURNS).searched(_TURNS)
    found = Censored.begun(found.covariance, points, latent, sides).settled(2 * _TURNS)
    member = replace(member, process=found.process, is_flag=bool(sides.all()))
    return _checked(member, *found.left_out(), x, values)


def with_further_runs(member: Member, held: Ints, x: Floats, values: Floats) -> Member:
    """A member that was fitted to the `held` ones of these runs, now checked on them all."""
    member = replace(member, points=member.encoding(x))
    return _checked(member, *member.process.left_out(member.points, held), x, values)


def _checked(
    member: Member, predicted: Floats, deviations: Floats, x: Floats, values: Floats
) -> Member:
    """With the process's predictions of the runs, each from the others, and what they show."""
    if member.is_flag:
        return replace(member, roughness=np.ones(len(x))).left_out(predicted, deviations, x)
    scale = member.scale
    misses = scale.forward(member.output(predicted, x), x) - scale.forward(values, x)
    scores = misses / member.unit / np.maximum(deviations, TINY)
    seen = min(len(member.process.values), MAX_SEARCH_RUNS)
    around, of_others = roughness(member.covariance, member.points, scores, seen, member.noisy)
    return replace(member, roughness=around).left_out(predicted, deviations * of_others, x)
