"""Running batch after batch until the answer is good enough."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from learnquad.arrays import Ints
from learnquad.errors import InputError
from learnquad.estimates.aim import Aim
from learnquad.estimates.learned import LearnedEstimate
from learnquad.learning.aims import PerOutputSetting
from learnquad.learning.learner import START_RUNS, Learner
from learnquad.learning.stopping import Stopping
from learnquad.samples.table import SampleData
from learnquad.threads import one_thread


def learn(
    f: Callable[[NDArray[Any]], Any],
    samples: SampleData,
    runs: int | None = None,
    seed: int = 0,
    *,
    tolerance: PerOutputSetting | None = None,
    above: PerOutputSetting | None = None,
    below: PerOutputSetting | None = None,
    quantile: PerOutputSetting | None = None,
    cheap: str | int | Sequence[str | int] | None = None,
    weights: ArrayLike | None = None,
    population: bool = False,
    drop_missing: bool = False,
) -> LearnedEstimate:
    """Run a simulator on the rows of a table that teach the most, until the answer is good enough.

    With neither `runs` nor `tolerance`, it stops when more runs would not lower the total error,
    and after 500 at the latest.

    Args:
        f: Maps (n, dim) inputs to (n,) or (n, k) outputs, or to a dict of them. It is called once
            per batch, and gives NaN for a run that failed. An exception ends the call; to keep the
            runs through one, use a `Learner` or ``learnquad learn``.
        samples: (rows, columns) array or DataFrame.
        runs: The most runs. With a tolerance, 2,000 by default.
        seed: The same seed gives the same rows.
        tolerance: Stop when the rule error of each figure aimed at is this small: a number, a text
            such as ``"0.5%"``, or a mapping of those from the outputs' names or positions.
        above, below, quantile, cheap, weights, population, drop_missing: As in `Learner`.

    Returns:
        The estimate. Its `status` and `advice` say why the runs ended.

    Raises:
        InputError: For bad samples or settings, before any run; or if the first runs all fail.

    Examples:
        >>> import numpy as np
        >>> x = np.random.default_rng(0).standard_normal((2000, 2))
        >>> estimate = learn(lambda x: x[:, 0] + x[:, 1] ** 2, x, runs=60, above=6.0)
        >>> round(2000 * estimate.probability(above=6.0)) == int((x[:, 0] + x[:, 1] ** 2 > 6).sum())
        True
    """
    stopping = Stopping(runs, tolerance)
    aims: dict[str, Any] = {"above": above, "below": below, "quantile": quantile, "cheap": cheap}
    learner = Learner(
        samples, seed, weights=weights, population=population, drop_missing=drop_missing, **aims
    )
    loop = Loop(learner, stopping)
    while len(rows := loop.next_rows()):
        learner.tell_rows(rows, f(learner.inputs_at(rows)))
    return loop.result()


class Loop:
    """Gives batches for a learner until a stopping condition holds. The caller tells their values.

    Attributes:
        history: For each batch and aim: ``runs``, ``figure``, ``estimate`` and ``rule_error``.
    """

    def __init__(self, learner: Learner, stopping: Stopping) -> None:
        self._learner, self._stopping = learner, stopping
        self._satisfied = False
        self.history: list[dict[str, Any]] = []

    @property
    def aims(self) -> list[Aim]:
        """Empty until the outputs are known."""
        names = self._learner.names
        return self._stopping.aims(self._learner.questions.aims(names), names) if names else []

    @one_thread
    def next_rows(self, side_by_side: int = 1) -> Ints:
        """The positions of the next batch in the learner's samples. None at all when it is done."""
        learner, stopping = self._learner, self._stopping
        if learner.runs >= START_RUNS and not learner.names:
            raise InputError(
                f"All of the first {learner.runs} runs failed. Check the simulator on one row by "
                f"hand."
            )
        open_ = [aim for aim in self.aims if not self._is_met(aim, whole=False)]
        open_ = open_ or [aim for aim in self.aims if not self._is_met(aim, whole=True)]
        self._satisfied = bool(self.aims) and not open_
        self._note()
        if self._satisfied or learner.runs >= stopping.cap or not learner.rows_left:
            return np.empty(0, dtype=np.int64)
        start = stopping.start(len(learner.samples.names), side_by_side)
        size = stopping.batch(learner.runs, learner.questions.about_tails, side_by_side)
        size = start - learner.runs if learner.runs < start else size
        if stopping.tolerance is None and learner.rows_left <= (stopping.runs or 0) - learner.runs:
            size = learner.rows_left  # The budget covers the table.
        return learner.ask_rows(size, open_, start)

    def progress(self) -> str:
        """The latest figures, in one line."""
        latest = self.history[len(self.history) - len(self.aims) :]
        return ", ".join(
            f"{own['figure']}: {own['estimate']:.6g} ± {own['rule_error']:.2g}" for own in latest
        )

    def result(self) -> LearnedEstimate:
        """The estimate, with why the runs ended and what to do next."""
        estimate, stopping = self._learner.estimate(), self._stopping
        status, runs = estimate.status, estimate.runs
        if status == "all rows":
            advice = "Every distinct row has been run. Only more samples can improve the answer."
        elif self._satisfied and stopping.tolerance is not None:
            status, advice = "tolerance", f"The tolerance was reached after {runs} runs."
        elif self._satisfied:
            status = "tolerance"
            advice = (
                f"Stopped after {runs} runs, more accurate than 100,000 random ones. For more, set "
                f"a tolerance."
                if self._learner.samples.population
                else f"Stopped after {runs} runs: more would hardly lower the total error. "
                "More samples would."
            )
        else:
            unmet = "" if stopping.tolerance is None else " before the tolerance was reached"
            advice = f"The budget of {stopping.cap} runs was spent{unmet}. " + (
                "Mend the failing runs first: more runs cannot make up for them."
                if estimate.failed_share > 0.01
                else "More runs would lower the rule error, but not the sampling error."
            )
        return replace(
            estimate,
            status=status,
            advice=advice,
            aims=self.aims,
            history=pd.DataFrame(self.history),
        )

    def _is_met(self, aim: Aim, whole: bool) -> bool:
        return self._stopping.is_met(
            aim, self._learner.fits[aim.output], self._learner.names, whole
        )

    def _note(self) -> None:
        for aim in self.aims:
            estimate, error = aim.figure(self._learner.fits[aim.output].sketch)
            label = aim.label(self._learner.names)
            self.history.append(
                {
                    "runs": self._learner.runs,
                    "figure": label,
                    "estimate": estimate,
                    "rule_error": error,
                }
            )
