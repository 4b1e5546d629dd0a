"""Curves as a few numbers each: the places of their landmarks, and their principal components.

No component is dropped. With a moving front, the many small ones double the mean's accuracy.

References:
    Higdon, Gattiker, Williams and Rightley, Computer model calibration using high-dimensional
    output, 2008.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from learnquad.arrays import TINY, Floats, Ints
from learnquad.surrogate.curves.alignment import Alignment
from learnquad.surrogate.curves.landmarks import Landmarks
from learnquad.surrogate.scales import BOUND_RUNS, LOG_REACH, Bounds


@dataclass(frozen=True, eq=False)
class Coding:
    """A curve's codes are its landmarks' places, followed by its score on each component.

    Attributes:
        centre: The average curve, aligned and on its scale.
        components: (components, points) in that form, the largest first.
        alignment: None if the curves are taken as they are.
        log_top: None on the plain scale. On the logarithmic one, the most that a value may be.
    """

    centre: Floats
    components: Floats
    alignment: Alignment | None
    log_top: float | None
    bounds: Bounds

    @classmethod
    def of(
        cls, curves: Floats, landmarks: Landmarks | None = None, logarithmic: bool = False
    ) -> tuple[Self, Floats]:
        """For (runs, points) curves, with their (runs, codes) codes."""
        seen = np.log(curves) if logarithmic else curves
        log_top = float(seen.max() + LOG_REACH) if logarithmic else None
        alignment, places = None, curves[:, :0]
        if landmarks is not None:
            alignment, places = Alignment.of(landmarks), landmarks.places
            seen = alignment.aligned(seen, places)
        # About one run first, so that a point which never varies keeps its very value
        excess = seen - seen[0]
        excess -= (shift := excess.mean(axis=0))
        scores = _scores(excess)
        coding = cls(seen[0] + shift, scores.T @ excess, alignment, log_top, _bounds(curves))
        return coding, np.hstack([places, scores])

    @property
    def landmarks(self) -> int:
        """How many of the codes are places."""
        return 0 if self.alignment is None else len(self.alignment.anchors)

    def curves(self, codes: Floats, points: Ints) -> Floats:
        """(n, codes) -> the (n, points) values at some of the points."""
        places, scores = codes[:, : self.landmarks], codes[:, self.landmarks :]
        if self.alignment is None:
            # Each point's values lie side by side in memory, which speeds up all sums and sorts.
            values = (self.components[:, points].T @ scores.T).T
            values += self.centre[points]
        else:
            values = self._between(scores, self.alignment.positions(places, points))
        if self.log_top is not None:
            values = np.exp(np.minimum(values, self.log_top))
        return self.bounds.clip(values) if np.isfinite(self.bounds.ends).any() else values

    def _between(self, scores: Floats, positions: Floats) -> Floats:
        """Each aligned curve at its own positions."""
        cells = np.minimum(positions.astype(int), len(self.centre) - 2)
        needed = slice(cells.min(), cells.max() + 2)
        aligned = scores @ self.components[:, needed] + self.centre[needed]
        before = np.take_along_axis(aligned, cells - needed.start, axis=1)
        after = np.take_along_axis(aligned, cells - needed.start + 1, axis=1)
        return before + (positions - cells) * (after - before)


def _scores(excess: Floats) -> Floats:
    """Orthonormal columns that span all of the curves' own.

    Each point is divided by the root of its range. So the widest still lead, but those in a small
    unit are not lost to rounding.
    """
    ranges = np.ptp(excess, axis=0)
    scaled = excess / np.sqrt(np.maximum(ranges, TINY)) / np.sqrt(max(ranges.max(), TINY))
    if scaled.shape[1] < len(scaled):
        return np.linalg.svd(scaled, full_matrices=False)[0]
    return np.linalg.eigh(scaled @ scaled.T)[1][:, ::-1]


def _bounds(curves: Floats) -> Bounds:
    """Those on which several runs come to rest. A start or a boundary that all share is none."""
    varying = np.ptp(curves, axis=0) > 0
    ends = [
        end if ((curves == end) & varying).any(axis=1).sum() >= BOUND_RUNS else endless
        for end, endless in ((float(curves.min()), -np.inf), (float(curves.max()), np.inf))
    ]
    return Bounds(*ends)
