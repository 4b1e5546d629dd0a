"""Scaling a matrix of features, so that its rank can be judged."""

import numpy as np

from learnquad.arrays import Floats

RANK_TOLERANCE = 1e-11


def equilibrated(values: Floats) -> tuple[Floats, Floats]:
    """Scale a (points, features) matrix to unit columns and then unit rows, and give row norms.

    Powers of heavy-tailed samples span many orders of magnitude; this keeps ranks meaningful.
    """
    norms = np.linalg.norm(values, axis=0)
    values = values / np.where(norms > 0, norms, 1.0)
    norms = np.maximum(np.linalg.norm(values, axis=1), np.finfo(float).tiny)
    return values / norms[:, None], norms
