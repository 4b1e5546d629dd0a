"""Checking a probability at each point on the runs: do predictions fall on their side of the limit?

Where many curves rest at the limit, as on a floor, the least ripple takes a prediction across.
Such misses all go one way, which no draw of errors with random signs can show.
"""

import numpy as np

from learnquad.arrays import Floats, Ints, row_blocks
from learnquad.estimates.questions.probability import PointProbability
from learnquad.samples.draws import unseen_share
from learnquad.surrogate.curves.curve import CurveSurrogate

# The misses are lopsided beyond doubt at so many of their standard deviations.
_LOPSIDED = 2.5


def checked_on_runs(
    question: PointProbability, surrogate: CurveSurrogate, adds_scatter: bool
) -> tuple[PointProbability, Floats]:
    """The question to ask of the predictions, and what to add to its error at each point.

    Where the misses are lopsided, the limit moves until as many left-out runs are predicted beyond
    it as truly are.

    Args:
        adds_scatter: As in `Setting`. The runs are then compared with the opposite draw.
    """
    fit, runs, sign = surrogate.fit, len(surrogate.curves), 1.0 if question.above else -1.0
    assert fit is not None
    codes = fit.codes - (1 + adds_scatter) * fit.misses
    limits, doubts = sign * np.array(question.limits), np.zeros(len(question.limits))
    for block in row_blocks(len(limits), runs):
        predicted = sign * fit.coding.curves(codes, np.arange(len(limits))[block])
        is_beyond = sign * surrogate.curves[:, block] > limits[block]
        wrong = (predicted > limits[block]).astype(int) - is_beyond
        net, by_chance = np.abs(wrong.sum(axis=0)), np.sqrt(np.abs(wrong).sum(axis=0))
        moves = (net > _LOPSIDED * by_chance) & (not adds_scatter)
        limits[block] = np.where(moves, _passed_by(predicted, is_beyond.sum(axis=0)), limits[block])
        still_wrong = ((predicted > limits[block]) != is_beyond).sum(axis=0)
        doubts[block] = (
            np.where(moves, still_wrong + runs * unseen_share(runs), net - by_chance).clip(0) / runs
        )
    return PointProbability(tuple((sign * limits).tolist()), question.above), doubts


def _passed_by(values: Floats, counts: Ints) -> Floats:
    """For each column, the highest value outside so many at its top."""
    falling = np.vstack([np.sort(values, axis=0)[::-1], np.full(values.shape[1], -np.inf)])
    return np.take_along_axis(falling, counts[None], axis=0)[0]
