"""Numbers, errors and intervals as they are printed, and as JSON takes them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np

from learnquad.estimates.figure import Name
from learnquad.estimates.questions.probability import EventTopic
from learnquad.numerals import with_digits

# An interval from JSON, in which an open end is None
Ends: TypeAlias = Sequence[float | None]

UNKNOWN = "not available"
_MOST_DIGITS = 15
# However small an error, a figure gets no more digits than would show this share of it.
_FINEST = 1e-5
# Behind a large offset, so many standard deviations take the figure's place in that.
_SPREADS = 100
# Nor, in a table, than would show this share of its larger error.
_FINEST_OF_ERROR = 1e-2
# A rarer event is given as 2.1e-4, and not in per cent.
_LEAST_PERCENT = 1e-3
# An error is written with its value's power of ten, if that takes no more leading zeros.
_SHARED_POWERS = 3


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

    >>> shown(1825.12126, 0.004), shown(0.01234), shown(3.21e9), shown(None)
    ('1825.1213', '0.012', '3.2e9', 'not available')
    """
    if value is None:
        return UNKNOWN
    if error and value:
        digits = min(max(digits, 2 + _power(value) - _power(error)), _MOST_DIGITS)
    return with_digits(value, digits)


def within(error: float | None) -> str:
    """A half-width."""
    if error is None:
        return UNKNOWN
    return f"± {shown(error)}" if error else "none"


def event_in_words(name: Name) -> str:
    """For a probability's figure, such as ``at least 2.5e9``."""
    assert isinstance(name.topic, EventTopic)
    return name.topic.in_words


@dataclass(frozen=True)
class Printer:
    """Writes one figure and its intervals, all rounded at the same place.

    Attributes:
        step: An error of this size is shown with two digits.
        factor, unit: For per cent.

    >>> printer = Printer.of(1.42976e-8, [[1.3e-8, 1.5595e-8]])
    >>> printer.with_error([1.3e-8, 1.5595e-8], symmetric=True)
    '1.43e-8 ± 0.13e-8'
    >>> Printer.of(0.0165, [[0.00953, 0.0265]], is_share=True).with_error([0.00953, 0.0265])
    '1.65 % (0.95 to 2.65 %)'
    """

    value: float | None
    step: float
    factor: float = 1.0
    unit: str = ""

    @classmethod
    def of(
        cls,
        value: float | None,
        intervals: Sequence[Ends],
        spread: float | None = None,
        is_share: bool = False,
    ) -> Self:
        """For the finest of some intervals. A `spread` keeps the digits behind a large offset."""
        ends = [end for own in intervals for end in own if end is not None]
        reaches = [abs(end - value) for end in ends if value is not None and end != value]
        size = abs(value or 0.0)
        scale = min(size, 1 - size) if is_share else min(size, _SPREADS * (spread or size))
        furthest = max(reaches, default=0.0)
        nearest = min((own for own in reaches if own > _FINEST * furthest), default=0.0)
        step = max(nearest, min(_FINEST_OF_ERROR * furthest, size or math.inf), _FINEST * scale)
        in_percent = is_share and not 0 < (size or max(ends, default=0.0)) < _LEAST_PERCENT
        return cls(value, step, *((100.0, " %") if in_percent else (1.0, "")))

    @property
    def estimate(self) -> str:
        """The value."""
        return UNKNOWN if self.value is None else self._number(self.value) + self.unit

    def interval(self, ends: Ends, symmetric: bool = False) -> str:
        """Either end may be open. One that the digits would not show is given as a half-width."""
        low, high = ends
        if low is None:
            return UNKNOWN if high is None else f"at most {self._number(high)}{self.unit}"
        if high is None:
            return f"at least {self._number(low)}{self.unit}"
        if low == high:
            return "none"
        if symmetric or high - low < self.step / 10:
            return self.half_width((high - low) / 2)
        return f"{self._number(low)} to {self._number(high)}{self.unit}"

    def half_width(self, error: float | None) -> str:
        """A symmetric interval."""
        return f"± {self._error(error)}{self.unit}" if error else within(error)

    def with_error(self, ends: Ends, symmetric: bool = False) -> str:
        """The value and one interval, as in a sentence."""
        low, high = ends
        if self.value is None:
            return UNKNOWN
        if low is None and high is None:
            return f"{self.estimate} (with no error bar)"
        if low == high:
            return f"{self.estimate} (with no error)"
        if low is not None and high is not None and high - low < self.step / 5:
            # The error must not be finer than the value's last digit.
            return f"{self.estimate} {self.half_width(max(high - low, self.step / 5) / 2)}"
        text = self.interval(ends, symmetric)
        return f"{self.estimate} {text}" if text.startswith("±") else f"{self.estimate} ({text})"

    def _number(self, number: float) -> str:
        number, step = self.factor * number, self.factor * self.step
        if not (number and step):
            return with_digits(number, 6)
        place = _power(step) - 1
        if not (rounded := round(number, -place)):
            return "0"
        digits = min(_power(rounded) - place + 1, _MOST_DIGITS)
        return with_digits(rounded, digits, zeros=True, scientific=self._is_rare)

    def _error(self, half_width: float) -> str:
        half_width, power = (
            self.factor * half_width,
            self._number(self.value or 0.0).partition("e")[2],
        )
        if power and 0 <= int(power) - _power(half_width) <= _SHARED_POWERS:
            return f"{with_digits(half_width / 10 ** int(power), 2, zeros=True)}e{power}"
        return with_digits(half_width, 2, zeros=True, scientific=bool(power))

    @property
    def _is_rare(self) -> bool:
        return 0 < abs(self.factor * (self.value or 0.0)) < _LEAST_PERCENT


def _power(number: float) -> int:
    return math.floor(math.log10(abs(number)))
