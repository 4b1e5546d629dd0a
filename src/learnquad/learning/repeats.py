"""Which rows of a noisy simulator to run again."""

from collections.abc import Sequence

import numpy as np

from learnquad.arrays import TINY, Floats, Ints
from learnquad.goals.needs import Need

# Only repeats tell noise from detail. A new row teaches more of all else, so they stay few.
REPEAT_SHARE = 0.15


def repeat_batch(needs: Sequence[Need], shares: Floats, counts: Ints, count: int) -> Ints:
    """Places that have been run, each where one more run removes the most variance.

    In the end a place's runs follow its share times its need (Neyman, 1934).

    Args:
        needs: Of each question. With none, all places are in equal need.
        shares, counts: Of each place, and how many runs it has or awaits.
    """
    places = np.flatnonzero(counts)
    if not len(places):
        return places
    shares, runs = shares[places], counts[places]
    by_question = [shares * need.at(places) * need.prospects[places] for need in needs]
    # Half goes by the shares alone, so that a spell of calm runs does not end a place's testing.
    worth = shares / shares.sum()
    for own in by_question:
        worth = worth + own / max(own.sum(), TINY) / len(needs)
    chosen = []
    for _ in range(count):
        chosen.append(best := int(np.argmax(worth / np.sqrt(runs * (runs + 1)))))
        runs[best] += 1
    return places[chosen]
