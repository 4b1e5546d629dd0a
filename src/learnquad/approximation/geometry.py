"""The distances and monomials in which a rule is fitted to its samples."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from learnquad.approximation.monomials import Monomials
from learnquad.approximation.spline import MAX_ROUNDING, Kernel
from learnquad.arrays import Floats
from learnquad.errors import InputError, require_choice
from learnquad.names import find_name
from learnquad.samples.table import Samples

Importance: TypeAlias = ArrayLike | Mapping[str, float]

MAX_FITTED_DEGREE = 6


@dataclass(frozen=True, eq=False)
class Geometry:
    """Standardised columns, each stretched by its importance.

    Attributes:
        stretch: Maps whitened points to points of total variance 1, where distances are measured.
    """

    stretch: Floats

    @classmethod
    def of(cls, samples: Samples, importance: Importance | None = None) -> "Geometry":
        """Without `importance`, a standard deviation of each column counts the same."""
        weights = column_importance(samples, importance)
        stretch = samples.whitening.standardised_loadings * (weights / weights.max())
        return cls(stretch / max(float(np.linalg.norm(stretch)), 1e-300))

    @cached_property
    def importance(self) -> Floats:
        """How far a unit step in each whitened variable moves a point."""
        return np.linalg.norm(self.stretch, axis=1)

    def features(self, count: int, max_degree: int = MAX_FITTED_DEGREE) -> tuple[Monomials, Kernel]:
        """The monomials for a budget of `count`, and the kernel for what they leave.

        Every mean comes first, if all fit; then every covariance, if all fit.
        """
        dim = len(self.stretch)
        degree = 2 if count >= (dim + 1) * (dim + 2) // 2 else 1 if count > dim else 0
        required = Monomials.up_to(degree, dim).terms
        ranked = Monomials.leading(count, self.importance, max_degree if degree else 1).terms
        terms = list(dict.fromkeys(required + ranked))[:count]
        spacing = count ** (-1 / max(dim, 1))
        return Monomials(terms, dim), Kernel(degree, min(MAX_ROUNDING, 3 * spacing))


def column_importance(samples: Samples, importance: Importance | None) -> Floats:
    """One positive number per column. ``"std"`` keeps the columns' own scales."""
    names = samples.names
    if isinstance(importance, str):
        own = require_choice("importance", importance, ("equal", "std")) == "std"
        importance = samples.whitening.std if own and samples.whitening.rank else None
    if importance is None:
        return np.ones(len(names))
    if hasattr(importance, "items"):
        inputs = samples.inputs
        given = {
            find_name("importance", str(name), inputs.names): value
            for name, value in importance.items()
        }
        importance = [given.get(name, 1.0) for name, own in inputs.columns.items() for _ in own]
    values = np.asarray(importance, dtype=float)
    usable = np.isfinite(values).all() and (values >= 0).all() and values.any()
    if values.shape != (len(names),) or not usable:
        raise InputError(
            f"importance needs {len(names)} finite numbers, one per column, none negative and not "
            "all zero."
        )
    return np.maximum(values, 1e-6 * values.max())
