"""Choosing a batch of rows from what the runs have shown.

Every row has a need: for a mean its predicted error, and for a threshold its chance to be on the
other side. A run removes the need of the rows that correlate with it. The row that removes the most
is taken, the process is conditioned on it, and so on, which keeps a batch's rows apart.

References:
    Cohn, Ghahramani and Jordan, Active learning with statistical models, 1996. Echard, Gayton and
    Lemaire, AK-MCS, 2011. Bect, Ginsbourger, Li, Picheny and Vazquez, Sequential design of computer
    experiments for the estimation of a probability of failure, 2012.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg.blas import dger

from learnquad.arrays import Floats, Ints, Mask
from learnquad.estimates.aim import Aim
from learnquad.estimates.table_fit import OutputFit, Table, draw_rows

_POOL = 1000
_LEAST_VARIANCE = 1e-2
# Aimed at a threshold, this share of the runs goes to rows that the surrogate is sure of.
_CHECK_SHARE = 0.15
# Aimed at a mean, this share of a run's worth is what it does for errors that do not cancel.
_COHERENT_SHARE = 0.5


class _Need:
    """One aim's need at each row of the table's sketch."""

    def __init__(self, aim: Aim, fit: OutputFit) -> None:
        self.fit, self.law = fit, fit.sketch
        self._typical = self.law.shares @ self.law.deviations
        threshold = aim.threshold(self.law)
        on_bound = self.law.binary or threshold in (self.law.bounds.low, self.law.bounds.high)
        self.margins = (
            None if threshold is None or on_bound else np.abs(self.law.values - threshold)
        )

    def at(self, rows: Ints | slice, left: Floats | float = 1.0) -> Floats:
        """When this share of each row's standard deviation is left."""
        deviations = self.law.deviations[rows] * left
        if self.margins is None:
            # Half is spread evenly, since the surrogate cannot know every place where it is wrong.
            return deviations + self._typical * left * (deviations > 0)
        # Student's law with 2 degrees of freedom, which is never quite sure
        return (
            (
                1
                - self.margins[rows]
                / np.maximum(np.hypot(self.margins[rows], np.sqrt(2) * deviations), 1e-300)
            )
            * (deviations > 0)
            / 2
        )

    def doubts(self) -> Floats:
        """Where to look for what the surrogate may have missed altogether."""
        return self.law.shares * np.sqrt(self.at(slice(None)))


class _Planner:
    """What one aim would gain from a run at each row of a pool, given the rows already taken."""

    def __init__(self, need: _Need, rows: Ints, x: Floats, multiples: Floats) -> None:
        assert need.fit.surrogate is not None
        member = need.fit.surrogate.members[0]
        covariance = member.process.posterior(member.encoding(x))
        scale = np.sqrt(np.diag(covariance))
        self._correlation = np.clip(covariance / scale / scale[:, None], -1, 1)
        self._need, self._rows = need, rows
        self._own = need.law.shares[rows]
        self._shares = self._own * multiples
        self._total = max(float(self._shares @ need.at(rows)), 1e-300)

    def gains(self) -> Floats:
        """As shares of the need at the start."""
        variances = np.maximum(np.diag(self._correlation), _LEAST_VARIANCE)
        need = self._need.at(self._rows, np.sqrt(variances)) / self._total
        # A row stands for others like it, but its run settles only itself for sure.
        surplus = (self._shares - self._own) * need
        weights = self._shares * need / variances
        removed = (
            np.einsum("ij,ij,j->i", self._correlation, self._correlation, weights) / variances
            - surplus
        )
        if self._need.margins is not None:
            return removed
        # Errors of one sign add up in a mean, and so count for more.
        coherent = (
            self._correlation @ (self._shares * need / np.sqrt(variances)) / np.sqrt(variances)
            - surplus
        ) ** 2
        return (1 - _COHERENT_SHARE) * removed + _COHERENT_SHARE * coherent * removed.max() / max(
            coherent.max(), 1e-300
        )

    def take(self, place: int) -> None:
        """Condition on a run."""
        # Rounding in a very sure process can leave correlations that no covariance has.
        spreads = np.sqrt(np.maximum(np.diag(self._correlation), _LEAST_VARIANCE))
        column = np.clip(self._correlation[place] / spreads[place], -spreads, spreads)
        dger(-1.0, column, column, a=self._correlation.T, overwrite_a=True)


def next_rows(
    aims: Sequence[Aim],
    fits: Sequence[OutputFit],
    free: Mask,
    pending: Mask,
    count: int,
    rng: np.random.Generator,
) -> Ints:
    """Up to `count` places among the table's distinct rows. Fewer if the surrogates see no need.

    Args:
        aims: What to improve.
        fits: Of every output.
        free, pending: Which distinct rows may be taken, and which are asked for but not yet told.
    """
    table = fits[0].table
    places = table.sketch[0]
    needs = [_Need(aim, fits[aim.output]) for aim in aims if fits[aim.output].surrogate is not None]
    if not needs:
        return np.empty(0, dtype=np.int64)
    usable = free[places] * (1 - needs[0].law.failing) ** 2
    checks = _checks(needs, usable, count, rng)
    count = count * len(needs) // len(aims)  # The rest is for outputs that have shown nothing yet.
    sizes = sum(_normalised(need.law.shares * need.at(slice(None)) * usable) for need in needs)
    rows, multiples = draw_rows(np.asarray(sizes), max(_POOL, 3 * count), rng)
    taken = np.union1d(checks, np.flatnonzero(pending[places])[:_POOL])
    extra = np.setdiff1d(taken, rows)
    rows, multiples = (
        np.concatenate([rows, extra]),
        np.concatenate([multiples, np.ones(len(extra))]),
    )
    if not len(rows):
        return rows

    planners = [_Planner(need, rows, table.x[places[rows]], multiples) for need in needs]
    open_, chosen = usable[rows].copy(), checks.tolist()

    def take(place: int) -> None:
        open_[place] = 0
        for planner in planners:
            planner.take(place)

    for place in np.flatnonzero(np.isin(rows, taken)).tolist():
        take(place)
    while len(chosen) < count and open_.any():
        gains = sum(planner.gains() for planner in planners)
        take(best := int(np.argmax(np.where(open_ > 0, gains * open_, -np.inf))))
        chosen.append(rows[best])
    return places[np.array(chosen, dtype=np.int64)]


def spread_rows(table: Table, free: Mask, count: int, rng: np.random.Generator) -> Ints:
    """Rows far from those that are taken and from each other, for when nothing else is known."""
    rows, _ = draw_rows(table.shares * free, max(5 * _POOL, count), rng)
    if len(rows) <= count:
        return rows
    features, distances = table.encoding(table.x[rows]).features, np.full(len(rows), 1e300)
    for point in table.encoding(table.x[np.flatnonzero(~free)[-_POOL:]]).features:
        np.minimum(distances, ((features - point) ** 2).sum(axis=1), out=distances)
    chosen = []
    for _ in range(count):
        chosen.append(best := int(np.argmax(distances)))
        np.minimum(distances, ((features - features[best]) ** 2).sum(axis=1), out=distances)
        distances[best] = -1
    return rows[chosen]


def _checks(needs: Sequence[_Need], usable: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Rows at random. One that surprises the surrogate widens its errors, and draws more runs."""
    doubts = [_normalised(need.doubts() * usable) for need in needs if need.margins is not None]
    if not doubts:
        return np.empty(0, dtype=np.int64)
    wanted = int(_CHECK_SHARE * count + rng.random())
    return draw_rows(np.sum(doubts, axis=0), wanted, rng)[0]


def _normalised(sizes: Floats) -> Floats:
    return sizes / max(sizes.sum(), 1e-300)
