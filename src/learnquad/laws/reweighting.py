"""The weights that let one set of draws stand for each of the laws that the measurements allow.

The draws come from the mixture of those laws. Each weight is a ratio of two densities, so nothing
is drawn or predicted again.
"""

from collections.abc import Mapping

import numpy as np

from learnquad.arrays import Floats, Ints, row_blocks
from learnquad.laws.copula import Copula
from learnquad.laws.fitting.fitted import LAWS, FittedLaw
from learnquad.laws.named import NamedLaws
from learnquad.samples.plausible import PlausibleLaws

# So many draws for each law take 66 MB, and place an interval's ends to a few per cent.
_DRAWS = 2**14


def plausible_laws(source: NamedLaws, normal: Floats, shares: Floats) -> PlausibleLaws:
    """For weighted draws with these normal points behind them."""
    places = np.arange(0, len(shares), -(-len(shares) // _DRAWS))
    scores, names = source.scores(normal[places]), list(source.margins)
    rivals = [(name, family) for name, fit in source.fits.items() for family in fit.rivals]
    fits = {
        names.index(name): _Binned(fit, scores[:, names.index(name)], _rows(name, rivals))
        for name, fit in source.fits.items()
    }
    linked = [
        _Linked(source.copula, group, scores, fits)
        for group in source.copula.groups
        if fits.keys() & {*group.tolist()}
    ]
    weights = np.empty((1 + LAWS + len(rivals), len(places)), dtype=np.float32)
    for laws in row_blocks(*weights.shape, 2**18):
        block = shares[places] * np.ones((len(weights[laws]), 1))
        for own in fits.values():
            block *= own.ratios[laws][:, own.bins]
        for group in linked:
            block *= group.ratios(laws)
        weights[laws] = block / np.maximum(block.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    parameters = {name: fit.laws for name, fit in source.fits.items()}
    return PlausibleLaws(places, weights, parameters, rivals)


def _rows(name: str, rivals: list[tuple[str, str]]) -> Ints:
    """Of one input's `by_bin`, for each law. While another input has a rival, it is the mixture."""
    is_own = np.array([own == name for own, _ in rivals], dtype=bool)
    return np.r_[np.arange(1 + LAWS), is_own * (LAWS + np.cumsum(is_own))]


class _Binned:
    """One fitted input: its tables with a row for each law, and each draw's column in them."""

    def __init__(self, fit: FittedLaw, scores: Floats, rows: Ints) -> None:
        self.ratios, self.scores = (own[rows] for own in fit.by_bin)
        self.bins = np.searchsorted(fit.edges[1:-1], scores)


class _Linked:
    """Correlated inputs. Another law gives a value another score, and so the copula's density."""

    def __init__(
        self, copula: Copula, group: Ints, scores: Floats, fits: Mapping[int, _Binned]
    ) -> None:
        moving = [place for place, own in enumerate(group.tolist()) if own in fits]
        self._fits = [fits[own] for own in group[moving].tolist()]
        self._tables = [copula.latent(own.scores) for own in self._fits]
        latent = copula.latent(scores[:, group])
        latent[:, moving] = self._moving(slice(1))[:, 0].T
        precision = np.linalg.inv(copula.correlations(group))
        self._copula, self._dim, self._usual = copula, len(group), latent.T[moving, None]
        self._precision = precision[np.ix_(moving, moving)]
        self._slopes = 2 * (precision @ latent.T)[moving, None]
        self._squares = ((latent @ precision) * latent).sum(axis=1)
        self._usual_logs = self._log_densities(slice(1))

    def ratios(self, laws: slice) -> Floats:
        return np.exp(self._log_densities(laws) - self._usual_logs)

    def _log_densities(self, laws: slice) -> Floats:
        moves = (moving := self._moving(laws)) - self._usual
        changes = (moves * (self._slopes + np.tensordot(self._precision, moves, 1))).sum(axis=0)
        of_margins = self._copula.log_density(moving**2, 1).sum(axis=0)
        return self._copula.log_density(self._squares + changes, self._dim) - of_margins

    def _moving(self, laws: slice) -> Floats:
        """(fitted inputs, laws, draws) latent variables."""
        pairs = zip(self._tables, self._fits, strict=True)
        return np.array([table[laws][:, fit.bins] for table, fit in pairs])
