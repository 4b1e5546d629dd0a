"""Choosing nodes from a pool to minimise a kernel discrepancy, with some feature means held exact.

The problem is: minimise w'Kw - 2 w'z over w >= 0 with few non-zero entries, subject to F'w fixed.
It is solved by a primal active-set method, so the weights stay positive and feasible at every step.
Nodes enter by the largest gain and leave by the least loss, as in stepwise regression.
"""

import numpy as np
from scipy.linalg import qr, solve
from scipy.linalg.blas import dger

from learnquad.approximation.equilibration import RANK_TOLERANCE, equilibrated
from learnquad.arrays import Floats, Ints

_ROUNDS = 60
_PATIENCE = 5
# Steps times matrix entries after which no new round starts. Not a clock, so that results repeat.
_WORK = 4e9


def exchange(
    gram: Floats, means: Floats, features: Floats, start: Floats, size: int
) -> tuple[Ints, Floats]:
    """Improve on the weights `start`, which sit on the first points of the pool.

    Args:
        gram: (pool, pool) kernel matrix K.
        means: (pool,) kernel means z of the target law.
        features: (pool, k) values F.
        start: Positive weights with the right feature means, on points with independent features.
        size: The most nodes to return.
    """
    best = np.arange(len(start)), start
    target, tolerance = start @ features[best[0]], 1e-9 * (start @ np.abs(features[best[0]]))

    def discrepancy(nodes: Ints, weights: Floats) -> float:
        return float(weights @ (gram[np.ix_(nodes, nodes)] @ weights - 2 * means[nodes]))

    surplus = 1 + size // 10
    active = _ActiveSet(gram, means, features, start, capacity=size + surplus)
    record, stalled = discrepancy(*best), 0
    for _ in range(_ROUNDS):
        growing = active.grow(size + surplus)
        active.shrink(size)
        nodes, weights = active.support()
        nodes, weights = _restore_means(features, target, nodes, weights)
        exact = (np.abs(weights @ features[nodes] - target) <= tolerance + 1e-13).all()
        reached, stalled = discrepancy(nodes, weights), stalled + 1
        if exact and len(nodes) <= size and reached < record:
            best, record, stalled = (nodes, weights), reached, 0
        if not (growing and exact) or stalled > _PATIENCE or active.work > _WORK:
            break
    return best


def _restore_means(
    features: Floats, target: Floats, nodes: Ints, weights: Floats
) -> tuple[Ints, Floats]:
    """Undo the rounding that many updates gather, by the least relative change of the weights."""
    scaled = features[nodes] * weights[:, None]
    norms = np.maximum(np.linalg.norm(scaled, axis=0), np.finfo(float).tiny)
    defect = (target - scaled.sum(axis=0)) / norms
    if np.abs(defect).max() > 1e-12:
        weights = weights * (1 + np.linalg.lstsq((scaled / norms).T, defect, rcond=1e-10)[0])
    return nodes[weights > 0], weights[weights > 0]


class _ActiveSet:
    """The current nodes, in slots, with the tableau of the optimality conditions.

    Moving weight onto pool point j, and `tableau[:, j]` times as much off the nodes, keeps the
    feature means and the optimality among the nodes. Along that move the discrepancy has the slope
    -2 `gain[j]` and the curvature 2 `curvature[j]`. `inverse` is the inverse reduced Hessian.
    """

    def __init__(
        self, gram: Floats, means: Floats, features: Floats, start: Floats, capacity: int
    ) -> None:
        self.gram, self.work = gram, 0
        basis, coordinates = _basis(features, len(start))
        capacity = max(capacity, len(basis) + 1)
        self.nodes = np.full(capacity, -1)
        self.weights = np.zeros(capacity)
        self.tableau, self.rows = np.zeros((2, capacity, len(gram)))
        self.inverse = np.zeros((capacity, capacity))

        used = slice(len(basis))
        self.nodes[used], self.tableau[used], self.rows[used] = basis, coordinates, gram[basis]
        self.weights[: len(start)] = start
        residual = means - self.weights @ self.rows
        self.gain = residual - residual[basis] @ coordinates
        coupling = gram[np.ix_(basis, basis)] @ coordinates - 2 * self.rows[used]
        self.curvature = np.diag(gram) + np.einsum("ij,ij->j", coordinates, coupling)
        self.floor = 1e-13 * np.abs(self.rows[used]).mean()

    def __len__(self) -> int:
        return int((self.nodes >= 0).sum())

    def support(self) -> tuple[Ints, Floats]:
        held = (self.nodes >= 0) & (self.weights > 0)
        return self.nodes[held], self.weights[held]

    def grow(self, size: int) -> bool:
        """Add nodes up to `size`. Returns False if no point of the pool helps any more."""
        for _ in range(2 * size):
            if len(self) >= size:
                break
            helpful = (self.gain > 0) & (self.curvature > self.floor)
            helpful[self.nodes[self.nodes >= 0]] = False
            if not helpful.any():
                return False
            benefit = np.where(helpful, self.gain**2 / np.maximum(self.curvature, self.floor), -1)
            self._settle(self._add(int(np.argmax(benefit))))
        return True

    def shrink(self, size: int) -> None:
        """Remove the nodes that are missed least, down to `size`."""
        while len(self) > size:
            freedom = np.diag(self.inverse)
            removable = (self.nodes >= 0) & (freedom > 1e-14 * freedom.max())
            if not removable.any():
                return
            loss = np.where(removable, self.weights**2 / np.where(removable, freedom, 1), np.inf)
            slot = int(np.argmin(loss))
            optimum = self.weights.copy()
            emptied = optimum - self.inverse[slot] * (optimum[slot] / freedom[slot])
            emptied[slot] = 0.0
            blocking = self._advance(emptied)
            self._settle(self._remove(slot if blocking is None else blocking, optimum))

    def _settle(self, optimum: Floats) -> None:
        """Move to the optimum on the nodes, removing those whose weight reaches 0 on the way."""
        while (slot := self._advance(optimum)) is not None:
            optimum = self._remove(slot, optimum)

    def _advance(self, goal: Floats) -> int | None:
        """Move toward `goal` while the weights stay positive. Returns the slot that blocked."""
        freedom = np.diag(self.inverse)
        falling = np.flatnonzero((goal < 0) & (freedom > 1e-14 * freedom.max()))
        if not len(falling):
            self.weights = np.maximum(goal, 0)
            return None
        reach = self.weights[falling] / (self.weights[falling] - goal[falling])
        self.weights = np.maximum(self.weights + reach.min() * (goal - self.weights), 0)
        return int(falling[np.argmin(reach)])

    def _add(self, point: int) -> Floats:
        """Give the point a slot. Returns the new optimum, which may have negative weights."""
        slot = int(np.argmin(self.nodes))
        self.nodes[slot], self.rows[slot] = point, self.gram[point]
        move = -self.tableau[:, point]
        move[slot] = 1.0
        force = move @ self.rows
        coupling = force - force[self.nodes] @ self.tableau  # Empty slots have zero rows.
        curvature = max(coupling[point], self.floor)
        step = self.gain[point] / curvature
        self._update(move, coupling, curvature, step)
        return self.weights + step * move

    def _remove(self, slot: int, optimum: Floats) -> Floats:
        """Free a slot. Returns the optimum without it."""
        freedom = self.inverse[slot, slot]
        move, coupling = self.inverse[slot] / freedom, self.tableau[slot] / freedom
        self._update(move, coupling, -1 / freedom, -optimum[slot])
        optimum = optimum - optimum[slot] * move
        self.nodes[slot] = -1
        optimum[slot] = self.weights[slot] = 0.0
        self.tableau[slot] = self.inverse[slot] = self.inverse[:, slot] = 0.0
        return optimum

    def _update(self, move: Floats, coupling: Floats, curvature: float, step: float) -> None:
        dger(1 / curvature, coupling, move, a=self.tableau.T, overwrite_a=True)
        dger(1 / curvature, move, move, a=self.inverse.T, overwrite_a=True)
        self.curvature -= coupling**2 / curvature
        self.gain -= step * coupling
        self.work += self.tableau.size


def _basis(features: Floats, given: int) -> tuple[Ints, Floats]:
    """Extend the first `given` points to a basis of the features, and express every point in it."""
    directions, lengths = equilibrated(features)
    rotation = qr(directions[:given].T)[0]
    basis = np.arange(given)
    span = rotation[:, :given]
    if given < features.shape[1]:
        rest, triangle, order = qr((directions @ rotation[:, given:]).T, pivoting=True)
        extra = int((np.abs(np.diag(triangle)) > 100 * RANK_TOLERANCE).sum())
        basis = np.concatenate([basis, order[:extra]])
        span = np.column_stack([span, rotation[:, given:] @ rest[:, :extra]])
    reduced = (directions @ span).T
    return basis, solve(reduced[:, basis], reduced) * lengths / lengths[basis, None]
