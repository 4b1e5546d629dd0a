"""The true mean of a quantity under a law, by Monte Carlo.

A built-in law has control variates, since the means of its monomials are known exactly. A pilot
sample fits a polynomial to the quantity, and an independent sample averages what is left, so there
is no bias. For the flux, the constant mode x0 multiplies the conductivity. So Q = exp(s x0) g(y),
with s = scale / L² and y the other modes, and the controls are exp(s x0) times monomials in y.
"""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import cast

import numpy as np
from scipy.linalg import solve

from learnquad.approximation.monomials import Monomials
from learnquad.arrays import Floats, row_blocks
from learnquad.experiment.cache import Cache
from learnquad.experiment.data import Law, law_key
from learnquad.experiment.evaluation.flux import Flux
from learnquad.experiment.evaluation.quantity import Quantity
from learnquad.levy import LevyField

_CONTROLS = 700
_MAX_DEGREE = 4
_BATCH = 20_000
# Far from any seed that a user trains with, so that the samples are independent of theirs.
_FIRST_SEED = 2**62
_PAPER_RUNS = 100_000


@dataclass(frozen=True)
class Reference:
    """A mean, its standard error, the standard deviation of one run, and the runs spent."""

    mean: float
    standard_error: float
    std: float
    solves: int

    @property
    def band(self) -> float:
        """The paper's measure of success: the 95 % half-width of 100,000 Monte Carlo runs."""
        return 1.96 * self.std / math.sqrt(_PAPER_RUNS)


def cached_reference(
    flux: Quantity, cache: Cache, standard_error: float, max_solves: int, law: Law | None = None
) -> Reference:
    """`true_mean`, computed once per quantity, law and accuracy."""
    stored, _ = cache.entry(
        "reference",
        [flux.key, law and law_key(law), standard_error, max_solves],
        lambda: (asdict(true_mean(flux, standard_error, max_solves, law)), {}),
    )
    return Reference(**stored)


def true_mean(
    flux: Quantity, standard_error: float = 3e-6, max_solves: int = 300_000, law: Law | None = None
) -> Reference:
    """Add batches until the standard error or the limit on solves is reached.

    Args:
        flux: The flux, or any other quantity.
        law: By default, the flux's own field.
    """
    law, batch = law or cast(Flux, flux).field, min(_BATCH, max_solves // 3)
    fitted, known = _polynomial(flux, law, batch) if isinstance(law, LevyField) else (None, 0.0)
    pilot = batch if fitted else 0

    values, residuals, reached = np.empty(0), np.empty(0), math.inf
    # At least two batches: the residuals have heavy tails, so one can understate their spread.
    while reached > standard_error or len(values) < 2 * batch:
        if pilot + len(values) + batch > max_solves:
            break
        x = law.sample(batch, _FIRST_SEED + 1 + len(values))
        values = np.append(values, flux(x))
        residuals = np.append(residuals, values[-batch:] - (fitted(x) if fitted else 0))
        reached = float(residuals.std(ddof=1)) / math.sqrt(len(residuals))
    mean = float(known + residuals.mean())
    return Reference(mean, reached, float(values.std(ddof=1)), pilot + len(values))


def _polynomial(
    quantity: Quantity, field: LevyField, batch: int
) -> tuple[Callable[[Floats], Floats], float]:
    """The pilot's fit, and its exact mean."""
    count = min(_CONTROLS, batch // 20)
    if isinstance(quantity, Flux):
        tilt = field.scale / field.lattice**2
        ranked = Monomials.leading(count, np.r_[1e-12, field.amplitudes[1:]], _MAX_DEGREE)
        monomials = Monomials((term for term in ranked.terms if 0 not in term), field.dim)
    else:
        tilt, monomials = 0.0, Monomials.leading(count, np.ones(field.dim), _MAX_DEGREE)
    exact = field.moments(monomials.terms, matrix=np.diag(1 / field.std), tilt=tilt)

    def controls(x: Floats) -> Floats:
        return np.exp(tilt * x[:, :1]) * monomials(x / field.std)

    pilot = field.sample(batch, _FIRST_SEED)
    design = controls(pilot)
    norms = np.linalg.norm(design, axis=0)
    design /= norms
    gram = design.T @ design + 1e-12 * np.eye(len(monomials))
    coefficients = solve(gram, design.T @ quantity(pilot), assume_a="pos") / norms

    def fitted(x: Floats) -> Floats:
        blocks = row_blocks(len(x), len(monomials))
        return np.concatenate([controls(x[rows]) @ coefficients for rows in blocks])

    return fitted, exact @ coefficients
