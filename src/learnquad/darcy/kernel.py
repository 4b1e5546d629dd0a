"""A network's conductance by star-mesh elimination, for several samples at once.

Eliminating node k adds w_ik w_jk / sum_m(w_mk) to the link between each two of its neighbours, and
the last link left is the answer. This is Cholesky's method with each pivot taken as its row's sum
(Grassmann, Taksar and Heyman), which avoids the cancellation that a high contrast would cause.
No factor is kept, so the work stays in the cache.
"""

from collections.abc import Callable

import numba
import numpy as np

from learnquad.arrays import Floats, Ints
from learnquad.darcy.fronts import Fronts, analyse
from learnquad.darcy.lanes import LANES, load, spread, store
from learnquad.darcy.network import Network

_inlined = numba.njit(inline="always")


def _compiled(function: Callable[..., Floats]) -> Callable[..., Floats]:
    """Compile when first called, and keep the result on disk if some folder can be written."""
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:
        return numba.njit(nogil=True, error_model="numpy")(function)


class NumbaBackend:
    """Analyses the network once; `conductance` releases the GIL and may run in many threads."""

    def __init__(self, network: Network) -> None:
        self.fronts = analyse(network)

    def conductance(self, coefficients: Floats) -> Floats:
        """(samples, triangles) coefficients -> (samples,) conductances between the terminals."""
        return _conductances(
            self.fronts,
            np.require(coefficients, np.float64, ["C", "W"]),
            _aligned_rows(coefficients.shape[1]),
            _aligned_rows(self.fronts.workspace),
        )


def _aligned_rows(rows: int) -> Floats:
    """Uninitialised (rows, LANES) storage in which no row straddles two cache lines."""
    padded = np.empty((rows + 1) * LANES)
    skip = -padded.ctypes.data % (8 * LANES) // 8
    return padded[skip : skip + rows * LANES].reshape(rows, LANES)


@_inlined
def _row(index: int) -> int:
    """Where a row starts in a packed, strictly lower triangle."""
    return index * (index - 1) >> 1


@_inlined
def _inverse_pivot(work: Floats, row: int, length: int) -> Floats:
    total = spread(0.0)
    for column in range(length):
        total = total + load(work, row + column)
    return spread(1.0) / total


@_inlined
def _eliminate_one(work: Floats, front: int, node: int, first: int) -> None:
    """Pass `node`'s links on to the rows from `first` up to it."""
    pivot = front + _row(node)
    inverse = _inverse_pivot(work, pivot, node)
    for i in range(first, node):
        row = front + _row(i)
        share = load(work, pivot + i) * inverse
        for j in range(i):
            store(work, row + j, load(work, row + j) + share * load(work, pivot + j))


@_inlined
def _eliminate_four(work: Floats, front: int, rest: int) -> None:
    """Eliminate the four nodes after the first `rest`, passing over the other rows only once."""
    for node in range(rest + 3, rest, -1):
        _eliminate_one(work, front, node, rest)
    a, b = front + _row(rest), front + _row(rest + 1)
    c, d = front + _row(rest + 2), front + _row(rest + 3)
    inverse_a, inverse_b = _inverse_pivot(work, a, rest), _inverse_pivot(work, b, rest + 1)
    inverse_c, inverse_d = _inverse_pivot(work, c, rest + 2), _inverse_pivot(work, d, rest + 3)
    for i in range(1, rest):
        row = front + _row(i)
        share_a, share_b = load(work, a + i) * inverse_a, load(work, b + i) * inverse_b
        share_c, share_d = load(work, c + i) * inverse_c, load(work, d + i) * inverse_d
        for j in range(i):
            link = load(work, row + j) + share_a * load(work, a + j) + share_b * load(work, b + j)
            store(work, row + j, link + share_c * load(work, c + j) + share_d * load(work, d + j))


@_inlined
def _absorb(work: Floats, front: int, child: int, place: Ints, first: int, nodes: int) -> None:
    """Add the links that a child left to its parent's front."""
    for i in range(1, nodes):
        source, target = child + _row(i), front + _row(place[np.uint64(first + i)])
        for j in range(i):
            entry = target + place[np.uint64(first + j)]
            store(work, entry, load(work, entry) + load(work, source + j))


@_inlined
def _reduce(fronts: Fronts, coefficients: Floats, work: Floats, stack: Ints) -> None:
    """Leave the terminals' link in `work[0]`."""
    top = depth = 0
    for index in range(len(fronts.size)):
        front, size = top, fronts.size[index]
        for entry in range(front, front + _row(size)):
            store(work, entry, spread(0.0))
        for link in range(fronts.link_start[index], fronts.link_start[index + 1]):
            entry = front + fronts.link_entry[link]
            coefficient = load(coefficients, fronts.link_triangle[link])
            store(work, entry, load(work, entry) + spread(fronts.link_factor[link]) * coefficient)
        for _ in range(fronts.children[index]):
            depth -= 1
            child = stack[depth]
            nodes = fronts.size[child] - fronts.pivots[child]
            top -= _row(nodes)
            _absorb(work, front, top, fronts.place, fronts.place_start[child], nodes)

        rest = size - fronts.pivots[index]
        while size >= rest + 4:
            size -= 4
            _eliminate_four(work, front, size)
        for node in range(size - 1, rest - 1, -1):
            _eliminate_one(work, front, node, 1)

        if top != front:
            for entry in range(_row(rest)):
                store(work, top + entry, load(work, front + entry))
        top += _row(rest)
        stack[depth] = index
        depth += 1


@_compiled
def _conductances(
    fronts: Fronts, coefficients: Floats, side_by_side: Floats, work: Floats
) -> Floats:
    samples, triangles = coefficients.shape
    result = np.empty(samples)
    stack = np.empty(len(fronts.size), dtype=np.int64)
    for first in range(0, samples, LANES):
        for triangle in range(triangles):
            for lane in range(LANES):  # Spare lanes repeat the last sample.
                sample = np.uint64(min(first + lane, samples - 1))
                side_by_side[triangle, lane] = coefficients[sample, triangle]
        _reduce(fronts, side_by_side, work, stack)
        for lane in range(min(LANES, samples - first)):
            result[first + lane] = work[0, lane]
    return result
