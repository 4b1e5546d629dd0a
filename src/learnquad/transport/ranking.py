"""Whitened variables in order of importance, in which a flow can put first things first.

A sparse grid integrates functions of few coordinates well. So the input that matters most should
depend on few of the Gaussian coordinates. A flow on whitened samples has no reason to arrange that.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from learnquad.arrays import Floats
from learnquad.samples.table import Samples


@dataclass(frozen=True, eq=False)
class Ranking:
    """Gram-Schmidt on the columns, each time taking the one with the most importance left.

    Attributes:
        importance: Of each column.
        rotation: (rank, rank) orthogonal matrix from whitened to ranked variables.
        scales: The importance of what is new in each ranked variable, in falling order.
    """

    importance: Floats
    rotation: Floats
    scales: Floats

    @classmethod
    def of(cls, samples: Samples, importance: Floats) -> "Ranking":
        """Rank the variables of some samples."""
        stretch = samples.whitening.standardised_loadings * importance
        rotation, triangle, _ = qr(stretch, pivoting=True)
        return cls(importance, rotation * np.sign(np.diag(triangle)), np.abs(np.diag(triangle)))
