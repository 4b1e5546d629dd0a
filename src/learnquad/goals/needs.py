"""How much a question needs a run at each point.

References:
    Echard, Gayton and Lemaire, AK-MCS: an active learning reliability method combining kriging and
    Monte Carlo simulation, 2011.
"""

import math
from typing import Self

import numpy as np

from learnquad.arrays import TINY, Floats, Ints
from learnquad.estimates.aim import Aim
from learnquad.estimates.output import Output
from learnquad.estimates.questions.question import Question
from learnquad.estimates.sensitivity.variance_parts import VarianceParts
from learnquad.samples.inputs import WeightedPoints
from learnquad.surrogate.surrogate import Surrogate


class Need:
    """For a mean, each point's predicted error. For a threshold, its chance to change sides.

    Attributes:
        margins: Each prediction's distance from the threshold. None if the error counts anywhere.
        outcomes, surrogate: On the question's best scale.
        value_deviations: Of the predictions, in the output's own unit.
    """

    def __init__(self, question: Question, surrogate: Surrogate) -> None:
        outcomes, cut = question.focus
        self.outcomes, self.value_deviations = outcomes, question.outcomes.deviations
        self.surrogate = surrogate if outcomes.runs.ranks is None else surrogate.on_ranks
        self._typical_deviation = outcomes.shares @ outcomes.deviations
        # Predictions pile up on a bound, so their distance from it says nothing.
        is_inside = cut is not None and outcomes.bounds.low < cut < outcomes.bounds.high
        self.margins = np.abs(outcomes.values - cut) if cut is not None and is_inside else None

    @classmethod
    def of(cls, aim: Aim, output: Output, points: WeightedPoints | None = None) -> Self:
        """At some points, or at those of the table's sketch."""
        return cls(output.question(aim, points or output.inputs.sketch), output.surrogate)

    @property
    def noisy_part(self) -> float:
        """A known noise's standard deviation over the output's."""
        return math.sqrt(VarianceParts.of(self.outcomes).noise) if self.outcomes.noisy else 0.0

    @property
    def prospects(self) -> Floats:
        """Each point's chance that a run there gives a value."""
        return 1 - self.outcomes.failure_chances

    def at(self, places: Ints | slice = slice(None), left: Floats | float = 1.0) -> Floats:
        """The need of some points, when this share of each one's standard deviation is left."""
        deviations = self.outcomes.deviations[places] * left
        is_open = deviations > 0
        if self.margins is None:
            # Half is spread evenly, since the surrogate cannot know every place where it is wrong.
            # Without that, the mean of a rare overflow errs ten times as much.
            return is_open * (deviations + self._typical_deviation * left)
        # The tail of Student's law with 2 degrees of freedom, which is never quite sure
        margins = self.margins[places]
        sureness = margins / np.maximum(np.hypot(margins, np.sqrt(2) * deviations), TINY)
        return is_open * (1 - sureness) / 2
