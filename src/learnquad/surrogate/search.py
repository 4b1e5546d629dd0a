"""Where the search for a covariance starts, and which runs it sees.

The likelihood has several peaks: quick waves or noise, a kink or a short smooth bend. So every
search starts from the same few places, whatever the first one finds.
"""

from collections.abc import Sequence

import numpy as np

from learnquad.arrays import Floats, Ints
from learnquad.surrogate.covariance import Covariance
from learnquad.surrogate.points import Points
from learnquad.surrogate.process import Process

# The search is cubic in the runs, so it sees at most this many.
MAX_SEARCH_RUNS = 400
# With half as many, the errors are a tenth larger. Twice as many gain nothing.
SEARCH_STEPS = 24
# The log of the odds by which the runs must favour a richer fit. Fitting alone gains a few.
EVIDENCE = 4.0
# With fewer runs for each input, a surrogate takes much of a smooth output for noise.
RUNS_PER_INPUT = 10


def starts_from(first: Covariance) -> list[Covariance]:
    """It, the same with ever shorter lengths, for a very smooth function, and with noise."""
    second = first.with_short_lengths()
    third = second.with_short_lengths()
    return [first, second, third, first.with_smooth_shape(), first.with_noise()]


def most_probable(
    starts: Sequence[Covariance], points: Points, values: Floats, steps: int = SEARCH_STEPS
) -> Covariance:
    """The best end of a search from each. Their better half goes on after a third of the way."""
    some = searched(np.arange(len(values)))
    points, values = points[some], values[some]

    can_tell_noise = len(values) >= RUNS_PER_INPUT * points.linear.shape[1]

    def loss(end: Covariance) -> float:
        """Detail that is finer than the gaps looks like noise. It must be clearly more probable."""
        head_start = EVIDENCE * Process(end, points, values).noise_share if can_tell_noise else 0
        return end.trial(points, values).loss - head_start

    def best_first(rivals: Sequence[Covariance], count: int) -> list[Covariance]:
        ends = [rival.fitted(points, values, count) for rival in rivals]
        return sorted(ends, key=loss)

    if len(starts) == 1:
        return starts[0].fitted(points, values, steps)
    leaders = best_first(starts, steps // 3)[: len(starts) // 2]
    return best_first(leaders, steps - steps // 3)[0]


def searched(runs: Ints, most: int = MAX_SEARCH_RUNS) -> Ints:
    """The runs that a search sees."""
    if len(runs) <= most:
        return runs
    return np.sort(np.random.default_rng(0).choice(runs, most, replace=False))
