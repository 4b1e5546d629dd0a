"""Features that move along the axis from run to run: fronts, peaks, and where a floor is met.

References:
    Kneip and Gasser, Statistical tools to analyze data representing a sample of curves, 1992.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from learnquad.arrays import TINY, Floats, Ints, Mask

# Below this share, one feature is faint beside another: a run's own beside the usual one, a peak
# beside the highest of its train, and the steps on either side of a jump.
_FAINT = 0.1
# With more runs that lack it, their guessed places would outweigh the seen ones.
_MOST_LACKING = 0.4
# Each landmark costs a fit. The first, the middle and the last of a train give its phase.
MOST_LANDMARKS = 3
# Cells between two landmarks, so that the piece between them can be stretched
LEAST_GAP = 1.5
# In average steps. An axis that is even to within the first was only rounded, and cubics through
# points that are closer than the second would lose their digits.
_EVEN, _LEAST_STEP = 0.01, 1e-9


@dataclass(frozen=True, eq=False)
class Landmarks:
    """Some features in the order in which every run has them.

    Attributes:
        places: (runs, features), in the unit of `ticks`. One beyond an end is off the axis.
        jumps: Which are steps between two points, with no value halfway.
        ticks: Where the curves' points lie, from 0 to one less than their count.
    """

    places: Floats
    jumps: Mask
    ticks: Floats

    def joined(self, other: "Landmarks") -> "Landmarks | None":
        """Both together, unless they are too many, or some run has them in another order."""
        places = np.hstack([self.places, other.places])
        order = np.argsort(np.median(places, axis=0))
        if len(order) > MOST_LANDMARKS or (np.diff(places[:, order]) < LEAST_GAP).any():
            return None
        jumps = np.concatenate([self.jumps, other.jumps])
        return Landmarks(places[:, order], jumps[order], self.ticks)


def spacings(axis: Floats) -> Iterator[Floats]:
    """The ticks along which a feature may keep its shape as it moves.

    Counting the points suits a logarithmic axis, and their true distances suit irregular steps.
    """
    yield (counted := np.arange(len(axis), dtype=float))
    events = np.cumsum(np.diff(axis, prepend=np.nan) == 0)
    axis = axis + events * _EVEN * (axis[-1] - axis[0]) / len(axis)  # Their two points move apart.
    true = (axis - axis[0]) / (axis[-1] - axis[0]) * counted[-1]
    if np.abs(true - counted).max() > _EVEN and np.diff(true).min() > _LEAST_STEP:
        yield true


def candidates(curves: Floats, features: Floats, ticks: Floats) -> Iterator[Landmarks]:
    """All that (runs, points) curves might be aligned on.

    Args:
        features: Of the runs' inputs, to guess the place of a feature that a run lacks.
    """
    if (ticks % 1).any():
        curves = cubics_through(ticks, curves)(np.arange(len(ticks)))
    for signed in (curves, -curves):
        for places, jump, is_front in (_steepest(signed), _highest(signed), *_floor_ends(signed)):
            if np.isnan(places).mean() <= _MOST_LACKING and np.nanstd(places) > 0:
                filled = _guessed(places, features, curves.shape[1] - 1 if is_front else None)
                yield Landmarks(filled[:, None], np.array([jump]), ticks)
        yield from _train(signed, ticks, of_slopes=False)
        yield from _train(signed, ticks, of_slopes=True)


def cubics_through(ticks: Floats, curves: Floats) -> PchipInterpolator:
    """They neither overshoot at a jump nor leave a floor."""
    with np.errstate(over="ignore"):  # The reciprocal of a slope next to 0
        return PchipInterpolator(ticks, curves, axis=1)


def _steepest(curves: Floats) -> tuple[Floats, bool, bool]:
    rises = np.diff(curves)
    cells = rises.argmax(axis=1)[:, None]
    is_clear = _is_clear(rises.max(axis=1))
    is_jump = bool(is_clear.any() and _are_jumps(rises[is_clear], cells[is_clear])[0])
    places = (cells if is_jump else _vertices(rises, cells))[:, 0] + 1 / 2
    return np.where(is_clear, places, np.nan), is_jump, True


def _highest(curves: Floats) -> tuple[Floats, bool, bool]:
    heights = curves.max(axis=1) - np.maximum(curves[:, 0], curves[:, -1])
    places = _vertices(curves, curves.argmax(axis=1)[:, None])[:, 0]
    return np.where(heights > 0, places, np.nan), False, False


def _floor_ends(curves: Floats) -> Iterator[tuple[Floats, bool, bool]]:
    """Where a curve comes to rest on the lowest value of all runs, and where it leaves that."""
    last, runs = curves.shape[1] - 1, np.arange(len(curves))
    for is_reversed in (False, True):
        heights = (curves[:, ::-1] if is_reversed else curves) - curves.min()
        above = last - (heights[:, ::-1] > 0).argmax(axis=1)
        height, before = heights[runs, above], heights[runs, np.maximum(above - 1, 0)]
        places = above + height / np.maximum(before - height, np.maximum(height, TINY))
        places[above == last] = np.nan
        yield last - places if is_reversed else places, False, bool(heights.any(axis=1).all())


def _train(curves: Floats, ticks: Floats, of_slopes: bool) -> Iterator[Landmarks]:
    """Of the peaks or the fronts that all runs have, counted from the start."""
    from scipy.signal import find_peaks  # It is slow to import.

    signals = np.diff(curves) if of_slopes else curves
    peaks = [find_peaks(own, prominence=_FAINT * np.ptp(own))[0] for own in signals]
    if (count := min(map(len, peaks))) < 2:
        return
    chosen = np.linspace(0, count - 1, min(count, MOST_LANDMARKS)).round().astype(int)
    cells = np.array([own[chosen] for own in peaks])
    jumps = _are_jumps(signals, cells) & of_slopes
    places = np.where(jumps, cells, _vertices(signals, cells)) + of_slopes / 2
    yield Landmarks(places, jumps, ticks)


def _is_clear(strengths: Floats) -> Mask:
    return strengths > _FAINT * max(np.median(strengths), 0)


def _around(signals: Floats, cells: Ints) -> list[Floats]:
    """The signals before, at and after each run's cells."""
    last = signals.shape[1] - 1
    return [np.take_along_axis(signals, np.clip(cells + step, 0, last), 1) for step in (-1, 0, 1)]


def _are_jumps(rises: Floats, cells: Ints) -> Mask:
    before, at, after = _around(rises, cells)
    return (np.maximum(before, after) < _FAINT * at).mean(axis=0) > 3 / 4


def _vertices(signals: Floats, cells: Ints) -> Floats:
    """Of the parabolas through each peak and its two neighbours."""
    before, at, after = _around(signals, cells)
    return cells + (after - before) / (2 * np.maximum(2 * at - before - after, TINY))


def _guessed(places: Floats, features: Floats, last: int | None) -> Floats:
    """By regression on the other runs. A front that a run lacks lies beyond the nearer end."""
    is_seen = ~np.isnan(places)
    seen, centre = features[is_seen], places[is_seen].mean()
    guesses = centre + features @ np.linalg.lstsq(seen, places[is_seen] - centre)[0]
    if last is None:
        guesses = np.clip(guesses, places[is_seen].min(), places[is_seen].max())
    else:
        late, early = np.maximum(guesses, last + 1 / 2), np.minimum(guesses, -1 / 2)
        guesses = np.where(guesses > centre, late, early)
    return np.where(is_seen, places, guesses)
