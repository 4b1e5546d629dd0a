"""When the answer is good enough, and how many runs to ask for until then."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from learnquad.errors import InputError, require_integer, require_positive
from learnquad.estimates.aim import Aim
from learnquad.estimates.curves.output import CurveOutput
from learnquad.estimates.curves.readings import CurveReading
from learnquad.estimates.enough import (
    LEAST_RUNS_FOR_TAILS,
    NEGLIGIBLE,
    is_believed,
    is_believed_along,
    is_negligible,
    is_negligible_along,
)
from learnquad.estimates.output import Output
from learnquad.estimates.question_settings import PerOutputSetting, by_output, setting_values
from learnquad.estimates.questions.probability import BandedProbability
from learnquad.estimates.questions.question import Question
from learnquad.learning.learner import START_RUNS
from learnquad.learning.runs import MAX_RUNS
from learnquad.moved import Deprecated
from learnquad.surrogate.surrogate import Surrogate

# The most runs that are made unasked, without a tolerance and with one. The manual promises both.
DEFAULT_CAP, TOLERANCE_CAP = 500, 2000
# Each batch adds this share to the runs. For a mean, smaller ones cost more fits and gain nothing.
# A threshold is found step by step: with the larger share, the runs can end before it is.
_GROWTH_FOR_MEANS, _GROWTH_FOR_TAILS = 0.25, 0.15
# Smaller batches would cost a fit for every few runs, and a user with jobs by hand a round.
_LEAST_BATCH = 10
# The first batch grows with the inputs, so that a wide table is not judged on the fewest runs.
_START_PER_INPUT, _START_RANGE = 3, (20, 60)
# Of a known budget, the first batch takes between these shares. The least saves the first fits, a
# sixth of the time, and the most leaves runs to be aimed.
_START_SHARES = (0.3, 0.6)
# However large the budget, the first figures and the first aimed runs come after so many.
_LARGEST_START = 100
# The batch before the last may have been this many times less sure.
_EARLIER_SLACK = 2.0
# Small batches, since a smooth output's tail is often settled by the first few
_LEAST_RARE_START, LEAST_RARE_BATCH = 16, 4


@dataclass(frozen=True)
class Stopping:
    """A budget, a tolerance, both or neither, as `learn` takes them."""

    runs: int | None = None
    tolerance: PerOutputSetting | None = None

    def __post_init__(self) -> None:
        if self.runs is not None and require_integer("runs", self.runs) > MAX_RUNS:
            raise InputError(
                f"runs is limited to {MAX_RUNS:,}, not {self.runs:,}. Beyond that, sample at "
                f"random."
            )
        for value in setting_values(self.tolerance):
            _absolute(value, 1.0)

    @property
    def cap(self) -> int:
        """The most runs."""
        return self.runs or (DEFAULT_CAP if self.tolerance is None else TOLERANCE_CAP)

    @property
    def is_budget_alone(self) -> bool:
        """Whether all the runs are to be spent, whatever they show."""
        return self.tolerance is None and self.runs is not None

    def aims(self, asked: list[Aim], names: Sequence[str]) -> list[Aim]:
        """Those asked for, and the mean of any other output that has a tolerance of its own."""
        tolerances = by_output("tolerance", self.tolerance, names)
        if not isinstance(self.tolerance, dict | list | tuple):
            return asked
        asked = [aim for aim in asked if aim.kind != "mean"]
        return asked + [
            Aim(output) for output in tolerances if all(aim.output != output for aim in asked)
        ]

    def tolerance_of(self, aim: Aim, question: Question, names: Sequence[str]) -> float | None:
        """The user's, in the figure's unit."""
        tolerance = by_output("tolerance", self.tolerance, names).get(aim.output)
        return None if tolerance is None else _absolute(tolerance, question.value)

    def accepts(
        self, aim: Aim, question: Question, surrogate: Surrogate, names: Sequence[str]
    ) -> bool:
        """Whether an aim's figure is good enough. With a budget alone, none is."""
        if self.is_budget_alone or not is_believed(aim, surrogate):
            return False
        if (tolerance := self.tolerance_of(aim, question, names)) is not None:
            return question.rule_error <= tolerance
        return is_negligible(question)

    def accepts_curve(
        self, aim: Aim, figure: CurveReading, curve: CurveOutput, names: Sequence[str]
    ) -> bool:
        """The same along an axis. A tolerance holds at every point, and the default on average."""
        is_given = ~np.isnan(figure.value)
        if self.is_budget_alone or not is_believed_along(aim, curve) or not is_given.any():
            return False
        errors = figure.rule_error[is_given]
        if (tolerance := by_output("tolerance", self.tolerance, names).get(aim.output)) is not None:
            return bool(errors.max() <= _absolute(tolerance, np.abs(figure.value[is_given]).max()))
        return is_negligible_along(figure, curve)

    def gives_up_curve(self, figure: CurveReading, curve: CurveOutput) -> bool:
        """As `gives_up`, along an axis."""
        runs = curve.average.surrogate
        if self.is_budget_alone or len(runs.x) + len(runs.failed_points) < LEAST_RUNS_FOR_TAILS:
            return False
        if curve.average.is_withheld or curve.surrogate.fit is None:
            return True
        if runs.failures is None or len(runs.failures.untried):
            return False
        return bool(np.nansum(figure.rule_error) <= (1 + NEGLIGIBLE) * np.nansum(figure.lasting))

    def accepts_rare(
        self,
        aim: Aim,
        question: Question,
        runs: int,
        before: Mapping[str, Any] | None,
        names: Sequence[str],
    ) -> bool:
        """The same for a threshold under a source.

        Args:
            before: The history's line from before the last batch, which must bear the figure out.
        """
        if self.is_budget_alone or before is None:
            return False
        tail = question.probability
        is_found = 0 < tail.value < 1 and isinstance(tail, BandedProbability)
        if not is_found and runs < LEAST_RUNS_FOR_TAILS:
            return False
        if math.isinf(question.rule_error):
            return False
        allowed = self.tolerance_of(aim, question, names)
        if allowed is None and (allowed := aim.topic.tail_tolerance(question)) is None:
            return False
        change = abs(question.value - before["estimate"]) - 2 * question.sampling_error
        return max(question.rule_error, change, before["rule_error"] / _EARLIER_SLACK) <= allowed

    def rare_batch(self, done: int, dim: int, multiple: int, aims: int) -> tuple[int, int]:
        """For thresholds under a law or a flow, the size of the first batch and of the next."""
        first = min(
            max(_LEAST_RARE_START, 2 * dim + 4), max(_START_SHARES[1] * self.cap, START_RUNS)
        )
        start = self._rounded(first, 0, multiple)
        size = max(LEAST_RARE_BATCH, aims, _GROWTH_FOR_TAILS * done)
        later = self._rounded(size, done, multiple)
        return start, start - done if done < start else later

    def gives_up(self, aim: Aim, output: Output, question: Question, others_vary: bool) -> bool:
        """Whether what is left of an aim's error is of a kind that more runs would not mend.

        Args:
            others_vary: Whether any output that is aimed at has shown more than one value.
        """
        surrogate = output.surrogate
        tried = len(surrogate.values) + len(surrogate.failed_points)
        if self.is_budget_alone or tried < LEAST_RUNS_FOR_TAILS:
            return False
        if output.is_withheld:
            return True
        if question.outcomes.is_blind:  # If an event is all that is asked for, the search goes on.
            return others_vary or not aim.is_event
        if surrogate.failures is None or len(surrogate.failures.untried):
            return False
        average = question.average
        return average.rule_error <= (1 + NEGLIGIBLE) * average.lasting_error

    is_met = Deprecated()

    def start(self, dim: int, multiple: int) -> int:
        """The size of the first batch, as a multiple of the runs that go side by side."""
        size = float(np.clip(_LEAST_BATCH + _START_PER_INPUT * dim, *_START_RANGE))
        if self.is_budget_alone:
            least, most = (share * self.cap for share in _START_SHARES)
            size = min(max(size, least), max(most, START_RUNS), _LARGEST_START)
        return self._rounded(size, 0, multiple)

    def batch(self, done: int, about_tails: bool, multiple: int) -> int:
        """The size of a later one."""
        growth = _GROWTH_FOR_TAILS if about_tails else _GROWTH_FOR_MEANS
        return self._rounded(max(_LEAST_BATCH, growth * done), done, multiple)

    def _rounded(self, size: float, done: int, multiple: int) -> int:
        left = self.cap - done
        if left - size < size / 2:  # The rest is not worth a fit of its own.
            return left
        return min(multiple * math.ceil(size / multiple), left)


def _absolute(tolerance: Any, figure: float) -> float:
    """A number, or a percentage of the figure such as ``0.5%``."""
    if not isinstance(tolerance, str):
        return require_positive("tolerance", tolerance)
    try:
        number = float(tolerance.strip().removesuffix("%"))
    except ValueError:
        raise InputError(f"Write the tolerance as 0.01 or as 0.5%, not {tolerance!r}.") from None
    return require_positive("tolerance", number) * (abs(figure) / 100 if "%" in tolerance else 1)
