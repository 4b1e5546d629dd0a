"""From all the runs to one surrogate for each output, with its own failures and repeats."""

import numpy as np

from learnquad.arrays import Floats, Ints
from learnquad.surrogate.failures import Failures, Neighbours
from learnquad.surrogate.prior import Prior
from learnquad.surrogate.rounding import ROUNDING, SIX_DIGITS
from learnquad.surrogate.surrogate import Surrogate, first_at_point


def surrogates_of(
    prior: Prior,
    x: Floats,
    values: Floats,
    noisy: bool = False,
    neighbours: Neighbours | None = None,
) -> list[Surrogate]:
    """One for each column of (runs, outputs) values, in which NaN marks a missing one.

    Args:
        noisy: Take every output as noisy. Otherwise, one is if its repeats differ.
        neighbours: To tell stray failures from failing regions.
    """
    points, sites = np.unique(first_at_point(x), return_inverse=True)
    distinct, surrogates = x[points], []
    failures: dict[bytes, Failures] = {}  # Outputs that are missing together share one fit.
    for column in values.T:
        is_given = ~np.isnan(column)
        failed = np.bincount(sites[is_given], minlength=len(points)) == 0
        if failed.any() and failed.tobytes() not in failures:
            failures[failed.tobytes()] = Failures.of(prior, distinct, failed, neighbours)
        own_sites, own = sites[is_given], column[is_given]
        if rounded := _differ_by_rounding(own):
            own = np.full(len(own), np.median(own))
        is_noisy = noisy or _repeats_differ(own_sites, own)
        if not is_noisy:
            own_sites, firsts = np.unique(own_sites, return_index=True)
            own = own[firsts]
        own_failures = failures.get(failed.tobytes())
        surrogates.append(
            Surrogate(
                prior, distinct[own_sites], own, own_failures, noisy=is_noisy, rounded=rounded
            )
        )
    return surrogates


def _differ_by_rounding(values: Floats) -> bool:
    return bool(len(values) and 0 < np.ptp(values) <= ROUNDING * np.abs(values).max())


def _repeats_differ(sites: Ints, values: Floats) -> bool:
    _, firsts, places = np.unique(sites, return_index=True, return_inverse=True)
    differences = np.abs(values - values[firsts][places])
    return bool(len(values) and differences.max() > SIX_DIGITS * np.ptp(values))
