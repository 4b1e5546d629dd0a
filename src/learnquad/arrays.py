"""The array types used throughout, and walking a large array in blocks."""

from collections.abc import Iterator
from typing import TypeAlias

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
