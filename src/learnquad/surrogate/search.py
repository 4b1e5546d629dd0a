"""Where the search for a covariance starts, and which runs it sees.

The likelihood has several peaks: quick waves or noise, a kink or a short smooth bend. So every
search starts from the same few places, whatever the first one finds.
"""

from collections.abc import Sequence

import numpy as np

from learnquad.arrays import Floats, Ints
from learnquad.surrogate.covariance import Covariance
from learnquad.surrogate.points import Points

# The search is cubic in the runs, so it sees at most this many.
MAX_SEARCH_RUNS = 400
# With half as many, the errors are a tenth larger. Twice as many gain nothing.
SEARCH_STEPS = 24


def starts_from(first: Covariance) -> list[Covariance]:
    """It, the same with ever shorter lengths, and the same for a very smooth function."""
    second = first.with_short_lengths()
    return [first, second, second.with_short_lengths(), first.with_smooth_shape()]


def most_probable(
    starts: Sequence[Covariance], points: Points, values: Floats, steps: int = SEARCH_STEPS
) -> Covariance:
    """The best end of a search from each. Their better half goes on after a third of the way."""
    some = searched(np.arange(len(values)))
    points, values = points[some], values[some]

    def best_first(rivals: Sequence[Covariance], count: int) -> list[Covariance]:
        ends = [rival.fitted(points, values, count) for rival in rivals]
        return sorted(ends, key=lambda own: own.trial(points, values).loss)

    if len(starts) == 1:
        return starts[0].fitted(points, values, steps)
    leaders = best_first(starts, steps // 3)[: len(starts) // 2]
    return best_first(leaders, steps - steps // 3)[0]


def searched(runs: Ints, most: int = MAX_SEARCH_RUNS) -> Ints:
    """The runs that a search sees."""
    if len(runs) <= most:
        return runs
    return np.sort(np.random.default_rng(0).choice(runs, most, replace=False))
