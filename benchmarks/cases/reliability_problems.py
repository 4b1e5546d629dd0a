"""otbenchmark's reliability problems as laws and functions. Only our benchmark needs OpenTURNS."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import openturns as ot

import learnquad as lq

ot.Log.Show(ot.Log.NONE)
ot.ComposedDistribution = ot.JointDistribution  # Its name when otbenchmark 0.2.1 was written


def _rp110(x: np.ndarray) -> np.ndarray:
    first = np.where(x[:, 0] <= 3.5, 0.85 - 0.1 * x[:, 0], 4 - x[:, 0])
    return np.minimum(first, np.where(x[:, 1] <= 2, 2.3 - x[:, 1], 0.5 - 0.1 * x[:, 1]))


def _rp77(x: np.ndarray) -> np.ndarray:
    return np.where(x[:, 2] <= 5, x[:, 0] - x[:, 1] - x[:, 2], x[:, 2] - x[:, 1])


# Today's OpenTURNS cannot parse their formulas.
_REWRITTEN = {"RP110": _rp110, "RP77": _rp77}


@dataclass(frozen=True)
class _Marginal:
    """One of OpenTURNS's distributions, with the methods of SciPy's."""

    law: Any

    def ppf(self, shares: np.ndarray, upper: bool = False) -> np.ndarray:
        return np.array([self.law.computeScalarQuantile(float(own), upper) for own in shares])

    def isf(self, shares: np.ndarray) -> np.ndarray:
        return self.ppf(shares, upper=True)

    def var(self) -> float:
        return self.law.getCovariance()[0, 0]


@dataclass(frozen=True)
class Problem:
    """It fails where the function lies below the threshold."""

    function: Callable[[np.ndarray], np.ndarray]
    distribution: Any
    threshold: float
    probability: float

    @property
    def law(self) -> lq.Law:
        """The inputs are independent in every problem."""
        marginals = map(self.distribution.getMarginal, range(self.distribution.getDimension()))
        return lq.Law({f"x{place}": _Marginal(own) for place, own in enumerate(marginals, 1)})


@cache
def problems() -> dict[str, Problem]:
    """By name."""
    import otbenchmark

    found = {}
    for own in otbenchmark.ReliabilityBenchmarkProblemList():
        event, name = own.getEvent(), own.getName()

        def function(x: np.ndarray, formula: Any = event.getFunction()) -> np.ndarray:  # noqa: B008
            return np.ravel(formula(x))

        distribution = event.getAntecedent().getDistribution()
        found[name] = Problem(
            _REWRITTEN.get(name, function), distribution, event.getThreshold(), own.getProbability()
        )
    return found
