"""Laws whose moments are known, and reweighting samples so that they have those moments."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

import numpy as np
from scipy.linalg import eigh
from scipy.special import logsumexp, softmax

from learnquad.approximation.monomials import Monomials, Term
from learnquad.arrays import Floats, row_blocks
from learnquad.errors import InputError
from learnquad.samples.table import Samples


@runtime_checkable
class KnownLaw(Protocol):
    """A law with closed-form moments, such as a `LevyField`."""

    @property
    def dim(self) -> int:
        """The number of variables."""

    def moments(self, terms: Sequence[Term], centre: Floats, matrix: Floats) -> Floats:
        """The mean of each monomial in y = (x - centre) @ matrix."""


def exact_means(law: KnownLaw, samples: Samples, monomials: Monomials) -> Floats:
    """The true means of monomials in the samples' whitened variables."""
    if not isinstance(law, KnownLaw) or law.dim != len(samples.names):
        raise InputError(
            f"moments must be the law of the samples: a LevyField with {len(samples.names)} modes, "
            f"not {law!r}."
        )
    return law.moments(monomials.terms, samples.whitening.mean, samples.whitening.projection)


def tilt(samples: Samples, monomials: Monomials, means: Floats) -> Floats:
    """The weights nearest to the samples' own, in relative entropy, that have the given means.

    They are proportional to exp(polynomial), whose coefficients minimise a convex function.
    """
    points = samples.whitened
    blocks = list(row_blocks(len(points), len(monomials), 2**22))
    logits = np.log(samples.weights)
    for _ in range(60):
        weights = softmax(logits)
        gradient, hessian = np.zeros(len(means)), np.zeros((len(means), len(means)))
        for rows in blocks:
            root = np.sqrt(weights[rows])
            excess = (monomials(points[rows]) - means) * root[:, None]
            gradient += root @ excess
            hessian += excess.T @ excess
        scale = np.sqrt(np.maximum(np.diag(hessian), 1e-12))
        if np.abs(gradient / scale).max() < 1e-9:
            return weights
        curvatures, axes = eigh(hessian / np.outer(scale, scale))
        axes, curvatures = (a[..., curvatures > 1e-13 * curvatures[-1]] for a in (axes, curvatures))
        step = -axes @ (axes.T @ (gradient / scale) / curvatures) / scale
        change = np.concatenate([monomials(points[rows]) @ step for rows in blocks]) - means @ step
        logits -= logsumexp(logits)
        length = 1.0
        while logsumexp(logits + length * change) > 0.1 * length * (gradient @ step) + 1e-14:
            length /= 2
        logits += length * change
        # Relative entropy is at most log(1 / least weight), so beyond it no such weights exist.
        if logsumexp(logits) < -1 and logits.max() < 2 * np.log(samples.weights.min()):
            break
        if length < 1e-6:
            break
    raise InputError(
        f"No positive weights on these {len(samples)} samples have the law's first {len(means)} "
        "moments. Use more samples or fewer nodes, and check that the samples follow that law."
    )
