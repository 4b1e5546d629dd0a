"""The polyharmonic kernel that stands for "any function with kinks", and interpolation with it.

Averaged over ridge functions max(v.z - b, 0) with uniform v and b, the squared error of a rule that
is exact on linear functions is its discrepancy in the kernel |z - z'|³. For steps instead of kinks,
and with no need of linear exactness, the kernel is -|z - z'|.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh, svd

from learnquad.approximation.equilibration import RANK_TOLERANCE, equilibrated
from learnquad.arrays import Floats, row_blocks

MAX_ROUNDING = 0.25


@dataclass(frozen=True)
class Kernel:
    """With s² = c² + |z - z'|², on points of total variance about 1: -s, s³, or s³ - s⁵ / 2.

    Attributes:
        degree: 0, 1 or 2. The kernel is positive definite on weights that cancel every polynomial
            up to this degree. The quintic term looks after the higher moments.
        rounding: c. Up to a few node spacings, it suits smooth integrands and costs kinks little.
    """

    degree: int
    rounding: float = MAX_ROUNDING

    def __call__(self, left: Floats, right: Floats) -> Floats:
        """(m, dim) and (n, dim) -> (m, n)."""
        return self._from_lifted(self._lift_left(left), _lift_right(right))

    def means(self, at: Floats, points: Floats, weights: Floats) -> Floats:
        """The weighted sum of k(z, point) over the points, for each z in `at`."""
        lifted, totals = self._lift_left(at), np.zeros(len(at))
        for rows in row_blocks(len(points), 1, 512):
            others = _lift_right(points[rows])
            for part in row_blocks(len(at), len(others), 2**15):  # Tiles that stay in the cache
                totals[part] += self._from_lifted(lifted[part], others) @ weights[rows]
        return totals

    def _from_lifted(self, left: Floats, right: Floats) -> Floats:
        squares = left @ right.T
        distances = np.sqrt(np.abs(squares, out=squares))
        if self.degree == 0:
            return -distances
        distances *= squares
        if self.degree == 2:
            squares *= -0.5
            squares += 1.0
            distances *= squares
        return distances

    def _lift_left(self, points: Floats) -> Floats:
        """Append two columns, so that a product with `_lift_right` gives c² + |left - right|²."""
        squares = (points**2).sum(axis=1) + self.rounding**2
        return np.column_stack([-2 * points, squares, np.ones(len(points))])


def _lift_right(points: Floats) -> Floats:
    return np.column_stack([points, np.ones(len(points)), (points**2).sum(axis=1)])


class Spline:
    """Interpolation on some nodes by kernel functions plus polynomials.

    Args:
        gram: (n, n) kernel matrix of the nodes.
        polynomials: (n, k) values of the polynomials at the nodes.

    Attributes:
        roughness: Rows R such that |R f| is the interpolant's seminorm. It is 0 for polynomials.
    """

    def __init__(self, gram: Floats, polynomials: Floats) -> None:
        self._gram, self._polynomials = gram, polynomials
        directions, lengths = equilibrated(polynomials)
        left, singular, _ = svd(directions, lapack_driver="gesvd")
        rank = int((singular > RANK_TOLERANCE * singular[0]).sum())
        contrasts = np.linalg.qr(left[:, rank:] / lengths[:, None])[0]
        energies, modes = eigh(contrasts.T @ gram @ contrasts)
        # Nearly equal nodes make modes of no energy, which would only amplify rounding.
        sound = energies > 1e-13 * np.abs(gram).max()
        self.roughness: Floats = (contrasts @ modes[:, sound] / np.sqrt(energies[sound])).T

    def quadrature(self, kernel_means: Floats, polynomial_means: Floats) -> Floats:
        """The weights that integrate the interpolant, for a law with these means."""
        weights = np.linalg.lstsq(self._polynomials.T, polynomial_means, rcond=1e-10)[0]
        return weights + self.roughness.T @ (self.roughness @ (kernel_means - self._gram @ weights))
