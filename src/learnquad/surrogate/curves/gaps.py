"""What becomes of the points that a run's curve lacks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from learnquad.arrays import Floats, Ints, Mask


class Completed(NamedTuple):
    """Runs' curves without gaps.

    Attributes:
        curves: (runs, points). A run that cannot be completed is all NaN.
        spans: (runs, 2) the first and the last point that each run gave.
        masked: The points that no run gave. They hold 0.
    """

    curves: Floats
    spans: Ints
    masked: Mask


def completed(curves: Floats, is_field: bool) -> Completed:
    """A curve keeps its last value after its end, and has its first before its start.

    Any other gap makes the run a failed one, unless all runs have it.
    """
    is_given, last = ~np.isnan(curves), curves.shape[1] - 1
    masked = np.asarray(~is_given.any(axis=0))
    if is_given.all():
        return Completed(curves, np.tile([0, last], (len(curves), 1)), masked)
    spans = np.column_stack([is_given.argmax(axis=1), last - is_given[:, ::-1].argmax(axis=1)])
    filled = curves.copy()
    for own, (start, end) in zip(filled, spans, strict=True):
        if not is_field:
            own[:start], own[end:] = own[start], own[end]
        own[masked] = 0
        if masked.all() or np.isnan(own).any():
            own[:] = np.nan
    return Completed(filled, spans, masked)


def on_gaps(name: str, axis: Floats, spans: Ints, masked: Mask) -> Iterator[str]:
    """What was done about the points that runs did not give."""
    if masked.any():
        yield f"No run gave {name} at {masked.sum():,} of its points, so those have no figures."
    (starts, ends), runs = spans.T, len(spans)
    if early := int((ends < ends.max()).sum()):
        yield (
            f"{name} ends early in {early} of {runs} runs, first at {axis[ends.min()]:.6g}. Such a "
            "run keeps its last value from there on, and the figures are of curves continued so. "
            "If those runs broke off, let the simulator report them as failed."
        )
    if late := int((starts > starts.min()).sum()):
        yield (
            f"{name} starts late in {late} of {runs} runs, at {axis[starts.max()]:.6g} at the "
            "latest. Until its start, such a run has its first value."
        )
