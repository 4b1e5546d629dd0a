"""The array types used throughout, walking a large array in blocks, and solving by element."""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]

# A floor that keeps a divisor or a logarithm finite, and changes no number that means anything
TINY = 1e-300


def row_blocks(rows: int, width: int, values: int = 2**20) -> Iterator[slice]:
    """Slices of rows, sized so that a (slice, width) array holds about `values` numbers."""
    step = max(1, values // max(width, 1))
    return (slice(first, first + step) for first in range(0, rows, step))


def bisected(rising: Callable[[Any], Any], low: Any, high: Any) -> Floats:
    """Where a rising function is 0 between two ends, for each of its elements at once.

    >>> bisected(lambda x: x**2 - np.array([4, 9]), 0.0, 10.0).round(9).tolist()
    [2.0, 3.0]
    """
    for _ in range(np.finfo(float).bits):
        middle = (low + high) / 2
        is_short = rising(middle) < 0
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    return np.asarray(high)
