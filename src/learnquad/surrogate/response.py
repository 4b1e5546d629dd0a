"""Whether the simulator itself responds to an input, however that correlates with the others."""

from collections.abc import Sequence

import numpy as np

from learnquad.arrays import Floats, Mask
from learnquad.surrogate.fitting import evidence_for
from learnquad.surrogate.search import EVIDENCE
from learnquad.surrogate.surrogate import Surrogate

# So many pairs of points give a response to about a tenth of itself.
PAIRS = 500


def response_sizes(surrogate: Surrogate, pool: Floats, groups: Sequence[Sequence[int]]) -> Floats:
    """For each group of columns, the total effect that it would have if it were independent.

    That is half the mean square change of the prediction when the group is taken from another
    point of the pool, as a share of the variance (Jansen, Analysis of variance designs for model
    output, 1999).
    """
    x, others = pool[:PAIRS], pool[PAIRS : 2 * PAIRS]
    before = surrogate.mean(x)
    unit = np.ptp(before) or 1.0  # Squares in the output's own unit might overflow.
    sizes = []
    for columns in groups:
        changed = x.copy()
        changed[:, columns] = others[:, columns]
        changes = (surrogate.mean(changed) - before) / unit
        sizes.append(np.mean(changes**2) / 2)
    return np.array(sizes) / (np.var(before / unit) or 1.0)


def is_needed(surrogate: Surrogate, groups: Sequence[Sequence[int]]) -> Mask:
    """Whether the runs are clearly less likely under the process if it ignores each group."""
    assert surrogate.ensemble is not None
    return evidence_for(surrogate.ensemble.plain, groups) > EVIDENCE
