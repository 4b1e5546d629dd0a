"""Intervals for shares and quantiles that hold however few of the draws lie in the tail.

References:
    Clopper and Pearson, The use of confidence or fiducial limits illustrated in the case of the
    binomial, 1934. Korn and Graubard, Confidence intervals for proportions with small expected
    number of positive counts estimated from survey data, 1998.
"""

import math

from scipy.special import bdtrik, betaincinv

_TAIL = 0.025
# More draws leave an interval no width to speak of, and the special functions no digits.
_MOST_DRAWS = 1e12


def share_interval(share: float, draws: float) -> tuple[float, float]:
    """Where a probability lies with 95 %, if this share of so many draws had its event.

    >>> [round(end, 3) for end in share_interval(0.0, 100)]
    [0.0, 0.036]
    """
    if math.isinf(draws):
        return share, share
    draws = min(draws, _MOST_DRAWS)
    hits, misses = share * draws, (1 - share) * draws
    low = betaincinv(hits, misses + 1, _TAIL) if hits > _TAIL else 0.0
    high = betaincinv(hits + 1, misses, 1 - _TAIL) if misses > _TAIL else 1.0
    return float(low), float(high)


def level_interval(level: float, draws: float) -> tuple[float | None, float | None]:
    """The levels of the two order statistics that hold a quantile with 95 %, if there are such.

    >>> level_interval(0.5, 100), level_interval(0.999, 500)
    ((0.4, 0.61), (0.996, None))
    """
    count = max(round(min(draws, _MOST_DRAWS)), 1)
    lower, upper = _rank_below(level, count), count + 1 - _rank_below(1 - level, count)
    return lower / count if lower else None, upper / count if upper <= count else None


def _rank_below(level: float, count: int) -> int:
    """The highest rank whose draw lies below a quantile with 97.5 %, or 0."""
    if (1 - level) ** count > _TAIL:
        return 0
    return count if level == 1 else math.floor(bdtrik(_TAIL, count, level)) + 1
