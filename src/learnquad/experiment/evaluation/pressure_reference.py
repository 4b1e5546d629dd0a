"""The pressure's true mean and spread on every triangle, by Monte Carlo with control variates.

A pilot sample fits a polynomial in the modes to the pressure, and another to its square. Their
means are known exactly. An independent sample averages what they leave, so there is no bias.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import lstsq

from learnquad.approximation.monomials import Monomials
from learnquad.arrays import TINY, Floats, row_blocks
from learnquad.levy import LevyField

# Solves of the pilot for each monomial. With fewer, the fit's own error outweighs its gain.
_SOLVES_PER_TERM = 8
_MAX_DEGREE = 4
# Far from the seeds of any training, and from those of the flux's references
_FIRST_SEED = 2**60
# Pressures that are held at once
_BLOCK = 2**22


class Moments(NamedTuple):
    """(triangles,) arrays."""

    mean: Floats
    std: Floats
    mean_standard_error: Floats
    std_standard_error: Floats


@dataclass(frozen=True, eq=False)
class PressureReference:
    """The two polynomials.

    Attributes:
        solve: From (n, modes) to (n, triangles).
        centre: Near the mean. The squares are taken about it, so they lose no digits.
        coefficients: (monomials, 2 × triangles), for the distance from it and for its square.
        batch: The solves of the pilot, and those of each later average.
    """

    solve: Callable[[Floats], Floats]
    field: LevyField
    monomials: Monomials
    centre: Floats
    coefficients: Floats
    batch: int

    @classmethod
    def fitted(cls, solve: Callable[[Floats], Floats], field: LevyField, batch: int) -> Self:
        """To a pilot sample of the field."""
        importance = np.r_[1e-12, field.amplitudes[1:]]  # The constant mode moves no pressure.
        monomials = Monomials.leading(batch // _SOLVES_PER_TERM, importance, _MAX_DEGREE)
        pilot = field.sample(batch, _FIRST_SEED)
        centre = solve(pilot.mean(axis=0, keepdims=True))[0]
        design = monomials(pilot / field.std)
        design /= (norms := np.linalg.norm(design, axis=0))
        products = sum(design[rows].T @ own for rows, own in _powers(solve, pilot, centre))
        coefficients = lstsq(design.T @ design, products, cond=1e-12)[0] / norms[:, None]
        return cls(solve, field, monomials, centre, coefficients, batch)

    def of_law(self) -> Moments:
        """Under the field's own law."""
        exact = self.field.moments(self.monomials.terms, matrix=np.diag(1 / self.field.std))
        return self._corrected(exact, self.field.sample(self.batch, _FIRST_SEED + 1), 0.0)

    def of_rows(self, rows: Floats) -> Moments:
        """Over a table. Exact if it has no more rows than a batch."""
        exact = self.monomials.means(rows / self.field.std, np.full(len(rows), 1 / len(rows)))
        drawn = rows[np.random.default_rng(0).permutation(len(rows))[: self.batch]]
        return self._corrected(exact, drawn, len(drawn) / len(rows))

    def _corrected(self, monomial_means: Floats, x: Floats, share_drawn: float) -> Moments:
        sums, squares = np.zeros((2, 2 * len(self.centre)))
        for rows, powers in _powers(self.solve, x, self.centre):
            residuals = powers - self.monomials(x[rows] / self.field.std) @ self.coefficients
            sums += residuals.sum(axis=0)
            squares += (residuals**2).sum(axis=0)
        scatter = np.maximum(squares / len(x) - (sums / len(x)) ** 2, 0)
        of_shift, of_square = np.sqrt(scatter * (1 - share_drawn) / len(x)).reshape(2, -1)
        shift, square = (monomial_means @ self.coefficients + sums / len(x)).reshape(2, -1)
        std = np.sqrt(np.maximum(square - shift**2, 0))
        of_std = (of_square + 2 * np.abs(shift) * of_shift) / np.maximum(2 * std, TINY)
        return Moments(self.centre + shift, std, of_shift, of_std)


def _powers(
    solve: Callable[[Floats], Floats], x: Floats, centre: Floats
) -> Iterator[tuple[slice, Floats]]:
    for rows in row_blocks(len(x), len(centre), _BLOCK):
        distances = solve(x[rows]) - centre
        yield rows, np.hstack([distances, distances**2])
