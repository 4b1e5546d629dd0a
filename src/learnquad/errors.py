"""The error that a user can fix, and the argument checks that raise it."""

import errno
import math
import re
from collections.abc import Collection, Iterable
from numbers import Integral, Real


class InputError(ValueError):
    """Bad input. The message names the cause and the fix."""


OUT_OF_MEMORY = "There is not enough memory for it. Use a part of it, or allow more memory."


def is_out_of_memory(error: BaseException) -> bool:
    """Each library says so in its own way. It must not pass for a damaged file."""
    words = r"(?i)allocat|malloc|bad_alloc|(out of|insufficient|not enough) memory"
    by_number = getattr(error, "errno", None) == errno.ENOMEM
    return isinstance(error, MemoryError) or by_number or bool(re.search(words, str(error)))


def require_integer(name: str, value: object, minimum: int = 1) -> int:
    """Return `value` as an int if it is a whole number of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def require_positive(name: str, value: object) -> float:
    """Return `value` as a float if it is finite and above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a finite number above 0, not {value!r}.")
    return float(value)


def require_choice(name: str, value: object, choices: Collection[str]) -> str:
    """Return `value` if it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {name} {value!r}. Choose from: {', '.join(choices)}.")
    return value


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message.

    >>> listing(range(5), most=3)
    '0, 1, 2 and 2 more'
    """
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest
