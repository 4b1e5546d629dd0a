"""A flow judged as a density, against the Gaussian fit, on samples that it was not trained on."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln
from scipy.stats import energy_distance, kurtosis, skew

from learnquad.arrays import Floats
from learnquad.samples.sobol import sobol_normal
from learnquad.transport.transport import Transport

_DRAWS = 2**15
# A larger flow is drawn from less often, though never less than it has samples.
_LARGE_FLOW = 20_000
_DIRECTIONS = 32
_BATCHES = 20
# A share of the skewness or the kurtosis means something only beyond this many standard errors.
_SIGNIFICANCE = 4.0


@dataclass(frozen=True)
class DensityScores:
    """Each figure is None where there is none to give. Distances are in whitened variables.

    Attributes:
        energy_distance: 2 E|X - Y| - E|X - X'| - E|Y - Y'| (Székely and Rizzo), by projections.
        energy_distance_gaussian: The same for the Gaussian fit.
        nll, nll_gaussian: The mean negative log-likelihood.
        skewness_share: The slope of the flow's skewness against the samples', over the columns.
        kurtosis_share: The flow's mean excess kurtosis over the samples'.
    """

    energy_distance: float
    energy_distance_gaussian: float
    nll: float | None
    nll_gaussian: float
    skewness_share: float | None
    kurtosis_share: float | None

    @property
    def learned(self) -> float:
        """The share of the Gaussian fit's energy distance that the flow removes."""
        return 1 - self.energy_distance / self.energy_distance_gaussian


def density_scores(
    transport: Transport, held_out: Floats, seed: int = 0
) -> tuple[DensityScores, Floats]:
    """Score a flow. Also returns the draws from it that were scored."""
    whitening, dim = transport.samples.whitening, transport.dim
    parameters = sum(tensor.numel() for tensor in transport.flow.parameters())
    count = min(_DRAWS, max(_DRAWS * _LARGE_FLOW // max(parameters, 1), len(transport.samples)))
    draws, data = transport.sample(count, seed), whitening.whiten(held_out)
    distance = _energy_distance(whitening.whiten(draws), data)
    # The same draws as an untrained flow's, so that it scores exactly as the Gaussian fit.
    baseline = (
        _energy_distance(sobol_normal(count, dim, seed), data) if transport.kept_epoch else distance
    )
    losses = transport.negative_log_likelihood(held_out)
    varying = np.ptp(held_out, axis=0) > 0
    scores = DensityScores(
        distance,
        baseline,
        None if losses is None else float(losses.mean()),
        float((data**2).sum(axis=1).mean() + dim * math.log(2 * math.pi)) / 2,
        *_shape_shares(draws[:, varying], held_out[:, varying]),
    )
    return scores, draws


def _energy_distance(left: Floats, right: Floats) -> float:
    """|x| is a constant times the mean of |v.x| over directions v, and lines can be sorted."""
    dim = left.shape[1]
    directions = sobol_normal(_DIRECTIONS, dim, 0)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    constant = math.sqrt(math.pi) * math.exp(gammaln((dim + 1) / 2) - gammaln(dim / 2))
    return constant * float(
        np.mean([energy_distance(left @ v, right @ v) ** 2 for v in directions])
    )


def _shape_shares(draws: Floats, data: Floats) -> tuple[float | None, float | None]:
    if len(data) < 10 * _BATCHES or not data.shape[1]:
        return None, None
    standard = (data - data.mean(axis=0)) / data.std(axis=0)

    def significant(terms: Floats) -> np.ndarray:
        means = np.array([batch.mean(axis=0) for batch in np.array_split(terms, _BATCHES)])
        return np.abs(means.mean(axis=0)) > _SIGNIFICANCE * means.std(axis=0) / math.sqrt(_BATCHES)

    # Hermite polynomials, whose means are the two cumulants
    skewed = significant(standard**3 - 3 * standard)
    tailed = significant((standard**4 - 6 * standard**2 + 3).mean(axis=1))
    own, wanted = skew(draws)[skewed], skew(data)[skewed]
    return (
        float(own @ wanted / (wanted @ wanted)) if skewed.any() else None,
        float(kurtosis(draws).mean() / kurtosis(data).mean()) if tailed else None,
    )
