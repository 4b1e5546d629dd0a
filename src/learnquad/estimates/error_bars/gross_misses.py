"""Runs that the others miss by far more than any normal law explains.

What has happened to one run in n may happen to one point in n (Good, The population frequencies of
species and the estimation of population parameters, 1953).
"""

import numpy as np

from learnquad.arrays import TINY, Floats
from learnquad.estimates.error_bars.unseen_runs import GrossMiss
from learnquad.estimates.yardsticks import HANDFUL
from learnquad.surrogate.ensemble import Ensemble
from learnquad.surrogate.ranks import Ranks
from learnquad.surrogate.rounding import ROUNDING
from learnquad.surrogate.wild_runs import far_out, wild_runs

# A miss of so many deviations is gross. With fewer, every kink would widen every interval.
_GROSS_SCORE = 10.0


def gross_misses(ensemble: Ensemble, values: Floats, ranks: Ranks | None) -> list[GrossMiss]:
    """The largest few, on the scale of the values. If those are scores, `ranks` are theirs."""
    misses, roughness = values - ensemble.leave_one_out, ensemble.roughness
    # A gross miss roughens its own surroundings, so it is measured by the usual roughness.
    calming = np.minimum(np.median(roughness) / np.maximum(roughness, TINY), 1)
    least = ROUNDING * np.abs(misses) + TINY
    scores = np.abs(misses) / np.maximum(calming * ensemble.leave_one_out_deviations, least)
    if ranks is not None:  # Their scale hides how far out a value is.
        wild = wild_runs(ensemble, misses, far_out(ranks.values_of(values)))
        misses[wild], scores[wild] = np.copysign(np.inf, misses[wild]), np.inf
    gross = np.flatnonzero(scores > _GROSS_SCORE)
    # Each costs a pass over the points, and the largest decide the result.
    largest = gross[np.argsort(-np.abs(misses[gross]))[:HANDFUL]]
    return [GrossMiss(float(misses[run]), float(scores[run])) for run in largest]
