"""Running batch after batch until the answer is good enough."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from learnquad.arrays import Ints
from learnquad.errors import InputError
from learnquad.estimates.aim import Aim
from learnquad.estimates.files import Progress
from learnquad.estimates.learned import LearnedEstimate
from learnquad.estimates.questions.question import Question
from learnquad.learning.aims import PerOutputSetting
from learnquad.learning.learner import START_RUNS, Learner
from learnquad.learning.stopping import Stopping
from learnquad.samples.table import SampleData
from learnquad.threads import one_thread

# From this share of the table on, failures are what keeps the intervals wide.
_NOTABLE_FAILED_SHARE = 0.01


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
        unmet = self._unmet_aims()
        self._satisfied = bool(self.aims) and not unmet
        if self._satisfied or learner.runs >= stopping.cap or not learner.rows_left:
            return np.empty(0, dtype=np.int64)
        start = stopping.start(len(learner.samples.names), side_by_side)
        if stopping.tolerance is None and learner.rows_left <= (stopping.runs or 0) - learner.runs:
            size = learner.rows_left  # The budget covers the table.
        elif learner.runs < start:
            size = start - learner.runs
        else:
            size = stopping.batch_size(learner.runs, side_by_side)
        return learner.ask_rows(size, unmet, start)

    def progress(self) -> str:
        """The latest figures, in one line."""
        latest = self.history[len(self.history) - len(self.aims) :]
        return ", ".join(
            f"{own['figure']}: {own['estimate']:.6g} ± {own['rule_error']:.2g}" for own in latest
        )

    def result(self) -> LearnedEstimate:
        """The estimate, with why the runs ended and what to do next."""
        estimate = self._learner.estimate()
        status, advice = self._ending(estimate)
        history = pd.DataFrame(self.history)
        return estimate._replace(status=status, advice=advice, aims=self.aims, history=history)

    def _ending(self, estimate: LearnedEstimate) -> tuple[str, str]:
        stopping, stopped = self._stopping, f"Stopped after {estimate.runs} runs"
        if estimate.status == "all rows":
            advice = "Every distinct row has been run. Only more samples can improve the answer."
            return "all rows", advice
        if self._satisfied and stopping.tolerance is not None:
            return "tolerance", f"The tolerance was reached after {estimate.runs} runs."
        if self._satisfied and self._learner.samples.population:
            advice = (
                f"{stopped}, more accurate than 100,000 random ones. For more, set a tolerance."
            )
            return "tolerance", advice
        if self._satisfied:
            advice = f"{stopped}: more would hardly lower the total error. More samples would."
            return "tolerance", advice
        early = "" if stopping.tolerance is None else " before the tolerance was reached"
        remedy = "More runs would lower the rule error, but not the sampling error."
        if estimate.failed_share > _NOTABLE_FAILED_SHARE:
            remedy = "Mend the failing runs first: more runs cannot make up for them."
        return "budget", f"The budget of {stopping.cap} runs was spent{early}. {remedy}"

    def _unmet_aims(self) -> list[Aim]:
        """Note each aim's figure on the sketch. Only if all are met there is the table asked."""
        learner, aims = self._learner, self.aims
        unmet = []
        for aim in aims:
            question = aim.question(learner._outputs[aim.output].sketch)
            label = aim.label(learner.names)
            line = Progress(learner.runs, label, question.value, question.rule_error)
            self.history.append(asdict(line))
            if not self._accepts(aim, question):
                unmet.append(aim)
        if unmet:
            return unmet
        on_table = [aim.question(learner._outputs[aim.output].outcomes) for aim in aims]
        return [aim for aim, own in zip(aims, on_table, strict=True) if not self._accepts(aim, own)]

    def _accepts(self, aim: Aim, question: Question) -> bool:
        surrogate = self._learner._outputs[aim.output].surrogate
        return self._stopping.accepts(aim, question, surrogate, self._learner.names)
