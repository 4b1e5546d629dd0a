"""How much each of some rivals counts, given their errors."""

import numpy as np

from learnquad.arrays import TINY, Floats

# Of two rivals, one with twice the error gets 2 to this power less weight. With the best alone,
# the intervals lose the rivals' disagreement, and miss twice as often.
_SHARPNESS = 4


def weights_by_error(errors: Floats) -> Floats:
    """For rival estimates. They sum to 1.

    >>> (17 * weights_by_error(np.array([1.0, 2.0]))).round(9).tolist()
    [16.0, 1.0]
    """
    errors = np.maximum(errors, TINY)
    weights = (errors.min() / errors) ** _SHARPNESS
    return weights / weights.sum()
