"""An output of two values, whose predictions are odds, and the edge between its two regions."""

from dataclasses import replace

from learnquad.arrays import Floats
from learnquad.estimates.error_bars.unseen_runs import UnseenRuns
from learnquad.surrogate.ensemble import Prediction
from learnquad.surrogate.scales import Bounds
from learnquad.surrogate.surrogate import Surrogate

# An edge is clear if the odds have this share of the flag's variance. With less, they may be true
# chances, as of a coin, and sharpening them would lose much of a rare value.
_CLEAR_SHARE = 1 / 3


def has_clear_edge(surrogate: Surrogate, predicted: Floats, shares: Floats) -> bool:
    """Whether the output is a flag whose value the predictions settle at most points."""
    if surrogate.noisy or not surrogate.is_binary:
        return False
    odds = _odds(surrogate.bounds, predicted)
    mean = shares @ odds
    return bool(shares @ (odds - mean) ** 2 > _CLEAR_SHARE * mean * (1 - mean))


def sharpened(prediction: Prediction, runs: UnseenRuns) -> tuple[Prediction, UnseenRuns]:
    """With the odds moved toward the nearer value.

    A smooth fit to a step ripples on both its levels. The bounds cut off only the outward half of
    each ripple, and the other half would add up over a table.
    """
    bounds = runs.bounds
    mean, deviation = _sharpened_laws(bounds, prediction.mean, prediction.deviation)
    predicted, deviations = _sharpened_laws(bounds, runs.predicted, runs.deviations)
    rivals = _smooth_step(bounds, prediction.rivals)
    return (
        replace(prediction, mean=mean, deviation=deviation, rivals=rivals),
        replace(runs, predicted=predicted, deviations=deviations),
    )


def _sharpened_laws(bounds: Bounds, means: Floats, deviations: Floats) -> tuple[Floats, Floats]:
    """A deviation is a quarter of a band, which lies within the bounds."""
    low = (means - 2 * deviations).clip(bounds.low, bounds.high - 4 * deviations)
    band = _smooth_step(bounds, low + 4 * deviations) - _smooth_step(bounds, low)
    return _smooth_step(bounds, means), band / 4


def _smooth_step(bounds: Bounds, values: Floats) -> Floats:
    """The odds p become 3p² - 2p³.

    >>> import numpy as np
    >>> _smooth_step(Bounds(0, 8), np.array([-1.0, 2, 4, 6, 8])).tolist()
    [0.0, 1.25, 4.0, 6.75, 8.0]
    """
    odds = _odds(bounds, bounds.clip(values))
    odds = odds**2 * (3 - 2 * odds)
    return bounds.clip(bounds.low * (1 - odds) + bounds.high * odds)


def _odds(bounds: Bounds, values: Floats) -> Floats:
    return (values - bounds.low) / (bounds.high - bounds.low)
