"""From runs to an ensemble: which members are tried, and how each is fitted and checked."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from learnquad.arrays import TINY, Floats, Ints
from learnquad.errors import InputError
from learnquad.surrogate.covariance import RATE_SPREAD, Covariance
from learnquad.surrogate.encoding import Encoding
from learnquad.surrogate.ensemble import Ensemble
from learnquad.surrogate.member import Member
from learnquad.surrogate.noise import varying_noise
from learnquad.surrogate.points import Points
from learnquad.surrogate.prior import Prior
from learnquad.surrogate.process import Process
from learnquad.surrogate.ridge import ridge_weights
from learnquad.surrogate.roughness import roughness
from learnquad.surrogate.scales import Bounds, OutputScale, candidate_scales
from learnquad.surrogate.weighing import weights_by_error

# One run sets the level and one the scale, so it takes a third to judge an error.
LEAST_RUNS = 3
# Fewer leave no freedom beyond a covariance's own parameters: for indices, a rule or error bars.
FEW_RUNS = 20
# The search for the covariance is cubic in the runs, so it sees at most this many.
MAX_SEARCH_RUNS = 400
# Evaluations of the likelihood in one search, which take most of the time of a fit
_SEARCH_STEPS = 60
# A fit is worth a second search if it misses the runs by this share of their standard deviation.
_POOR_FIT = 0.2
# So is one that misses by less than this with a short Matérn part, beyond so many runs. Without
# that, the mean of a gamma field's flux errs six times as much. With fewer runs it gains little.
_CLOSE_FIT, _MANY_RUNS = 0.05, 100
# With smaller misses, a slope that is left is rounding. Following it makes intervals too narrow.
_EXACT = 1e-3
# The square of a wider range overflows, and that of its reciprocal underflows.
_WIDEST_RANGE = 1e152
# A scale whose first member errs this many times more than the best is not worth a second fit.
_HOPELESS = 2.0
# A member with less weight would cost a full prediction and change nothing.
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
# One unit for all columns, or one sum of them, must be e to this power more probable to be taken.
_EVIDENCE = 2.0
# The rates keep close to those scales. Left as free as the others, they fit chance, and the mean of
# Darcy flow with 25 modes errs 40 % more.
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
    if len(x) >= max(FEW_RUNS, 2 * len(plain.covariance.log_rates)):
        promising = [member for member in members if error(member) <= _HOPELESS * error(plain)]
        members += [rival for member in promising for rival in _refinements(member, x, values)]
        members += _ridge_members([own for own in members if own.scale is plain.scale], x, values)
    if noisy and len(x) >= FEW_RUNS:
        members = [_with_varying_noise(member, x, values) for member in members]
    members.sort(key=error)
    weights = weights_by_error(np.array([error(member) for member in members]))
    count = max(int((weights >= _LEAST_WEIGHT).sum()), 1)
    return Ensemble([*members[:count]], weights[:count] / weights[:count].sum(), plain)


def fit_member(
    encoding: Encoding,
    scale: OutputScale,
    bounds: Bounds,
    x: Floats,
    values: Floats,
    start: Covariance,
    steps: int = _SEARCH_STEPS,
    censored: bool = False,
    noisy: bool = False,
    restart: bool = False,
) -> Member:
    """Search for the covariance, condition on the runs, and check it by leaving each one out.

    Args:
        start, steps: Where the search starts, and its length.
        censored: Take a value on a bound to mean "at least that far", so that a hinge is modelled
            by the smooth function behind it.
        noisy: As in `fit_ensemble`.
        restart: If the fit is poor, search from short length scales too.
    """
    points, scaled = encoding(x), scale.forward(values, x)
    centre, unit = float(scaled.mean()), float(scaled.std()) or 1.0
    latent = (scaled - centre) / unit
    exact = np.flatnonzero(bounds.inside(values)) if censored else np.arange(len(x))
    some = searched(exact)
    covariance = _most_probable(start, points[some], latent[some], steps)
    if restart:
        covariance = _restarted(covariance, start, points[some], latent[some], steps)

    sides = np.where(values <= bounds.low, 1.0, -1.0)
    process, predicted, deviations = _conditioned(covariance, points, latent, exact, sides)
    within_bounds = bounds.clip(scale.backward(centre + unit * predicted, x))
    scores = (scale.forward(within_bounds, x) - scaled) / unit / np.maximum(deviations, TINY)
    around, of_others = roughness(covariance, points, scores, len(some), noisy)
    unknown = np.empty(0)
    member = Member(
        encoding, scale, bounds, centre, unit, process, points, unknown, unknown, around, noisy
    )
    return member.left_out(predicted, deviations * of_others, x)


def with_indices(member: Member) -> tuple[Encoding, Covariance]:
    """An encoding along a member's main gradients, and a start for its covariance."""
    covariance, points = member.covariance, member.process.points
    coefficients = member.process.coefficients
    terms = points.linear
    of_trend = covariance.terms.trend * coefficients @ terms / np.sqrt(terms.shape[1])
    encoding = member.encoding.along(covariance.slopes(points, coefficients) + of_trend, _INDICES)
    added = np.full(encoding.indices.shape[1], covariance.log_rates.max())
    return encoding, replace(covariance, log_rates=np.concatenate([covariance.log_rates, added]))


def evidence_for(member: Member, groups: Sequence[Sequence[int]]) -> Floats:
    """For each group of columns, the log of the odds by which the runs favour heeding it."""
    process, sources = member.process, member.encoding.sources
    some = searched(np.arange(len(process.values)))
    points, values = process.points[some], process.values[some]
    ignoring = [points.keeping(~np.isin(sources, columns)) for columns in groups]
    losses = [process.covariance.loss(others, values)[0] for others in ignoring]
    return np.array(losses) - _improbability(member)


def searched(runs: Ints) -> Ints:
    """The runs that the search for a covariance sees."""
    if len(runs) <= MAX_SEARCH_RUNS:
        return runs
    return np.sort(np.random.default_rng(0).choice(runs, MAX_SEARCH_RUNS, replace=False))


def _plain_members(prior: Prior, x: Floats, values: Floats, noisy: bool) -> list[Member]:
    """One for each scale, on the inputs' own features."""
    encoding, bounds = prior.encoding, Bounds.of(values)
    assert encoding is not None
    features = len(encoding.scale)
    freedom = min(len(x) / (_RUNS_PER_RATE * features), 1.0) if encoding.informed else 1.0
    scales = candidate_scales(values, prior.cheap, prior.ranges)
    # Noise and a flag's edge make any fit look poor. With short lengths, a flag would fall back to
    # the runs' average wherever runs are sparse.
    restart = not noisy and not bounds.are_all_of(values)

    def fitted(own: Encoding, scale: OutputScale) -> Member:
        spread = freedom * RATE_SPREAD if own is encoding else _SHARED_UNIT_SPREAD
        start = Covariance.initial(features, spread)
        start = start.with_noise() if noisy else start
        return fit_member(own, scale, bounds, x, values, start, noisy=noisy, restart=restart)

    members = [fitted(encoding, scale) for scale in scales]
    if prior.shared_unit is None:
        return members
    best = min(members, key=lambda own: np.abs(own.leave_one_out - values).sum())
    rival = fitted(prior.shared_unit, best.scale)
    if _improbability(rival) > _improbability(best) - _EVIDENCE:
        return members
    return [rival if own is best else fitted(prior.shared_unit, own.scale) for own in members]


def _improbability(member: Member) -> float:
    """The negative log-posterior of its covariance."""
    process = member.process
    some = searched(np.arange(len(process.values)))
    return process.covariance.loss(process.points[some], process.values[some])[0]


def _most_probable(start: Covariance, points: Points, values: Floats, steps: int) -> Covariance:
    """A search that stalls goes on with the growth held."""
    found = start.fitted(points, values, steps)
    if found.is_stalled(points, values) and Process(found, points, values).residuals.std() > _EXACT:
        return found.fitted(points, values, steps, hold_growth=True)
    return found


def _restarted(
    found: Covariance, start: Covariance, points: Points, values: Floats, steps: int
) -> Covariance:
    """The more probable of a fit and, if it is poor or very close, that from another start."""
    miss = Process(found, points, values).residuals.std()
    if miss > _POOR_FIT:
        other = start.with_short_lengths()
    elif miss < _CLOSE_FIT and len(values) > _MANY_RUNS and found.terms.stretch > 1:
        other = start.with_smooth_shape()
    else:
        return found
    rival = _most_probable(other, points, values, steps)
    return min(found, rival, key=lambda own: own.loss(points, values)[0])


def _refinements(plain: Member, x: Floats, values: Floats) -> list[Member]:
    """With indices. On the output's own scale, also censored if enough runs are off its bounds."""
    (encoding, start), scale, bounds = with_indices(plain), plain.scale, plain.bounds
    indexed = fit_member(encoding, scale, bounds, x, values, start, noisy=plain.noisy)
    is_partly_bound = FEW_RUNS < bounds.inside(values).sum() < len(x)
    if plain.noisy or scale != OutputScale() or not is_partly_bound:
        return [indexed]
    censored = fit_member(encoding, scale, bounds, x, values, indexed.covariance, censored=True)
    return [indexed, censored]


def _ridge_members(rivals: list[Member], x: Floats, values: Floats) -> list[Member]:
    """One along a weighted sum of skewed columns, if it is clearly more probable than its rivals.

    Args:
        rivals: Members on one scale: without indices, with them, and perhaps censored.
    """
    plain, indexed, *_ = rivals
    encoding, scale, bounds = plain.encoding, plain.scale, plain.bounds
    if not encoding.warps or len(encoding.plain) < 2:
        return []
    start = Covariance.initial(len(encoding.scale), plain.covariance.spread).with_leading_index()
    start = start.with_noise() if plain.noisy else start
    of_plain = _improbability(plain)
    # The weights are fitted too, and each costs a factor of e, as in Akaike's criterion.
    to_beat = min(of_plain, _improbability(indexed)) - _EVIDENCE - len(encoding.plain)
    some, last, taken = searched(np.arange(len(x))), plain, []
    for _ in range(_RIDGE_FITS):
        along = encoding.along_sum(ridge_weights(last, x[some]))
        last = fit_member(along, scale, bounds, x, values, start, noisy=plain.noisy)
        of_last = _improbability(last)
        if of_last >= of_plain:
            break
        if of_last < to_beat:
            taken, to_beat = [last], of_last
    return taken


def _with_varying_noise(member: Member, x: Floats, values: Floats) -> Member:
    """The member again, if its misses show where the noise is large."""
    some = searched(np.arange(len(x)))
    log_noise = varying_noise(member.points[some], member.process.residuals[some], _SEARCH_STEPS)
    if log_noise is None:
        return member
    encoding = replace(member.encoding, log_noise=log_noise)
    scale, bounds = member.scale, member.bounds
    return fit_member(encoding, scale, bounds, x, values, member.covariance, noisy=True)


def _conditioned(
    covariance: Covariance, points: Points, values: Floats, exact: Ints, sides: Floats
) -> tuple[Process, Floats, Floats]:
    """A process through the exact runs that keeps to each other run's side of its bound.

    Args:
        sides: 1 for a run on the floor, and -1 for one on the ceiling.

    Returns:
        The process, and its prediction and deviation at each run if that run is left out.
    """
    predicted, deviations = np.empty((2, len(values)))
    while True:
        process = Process(covariance, points[exact], values[exact])
        censored = np.setdiff1d(np.arange(len(values)), exact)
        predicted[censored], deviations[censored] = process.predict(points[censored])
        is_wrong = (sides * (predicted - values))[censored] > 0
        if not is_wrong.any():
            break
        exact = np.union1d(exact, censored[is_wrong])  # They are pinned to their bound.
    predicted[exact], deviations[exact] = values[exact] - process.residuals, process.deviations
    return process, predicted, deviations
