"""How much a question needs a run at each point.

References:
    Echard, Gayton and Lemaire, AK-MCS: an active learning reliability method combining kriging and
    Monte Carlo simulation, 2011.
"""

from typing import Self

import numpy as np

from learnquad.arrays import TINY, Floats, Ints
from learnquad.estimates.aim import Aim
from learnquad.estimates.output import Output
from learnquad.estimates.questions.question import Question
from learnquad.surrogate.surrogate import Surrogate


class Need:
    """For a mean, each point's predicted error. For a threshold, its chance to change sides.

    Attributes:
        margins: Each prediction's distance from the threshold. None if the error counts anywhere.
    """

    def __init__(self, question: Question, surrogate: Surrogate) -> None:
        self.outcomes, self.surrogate = question.outcomes, surrogate
        outcomes, threshold = self.outcomes, question.threshold
        self._typical_deviation = outcomes.shares @ outcomes.deviations
        # Predictions pile up on a bound, so their distance from it says nothing.
        on_bound = outcomes.binary or threshold in (outcomes.bounds.low, outcomes.bounds.high)
        self.margins = None
        if threshold is not None and not on_bound:
            self.margins = np.abs(outcomes.values - threshold)

    @classmethod
    def of(cls, aim: Aim, output: Output) -> Self:
        """At the points of the table's sketch."""
        return cls(aim.question(output.sketch), output.surrogate)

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
