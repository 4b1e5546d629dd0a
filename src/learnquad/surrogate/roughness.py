"""How the runs' actual misses compare with those that a process expects, place by place."""

import numpy as np
from scipy.special import gammaln

from learnquad.arrays import Floats
from learnquad.surrogate.covariance import Covariance
from learnquad.surrogate.points import Points

# So many runs, a run itself among them, set the size of the errors around it. One size for all
# makes a probability 8 % less accurate, and its interval a tenth wider.
NEIGHBOURS = 6


def roughness(
    covariance: Covariance, points: Points, scores: Floats, seen: int, noisy: bool
) -> tuple[Floats, Floats]:
    """Around each run, the root mean square of the scores: with its own, and without."""
    # The search has seen the runs that are left out. Each parameter takes one run's part from
    # their misses and adds one to those elsewhere, as in Mallows's criterion.
    parameters = sum(map(len, covariance.parameters.values()))
    squares = (1 + (not noisy) * 2 * min(parameters / seen, 1)) * scores**2
    nearest = np.argsort(covariance.squared_distances(points, points), axis=1)
    with_own, without = nearest[:, :NEIGHBOURS], nearest[:, 1 : NEIGHBOURS + 1]
    around, of_others = squares[with_own].mean(axis=1), squares[without].mean(axis=1)
    if noisy or _is_evenly_rough(squares, of_others):
        around = of_others = np.full(len(scores), squares.mean())
    return np.sqrt(around), np.sqrt(of_others)


def _is_evenly_rough(squares: Floats, of_others: Floats) -> bool:
    """Whether one size explains the squared scores better than each one's neighbours do.

    Later runs go where the misses were large. If that was chance, as with noise, the calm spots
    that are left make the errors over the table look too small.
    """
    if len(squares) <= 3 * NEIGHBOURS or not of_others.all():
        return False
    overall = -len(squares) * (np.log(2 * np.pi * squares.mean()) + 1) / 2
    # Student's law, since the neighbours give a variance only roughly
    half = NEIGHBOURS / 2
    normalisers = gammaln(half + 1 / 2) - gammaln(half) - np.log(2 * np.pi * half * of_others) / 2
    local = normalisers - (half + 1 / 2) * np.log1p(squares / (2 * half * of_others))
    return bool(overall > local.sum())
