"""When the answer is good enough, and how many runs to ask for until then."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from learnquad.errors import InputError, require_integer, require_positive
from learnquad.estimates.aim import Aim
from learnquad.estimates.table_fit import OutputFit
from learnquad.learning.aims import PerOutputSetting, by_output, setting_values
from learnquad.learning.ledger import MAX_RUNS
from learnquad.samples.autocorrelation import sampling_error

DEFAULT_CAP = 500
TOLERANCE_CAP = 2000
# A rule error of this share of the sampling error adds under 5 % to the total.
_NEGLIGIBLE = 0.3
# A population has no sampling error, and is taken to have that of this many independent rows.
_POPULATION_ROWS = 10_000
# Before this many runs, a small error estimate is not believed.
_LEAST_RUNS = {"mean": 30, "tail": 60}
_GROWTH = {"mean": 0.25, "tail": 0.15}
_LEAST_BATCH = 10
_START_SHARE, _LARGEST_START = 0.3, 100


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

    def aims(self, asked: list[Aim], names: Sequence[str]) -> list[Aim]:
        """Those asked for, and the mean of any other output that has a tolerance of its own."""
        tolerances = by_output("tolerance", self.tolerance, names)
        if not isinstance(self.tolerance, dict | list | tuple):
            return asked
        asked = [aim for aim in asked if aim.kind != "mean"]
        return asked + [
            Aim(output) for output in tolerances if all(aim.output != output for aim in asked)
        ]

    def is_met(self, aim: Aim, fit: OutputFit, names: Sequence[str], whole: bool) -> bool:
        """Whether a figure is good enough, over the whole table or, more cheaply, its sketch."""
        law = fit.distribution if whole else fit.sketch
        least = _LEAST_RUNS["mean" if aim.kind == "mean" and fit.surrogate else "tail"]
        if (self.tolerance is None and self.runs is not None) or len(fit.values) < least:
            return False
        figure, error = aim.figure(law)
        if (tolerance := by_output("tolerance", self.tolerance, names).get(aim.output)) is not None:
            return error <= _absolute(tolerance, figure)
        if aim.kind == "quantile":  # Both errors as shares of the table
            aim = Aim(aim.output, "above", figure)
            error = aim.figure(law)[1]
        return error <= _NEGLIGIBLE * _sampling_error(aim, fit, whole)

    def start(self, dim: int, multiple: int) -> int:
        """The size of the first batch, as a multiple of the runs that go side by side."""
        size = float(min(max(3 * dim + 10, 20), 60))
        if self.tolerance is None and self.runs is not None:
            size = min(
                max(size, _START_SHARE * self.runs), _LARGEST_START, max(0.6 * self.runs, 12)
            )
        return self._rounded(size, 0, multiple)

    def batch(self, done: int, about_tails: bool, multiple: int) -> int:
        """The size of a later one."""
        return self._rounded(
            max(_LEAST_BATCH, _GROWTH["tail" if about_tails else "mean"] * done), done, multiple
        )

    def _rounded(self, size: float, done: int, multiple: int) -> int:
        if self.cap - done < 1.4 * size:  # What would be left is not worth a fit of its own.
            return self.cap - done
        return min(multiple * math.ceil(size / multiple), self.cap - done)


def _sampling_error(aim: Aim, fit: OutputFit, whole: bool) -> float:
    law, samples = fit.distribution if whole else fit.sketch, fit.table.samples
    terms = law.values if aim.kind == "mean" else law.chances(aim.value, aim.kind == "above")
    if samples.population:
        return 1.96 * math.sqrt(law.shares @ (terms - law.shares @ terms) ** 2 / _POPULATION_ROWS)
    if len(terms) < len(fit.table.x):  # A sketch has no order. The whole table will decide.
        return 4 * math.sqrt(
            law.shares @ (terms - law.shares @ terms) ** 2 * (samples.weights @ samples.weights)
        )
    return sampling_error(samples, terms[fit.table.labels])


def _absolute(tolerance: Any, figure: float) -> float:
    """A number, or a percentage of the figure such as ``0.5%``."""
    if not isinstance(tolerance, str):
        return require_positive("tolerance", tolerance)
    try:
        number = float(tolerance.strip().removesuffix("%"))
    except ValueError:
        raise InputError(f"Write the tolerance as 0.01 or as 0.5%, not {tolerance!r}.") from None
    return require_positive("tolerance", number) * (abs(figure) / 100 if "%" in tolerance else 1)
