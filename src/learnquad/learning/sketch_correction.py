"""From the mean over a large table's sketch to that over all its rows, with no pass over them."""

from dataclasses import replace

import numpy as np
from scipy.linalg import norm

from learnquad.estimates.output import Output
from learnquad.estimates.questions.question import Question


class SketchCorrection:
    """One early surrogate is evaluated on all rows, and serves the later as a control variate."""

    def __init__(self, output: Output) -> None:
        table, sketch, surrogate = output.inputs, output.inputs.sketch, output.surrogate
        if (ensemble := surrogate.ensemble) is not None:  # One member serves as well as all.
            best = replace(ensemble, members=ensemble.members[:1], weights=np.ones(1))
            surrogate = replace(surrogate, known_fit=best)
        self._on_sketch = surrogate.mean(sketch.x)
        self._shift = table.shares @ surrogate.mean(table.x) - sketch.shares @ self._on_sketch

    def applied(self, mean: Question) -> tuple[float, float]:
        """The table's mean, and a rule error that includes what the sketch leaves open."""
        shares, changes = mean.outcomes.shares, mean.terms - self._on_sketch
        of_sketch = 1.96 * norm(shares * (changes - shares @ changes))
        return float(mean.value + self._shift), float(np.hypot(mean.rule_error, of_sketch))
