"""From runs to an ensemble: which members are tried, and how each is fitted and checked."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from learnquad.arrays import Floats
from learnquad.errors import InputError
from learnquad.surrogate.covariance import Covariance
from learnquad.surrogate.encoding import Encoding
from learnquad.surrogate.ensemble import Ensemble
from learnquad.surrogate.kernel.parameters import RATE_SPREAD
from learnquad.surrogate.member import Member
from learnquad.surrogate.member_fits import censored_member, fit_member, with_further_runs
from learnquad.surrogate.noise import varying_noise
from learnquad.surrogate.prior import Prior
from learnquad.surrogate.ridge import ridge_weights
from learnquad.surrogate.scales import Bounds, OutputScale, candidate_scales
from learnquad.surrogate.search import EVIDENCE, searched, starts_from
from learnquad.surrogate.weighing import weights_by_error
from learnquad.surrogate.wild_runs import wild_runs

# One run sets the level and one the scale, so it takes a third to judge an error.
LEAST_RUNS = 3
# Fewer leave no freedom beyond a covariance's own parameters: for indices, a rule or error bars.
FEW_RUNS = 20
# The square of a wider range overflows, and that of its reciprocal underflows.
_WIDEST_RANGE = 1e152
# A member with less weight would cost a full prediction. With 0.1, a spread's interval can miss.
_LEAST_WEIGHT = 0.03
# The directions of the main gradients that become features. The second more than halves the error
# of an output with two oblique ridges.
_INDICES = 2
# Each fit along a weighted sum sharpens the weights for the next. With one fit, the mean of a
# saturating sum of five inputs errs three times as much.
_RIDGE_FITS = 3
# A cheap model's length scales are trusted more, until there are so many runs for each. Without
# that, the mean's interval misses three times as often.
_RUNS_PER_RATE = 3
# With one unit for all columns, the rates keep close to it. Left as free as the others, they fit
# chance, and the mean of Darcy flow with 25 modes errs 40 % more.
_SHARED_UNIT_SPREAD = 0.3


def can_fit(prior: Prior, values: Floats) -> bool:
    """Whether there are enough runs, and both inputs and output vary."""
    return prior.encoding is not None and len(values) >= LEAST_RUNS and bool(np.ptp(values))


def fit_ensemble(prior: Prior, x: Floats, values: Floats, noisy: bool = False) -> Ensemble:
    """Fit each candidate scale, without and with the directions in which the output changes most.

    Args:
        noisy: The simulator has noise of its own, and the points may repeat.

    Raises:
        InputError: If the output's unit is too extreme.
    """
    if not 1 / _WIDEST_RANGE < np.ptp(values) < _WIDEST_RANGE:
        raise InputError(
            f"An output varies by {np.ptp(values):.1e}, whose square is out of range. Give it "
            f"other units or, if {max(values.tolist(), key=abs)!r} is a code for a failed run, "
            "name that with --failed."
        )

    def error(member: Member) -> float:
        return float(np.abs(member.leave_one_out - values).sum())

    members = _plain_members(prior, x, values, noisy)
    plain = min(members, key=error)
    own_scale, is_flag = members[0], plain.bounds.are_all_of(values) and not noisy
    has_indices = len(x) >= max(FEW_RUNS, 2 * len(plain.covariance.log_rates))
    if is_flag:
        members = []
    elif has_indices:
        members += [rival for own in members for rival in _indexed_members(own, x, values)]
        members += _ridge_members([own for own in members if own.scale is plain.scale], x, values)
    if not noisy and not plain.bounds.inside(values).all():
        members += _censored_members(own_scale, has_indices, x, values)
    if noisy and len(x) >= FEW_RUNS:
        members = [_with_varying_noise(member, x, values) for member in members]
    members.sort(key=error)
    weights = weights_by_error(np.array([error(member) for member in members]))
    count = max(int((weights >= _LEAST_WEIGHT).sum()), 1)
    return Ensemble([*members[:count]], weights[:count] / weights[:count].sum(), plain)


def fit_on_ranks(
    prior: Prior, x: Floats, scores: Floats, far_sides: Floats, noisy: bool
) -> Ensemble:
    """The same for the ranks' scores. A wild run would make all lengths short, so it is left out.

    Args:
        far_sides: `far_out` of the values.
    """
    whole = fit_ensemble(prior, x, scores, noisy)
    wild = wild_runs(whole, scores - whole.leave_one_out, far_sides)
    tame = np.setdiff1d(np.arange(len(x)), wild)
    if noisy or not len(wild) or not can_fit(prior, scores[tame]):
        return whole
    if not whole.bounds.inside(scores).all():  # Above a floor, any lone value looks wild.
        return whole
    rest = fit_ensemble(prior, x[tame], scores[tame])
    members = [with_further_runs(cast(Member, own), tame, x, scores) for own in rest.members]
    return Ensemble([*members], rest.weights, whole.plain)


def with_indices(member: Member) -> tuple[Encoding, Covariance]:
    """An encoding along a member's main gradients, and a start for its covariance."""
    covariance, points = member.covariance, member.process.points
    coefficients = member.process.coefficients
    terms = points.linear
    of_trend = covariance.terms.trend * coefficients @ terms / np.sqrt(terms.shape[1])
    encoding = member.encoding.along(covariance.slopes(points, coefficients) + of_trend, _INDICES)
    return encoding, covariance.with_indices(encoding.indices.shape[1])


def evidence_for(member: Member, groups: Sequence[Sequence[int]]) -> Floats:
    """For each group of columns, the log of the odds by which the runs favour heeding it."""
    process, sources = member.process, member.encoding.sources
    some = searched(np.arange(len(process.values)))
    points, values = process.points[some], process.values[some]
    ignoring = [points.keeping(~np.isin(sources, columns)) for columns in groups]
    losses = [process.covariance.trial(others, values).loss for others in ignoring]
    return np.array(losses) - _improbability(member)


def _plain_members(prior: Prior, x: Floats, values: Floats, noisy: bool) -> list[Member]:
    """One for each scale, on the inputs' own features."""
    encoding, bounds = prior.encoding, Bounds.of(values)
    assert encoding is not None
    features = len(encoding.scale)
    freedom = min(len(x) / (_RUNS_PER_RATE * features), 1.0) if encoding.informed else 1.0
    scales = candidate_scales(values, prior.cheap, prior.ranges)
    # With short lengths, a flag would fall back to the runs' average wherever runs are sparse.
    may_be_short = not noisy and not bounds.are_all_of(values)

    def fitted(own: Encoding, scale: OutputScale) -> Member:
        spread = freedom * RATE_SPREAD if own is encoding else _SHARED_UNIT_SPREAD
        start = Covariance.initial(features, spread)
        start = start.with_noise() if noisy else start
        starts = starts_from(start) if may_be_short else [start]
        return fit_member(own, scale, bounds, x, values, starts, noisy)

    members = [fitted(encoding, scale) for scale in scales]
    if prior.shared_unit is None:
        return members
    best = min(members, key=lambda own: np.abs(own.leave_one_out - values).sum())
    rival = fitted(prior.shared_unit, best.scale)
    if _improbability(rival) > _improbability(best) - EVIDENCE:
        return members
    return [rival if own is best else fitted(prior.shared_unit, own.scale) for own in members]


def _improbability(member: Member) -> float:
    """The negative log-posterior of its covariance."""
    process = member.process
    some = searched(np.arange(len(process.values)))
    return process.covariance.trial(process.points[some], process.values[some]).loss


def _fresh_start(plain: Member) -> Covariance:
    start = Covariance.initial(len(plain.encoding.scale), plain.covariance.spread)
    return start.with_noise() if plain.noisy else start


def _indexed_members(plain: Member, x: Floats, values: Floats) -> list[Member]:
    """One along the main gradients and, if the runs clearly favour them, along other directions."""
    (encoding, start), scale, bounds = with_indices(plain), plain.scale, plain.bounds
    starts = [start, _fresh_start(plain).with_leading_indices(encoding.indices.shape[1])]
    indexed = fit_member(encoding, scale, bounds, x, values, starts, plain.noisy)
    weights = encoding.indices.size
    if len(encoding.scale) < 2 or len(x) < 2 * (weights + len(start.log_rates)):
        return [indexed]
    turns = {"turns": np.zeros(weights)}
    start = replace(indexed.covariance, further=indexed.covariance.further | turns)
    turned = fit_member(encoding, scale, bounds, x, values, [start], plain.noisy)
    is_better = _improbability(turned) < _improbability(indexed) - weights
    return [indexed, turned] if is_better else [indexed]


def _censored_members(plain: Member, has_indices: bool, x: Floats, values: Floats) -> list[Member]:
    """With the runs on a bound taken for "at least that far", however few the others are."""
    first = censored_member(plain, _fresh_start(plain), x, values)
    if not has_indices:
        return [first]
    encoding, start = with_indices(first)
    indexed = replace(plain, encoding=encoding, points=encoding(x))
    return [first, censored_member(indexed, start, x, values)]


def _ridge_members(rivals: list[Member], x: Floats, values: Floats) -> list[Member]:
    """One along a weighted sum of skewed columns, if it is clearly more probable than its rivals.

    Args:
        rivals: Members on one scale: without indices, and with them.
    """
    plain = rivals[0]
    encoding, scale, bounds = plain.encoding, plain.scale, plain.bounds
    if not encoding.warps or len(encoding.plain) < 2:
        return []
    start = _fresh_start(plain).with_leading_indices(1)
    of_plain = _improbability(plain)
    # The weights are fitted too, and each costs a factor of e, as in Akaike's criterion.
    to_beat = min(map(_improbability, rivals)) - EVIDENCE - len(encoding.plain)
    some, last, taken = searched(np.arange(len(x))), plain, []
    for _ in range(_RIDGE_FITS):
        along = encoding.along_sum(ridge_weights(last, x[some]))
        last = fit_member(along, scale, bounds, x, values, [start], plain.noisy)
        of_last = _improbability(last)
        if of_last >= of_plain:
            break
        if of_last < to_beat:
            taken, to_beat = [last], of_last
    return taken


def _with_varying_noise(member: Member, x: Floats, values: Floats) -> Member:
    """The member again, if its misses show where the noise is large."""
    some = searched(np.arange(len(x)))
    log_noise = varying_noise(member.points[some], member.process.residuals[some])
    if log_noise is None:
        return member
    encoding = replace(member.encoding, log_noise=log_noise)
    scale, bounds = member.scale, member.bounds
    return fit_member(encoding, scale, bounds, x, values, [member.covariance], noisy=True)
