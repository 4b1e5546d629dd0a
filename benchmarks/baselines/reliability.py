"""OpenTURNS's methods for a small probability."""

from collections.abc import Callable

import numpy as np
import openturns as ot
from cases.reliability_problems import Problem

Row = dict[str, object]


def theirs(solve: Callable[[ot.ThresholdEvent, Problem], float]) -> Callable[[Problem, int], Row]:
    """One of OpenTURNS's methods with its defaults. Its runs are counted, gradients' too."""

    def method(problem: Problem, seed: int) -> Row:
        ot.RandomGenerator.SetSeed(seed)
        sizes = []

        def counted(x: ot.Sample) -> np.ndarray:
            sizes.append(len(x))
            return problem.function(np.asarray(x))[:, None]

        model = ot.PythonFunction(problem.distribution.getDimension(), 1, func_sample=counted)
        output = ot.CompositeRandomVector(model, ot.RandomVector(problem.distribution))
        try:
            probability = solve(ot.ThresholdEvent(output, ot.Less(), problem.threshold), problem)
        except (RuntimeError, TypeError):  # Its search did not converge.
            probability = np.nan
        return {"probability": probability, "runs": sum(sizes)}

    return method


def form(event: ot.ThresholdEvent, problem: Problem) -> float:
    """From the mean, by Abdo and Rackwitz's search."""
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(problem.distribution.getMean())
    (algorithm := ot.FORM(solver, event)).run()
    return algorithm.getResult().getEventProbability()


def subset(event: ot.ThresholdEvent, _: Problem) -> float:
    """With 10,000 runs on each level."""
    algorithm = ot.SubsetSampling(event)
    algorithm.setBlockSize(100)
    algorithm.setMaximumOuterSampling(100)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate()


METHODS = {"FORM": theirs(form), "Subset sampling": theirs(subset)}
