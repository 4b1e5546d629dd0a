"""Warnings about laws that a smooth map of a Gaussian cannot reach."""

import numpy as np

from learnquad.arrays import Floats
from learnquad.errors import listing
from learnquad.samples.table import Samples

_ADVICE = "A smooth map cannot follow that; a compressed rule can."
_ATOM_SHARE = 0.03


def support_warnings(samples: Samples, nodes: Floats) -> list[str]:
    """Nodes outside the samples' range, atoms, and hard boundaries, each by column."""
    atoms, bounded = [], []
    for name, column, std in zip(
        samples.names, samples.values.T, samples.whitening.std, strict=True
    ):
        if std == 0 or len(column) < 100:
            continue
        values, counts = np.unique(column, return_counts=True)
        if counts.max() >= max(_ATOM_SHARE * len(column), 10):
            atoms.append(
                f"{name} ({counts.max() / len(column):.0%} at {values[counts.argmax()]:g})"
            )
        # A tail thins out, so its last percent is wide. At a boundary it is narrow.
        low, first, last, high = np.quantile(column, [0, 0.02, 0.98, 1])
        stops_at_zero = low * high >= 0 and min(abs(low), abs(high)) < 0.4 * std
        if min(first - low, high - last) < 0.1 * std or stops_at_zero:
            bounded.append(name)

    warnings = []
    lowest, highest = samples.values.min(axis=0), samples.values.max(axis=0)
    outside = (nodes < lowest) | (nodes > highest)
    if outside.any():
        names = listing(np.array(samples.names)[outside.any(axis=0)])
        warnings.append(
            f"{outside.any(axis=1).sum()} of {len(nodes)} nodes lie outside the samples' range, in "
            f"{names}. Check that the simulator accepts them, or use a compressed rule."
        )
    if atoms:
        warnings.append(f"The law has atoms (repeated values) in {listing(atoms)}. {_ADVICE}")
    if bounded:
        warnings.append(f"The law seems to have a hard boundary in {listing(bounded)}. {_ADVICE}")
    return warnings
