"""Symbolic analysis for multifrontal elimination of a network: done once per mesh.

A front is the dense set of links among a few pivots and their uneliminated neighbours. It is
stored as a packed, strictly lower triangle whose nodes run in *decreasing* elimination order. The
pivots are then its last rows, and what their elimination leaves for the parent is a prefix.
"""

from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple, TypeVar

import numpy as np

from learnquad.arrays import Floats, Ints
from learnquad.darcy.network import Network

Count = TypeVar("Count", int, Ints)

# Eliminating a child inside its parent multiplies some zeros, but saves moving its links across.
_MOVE_COST = 4


class Fronts(NamedTuple):
    """The kernel's instructions, with children before parents. The last front holds the terminals.

    Attributes:
        size, pivots, children: The number of nodes, pivots and child fronts of each front.
        place_start, place: For each front, where its non-pivot nodes sit in its parent.
        link_start, link_entry, link_triangle, link_factor: The links that each front assembles.
        workspace: The entries that the stack of fronts needs at its deepest.
    """

    size: Ints
    pivots: Ints
    children: Ints
    place_start: Ints
    place: Ints
    link_start: Ints
    link_entry: Ints
    link_triangle: Ints
    link_factor: Floats
    workspace: int

    @property
    def multiply_adds(self) -> int:
        """The multiply-adds of one elimination."""
        return int(_elimination_cost(self.size, self.size - self.pivots).sum())


@dataclass(eq=False)
class _Front:
    pivots: list[int]
    rest: set[int]
    children: list["_Front"] = field(default_factory=list)

    def nodes(self) -> list[int]:
        return sorted([*self.pivots, *self.rest], reverse=True)


def analyse(network: Network) -> Fronts:
    """Plan the elimination of every node but the terminals."""
    fronts = _children_first(_front_tree(network))
    order = np.argsort(network.ends[:, 0], kind="stable")
    first_link = np.searchsorted(network.ends[order, 0], np.arange(network.size + 1))
    position = np.empty(network.size, dtype=np.int64)

    places: dict[_Front, Ints] = {fronts[-1]: np.arange(2)}
    links, entries = [], []
    for front in fronts:
        nodes = front.nodes()
        position[nodes] = np.arange(len(nodes))
        for child in front.children:
            places[child] = position[sorted(child.rest, reverse=True)]
        owners = front.pivots or nodes
        own = np.concatenate([order[first_link[node] : first_link[node + 1]] for node in owners])
        row, column = position[network.ends[own].T]
        links.append(own)
        entries.append(_triangle(row) + column)

    link = np.concatenate(links)
    return Fronts(
        size=np.array([len(front.pivots) + len(front.rest) for front in fronts]),
        pivots=np.array([len(front.pivots) for front in fronts]),
        children=np.array([len(front.children) for front in fronts]),
        place_start=np.array([0, *accumulate(len(front.rest) for front in fronts)]),
        place=np.concatenate([places[front] for front in fronts]),
        link_start=np.array([0, *accumulate(map(len, links))]),
        link_entry=np.concatenate(entries),
        link_triangle=network.triangle[link],
        link_factor=network.shape_factor[link],
        workspace=_deepest_stack(fronts),
    )


def _triangle(nodes: Count) -> Count:
    return nodes * (nodes - 1) // 2


def _elimination_cost(size: Count, rest: Count) -> Count:
    return (size * (size - 1) * (size - 2) - rest * (rest - 1) * (rest - 2)) // 6


def _front_tree(network: Network) -> _Front:
    """Eliminate symbolically, merging a front into its parent where that is cheaper."""
    adjacency = network.adjacency()
    inner = network.size - 2
    waiting: list[list[_Front]] = [[] for _ in range(inner + 1)]
    for node in range(inner):
        neighbours = adjacency.indices[adjacency.indptr[node] : adjacency.indptr[node + 1]]
        rest = set(neighbours[neighbours > node].tolist())
        rest = rest.union(*(child.rest for child in waiting[node])) - {node}
        front = _Front([node], rest)
        for child in sorted(waiting[node], key=lambda child: -len(child.rest)):
            size, pivots, shared = len(front.pivots) + len(rest), len(child.pivots), len(child.rest)
            merged = _elimination_cost(size + pivots, size)
            apart = _elimination_cost(shared + pivots, shared) + _MOVE_COST * _triangle(shared)
            if merged <= apart:
                front.pivots += child.pivots
                front.children += child.children
            else:
                front.children.append(child)
        waiting[min(*rest, inner)].append(front)
    return _Front([], {inner, inner + 1}, waiting[inner])


def _children_first(root: _Front) -> list[_Front]:
    order, stack = [], [root]
    while stack:
        order.append(stack.pop())
        stack += order[-1].children
    return order[::-1]


def _deepest_stack(fronts: list[_Front]) -> int:
    depth = deepest = 0
    for front in fronts:
        deepest = max(deepest, depth + _triangle(len(front.pivots) + len(front.rest)))
        depth -= sum(_triangle(len(child.rest)) for child in front.children)
        depth += _triangle(len(front.rest))
    return deepest
