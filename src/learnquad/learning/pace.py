"""How many runs the next batch has."""

from typing import NamedTuple

from learnquad.learning.stopping import GROWTH_FOR_TAILS, START_SHARES, Stopping
from learnquad.learning.study import START_RUNS, Study

# Beyond the table, batches are small. A smooth output's tail is often settled by the first few.
_LEAST_FAR_START, SMALLEST_BATCH = 16, 4


class Sizes(NamedTuple):
    """Of a study's first batch, and of its next."""

    first: int
    next: int


def can_go_on(study: Study, stopping: Stopping) -> bool:
    """Whether the budget has a run left, and the inputs a point for it."""
    has_points = study.rows_left or study.noisy or study.leaves_the_table
    return len(study.runs.finished) < stopping.cap and bool(has_points)


def sizes_for(study: Study, stopping: Stopping, multiple: int, open_goals: int) -> Sizes:
    """As multiples of the runs that go side by side, as far as the budget goes."""
    done, dim = len(study.runs.finished), len(study.inputs.samples.names)
    if study.leaves_the_table:
        most = max(START_SHARES[1] * stopping.cap, START_RUNS)
        first = stopping.rounded(min(max(_LEAST_FAR_START, 2 * dim + 4), most), 0, multiple)
        size = max(SMALLEST_BATCH, open_goals, GROWTH_FOR_TAILS * done)
        later = stopping.rounded(size, done, multiple)
    else:
        first = stopping.start(dim, multiple)
        covers_the_table = stopping.is_budget_alone and study.rows_left <= stopping.cap - done
        if covers_the_table and not study.noisy:
            return Sizes(first, study.rows_left)
        places = study.inputs.find(study.runs.points_of(study.runs.finished))
        later = stopping.batch(done, study.questions.about_tails, multiple, int(sum(places < 0)))
    return Sizes(first, first - done if done < first else later)
