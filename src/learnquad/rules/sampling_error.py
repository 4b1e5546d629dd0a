"""Null rules for the sampling error: the distance from the samples' mean to the law's.

The simulator is known at the nodes only. So its values are regressed on a few monomials, whose
long-run covariance over the rows is known; what they leave gets their average autocorrelation.
"""

import numpy as np
from scipy.linalg import eigh
from scipy.special import stdtrit

from learnquad.arrays import Floats
from learnquad.rules.monomials import Monomials
from learnquad.rules.samples import Samples, row_blocks
from learnquad.rules.sketch import sketch

_MAX_FEATURES = 120
_MAX_BATCHES = 4096
_MAX_REGRESSION_NODES = 2048
# Autocovariances are summed out to this many autocorrelation times (Sokal's window).
_WINDOW = 3


def sampling_rows(
    samples: Samples,
    nodes: Floats,
    weights: Floats,
    rng: np.random.Generator,
    known: Monomials | None = None,
) -> tuple[Floats | None, list[str]]:
    """The rows for a rule with whitened `nodes`, and any warnings.

    Args:
        samples: The table, in its original order.
        nodes: The rule's nodes, whitened.
        weights: The rule's weights.
        rng: For the sketch.
        known: Monomials whose exact means the rule has, so that they add no sampling error.
    """
    if samples.whitening.rank == 0 and len(samples) > 1:
        return np.empty((0, len(nodes))), []
    if len(nodes) < 2:
        return None, []
    used = np.argsort(-np.abs(weights), kind="stable")[:_MAX_REGRESSION_NODES]
    shares = np.abs(weights[used]) / np.abs(weights[used]).sum()
    features = _features(nodes.shape[1], len(used), signed=bool((weights < 0).any()))
    long_run, inflation, freedom = _long_run_covariance(samples, features)

    if known is None or len(known) > len(used) - 3:
        coefficients, residuals = _regression(features(nodes[used]), shares)
        variances, axes = eigh(long_run)
        explained = np.sqrt(np.maximum(variances, 0))[:, None] * axes.T @ coefficients[1:]
    else:
        residuals = _regression(known(nodes[used]), shares)[1]
        # Fitting k monomials to n values hides the share k / n of the residual variance.
        residuals /= np.sqrt(1 - len(known) / len(used))
        explained = np.empty((0, len(used)))
    compact = np.concatenate([explained, np.sqrt(inflation) * sketch(residuals, rng)])
    rows = np.zeros((len(compact), len(nodes)))
    rows[:, used] = stdtrit(freedom, 0.975) * compact

    warnings = []
    if inflation * len(samples) > 5 and freedom < 30 <= len(samples):
        warnings.append(
            f"The rows are strongly autocorrelated or unevenly weighted: {len(samples)} of them "
            f"are worth about {1 / inflation:.0f} independent ones, and the sampling error is "
            "itself uncertain. If the table is merely sorted, shuffle it."
        )
    return rows, warnings


def _features(dim: int, nodes: int, signed: bool) -> Monomials:
    """The constant, and as much of the quadratics as the nodes can determine."""
    budget = min(nodes if signed else nodes // 2, max(_MAX_FEATURES, dim + 1))
    if (dim + 1) * (dim + 2) // 2 <= budget:
        return Monomials.up_to(2, dim)
    terms = Monomials.up_to(1, dim).terms + [(variable, variable) for variable in range(dim)]
    return Monomials(terms[: max(budget, 2)], dim)


def _regression(design: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """The matrices that take values to weighted least-squares coefficients, and to residuals."""
    root = np.sqrt(shares)
    design = design * root[:, None]
    norms = np.maximum(np.linalg.norm(design, axis=0), np.finfo(float).tiny)
    coefficients = np.linalg.pinv(design / norms, rcond=1e-6) * root / norms[:, None]
    return coefficients, np.diag(root) - design @ coefficients


def _long_run_covariance(samples: Samples, features: Monomials) -> tuple[Floats, float, float]:
    """The covariance of the features' sample means, less the constant's.

    Also returns its average ratio to their covariance, which is 1 / rows for independent rows,
    and its degrees of freedom.
    """
    count = min(len(samples), _MAX_BATCHES)
    batch = np.arange(len(samples)) * count // len(samples)
    means = features.means(samples.whitened, samples.weights)
    sums, variances = np.zeros((count, len(features) - 1)), np.zeros(len(features) - 1)
    for rows in row_blocks(len(samples), len(features)):
        excess = (features(samples.whitened[rows]) - means)[:, 1:]
        variances += samples.weights[rows] @ excess**2
        labels, starts = np.unique(batch[rows], return_index=True)
        sums[labels] += np.add.reduceat(excess * samples.weights[rows, None], starts)
    varying = variances > 1e-12

    # Too short a table cannot show autocorrelation, and counts as independent.
    longest = count // 8 if count >= 32 else 0
    spectrum = np.fft.rfft(sums[:, varying], 2 * count, axis=0)
    autocovariance = np.fft.irfft(np.abs(spectrum) ** 2, axis=0)[: longest + 1]
    times = 2 * np.cumsum(autocovariance, axis=0) / np.maximum(autocovariance[0], 1e-300) - 1
    settled = np.arange(longest + 1) >= _WINDOW * np.maximum(times.max(axis=1), 1 / _WINDOW)
    lag = int(np.argmax(settled)) if settled.any() else longest

    running = np.cumsum(np.pad(sums, ((lag + 1, lag), (0, 0))), axis=0)
    width = 2 * lag + 1
    # Subtracting the sample mean takes the share width / count out of the sum.
    long_run = sums.T @ (running[width:] - running[:-width]) / (1 - width / count)
    inflation = float(np.mean(np.diag(long_run)[varying] / variances[varying]))
    independent = float(samples.weights @ samples.weights)
    if inflation < independent / 2:
        # Rows in a regular design cancel in pairs. Claim no more than independent rows give.
        centred = features(samples.whitened[:: max(1, len(samples) // 20_000)])[:, 1:]
        return independent * np.atleast_2d(np.cov(centred.T)), independent, len(samples) - 1
    return (long_run + long_run.T) / 2, inflation, max(count / width - 1, 1)
