"""BoTorch's Gaussian process, with each batch chosen from the runs before it."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from learnquad.arrays import TINY

BATCH = 20
# So many rows compete for each batch.
_CANDIDATES = 1000
# Of the output's variance. BoTorch's default of 1e-4 is meant for noisy data.
_LEAST_NOISE = 1e-8

# From the candidates' means and covariance to the place of the best one
Criterion = Callable[[np.ndarray, np.ndarray], int]


def least_variance_left(_: np.ndarray, covariance: np.ndarray) -> int:
    """BoTorch's ``qNegIntegratedPosteriorVariance``, in closed form."""
    variances = np.diag(covariance)
    removed = np.einsum("ij,ij->i", covariance, covariance) / np.maximum(variances, TINY)
    return int(np.argmax(np.where(variances > 0, removed, -1)))


def least_sure_of(limit: float) -> Criterion:
    """AK-MCS's: the fewest standard deviations from a limit (Echard, Gayton and Lemaire)."""
    return lambda means, covariance: int(np.argmin(_sureness(means, np.diag(covariance), limit)))


def learned(
    x: np.ndarray, y: np.ndarray, start: np.ndarray, runs: int, seed: int, limit: float | None
) -> np.ndarray:
    """Every row's prediction, or its value if it was run. Only those rows of `y` are read.

    Args:
        start: The rows of the first batch.
        limit: Aim at the share of the rows above it, and not at the mean.
    """
    rng, rows = np.random.default_rng(seed), start
    x = (x - x.min(axis=0)) / np.ptp(x, axis=0)
    while True:
        model = fitted(x[rows], y[rows], seed)
        if len(rows) >= runs:
            break
        free = np.setdiff1d(np.arange(len(x)), rows)
        if limit is None:
            candidates, criterion = rng.permutation(free)[:_CANDIDATES], least_variance_left
        else:
            doubtful = np.argsort(_sureness(*_marginals(model, x[free]), limit))
            candidates, criterion = free[doubtful[:_CANDIDATES]], least_sure_of(limit)
        places = batch(model, x[candidates], min(BATCH, runs - len(rows)), criterion)
        rows = np.concatenate([rows, candidates[places]])
    predicted = _marginals(model, x)[0]
    predicted[rows] = y[rows]
    return predicted


def fitted(x: np.ndarray, y: np.ndarray, seed: int) -> Any:
    """A ``SingleTaskGP`` with a Matérn 5/2 kernel and BoTorch's prior on its length scales."""
    import torch
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.models.utils.gpytorch_modules import get_covar_module_with_dim_scaled_prior
    from gpytorch import constraints, kernels, likelihoods, mlls

    torch.manual_seed(seed)
    matern = get_covar_module_with_dim_scaled_prior(x.shape[1], use_rbf_kernel=False)
    noise = likelihoods.GaussianLikelihood(noise_constraint=constraints.GreaterThan(_LEAST_NOISE))
    noise.noise = 1e-3
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of jitter, and of searches that it starts again
        data = torch.tensor(x), torch.tensor(y[:, None])
        model = SingleTaskGP(*data, likelihood=noise, covar_module=kernels.ScaleKernel(matern))
        marginal = mlls.ExactMarginalLogLikelihood(noise, model)
        # A line search that ends at the limit of rounding has still found a good fit.
        fit_gpytorch_mll(marginal, warning_handler=lambda _: True)
    return model


def batch(model: Any, candidates: np.ndarray, count: int, criterion: Criterion) -> list[int]:
    """Places among the candidates. Each is taken as run before the next is chosen."""
    import torch

    with torch.no_grad(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of variances that round to below 0
        law = model.posterior(torch.tensor(candidates)).distribution
        means, covariance = law.mean.numpy(), law.covariance_matrix.numpy().copy()
        noise = float(model.likelihood.noise * model.outcome_transform.stdvs**2)
    places = []
    for _ in range(count):
        places.append(place := criterion(means, covariance))
        column = covariance[place].copy()
        covariance -= np.outer(column, column / (max(column[place], 0) + noise))
        covariance[place, place] = -1  # So that noise cannot have it taken again
    return places


def check_against_botorch() -> None:
    """Raise unless the closed form takes the rows that BoTorch's own, far slower, search does."""
    import torch
    from botorch.acquisition import qNegIntegratedPosteriorVariance

    x, candidates = np.split(np.random.default_rng(0).random((80, 3)), [20])
    model, points, theirs = fitted(x, np.sin(3 * x).sum(axis=1), 0), torch.tensor(candidates), []
    for _ in range(4):
        pending = points[theirs] if theirs else None
        worth = qNegIntegratedPosteriorVariance(model, points, X_pending=pending)(points[:, None])
        theirs.append(int(worth.argmax()))
    np.testing.assert_array_equal(batch(model, candidates, 4, least_variance_left), theirs)


def _marginals(model: Any, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    import torch

    with torch.no_grad(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        laws = [model.posterior(part) for part in torch.tensor(x).split(500)]
        means, variances = [own.mean for own in laws], [own.variance for own in laws]
    return torch.cat(means).numpy().ravel(), torch.cat(variances).numpy().ravel()


def _sureness(means: np.ndarray, variances: np.ndarray, limit: float) -> np.ndarray:
    deviations = np.sqrt(np.maximum(variances, TINY))
    return np.where(variances > 0, np.abs(means - limit) / deviations, np.inf)
