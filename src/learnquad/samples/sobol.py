"""Quasi-random normal points."""

import numpy as np
from scipy.special import ndtri

from learnquad.arrays import Floats

_BITS = 30


def sobol_normal(count: int, dim: int, seed: int) -> Floats:
    """The first `count` points of a scrambled Sobol sequence, mapped to N(0, I)."""
    from scipy.stats import qmc  # Takes half a second to import.

    uniform = qmc.Sobol(dim, bits=_BITS, seed=seed).random_base2((count - 1).bit_length())
    # The middle of each cell, so that no point is exactly 0.
    return np.asarray(ndtri(uniform[:count] + 0.5 ** (_BITS + 1)))
