"""Null rules for the sampling error: the distance from the samples' mean to the law's.

The simulator is known at the nodes only. So its values are regressed on a few monomials, whose
long-run covariance over the rows is known; what they leave gets their average autocorrelation.
"""

import numpy as np
from scipy.linalg import eigh
from scipy.special import stdtrit

from learnquad.approximation.monomials import Monomials
from learnquad.arrays import Floats
from learnquad.rules.null_rules.sketch import sketch
from learnquad.samples.autocorrelation import long_run_covariance
from learnquad.samples.table import Samples

_MAX_FEATURES = 120
_MAX_REGRESSION_NODES = 2048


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
    warnings = samples.warnings
    if samples.population or (samples.whitening.rank == 0 and len(samples) > 1):
        return np.empty((0, len(nodes))), warnings
    if len(nodes) < 2:
        return None, warnings
    used = np.argsort(-np.abs(weights), kind="stable")[:_MAX_REGRESSION_NODES]
    shares = np.abs(weights[used]) / np.abs(weights[used]).sum()
    features = _features(nodes.shape[1], len(used), signed=bool((weights < 0).any()))
    long_run, inflation, freedom = long_run_covariance(
        lambda rows: features(samples.whitened[rows])[:, 1:], samples
    )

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

    is_uncertain = inflation * len(samples) > 5 and freedom < 30 <= len(samples)
    if is_uncertain and samples.counted is not None:
        warnings.append(
            f"The points rest on only about {samples.counted:.0f} measurements, so the sampling "
            "error is itself uncertain."
        )
    elif is_uncertain:
        warnings.append(
            f"The rows are strongly autocorrelated or unevenly weighted: {len(samples)} of them "
            f"are worth about {1 / inflation:.0f} independent ones, and the sampling error is "
            "itself uncertain. If the table is merely sorted, shuffle it. If it is the whole "
            "population, say so with --population."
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
