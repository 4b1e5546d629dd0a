"""The weighted sum of the columns on which a fitted output depends most.

A skewed column has two features, and a fit shares its slope between them as it likes. So the
features' gradients differ from run to run even where those by the columns are all parallel.
"""

import numpy as np

from learnquad.arrays import TINY, Floats
from learnquad.surrogate.member import Member

# In units of a feature. It is long against a fit's rounding, and short against its length scales.
_STEP = 1e-4


def ridge_weights(member: Member, x: Floats) -> Floats:
    """One for each plain feature: the main direction of the gradients at these points."""
    gradients = _column_gradients(member, x)
    # Only their directions count, or a few steep and ill-known runs in the tails would decide.
    lengths = np.linalg.norm(gradients, axis=1, keepdims=True)
    return np.linalg.svd(gradients / np.maximum(lengths, TINY), full_matrices=False)[2][0]


def _column_gradients(member: Member, x: Floats) -> Floats:
    """Of the process, by central differences, with a column's two features moving together."""
    encoding, mean = member.encoding, member.process.mean
    gradients = np.empty((len(x), len(encoding.plain)))
    for feature, column in enumerate(encoding.plain):
        step = np.zeros(x.shape[1])
        step[column] = _STEP * encoding.scale[feature]
        gradients[:, feature] = (mean(encoding(x + step)) - mean(encoding(x - step))) / (2 * _STEP)
    return gradients
