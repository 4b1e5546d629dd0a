"""Several runs' curves on one axis, and what that axis misses of them."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from learnquad.arrays import Floats
from learnquad.axes import Axis
from learnquad.simulators.curves import Curve, direction_of

# If runs share so many of their points, those are a solver's output steps, and are kept.
_SHARED_POINTS = 0.9
# Of the runs that reach a point. If fewer have it, as two that end at the same time, it is chance.
_SHARING_RUNS = 0.25
# Of a common axis for adaptive steps. Between these limits it has as many as the longest run.
_COMMON_POINTS = (100, 2000)


def on_one_axis(curves: Sequence[Curve | None]) -> tuple[Floats, Axis]:
    """(runs, points) values, with NaN beyond a run's ends. At least one run must have a curve.

    An event that the runs share has two points: before it and after it.
    """
    given = [curve for curve in curves if curve is not None]
    axis = given[0].axis
    if not axis.is_field:
        sign = direction_of(axis.values)
        events = sign * _shared_events(given)
        steps = np.union1d(_common([sign * curve.axis.values for curve in given]), events)
        axis = Axis(axis.name, sign * np.sort(np.concatenate([steps, events])))
    rows = np.full((len(curves), len(axis.values)), np.nan)
    for row, curve in zip(rows, curves, strict=True):
        if curve is not None and np.isfinite(curve.average):
            row[:] = curve.values if axis.is_field else _interpolated(curve, axis.values)
    return rows, axis


def missed_peaks(curves: Sequence[Curve | None], rows: Floats, axis: Axis) -> Floats | None:
    """The `peaks` of `Gathered`, from what `on_one_axis` took and gave. None if it missed none."""
    if axis.is_field:
        return None
    found = [_peaks_of(curve, row, axis.values) for curve, row in zip(curves, rows, strict=True)]
    peaks = np.full((len(rows), 2, max(own.shape[1] for own in found)), np.nan)
    for padded, own in zip(peaks, found, strict=True):
        padded[:, : own.shape[1]] = own
    return peaks if peaks.size else None


def _shared_events(curves: Sequence[Curve]) -> Floats:
    runs = Counter[float]()
    for curve in curves:
        jumps = (np.diff(curve.axis.values) == 0) & (np.abs(np.diff(curve.values)) > 0)
        runs.update(set(curve.axis.values[1:][jumps].tolist()))
    least = max(min(len(curves), 2), _SHARING_RUNS * len(curves))
    return np.array([point for point, count in runs.items() if count >= least])


def _common(axes: list[Floats]) -> Floats:
    """For rising axes. With adaptive steps, half of its points go where the solver put its own."""
    points, counts = np.unique(np.concatenate(list(map(np.unique, axes))), return_counts=True)
    ended = np.searchsorted(np.sort([own[-1] for own in axes]), points)
    started = np.searchsorted(np.sort([own[0] for own in axes]), points, "right")
    is_shared = counts >= np.maximum(min(len(axes), 2), _SHARING_RUNS * (started - ended))
    if counts[is_shared].sum() >= _SHARED_POINTS * counts.sum():
        first, last = points[is_shared][[0, -1]]
        earliest, latest = min(axes, key=lambda own: own[0]), max(axes, key=lambda own: own[-1])
        beyond = [earliest[earliest < first], latest[latest > last]]
        steps = np.unique(np.concatenate([points[is_shared], *beyond]))
        if len(steps) <= 2 * max(map(len, axes)):  # Or they only share the digits of a short format
            return steps
    by_steps = (np.cumsum(counts) - counts[0]) / counts[1:].sum()
    by_length = (points - points[0]) / np.ptp(points)
    size = int(np.clip(max(map(len, axes)), *_COMMON_POINTS))
    inner = np.interp(np.linspace(0, 2, size)[1:-1], by_steps + by_length, points)
    return np.unique([points[0], *inner, points[-1]])


def _interpolated(curve: Curve, axis: Floats) -> Floats:
    """Linearly. The first point beyond either end gets the value at that end, so none is lost."""
    sign, is_given = direction_of(axis), ~np.isnan(curve.values)
    points, own, given = sign * axis, sign * curve.axis.values[is_given], curve.values[is_given]
    values = np.interp(points, own, given)  # At an event, that is the value after it.
    before = np.flatnonzero((np.diff(points) == 0) & np.isin(points[:-1], own))
    values[before] = given[np.searchsorted(own, points[before])]
    first = points[max(int(np.searchsorted(points, own[0], "right")) - 1, 0)]
    last = points[min(int(np.searchsorted(points, own[-1])), len(points) - 1)]
    return np.where((points < first) | (points > last), np.nan, values)


def _peaks_of(curve: Curve | None, row: Floats, axis: Floats) -> Floats:
    """In each cell of the axis, the run's highest and lowest point, if it passes both ends."""
    if curve is None:
        return np.empty((2, 0))
    sign = direction_of(axis)
    places = np.interp(sign * curve.axis.values, sign * axis, np.arange(len(axis)))
    cells, values, kept = np.maximum(np.ceil(places).astype(int) - 1, 0), curve.values, []
    for side in (1, -1):
        beyond = np.flatnonzero(side * values > np.fmax(side * row[cells], side * row[cells + 1]))
        furthest_first = beyond[np.argsort(-side * values[beyond], kind="stable")]
        kept += furthest_first[np.unique(cells[furthest_first], return_index=True)[1]].tolist()
    return np.array([places[kept], values[kept]])
