"""How uncertain a table's means are, given that its rows may depend on each other."""

from collections.abc import Callable

import numpy as np

from learnquad.arrays import Floats, row_blocks

_MAX_BATCHES = 4096
# Autocovariances are summed out to this many autocorrelation times (Sokal's window).
_WINDOW = 3


def long_run_covariance(
    features: Callable[[slice], Floats], weights: Floats
) -> tuple[Floats, float, float]:
    """The covariance of the weighted means of some features, each of about unit variance.

    Args:
        features: Gives their (rows, k) values on a slice of the table's rows.
        weights: Of the rows, in their original order.

    Returns:
        The (k, k) covariance; its average ratio to that of the features, which is 1 / rows for
        independent rows; and its degrees of freedom.
    """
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
