"""Where the simulator's value at a point lies, with 95 %."""

import numpy as np

from learnquad.arrays import Floats
from learnquad.surrogate.surrogate import Surrogate

# The chance that a band may leave out
_MISS = 0.05
# A single point's error has heavier tails than an average's. With 50 runs, so many deviations hold
# 95 % of the points, where 2.1 hold 90 %.
_BAND_FACTOR = 2.8


def band(surrogate: Surrogate, x: Floats) -> tuple[Floats, Floats]:
    """The low and the high end at each point. Where nothing is known, all is allowed."""
    bounds = surrogate.bounds
    if surrogate.ensemble is None:
        return np.full(len(x), bounds.low), np.full(len(x), bounds.high)
    prediction = surrogate.ensemble.predict(x)
    half_widths = _BAND_FACTOR * prediction.deviation
    low = bounds.clip(prediction.mean - half_widths)
    high = bounds.clip(prediction.mean + half_widths)
    if surrogate.is_binary:  # A value is left out only if the band gives it hardly any chance.
        margin = _MISS * (bounds.high - bounds.low)
        low = np.where(low < bounds.high - margin, bounds.low, bounds.high)
        high = np.where(high > bounds.low + margin, bounds.high, bounds.low)
    unknown = surrogate.is_like_failures(x)
    return np.where(unknown, bounds.low, low), np.where(unknown, bounds.high, high)
