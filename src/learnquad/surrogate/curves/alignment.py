"""Stretching curves piece by piece so that their landmarks coincide, and the way back.

A front that moves is a rough function of the inputs at every point that it passes. Its place, and
the shape around it, are smooth ones.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from learnquad.arrays import Floats, Ints, Mask
from learnquad.surrogate.curves.landmarks import LEAST_GAP, Landmarks, cubics_through

# Aligned curves get a finer grid, of up to so many points. The way back interpolates linearly, and
# would blunt every peak on the curves' own.
_FINE_POINTS, _MOST_REFINEMENT = 1000, 4


@dataclass(frozen=True, eq=False)
class Alignment:
    """Piecewise linear maps of the axis. A jump's cell is moved whole.

    Attributes:
        anchors: Where the landmarks come to lie.
        jumps: Which of them are jumps.
        ticks: As in `Landmarks`.
    """

    anchors: Floats
    jumps: Mask
    ticks: Floats

    @classmethod
    def of(cls, landmarks: Landmarks) -> Self:
        """To their usual places. Those lie midway between two points, as a jump does."""
        size = len(landmarks.ticks)
        anchors = np.floor(np.clip(np.median(landmarks.places, axis=0), 1, size - 3)) + 1 / 2
        return cls(_kept_apart(anchors[None], gap=2.0)[0], landmarks.jumps, landmarks.ticks)

    @property
    def size(self) -> int:
        """The points of a curve."""
        return len(self.ticks)

    def aligned(self, curves: Floats, places: Floats) -> Floats:
        """(runs, points) curves on the finer grid. Where one is off its axis, it is the usual."""
        last = self.size - 1
        grid = np.arange(last * self._refinement + 1) / self._refinement
        sources = np.array([np.interp(grid, self._own_knots, own) for own in self._knots(places)])
        cells = np.clip(np.searchsorted(self.ticks, sources, "right") - 1, 0, last - 1)
        offsets = np.clip(sources, 0, last) - self.ticks[cells]
        aligned, runs = np.zeros(sources.shape), np.arange(len(curves))[:, None]
        for coefficients in cubics_through(self.ticks, curves).c:
            aligned = aligned * offsets + coefficients[cells, runs]
        is_seen = (sources >= 0) & (sources <= last)
        usual = (aligned * is_seen).sum(axis=0) / np.maximum(is_seen.sum(axis=0), 1)
        return np.where(is_seen | ~is_seen.any(axis=0), aligned, usual)

    def positions(self, places: Floats, points: Ints) -> Floats:
        """Where some points of curves with these landmarks lie on the finer grid."""
        knots, own = self._knots(places), self._own_knots
        positions = np.full((len(places), len(points)), own[0])
        for piece, is_jump in enumerate(self._jump_pieces):
            start, end = knots[:, piece, None], knots[:, piece + 1, None]
            passed = np.clip((self.ticks[points] - start) / (end - start), 0, 1)
            positions += (own[piece + 1] - own[piece]) * (passed > 1 / 2 if is_jump else passed)
        return np.minimum(positions, self.size - 1) * self._refinement

    @property
    def _refinement(self) -> int:
        return int(np.clip(_FINE_POINTS // self.size, 1, _MOST_REFINEMENT))

    @property
    def _own_knots(self) -> Floats:
        return self._knots(self.anchors[None])[0]

    @property
    def _jump_pieces(self) -> list[bool]:
        return [False, *(own for jump in self.jumps for own in [True] * int(jump) + [False])]

    def _knots(self, places: Floats) -> Floats:
        """The ends of the pieces. The outer ones give way to a landmark that is off the axis."""
        places = _kept_apart(places, LEAST_GAP)
        inner = [
            places[:, landmark] + offset
            for landmark, jump in enumerate(self.jumps)
            for offset in ((-1 / 2, 1 / 2) if jump else (0,))
        ]
        first, last = np.minimum(inner[0] - 1 / 4, 0), np.maximum(inner[-1] + 1 / 4, self.size - 1)
        return np.column_stack([first, *inner, last])


def _kept_apart(places: Floats, gap: float) -> Floats:
    gaps = gap * np.arange(places.shape[1])
    return np.maximum.accumulate(places - gaps, axis=1) + gaps
