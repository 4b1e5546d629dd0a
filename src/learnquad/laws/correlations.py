"""The copula that gives some margins the correlations that were asked for.

By Mehler's formula, functions of two normal scores with the correlation ρ have the covariance
Σ aₖ bₖ ρᵏ, where a and b are their coefficients in the Hermite polynomials. That is solved for ρ.
Under Student's copula, the covariance is taken over Sobol points.

References:
    Liu and Der Kiureghian, Multivariate distribution models with prescribed marginals and
    covariances, 1986.
"""

import math
from collections.abc import Mapping
from functools import cache
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from learnquad.arrays import Floats
from learnquad.errors import InputError, listing
from learnquad.laws.copula import Copula
from learnquad.laws.margins import REACH, Margin
from learnquad.samples.sobol import sobol_normal

Correlations: TypeAlias = Mapping[tuple[str, str], float] | pd.DataFrame | ArrayLike
Pairs: TypeAlias = dict[tuple[str, str], float]

# So fine a grid and so many terms give two 0/1 inputs their correlation to three digits.
_GRID, _TERMS = np.linspace(-REACH, REACH, 2**15), 300
_SHARES = np.exp(-(_GRID**2) / 2) / np.exp(-(_GRID**2) / 2).sum()
_ROUNDING = 1e-6


def as_pairs(given: Correlations | None, names: list[str]) -> Pairs:
    """From a mapping of pairs, a DataFrame, or a matrix in the order of the names."""
    if given is None:
        return {}
    pairs: dict[Any, Any] = dict(given) if isinstance(given, Mapping) else _entries(given, names)
    found: Pairs = {}
    for pair, value in pairs.items():
        if not (isinstance(pair, tuple) and len(set(pair)) == len(pair) == 2):
            raise InputError(f"A correlation is between two different inputs, not {pair!r}.")
        if unknown := [name for name in pair if name not in names]:
            raise InputError(
                f"A correlation names {unknown[0]!r}. The inputs with named laws: {listing(names)}."
            )
        if not isinstance(value, Real) or not abs(float(value)) <= 1:
            raise InputError(f"The correlation of {_both(pair)} must be from -1 to 1, not {value}.")
        first, second = sorted(pair, key=names.index)
        if abs(found.setdefault((first, second), float(value)) - float(value)) > _ROUNDING:
            raise InputError(f"{_both(pair)} have two different correlations. Give one.")
    return {pair: value for pair, value in found.items() if value}


def copula_root(
    margins: dict[str, Margin], pearson: Pairs, spearman: Pairs, degrees: float = math.inf
) -> Floats:
    """The symmetric root of the scores' correlations, which favours no order of the inputs."""
    if twice := pearson.keys() & spearman.keys():
        raise InputError(
            f"{_both(min(twice))} have a correlation and a rank correlation. Give one."
        )
    names, matrix = list(margins), np.eye(len(margins))

    @cache
    def series(name: str, by_rank: bool) -> tuple[Floats, Floats]:
        return _hermite_series(name, margins[name], by_rank)

    for by_rank, pairs in enumerate((pearson, spearman)):
        for pair, wanted in pairs.items():
            i, j = map(names.index, pair)
            first, second = (series(name, bool(by_rank)) for name in pair)
            matrix[i, j] = matrix[j, i] = _of_scores(pair, first, second, wanted, degrees)
    variances, axes = np.linalg.eigh(matrix)
    if variances[0] < -_ROUNDING:
        involved = [name for name, own in zip(names, axes[:, 0], strict=True) if abs(own) > 0.1]
        raise InputError(
            f"The correlations among {listing(involved)} contradict each other: no such copula "
            "has them all. A pair that is not named has 0. Weaken them, or name the missing pairs."
        )
    return (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T


def _entries(matrix: Any, names: list[str]) -> dict[tuple[str, str], float]:
    if not isinstance(matrix, pd.DataFrame):
        if np.shape(matrix) != (len(names),) * 2:
            raise InputError(
                f"A correlation matrix must be {len(names)} × {len(names)}. Or give pairs, as in "
                "{('strength', 'load'): 0.3}."
            )
        matrix = pd.DataFrame(np.asarray(matrix, dtype=float), pd.Index(names), pd.Index(names))
    entries = {(row, column): matrix.loc[row, column] for row in matrix.index for column in matrix}
    if any(abs(value - 1) > _ROUNDING for (row, column), value in entries.items() if row == column):
        raise InputError("A correlation matrix has 1 on its diagonal. Do not give covariances.")
    return {(row, column): value for (row, column), value in entries.items() if row != column}


def _hermite_series(name: str, margin: Margin, by_rank: bool) -> tuple[Floats, Floats]:
    """The standardised values on the grid, and their coefficients from degree 1 on."""
    if not margin.varies:
        raise InputError(f"{name!r} is constant, so it has no correlation. Leave that out.")
    if not by_rank and not margin.has_variance:
        raise InputError(f"{name!r} has no finite variance. Give it a rank correlation instead.")
    values = margin.mid_ranks(_GRID) if by_rank else margin(_GRID)
    values = values - _SHARES @ values
    values /= np.sqrt(_SHARES @ values**2)
    before, polynomial, coefficients = np.ones(len(_GRID)), _GRID, []
    for degree in range(1, _TERMS + 1):
        coefficients.append((_SHARES * values) @ polynomial)
        following = (_GRID * polynomial - np.sqrt(degree) * before) / np.sqrt(degree + 1)
        before, polynomial = polynomial, following
    return values, np.array(coefficients)


def _of_scores(
    pair: tuple[str, str],
    first: tuple[Floats, Floats],
    second: tuple[Floats, Floats],
    wanted: float,
    degrees: float,
) -> float:
    least, most = (_SHARES * first[0]) @ second[0][::-1], (_SHARES * first[0]) @ second[0]
    if not least - _ROUNDING <= wanted <= most + _ROUNDING:
        raise InputError(
            f"With their laws, {_both(pair)} can only have a correlation from {least:.3f} to "
            f"{most:.3f}, not {wanted:g}. Choose one in that range."
        )
    if math.isfinite(degrees):
        return _of_students(first[0], second[0], wanted, degrees)
    series = np.polynomial.Polynomial(np.r_[0, first[1] * second[1]])

    def excess(rho: float) -> float:
        # The terms that were cut off count only next to ±1, where their sum is known.
        end = np.sign(rho)
        rest = (most if rho > 0 else least) - series(end)
        return float(series(rho) + rest * abs(rho) ** (2 * _TERMS) - np.clip(wanted, least, most))

    ends = [rho for rho in (-1.0, 1.0) if abs(excess(rho)) < 1e-12]
    return ends[0] if ends else float(brentq(excess, -1, 1))


def _of_students(first: Floats, second: Floats, wanted: float, degrees: float) -> float:
    """For two margins' values on the grid."""
    normal = sobol_normal(len(_GRID), 2, 0)

    def excess(rho: float) -> float:
        along, across = np.sqrt([1 + rho, 1 - rho]) / 2
        root = np.array([[along + across, along - across], [along - across, along + across]])
        scores = Copula(root, degrees).stretch(normal, np.arange(2))
        values = np.interp(scores[:, 0], _GRID, first), np.interp(scores[:, 1], _GRID, second)
        return float(np.corrcoef(*values)[0, 1] - wanted)

    ends = [rho for rho in (-1.0, 1.0) if rho * excess(rho) <= 0]
    return ends[0] if ends else float(brentq(excess, -1, 1, xtol=1e-4))


def _both(pair: tuple[str, ...]) -> str:
    return f"{pair[0]!r} and {pair[1]!r}"
