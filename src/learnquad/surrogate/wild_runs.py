"""Runs whose values lie far from all others, with nothing like them nearby."""

import numpy as np

from learnquad.arrays import Floats, Ints
from learnquad.surrogate.ensemble import Ensemble

# A value is far out at so many times the distance from the median that three quarters of the
# inputs keep to. A normal law reaches about 2.5.
_FAR = 10.0
# A run that is far out is wild if its rank's score is missed by their whole spread, and if it is
# alone among so many of its nearest. Otherwise it is the edge of a region.
_WILD_MISS, _NEAREST = 1.0, 3


def far_out(values: Floats, shares: Floats | None = None) -> Floats:
    """1 for each value that lies far above the bulk, -1 for each far below, and 0 for the rest.

    Args:
        shares: Of the inputs, for each value. Runs that are aimed at a tail crowd into it.
    """
    distances = values - np.quantile(values, 1 / 2, weights=shares, method="inverted_cdf")
    bulk = np.quantile(np.abs(distances), 3 / 4, weights=shares, method="inverted_cdf")
    return np.sign(distances) * (np.abs(distances) > _FAR * bulk)


def wild_runs(ensemble: Ensemble, misses: Floats, far_sides: Floats) -> Ints:
    """By a fit to the ranks, its misses when each run is left out, and `far_out` of the values."""
    suspects = np.flatnonzero(far_sides * misses > _WILD_MISS)
    nearest = ensemble.runs_by_distance(suspects)[:, 1 : _NEAREST + 1]
    return suspects[(far_sides[nearest] != far_sides[suspects, None]).all(axis=1)]
