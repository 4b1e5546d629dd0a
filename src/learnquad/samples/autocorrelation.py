"""How uncertain a table's means are, given that its rows may depend on each other."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.linalg import norm
from scipy.special import stdtrit

from learnquad.arrays import Floats, Ints, row_blocks
from learnquad.samples.table import Samples

Features: TypeAlias = Callable[[slice | Ints], Floats]

_MAX_BATCHES = 4096
# Autocovariances are summed out to this many autocorrelation times (Sokal's window).
_WINDOW = 3
_MANY_CHAINS = 8
_DISAGREEMENT = 3.0


def long_run_covariance(features: Features, samples: Samples) -> tuple[Floats, float, float]:
    """The covariance of the weighted means of some features, each of about unit variance.

    Args:
        features: Gives their (rows, k) values on some of the table's rows.
        samples: The table.

    Returns:
        The (k, k) covariance; its average ratio to that of the features, which is 1 / rows for
        independent rows; and its degrees of freedom.
    """
    weights, ordering = samples.weights, samples.ordering
    if samples.counted is not None:
        return _of_counts(features, weights, samples.counted)
    if ordering.sorted_by is not None:
        order = np.random.default_rng(0).permutation(len(weights))
        return _of_series(lambda rows: features(order[rows]), weights[order])
    plain = _of_series(features, weights)
    if ordering.chains is None or len(np.unique(ordering.chains)) < 2:
        return plain
    order = np.argsort(ordering.chains, kind="stable")
    within = _of_series(lambda rows: features(order[rows]), weights[order])
    between = _of_chains(features, weights, ordering.chains)
    # The spread of a few chains' means says little, unless they disagree, or are too short
    # to say more.
    if (
        between[2] + 1 >= _MANY_CHAINS
        or between[1] > _DISAGREEMENT * within[1]
        or within[2] < _MANY_CHAINS
    ):
        within = between
    return max(plain, within, key=lambda own: own[1] * stdtrit(own[2], 0.975) ** 2)


def sampling_error(samples: Samples, values: Floats, deviations: Floats | None = None) -> float:
    """The 95 % half-width of the mean of one value per row.

    Args:
        deviations: Of the true values about these, if they are predictions.
    """
    weights, extent = samples.weights, float(np.ptp(values))
    if samples.population:
        return 0.0
    if (samples.counted or len(samples)) < 2:
        return math.nan
    # A row with a count stands for many samples, each of which weighs 1 / counted.
    factors = weights if samples.counted is None else np.sqrt(weights / samples.counted)
    unexplained = 0.0 if deviations is None else float(norm(factors * deviations))
    if not extent:
        return 1.96 * unexplained
    centred = (values - values[0]) / extent
    spread = math.sqrt(weights @ (centred - weights @ centred) ** 2)
    variance, _, freedom = long_run_covariance(lambda rows: centred[rows, None] / spread, samples)
    return float(
        stdtrit(freedom, 0.975)
        * math.hypot(extent * spread * math.sqrt(max(variance.item(), 0)), unexplained)
    )


def _of_counts(features: Features, weights: Floats, total: float) -> tuple[Floats, float, float]:
    """For so many independent samples, which the rows stand for in proportion to their weights."""
    blocks = list(row_blocks(len(weights), features(slice(1)).shape[1]))
    means = sum(weights[rows] @ features(rows) for rows in blocks)
    excesses = ((features(rows) - means) * np.sqrt(weights[rows, None]) for rows in blocks)
    freedom = max(total - 1, 1)
    return np.sum([own.T @ own for own in excesses], axis=0) / freedom, 1 / total, freedom


def _of_chains(features: Features, weights: Floats, chains: Ints) -> tuple[Floats, float, float]:
    """From the spread of the chains' own sums."""
    chains = np.unique(chains, return_inverse=True)[1]
    count, width = chains.max() + 1, features(slice(1)).shape[1]
    sums, squares = np.zeros((count, width)), np.zeros(width)
    for rows in row_blocks(len(weights), width):
        values = features(rows)
        np.add.at(sums, chains[rows], weights[rows, None] * values)
        squares += weights[rows] @ values**2
    means = sums.sum(axis=0)
    sums -= np.outer(np.bincount(chains, weights), means)
    covariance, variances = sums.T @ sums * count / (count - 1), squares - means**2
    varying = variances > 1e-12
    return covariance, float(np.mean(np.diag(covariance)[varying] / variances[varying])), count - 1


def _of_series(features: Features, weights: Floats) -> tuple[Floats, float, float]:
    count, width = min(len(weights), _MAX_BATCHES), features(slice(1)).shape[1]
    batch = np.arange(len(weights)) * count // len(weights)
    blocks = list(row_blocks(len(weights), width))
    means = sum(weights[rows] @ features(rows) for rows in blocks)
    sums, variances = np.zeros((count, width)), np.zeros(width)
    for rows in blocks:
        excess = features(rows) - means
        variances += weights[rows] @ excess**2
        labels, starts = np.unique(batch[rows], return_index=True)
        sums[labels] += np.add.reduceat(excess * weights[rows, None], starts)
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
    independent = float(weights @ weights)
    if inflation < independent / 2:
        # Rows in a regular design cancel in pairs. Claim no more than independent rows give.
        centred = features(slice(None, None, max(1, len(weights) // 20_000)))
        return independent * np.atleast_2d(np.cov(centred.T)), independent, len(weights) - 1
    return (long_run + long_run.T) / 2, inflation, max(count / width - 1, 1)
