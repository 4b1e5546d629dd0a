"""From runs to a fitted curve: which coding is tried, and which codes get a fit of their own."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from learnquad.arrays import TINY, Floats, Ints
from learnquad.surrogate.curves.coding import Coding
from learnquad.surrogate.curves.fit import CurveFit, lenders_of
from learnquad.surrogate.curves.landmarks import Landmarks, candidates, spacings
from learnquad.surrogate.ensemble import Ensemble
from learnquad.surrogate.fitting import FEW_RUNS, fit_ensemble
from learnquad.surrogate.prior import Prior
from learnquad.surrogate.rounding import ROUNDING
from learnquad.terminal import steps

# So many components get a search of their own. Each costs as much as half a scalar output.
_OWN_FITS = 5
# The processes of so many plain components judge the codings.
_JUDGES = 2
# A coding must lower the misses to this share, since the best of many looks good by chance.
_CLEAR_GAIN = 0.9
# Misses are compared at so many points at most.
_JUDGED_POINTS = 500
# The longest curve that is aligned, and the fewest points that can be
_ALIGNED_POINTS = (8, 20_000)


def fit_curve(
    prior: Prior, x: Floats, curves: Floats, axis: Floats | None, noisy: bool
) -> CurveFit:
    """For (runs, points) curves that are not all the same.

    Args:
        axis: Where the points lie, if they follow each other so that features can move.
        noisy: As in `fit_ensemble`.
    """
    plain, codes = Coding.of(curves)
    judges = [fit_ensemble(prior, x, own, noisy) for own in _leading(plain, codes)[:_JUDGES]]
    coding, heads = plain, judges
    if len(x) >= FEW_RUNS:
        landmarks, logarithmic = _best_coding(curves, judges, axis)
        if landmarks is not None or logarithmic:
            (coding, codes), heads = Coding.of(curves, landmarks, logarithmic), []
    unfitted = steps(f"Fitting {len(x)} curves", _leading(coding, codes)[len(heads) :])
    heads += [fit_ensemble(prior, x, own, noisy) for own in unfitted]
    lenders = _best_lenders(heads, codes[:, len(heads) :])[0]
    fit = CurveFit(coding, codes, heads, lenders, np.ones(len(heads)))
    return replace(fit, importance=_importance(fit))


def some_points(size: int, most: int = _JUDGED_POINTS) -> Ints:
    """Up to so many of a curve's points, evenly spread."""
    return np.linspace(0, size - 1, min(size, most)).round().astype(np.int64)


def _leading(coding: Coding, codes: Floats) -> list[Floats]:
    """The codes that are worth a fit: every place, and the largest components."""
    sizes = np.abs(coding.components[:_OWN_FITS]).max(axis=1)
    count = max(int(np.cumprod(sizes > ROUNDING * sizes[0]).sum()), 1)
    return list(np.ascontiguousarray(codes[:, : coding.landmarks + count].T))


def _best_coding(
    curves: Floats, judges: list[Ensemble], axis: Floats | None
) -> tuple[Landmarks | None, bool]:
    """The landmarks, and whether to take logarithms, by how well left-out runs are predicted."""
    size = curves.shape[1]
    can_align = axis is not None and _ALIGNED_POINTS[0] <= size <= _ALIGNED_POINTS[1]
    judged = curves if can_align else curves[:, some_points(size)]
    points = some_points(judged.shape[1])

    def miss(landmarks: Landmarks | None, logarithmic: bool = False) -> float:
        coding, codes = Coding.of(judged, landmarks, logarithmic)
        predicted = coding.curves(codes - _best_lenders(judges, codes)[1], points)
        return _typical(predicted - judged[:, points])

    features, unaligned = judges[0].features, miss(None)
    rivals = [
        _best_landmarks(list(candidates(curves, features, ticks)), miss, unaligned)
        for ticks in (spacings(axis) if axis is not None and can_align else ())
    ]
    best, least = min(rivals, key=lambda own: own[1], default=(None, unaligned))
    return best, bool(curves.min() > 0 and miss(best, logarithmic=True) < _CLEAR_GAIN * least)


def _best_landmarks(
    found: list[Landmarks], miss: Callable[[Landmarks], float], least: float
) -> tuple[Landmarks | None, float]:
    """They are added one by one, as long as they lower the miss. Also returns that."""
    best, trials = None, found
    while trials:
        misses = [miss(own) for own in trials]
        if not min(misses) < _CLEAR_GAIN * least:
            break
        best, least = trials[int(np.argmin(misses))], min(misses)
        trials = [joint for own in found if (joint := best.joined(own)) is not None]
    return best, least


def _typical(misses: Floats) -> float:
    """The average of the runs' root mean square misses, which one outlier does not decide."""
    unit = max(float(np.abs(misses).max()), TINY)
    return unit * float(np.sqrt(np.mean((misses / unit) ** 2, axis=1)).mean())


def _best_lenders(heads: list[Ensemble], codes: Floats) -> tuple[Ints, Floats]:
    """For each code, the lender that misses it least, and those misses."""
    misses = np.array([lender.misses(codes) for _, lender in lenders_of(heads)])
    lenders = np.abs(misses).sum(axis=1).argmin(axis=0)
    return lenders, np.take_along_axis(misses, lenders[None, None], axis=0)[0]


def _importance(fit: CurveFit) -> Floats:
    coding = fit.coding
    points = some_points(len(coding.centre) if coding.alignment is None else coding.alignment.size)
    exact = coding.curves(fit.codes, points)
    sizes = np.array(
        [
            _typical(coding.curves(fit.codes - fit.misses * (fit.owners == head), points) - exact)
            for head in range(len(fit.heads))
        ]
    )
    squares = (sizes / max(sizes.max(), TINY)) ** 2 + TINY
    return squares / squares.sum()
