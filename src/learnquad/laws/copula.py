"""From independent normal variables to the margins' dependent scores.

Student's law differs from the normal one only in its distance from the centre. So that copula
stretches each point along its ray, and needs no further variable.

References:
    Demarta and McNeil, The t copula and related copulas, 2005.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import betaincinv, chdtrc, ndtr, stdtrit

from learnquad.arrays import TINY, Floats, Ints
from learnquad.laws.margins import REACH

# A root's smaller entries are its rounding.
_LEAST_LINK = 1e-9
# Tables at these give five digits, and are thirty times as quick as SciPy's functions.
_SCORES, _RADII = np.linspace(0, REACH, 1601), np.linspace(0, 5 * REACH, 8001)


@dataclass(frozen=True, eq=False)
class Copula:
    """Inputs that no chain of correlations links are independent.

    Attributes:
        root: The symmetric one of its correlation matrix.
        degrees: Of freedom. With infinitely many, it is the Gaussian copula.
    """

    root: Floats
    degrees: float = math.inf

    @cached_property
    def groups(self) -> list[Ints]:
        """The places of the inputs that are linked, two or more at a time."""
        labels = connected_components(np.abs(self.root) > _LEAST_LINK)[1]
        return [np.flatnonzero(labels == own) for own in np.flatnonzero(np.bincount(labels) > 1)]

    @property
    def stretched(self) -> list[Ints]:
        """The groups whose scores are no linear function of the normal variables."""
        return [] if math.isinf(self.degrees) else self.groups

    def scores(self, normal: Floats) -> Floats:
        """(n, inputs) to the same. Each column is standard normal again."""
        scores = normal @ self.root
        for group in self.stretched:
            scores[:, group] = self.stretch(normal, group)
        return scores

    def stretch(self, normal: Floats, group: Ints) -> Floats:
        """One group's scores under Student's copula."""
        radii = np.linalg.norm(normal[:, group], axis=1, keepdims=True)
        stretched = np.sinh(np.interp(radii, _RADII, _student_radii(len(group), self.degrees)))
        latent = stretched / np.maximum(radii, TINY) * (normal @ self.root[:, group])
        return np.sign(latent) * np.interp(np.arcsinh(np.abs(latent)), self._latent_sizes, _SCORES)

    def latent(self, scores: Floats) -> Floats:
        """The normal or Student's variables that have these scores."""
        if math.isinf(self.degrees):
            return np.clip(scores, -REACH, REACH)
        return np.sign(scores) * np.sinh(np.interp(np.abs(scores), _SCORES, self._latent_sizes))

    def log_density(self, squares: Floats, dim: int) -> Floats:
        """Up to a constant, of so many latent variables at these squared distances."""
        if math.isinf(self.degrees):
            return -squares / 2
        return -(self.degrees + dim) / 2 * np.log1p(np.maximum(squares, 0) / self.degrees)

    def correlations(self, group: Ints) -> Floats:
        """Of its latent variables."""
        return self.root[group] @ self.root[:, group]

    @cached_property
    def _latent_sizes(self) -> Floats:
        """At the `_SCORES`, by their inverse hyperbolic sines."""
        return np.arcsinh(-stdtrit(self.degrees, ndtr(-_SCORES)))


@cache
def _student_radii(dim: int, degrees: float) -> Floats:
    """Likewise, those that are exceeded as often as a normal point exceeds the `_RADII`."""
    beyond = np.maximum(chdtrc(dim, _RADII**2), ndtr(-2 * REACH))
    return np.arcsinh(np.sqrt(degrees * (1 / betaincinv(degrees / 2, dim / 2, beyond) - 1)))
