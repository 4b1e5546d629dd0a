"""From a surrogate to its runs as the others predict them."""

from dataclasses import replace

import numpy as np

from learnquad.estimates.error_bars.gross_misses import gross_misses
from learnquad.estimates.error_bars.unseen_runs import UnseenRuns
from learnquad.surrogate.ranks import Ranks
from learnquad.surrogate.surrogate import Surrogate


def left_out(surrogate: Surrogate, ranks: Ranks | None = None) -> UnseenRuns:
    """By a surrogate that has a fit. If its values are scores, `ranks` are theirs."""
    ensemble, values = surrogate.ensemble, surrogate.values
    assert ensemble is not None
    predicted, deviations = ensemble.leave_one_out, ensemble.leave_one_out_deviations
    runs = UnseenRuns(values, predicted, deviations, surrogate.bounds, ranks)
    if surrogate.noisy:
        return _with_noise_scores(runs)
    return replace(runs, gross_misses=gross_misses(ensemble, values, ranks))


def unpredicted(surrogate: Surrogate, ranks: Ranks | None = None) -> UnseenRuns:
    """With no fit, noisy runs are a plain sample. Others claim nothing, and miss nothing."""
    values, ones = surrogate.values, np.ones(len(surrogate.values))
    if not surrogate.noisy or len(np.unique(values)) < 2:
        return UnseenRuns(values, values, 0 * ones, surrogate.bounds, ranks)
    means, deviations = values.mean() * ones, values.std(ddof=1) * ones
    return _with_noise_scores(UnseenRuns(values, means, deviations, surrogate.bounds, ranks))


def _with_noise_scores(runs: UnseenRuns) -> UnseenRuns:
    has_spread = runs.deviations > 0
    scores = (runs.values - runs.predicted)[has_spread] / runs.deviations[has_spread]
    return replace(runs, noise_scores=np.sort(scores)) if len(scores) else runs
