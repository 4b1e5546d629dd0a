"""When the answer is good enough, and how many runs to ask for until then."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np

from learnquad.errors import InputError, require_integer, require_positive
from learnquad.estimates.aim import Aim
from learnquad.estimates.question_settings import PerOutputSetting, by_output, setting_values
from learnquad.goals.goal import Brief, Goal, Tolerance
from learnquad.learning.runs import MAX_RUNS
from learnquad.learning.study import START_RUNS
from learnquad.moved import Deprecated

# The most runs that are made unasked, without a tolerance and with one. The manual promises both.
DEFAULT_CAP, TOLERANCE_CAP = 500, 2000
# Each batch adds this share to the runs. For a mean, smaller ones cost more fits and gain nothing.
# A threshold is found step by step: with the larger share, the runs can end before it is.
_GROWTH_FOR_MEANS, GROWTH_FOR_TAILS = 0.25, 0.15
# Smaller batches would cost a fit for every few runs, and a user with jobs by hand a round.
_LEAST_BATCH = 10
# The first batch grows with the inputs, so that a wide table is not judged on the fewest runs.
_START_PER_INPUT, _START_RANGE = 3, (20, 60)
# Of a known budget, the first batch takes between these shares. The least saves the first fits, a
# sixth of the time, and the most leaves runs to be aimed.
START_SHARES = (0.3, 0.6)
# However large the budget, the first figures and the first aimed runs come after so many.
_LARGEST_START = 100

Verdict: TypeAlias = Literal["open", "met", "hopeless"]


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

    def tolerance_of(self, goal: Goal) -> Tolerance:
        """The user's."""
        given = by_output("tolerance", self.tolerance, goal.names).get(goal.aim.output)
        return None if given is None else partial(_absolute, given)

    def verdict(self, goal: Goal, before: Brief | None, any_varies: bool) -> Verdict:
        """As the goal judges itself. With a budget alone, every one stays open."""
        if self.is_budget_alone:
            return "open"
        if goal.is_met(self.tolerance_of(goal), before):
            return "open" if goal.has_unseen_parts else "met"
        return "hopeless" if goal.is_hopeless(any_varies) else "open"

    is_met = Deprecated()

    def start(self, dim: int, multiple: int) -> int:
        """The size of the first batch, as a multiple of the runs that go side by side."""
        size = float(np.clip(_LEAST_BATCH + _START_PER_INPUT * dim, *_START_RANGE))
        if self.is_budget_alone:
            least, most = (share * self.cap for share in START_SHARES)
            size = min(max(size, least), max(most, START_RUNS), _LARGEST_START)
        return self.rounded(size, 0, multiple)

    def batch(self, done: int, about_tails: bool, multiple: int, foreign: int = 0) -> int:
        """The size of a later one.

        Args:
            foreign: Of those that are done, the runs that were made for other inputs. The last
                batch may be more than was needed, so it keeps in proportion to the rest.
        """
        growth = GROWTH_FOR_TAILS if about_tails else _GROWTH_FOR_MEANS
        grown = done if self.is_budget_alone else done - foreign
        return self.rounded(max(_LEAST_BATCH, growth * grown), done, multiple)

    def rounded(self, size: float, done: int, multiple: int) -> int:
        """A batch of about this size after so many runs, within the budget."""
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
