"""Numbers, errors and intervals as they are printed, and as JSON takes them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np


def plain(value: Any) -> Any:
    """With lists for arrays, and None for what is not finite."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """The lines of a table for a terminal."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def shown(value: float | None, error: float | None = None, digits: int = 2) -> str:
    """With enough digits to show the error, whatever the offset.

    >>> shown(1825.12126, 0.004), shown(0.01234), shown(None)
    ('1825.1213', '0.012', 'not available')
    """
    if value is None:
        return "not available"
    if error and value:
        digits = min(max(digits, 2 + math.ceil(math.log10(abs(value)) - math.log10(error))), 12)
    rounded = f"{value:.{digits}g}"
    return f"{float(rounded):.0f}" if "e+0" in rounded else rounded


def between(ends: Sequence[float | None], unit: str = "") -> str:
    """An interval, either end of which may be open."""
    low, high = ends
    if low is None:
        return "not available" if high is None else f"at most {shown(high, digits=4)}"
    if high is None:
        return f"at least {shown(low, digits=4)}"
    width = max(high - low, 1e-5 * abs(high))
    return "none" if low == high else f"{shown(low, width, 4)} to {shown(high, width, 4)}{unit}"


def within(error: float | None, unit: str = "") -> str:
    """A half-width."""
    if error is None:
        return "not available"
    return f"± {shown(error)}{unit}" if error else "none"
