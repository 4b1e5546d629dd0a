"""The surrogate of one curve or field: its runs, and what they say of any other point."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from learnquad.arrays import Floats, Ints, Mask
from learnquad.axes import Axis, Part
from learnquad.samples.lookup import RowIndex
from learnquad.surrogate.curves.fit import CurveFit
from learnquad.surrogate.curves.fitting import fit_curve, some_points
from learnquad.surrogate.curves.gaps import Completed
from learnquad.surrogate.fitting import LEAST_RUNS
from learnquad.surrogate.rounding import ROUNDING
from learnquad.surrogate.surrogate import HeldOut, Surrogate, folds
from learnquad.terminal import steps


@dataclass(frozen=True, eq=False)
class CurveSurrogate:
    """Plain data. The fit follows from the other fields, and is made when it is first needed.

    Attributes:
        average: Of the curve's average along the axis. It knows the runs' points, which runs
            failed, and whether they are noisy.
        curves: (runs, points), in the order of its runs.
        spans, masked: As in `Completed`.
        known_fit: If it is at hand already, as from a file.
        peaks: What the runs' own curves have beyond these, as in `Gathered`.
    """

    part: Part
    average: Surrogate
    curves: Floats
    spans: Ints
    masked: Mask
    known_fit: CurveFit | None = None
    peaks: Floats | None = None

    @classmethod
    def of(
        cls, part: Part, average: Surrogate, x: Floats, runs: Completed, peaks: Floats | None = None
    ) -> Self:
        """From all runs at their points x, with the failed ones and the repeats."""
        kept = np.flatnonzero(~np.isnan(runs.curves[:, 0]))
        if len(kept) and not average.noisy:
            kept = kept[RowIndex(x[kept]).find(average.x)]
        peaks = None if peaks is None else peaks[kept]
        return cls(part, average, runs.curves[kept], runs.spans[kept], runs.masked, peaks=peaks)

    @property
    def axis(self) -> Axis:
        """Of its part."""
        assert self.part.axis is not None
        return self.part.axis

    @cached_property
    def varies(self) -> bool:
        """Whether the runs differ by more than their rounding."""
        curves = self.curves
        if not len(curves):
            return False
        low, high = curves.min(axis=0), curves.max(axis=0)
        return bool((high - low > ROUNDING * np.maximum(high, -low)).any())

    @cached_property
    def fit(self) -> CurveFit | None:
        """None if the runs are too few, or all gave the same curve."""
        runs = self.average
        can_fit = runs.prior.encoding is not None and len(runs.x) >= LEAST_RUNS and self.varies
        if self.known_fit is None and can_fit:
            along = None if self.axis.is_field else self.axis.values
            return fit_curve(runs.prior, runs.x, self.curves, along, runs.noisy)
        return self.known_fit

    def fitted(self) -> "CurveSurrogate":
        """With the fit among its fields, ready to be stored."""
        return replace(self, known_fit=self.fit)

    def mean(self, x: Floats, points: Ints) -> Floats:
        """The prediction at (n, columns) inputs, at some points. With no fit, the runs' average."""
        if self.fit is not None:
            return self.fit.coding.curves(self.fit.means(x), points)
        runs = self.curves[:, points]
        return np.tile(runs.mean(axis=0) if len(runs) else np.nan * points, (len(x), 1))

    def excesses(self, limits: Floats, side: float) -> Floats:
        """Of each run, its highest value less the limit there, or for the side -1 its lowest.

        An infinite limit never counts.
        """
        counts = ~self.masked & np.isfinite(limits)
        found = (side * (self.curves[:, counts] - limits[counts])).max(axis=1, initial=-np.inf)
        if self.peaks is not None:
            places, values = self.peaks.swapaxes(0, 1)
            beyond = side * (values - np.interp(places, np.arange(len(limits)), limits))
            highest = beyond.max(axis=1, where=np.isfinite(beyond), initial=-np.inf)
            found = np.maximum(found, highest)
        return side * found

    def scalar(self, values: Floats) -> Surrogate:
        """The surrogate of one number for each run, such as its highest value."""
        return replace(self.average, values=values, rounded=False)

    @cached_property
    def heads(self) -> list[Surrogate]:
        """Those of the leading codes."""
        if (fit := self.fit) is None:
            return []
        pairs = zip(fit.codes.T, fit.heads, strict=False)
        return [replace(self.scalar(codes.copy()), known_fit=head) for codes, head in pairs]

    @property
    def checked_points(self) -> Ints:
        """Those of `held_out`."""
        given = np.flatnonzero(~self.masked)
        return given[some_points(len(given))]

    @cached_property
    def held_out(self) -> HeldOut:
        """(runs, checked points), as predicted by surrogates that were fitted without them."""
        runs, points = self.average, self.checked_points
        # Moving features are found on all of a curve's points. A field has none.
        fitted = points if self.axis.is_field else np.arange(self.part.size)
        values, predicted = [self.curves[:0, points]], [self.curves[:0, points]]
        for is_seen in steps(f"Checking {self.part.name}", folds(len(runs.x))):
            rest = replace(
                self,
                average=replace(runs, x=runs.x[is_seen], values=runs.values[is_seen]),
                curves=self.curves[np.ix_(is_seen, fitted)],
                known_fit=None,
            )
            values.append(self.curves[np.ix_(~is_seen, points)])
            predicted.append(rest.mean(runs.x[~is_seen], np.searchsorted(fitted, points)))
        return HeldOut(np.vstack(values), np.vstack(predicted))
