"""How the noise of a stochastic simulator varies with its inputs.

References:
    Kersting, Plagemann, Pfaff and Burgard, Most likely heteroscedastic Gaussian process
    regression, 2007.
"""

from dataclasses import replace

import numpy as np

from learnquad.arrays import TINY, Floats
from learnquad.surrogate.covariance import Covariance
from learnquad.surrogate.points import Points
from learnquad.surrogate.process import Process
from learnquad.surrogate.search import EVIDENCE, most_probable

# Added to each miss, as a share of their mean, since the logarithm of a chance hit says nothing
_FLOOR = 0.1


def varying_noise(points: Points, misses: Floats) -> Process | None:
    """The logarithm of the noise's size, up to a constant. None if one size does as well.

    Args:
        misses: Of the runs at the points, when each is left out.
    """
    sizes = np.abs(misses) / max(np.abs(misses).mean(), TINY) + _FLOOR
    logarithms = np.log(sizes) - np.log(sizes).mean()
    points = replace(points, noisiness=None, extremity=np.zeros(len(points)))
    start = Covariance.initial(points.features.shape[1]).with_noise()
    process = Process(most_probable([start], points, logarithms), points, logarithms)

    held_out = logarithms - process.residuals
    gain = _loss(misses, np.zeros(len(misses))) - _loss(misses, held_out)
    return process if gain > EVIDENCE else None


def _loss(misses: Floats, log_sizes: Floats) -> float:
    """The negative log-likelihood of normal misses, with the best factor on their sizes."""
    variance = np.maximum(np.mean((misses / np.exp(log_sizes)) ** 2), TINY)
    return float(len(misses) * np.log(variance) / 2 + log_sizes.sum())
