"""The true mean flux of a built-in law, by Monte Carlo with control variates.

The constant mode x0 multiplies the conductivity, so Q = exp(s x0) g(y), with s = scale / L² and y
the other modes. The means of exp(s x0) times monomials in y are known exactly. A pilot sample fits
such a combination to Q, and an independent sample averages what is left, so there is no bias.
"""

import math
from dataclasses import asdict, dataclass

import numpy as np
from scipy.linalg import solve

from learnquad.approximation.monomials import Monomials
from learnquad.arrays import Floats, row_blocks
from learnquad.experiment.cache import Cache
from learnquad.experiment.evaluation.flux import Flux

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


def cached_reference(flux: Flux, cache: Cache, standard_error: float, max_solves: int) -> Reference:
    """`true_mean`, computed once per field, mesh and accuracy."""
    key = [flux.key, standard_error, max_solves]
    stored, _ = cache.entry(
        "reference", key, lambda: (asdict(true_mean(flux, standard_error, max_solves)), {})
    )
    return Reference(**stored)


def true_mean(flux: Flux, standard_error: float = 3e-6, max_solves: int = 300_000) -> Reference:
    """Add batches until the standard error or the limit on solves is reached."""
    field, batch = flux.field, min(_BATCH, max_solves // 3)
    tilt = field.scale / field.lattice**2
    importance = np.r_[1e-12, field.amplitudes[1:]]
    ranked = Monomials.leading(min(_CONTROLS, batch // 20), importance, _MAX_DEGREE)
    monomials = Monomials((term for term in ranked.terms if 0 not in term), field.dim)
    exact = field.moments(monomials.terms, matrix=np.diag(1 / field.std), tilt=tilt)

    def controls(x: Floats) -> Floats:
        return np.exp(tilt * x[:, :1]) * monomials(x / field.std)

    pilot = field.sample(batch, _FIRST_SEED)
    design = controls(pilot)
    norms = np.linalg.norm(design, axis=0)
    design /= norms
    gram = design.T @ design + 1e-12 * np.eye(len(monomials))
    coefficients = solve(gram, design.T @ flux(pilot), assume_a="pos") / norms

    values, residuals, reached = np.empty(0), np.empty(0), math.inf
    # At least two batches: the residuals have heavy tails, so one can understate their spread.
    while (reached > standard_error or len(values) < 2 * batch) and len(
        values
    ) + 2 * batch <= max_solves:
        x = field.sample(batch, _FIRST_SEED + 1 + len(values))
        fitted = [controls(x[rows]) @ coefficients for rows in row_blocks(batch, len(monomials))]
        values = np.append(values, flux(x))
        residuals = np.append(residuals, values[-batch:] - np.concatenate(fitted))
        reached = float(residuals.std(ddof=1)) / math.sqrt(len(residuals))
    mean = float(exact @ coefficients + residuals.mean())
    return Reference(mean, reached, float(values.std(ddof=1)), batch + len(values))
