"""A curve at every row of some inputs, as predicted and as it might really be."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from learnquad.arrays import Floats, Ints
from learnquad.estimates.questions.pointwise import Bundle
from learnquad.samples.draws import draw_rows
from learnquad.surrogate.curves.curve import CurveSurrogate
from learnquad.surrogate.curves.fit import CodePrediction, CurveFit


@dataclass(frozen=True, eq=False)
class CurveRows:
    """Only the codes are held, so that the points can be worked through block by block.

    Attributes:
        runs: For each row, the run that settles it, or -1.
    """

    surrogate: CurveSurrogate
    prediction: CodePrediction | None
    shares: Floats
    runs: Ints

    @classmethod
    def of(cls, surrogate: CurveSurrogate, x: Floats, shares: Floats, runs: Ints) -> Self:
        """At (rows, columns) inputs."""
        runs = np.full(len(x), -1) if surrogate.average.noisy else runs
        fit = surrogate.fit if (runs < 0).any() else None
        return cls(surrogate, None if fit is None else fit.predict(x), shares, runs)

    def some(self, count: int) -> "CurveRows":
        """Up to so many rows that stand for all."""
        if len(self.shares) <= count:
            return self
        places, multiples = draw_rows(self.shares, count, np.random.default_rng(0))
        shares = self.shares[places] * multiples if np.ptp(self.shares) else np.ones(len(places))
        return self.at(places, shares)

    def at(self, places: Ints, shares: Floats) -> "CurveRows":
        """Some of them, with shares in proportion to these."""
        prediction = self.prediction and self.prediction.at(places)
        return CurveRows(self.surrogate, prediction, shares / shares.sum(), self.runs[places])

    def predicted(self, points: Ints) -> Bundle:
        """With the runs' own values where there are some."""
        if self.prediction is not None:
            return self._settled(self._fit.coding.curves(self.prediction.means, points), points)
        average = self.surrogate.curves[:, points].mean(axis=0)
        return self._settled(np.tile(average, (len(self.runs), 1)), points)

    def possible(self, points: Ints, pairs: int) -> Iterator[Bundle]:
        """With errors like those on runs that were left out: each draw, and then its opposite.

        Every block of points gets the same draws.
        """
        if self.prediction is None:
            return
        fit, rng = self._fit, np.random.default_rng(0)
        lost = None
        if fit.coding.alignment is not None:  # What interpolating there and back takes away
            lost = self.surrogate.curves[:, points] - fit.coding.curves(fit.codes, points)
        for _ in range(pairs):
            errors, donors = fit.errors(self.prediction, rng)
            for codes in (self.prediction.means + errors, self.prediction.means - errors):
                values = fit.coding.curves(codes, points)
                if lost is not None:
                    values = fit.coding.bounds.clip(values + lost[donors])
                yield self._settled(values, points)

    @property
    def _fit(self) -> CurveFit:
        assert self.surrogate.fit is not None
        return self.surrogate.fit

    def _settled(self, values: Floats, points: Ints) -> Bundle:
        was_run = np.flatnonzero(self.runs >= 0)
        values[was_run] = self.surrogate.curves[np.ix_(self.runs[was_run], points)]
        return Bundle(values, self.shares, points)
