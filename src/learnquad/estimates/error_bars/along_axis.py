"""Letting neighbouring points warn each other.

Just before a drop, every run may look smooth. The later points show that a drop is near.
"""

import numpy as np

from learnquad.arrays import Floats


def spread_along(errors: Floats, reach: float) -> Floats:
    """No error falls faster along the last axis than by the factor e within `reach` points.

    >>> spread_along(np.array([0, 0, 8.0, 0, 3.0]), 1 / np.log(2)).round(9).tolist()
    [2.0, 4.0, 8.0, 4.0, 3.0]
    """
    decay = np.arange(errors.shape[-1]) / reach
    with np.errstate(divide="ignore"):
        logs = np.log(np.nan_to_num(errors, nan=0.0, posinf=0.0))
    onward = np.maximum.accumulate(logs + decay, axis=-1) - decay
    backward = np.maximum.accumulate((logs - decay)[..., ::-1], axis=-1)[..., ::-1] + decay
    return np.maximum(errors, np.exp(np.maximum(onward, backward)))
