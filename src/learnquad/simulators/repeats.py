"""The node numbers and the seeds of a noisy simulator's runs.

With n points, the runs at point i are the nodes i, i + n, i + 2n and so on.
"""

import itertools
from collections.abc import Container, Iterable

SEED = "seed"
# The largest prime that a signed 32-bit integer holds, and a factor that scatters its residues
_MODULUS, _MULTIPLIER = 2**31 - 1, 1_583_458_089


def seed_of(node: int) -> int:
    """Between 1 and 2³¹ - 2, as every generator takes it. No two nodes share one.

    >>> seed_of(0), seed_of(1)
    (1583458089, 1019432531)
    """
    return (node + 1) * _MULTIPLIER % _MODULUS


def unused_nodes(points: Iterable[int], size: int, used: Container[int]) -> list[int]:
    """For each of some points among `size`, the number of its next run.

    >>> unused_nodes([3, 4, 3], size=10, used={3, 14})
    [13, 4, 23]
    """
    nodes: dict[int, None] = {}
    for point in points:
        numbers = itertools.count(point, size)
        nodes[next(node for node in numbers if node not in used and node not in nodes)] = None
    return list(nodes)
