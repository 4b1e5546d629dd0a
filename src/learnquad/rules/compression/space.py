"""The coordinates, monomials and kernel in which a compressed rule is fitted."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from learnquad.approximation.geometry import Geometry, Importance
from learnquad.approximation.monomials import Monomials
from learnquad.approximation.spline import Kernel
from learnquad.arrays import Floats
from learnquad.samples.table import Samples
from learnquad.samples.warps import skewed_columns

# The share of the nodes that exact moments use up. The rest is freedom to fit everything else.
_EXACT_SHARE = 2 / 3
# A positive column is taken by its logarithm beyond this skewness. A lognormal law with σ = 1 has
# 6.
_SKEWNESS = 7.0


@dataclass(frozen=True, eq=False)
class Space:
    """Whitened samples or, if a column spans decades, warped ones followed by the plain ones.

    Attributes:
        points: Every row's coordinates, on which the geometry and the monomials act.
        fitted_degree: The monomials hold every plain moment up to this degree.
    """

    points: Floats
    geometry: Geometry
    monomials: Monomials
    kernel: Kernel
    fitted_degree: int

    @classmethod
    def of(
        cls, samples: Samples, size: int, importance: Importance | None = None, warp: bool = True
    ) -> Self:
        """The space for a rule of this many nodes."""
        geometry, rank = Geometry.of(samples, importance), samples.whitening.rank
        count = max(int(_EXACT_SHARE * size), (rank + 1) * (size > rank + 1), 1)
        monomials, kernel = geometry.features(count)
        # Zeros would take a logarithm's whole range, and such inputs mostly act in proportion.
        warps = [w for w in skewed_columns(samples, _SKEWNESS) if w.logarithmic] if warp else []
        if not warps or count < 2 * (rank + 1):
            return cls(samples.whitened, geometry, monomials, kernel, monomials.complete_degree)

        values = samples.values.copy()
        for each in warps:
            values[:, each.column] = each(samples.values)
        warped = replace(samples, values=values)
        geometry, first = Geometry.of(warped, importance), warped.whitening.rank
        # The plain means and covariances stay exact where they were.
        degree = min(monomials.complete_degree, 2)
        degree -= degree == 2 and len(Monomials.up_to(2, rank)) > count // 2
        plain = [tuple(first + v for v in term) for term in Monomials.up_to(degree, rank).terms[1:]]
        curved, kernel = geometry.features(count - len(plain))
        return cls(
            np.hstack([warped.whitened, samples.whitened]),
            Geometry(np.pad(geometry.stretch, ((0, rank), (0, 0)))),
            Monomials(curved.terms + plain, first + rank),
            kernel,
            degree,
        )
