"""A process through runs of which some show only on which side of a limit it lies.

Each such run is replaced by a value with a variance of its own, which moves the process as far as
knowing its side does. That is expectation propagation.

References:
    Minka, Expectation propagation for approximate Bayesian inference, 2001. Groot and Lucas,
    Gaussian process regression with censored data using expectation propagation, 2012.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import erfcx

from learnquad.arrays import Floats, Ints
from learnquad.surrogate.covariance import Covariance
from learnquad.surrogate.points import Points
from learnquad.surrogate.process import Process

# All stand-ins move at once, so each goes only this part of its way. With more they oscillate.
_DAMPING = 0.6
# A run that would remove less of the variance at its point is left out, which saves most of them.
_LEAST_PULL = 1e-3


@dataclass(frozen=True, eq=False)
class Censored:
    """The runs, and their stand-ins under one covariance.

    Attributes:
        values: Of each run, its own or its limit.
        sides: 0 for a run with a value, 1 if the process lies above the limit, and -1 if below.
        stand_ins, precisions: The values that replace them, and their reciprocal variances.
        pulls: The share of the variance at its point that each removes.
        factor: The covariance's.
    """

    covariance: Covariance
    points: Points
    values: Floats
    sides: Floats
    stand_ins: Floats
    precisions: Floats
    pulls: Floats
    factor: float

    @classmethod
    def begun(cls, covariance: Covariance, points: Points, values: Floats, sides: Floats) -> Self:
        """With vague stand-ins, for values of about unit variance."""
        ones = np.ones(len(values))
        return cls(covariance, points, values, sides, values + sides, ones, ones, 1.0)

    @cached_property
    def process(self) -> Process:
        """Through the runs with values, and the stand-ins that count."""
        held = self._held
        slack = np.abs(self.sides[held]) / (self.precisions[held] * self.factor)
        points = replace(self.points[held], slack=slack)
        return Process(self.covariance, points, self.stand_ins[held])

    def left_out(self) -> tuple[Floats, Floats]:
        """The prediction and its deviation at each run, from the others."""
        return self.process.left_out(self.points, self._held)

    def settled(self, sweeps: int) -> "Censored":
        """With the stand-ins renewed so many times."""
        found = self
        for _ in range(sweeps):
            found = found._renewed()
        return found

    def searched(self, steps: int) -> "Censored":
        """With a more probable covariance, given these stand-ins."""
        process = self.process
        found = self.covariance.fitted(process.points, process.values, steps, process.freedom)
        factor = replace(process, covariance=found).factor
        return replace(self, covariance=found, factor=factor)

    @cached_property
    def _held(self) -> Ints:
        """On each side, the run that pulls most stays. It keeps the level finite."""
        is_held = (self.sides == 0) | (self.pulls > _LEAST_PULL)
        for side in np.unique(self.sides):
            is_held[np.argmax(np.where(self.sides == side, self.pulls, -1))] = True
        return np.flatnonzero(is_held)

    def _renewed(self) -> "Censored":
        """Each stand-in gives its run the mean and variance of a normal law cut at the limit."""
        predicted, deviations = self.left_out()
        margins = np.clip(self.sides * (predicted - self.values) / deviations, -1e3, 6)
        hazards = np.sqrt(2 / np.pi) / erfcx(-margins / np.sqrt(2))
        removed = hazards * (margins + hazards)
        targets = predicted + self.sides * deviations / (margins + hazards)
        new = _DAMPING * removed / (1 - removed) / deviations**2
        old = (1 - _DAMPING) * self.precisions
        mixed = (new * targets + old * self.stand_ins) / (new + old)
        return replace(
            self,
            stand_ins=np.where(self.sides == 0, self.values, mixed),
            precisions=new + old,
            pulls=(new + old) * deviations**2,
            factor=self.process.factor,
        )
