"""The least error that may be claimed for a mean.

A smooth process can pass through the few runs that lie past a knee, and foresee each from the
others, while it is wrong in the gap that holds the knee. No check on the runs shows that.
"""

import numpy as np

from learnquad.estimates.error_bars.outcomes import Outcomes

# Among n runs, a gap holds an n-th of the inputs, and a knee in it may move the output by so many
# n-ths of its standard deviation. That halves the far misses where runs have met a rare bend. More
# would mend a few further ones, and widen the bar of every smooth output in proportion.
_KNEE = 2.5
# But by no more than so many times the largest miss of a run, so that an exact fit stays so.
_OF_LARGEST_MISS = 10.0


def unseen_bend(outcomes: Outcomes) -> float:
    """What a knee between the runs may add to the mean's error."""
    runs = outcomes.runs
    if not (count := len(runs.values)):
        return 0.0
    largest_miss = float(np.abs(runs.values - runs.predicted).max())
    of_spread = _KNEE / count * outcomes.points.std(outcomes.values)
    return float(outcomes.run_shares.mean()) * min(of_spread, _OF_LARGEST_MISS * largest_miss)
