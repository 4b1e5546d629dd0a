"""Whether the simulator itself responds to an input, however that correlates with the others."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from learnquad.approximation.surrogate.covariance import Points
from learnquad.approximation.surrogate.member import searched
from learnquad.arrays import Floats, Mask
from learnquad.estimates.table_fit import OutputFit

# The log of the odds by which the runs must favour an input. Fitting alone gains a few.
_EVIDENCE = 7.0
# Beyond this, no other input can stand in for it.
_CLEAR_EVIDENCE = 200.0
_REFIT_STEPS = 20
_LEAST_RESPONSE = 1e-9


def responds(fit: OutputFit, groups: Sequence[Sequence[int]], sizes: Floats) -> Mask:
    """Whether the runs are clearly less likely under the best process that ignores each input."""
    assert fit.surrogate is not None
    member = fit.surrogate.plain
    some = searched(np.arange(len(member.process.points)))
    points, values = member.process.points[some], member.process.values[some]

    def loss(seen: Points, steps: int) -> float:
        covariance = member.covariance.fitted(seen, values, steps) if steps else member.covariance
        return covariance.loss(seen, values)[0]

    def without(columns: Sequence[int]) -> Points:
        kept = ~np.isin(member.encoding.sources, columns)
        return replace(
            points,
            features=points.features * kept,
            linear=points.linear * kept,
            squares=points.squares * kept,
        )

    def is_needed(columns: Sequence[int]) -> bool:
        evidence = loss(without(columns), 0) - whole
        if _EVIDENCE < evidence < _CLEAR_EVIDENCE:
            evidence = loss(without(columns), _REFIT_STEPS) - whole
        return evidence > _EVIDENCE

    whole = loss(points, 0)
    return np.array(
        [
            size > _LEAST_RESPONSE and is_needed(columns)
            for columns, size in zip(groups, sizes, strict=True)
        ]
    )
