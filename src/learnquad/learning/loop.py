"""Running batch after batch until the answer is good enough."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from learnquad.arrays import Ints
from learnquad.errors import InputError, listing
from learnquad.estimates.aim import Aim
from learnquad.estimates.caveats import is_withheld
from learnquad.estimates.files import Progress
from learnquad.estimates.learned import LearnedEstimate
from learnquad.estimates.questions.question import Question
from learnquad.estimates.under_law.output import LawOutput
from learnquad.learning.aims import PerOutputSetting
from learnquad.learning.history import in_brief, with_lines
from learnquad.learning.learner import START_RUNS, Learner
from learnquad.learning.stopping import Stopping
from learnquad.samples.table import SampleData
from learnquad.threads import one_thread

# From this share of the table on, failures are what keeps the intervals wide.
_NOTABLE_FAILED_SHARE = 0.01


class LearningError(InputError):
    """A mistake that showed only after some runs. `Learner.tell` takes them, so none is lost.

    Attributes:
        batches: For each call of the simulator, what it was given and what it returned.
    """

    batches: Sequence[tuple[NDArray[Any], Any]] = ()


def learn(
    f: Callable[[NDArray[Any]], Any],
    samples: SampleData | Any,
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
    counts: ArrayLike | None = None,
    failed: ArrayLike | None = None,
    noisy: bool = False,
    axes: Mapping[str, Any] | None = None,
) -> LearnedEstimate:
    """Run a simulator on the rows of a table that teach the most, until the answer is good enough.

    With neither `runs` nor `tolerance`, it stops when more runs would not lower the total error,
    and after 500 at the latest.

    Args:
        f: Maps (n, dim) inputs to (n,) or (n, k) outputs, or to a dict of them, in which a curve
            is (n, points). It is called once per batch, and gives NaN for a value that is missing.
            An exception ends the call; to
            keep the runs through one, use a `Learner` or ``learnquad learn``.
        samples: (rows, columns) array or DataFrame. Or a `Law`, a trained flow, or any sampler with
            ``sample(count, seed)``. A probability is then wanted to 10 % of itself by default.
        runs: The most runs. With a tolerance, 2,000 by default.
        seed: The same seed gives the same rows.
        tolerance: Stop when the rule error of each figure aimed at is this small: a number, a text
            such as ``"0.5%"``, or a mapping of those from the outputs' names or positions.
        above, below, quantile, cheap, weights, population, drop_missing: As in `Learner`.
        counts, failed, noisy, axes: As there too.

    Returns:
        The estimate. Its `status` and `advice` say why the runs ended.

    Raises:
        InputError: For bad samples or settings, before any run.
        LearningError: If the first runs all fail, or do not fit the settings. It holds the runs.

    Examples:
        >>> import numpy as np
        >>> x = np.random.default_rng(0).standard_normal((2000, 2))
        >>> estimate = learn(lambda x: x[:, 0] + x[:, 1] ** 2, x, runs=60, above=6.0)
        >>> round(2000 * estimate.probability(above=6.0)) == int((x[:, 0] + x[:, 1] ** 2 > 6).sum())
        True
    """
    stopping = Stopping(runs, tolerance)
    aims: dict[str, Any] = {"above": above, "below": below, "quantile": quantile, "cheap": cheap}
    table: dict[str, Any] = {"weights": weights, "counts": counts, "population": population}
    outputs: Any = {"failed": failed, "noisy": noisy, "axes": axes}
    learner = Learner(samples, seed, drop_missing=drop_missing, **aims, **table, **outputs)
    loop, batches = Loop(learner, stopping), []
    rows = loop.next_rows()
    while len(rows):
        outputs = f(learner.inputs_at(rows))
        batches.append((learner.inputs_at(rows), outputs))
        try:
            learner.tell_rows(rows, outputs)
            rows = loop.next_rows()
        except InputError as cause:
            error = LearningError(f"{cause} The runs so far are in this error's `batches`.")
            error.batches = batches
            raise error from None
    return loop.result()


class Loop:
    """Gives batches for a learner until a stopping condition holds. The caller tells their values.

    Args:
        history: That of an earlier loop, which this one continues.

    Attributes:
        history: For each batch and aim: ``runs``, ``figure``, ``estimate`` and ``rule_error``.
    """

    def __init__(
        self, learner: Learner, stopping: Stopping, history: Iterable[dict[str, Any]] = ()
    ) -> None:
        self._learner, self._stopping = learner, stopping
        learner._tolerance = stopping.tolerance
        learner._drop_fits()
        self._is_settled, self._given_up = False, list[Aim]()
        self.history = list(history)

    @property
    def aims(self) -> list[Aim]:
        """Empty until the outputs are known."""
        names = self._learner._keys
        return self._stopping.aims(self._learner._aims, names) if names else []

    @one_thread
    def next_rows(self, side_by_side: int = 1) -> Ints:
        """The positions of the next batch in the learner's samples. None at all when it is done."""
        learner, stopping = self._learner, self._stopping
        if learner.runs >= START_RUNS and not learner.names:
            raise InputError(
                f"All of the first {learner.runs} runs failed. Check the simulator on one row by "
                f"hand."
            )
        has_more = learner.rows_left or learner.noisy or learner._seeks_tails
        is_spent = learner.runs >= stopping.cap or not has_more
        unmet = self._unmet_aims(sketched=not is_spent)
        self._is_settled = bool(self.aims) and not unmet
        if self._is_settled or is_spent:
            return np.empty(0, dtype=np.int64)
        if learner._seeks_tails:
            start, size = stopping.rare_batch(
                learner.runs, len(learner.samples.names), side_by_side
            )
            return learner.ask_rows(size, unmet, start)
        start = stopping.start(len(learner.samples.names), side_by_side)
        runs_left = stopping.cap - learner.runs
        covers_the_table = stopping.is_budget_alone and learner.rows_left <= runs_left
        if covers_the_table and not learner.noisy:
            size = learner.rows_left
        elif learner.runs < start:
            size = start - learner.runs
        else:
            size = stopping.batch(learner.runs, learner.questions.about_tails, side_by_side)
        return learner.ask_rows(size, unmet, start)

    def progress(self) -> str:
        """The latest figures, in one line."""
        latest = self.history[len(self.history) - len(self.aims) :]
        return ", ".join(
            f"{own['figure']}: {own['estimate']:.6g} ± {own['rule_error']:.2g}" for own in latest
        )

    @one_thread
    def result(self) -> LearnedEstimate:
        """The estimate, with why the runs ended and what to do next."""
        self._draw_to_the_tolerance()
        estimate = self._learner.estimate()
        self._unmet_aims(sketched=False, is_final=True)  # So that the history ends at the answer
        status, advice = self._ending(estimate)
        history = pd.DataFrame(self.history)
        return estimate._replace(status=status, advice=advice, aims=self.aims, history=history)

    def _draw_to_the_tolerance(self) -> None:
        """Under a source, a tight tolerance takes more draws than the default does."""
        for aim in self.aims if self._learner._seeks_tails else ():
            if self._learner._fits.along_axis(aim):
                continue
            output = self._learner._fits.scalar(aim)
            tolerance = self._stopping.tolerance_of(aim, output.question(aim), self._learner._keys)
            if tolerance and isinstance(output, LawOutput) and not is_withheld(output):
                output.answer(aim, tolerance)

    def _ending(self, estimate: LearnedEstimate) -> tuple[str, str]:
        stopping, stopped = self._stopping, f"Stopped after {estimate.runs} runs"
        if estimate.status == "all rows" and not self._learner.noisy:
            advice = "Every distinct row has been run. Only more samples can improve the answer."
            return "all rows", advice
        if self._is_settled and self._given_up:
            figures = listing(aim.label(self._learner._keys) for aim in self._given_up)
            return "stalled", f"{stopped}. More would not mend what the warnings say of: {figures}."
        if self._is_settled and stopping.tolerance is not None:
            return "tolerance", f"The tolerance was reached after {estimate.runs} runs."
        if self._is_settled and self._learner._seeks_tails:
            advice = f"{stopped}, with a rule error under 10 % of the probability."
            return "tolerance", f"{advice} For less, set a tolerance."
        if self._is_settled and (self._learner.samples.population or self._learner._source):
            advice = (
                f"{stopped}, more accurate than 100,000 random ones. For more, set a tolerance."
            )
            return "tolerance", advice
        if self._is_settled:
            advice = f"{stopped}: more would hardly lower the total error. More samples would."
            return "tolerance", advice
        if estimate.runs < stopping.cap and self._learner._source is not None:
            return "all rows", f"{stopped}: every point that the draws hold has been run."
        early = "" if stopping.tolerance is None else " before the tolerance was reached"
        remedy = "More runs would lower the rule error, but not the sampling error."
        if estimate.failed_share > _NOTABLE_FAILED_SHARE:
            remedy = "Mend the failing runs first: more runs cannot make up for them."
        return "budget", f"The budget of {stopping.cap} runs was spent{early}. {remedy}"

    def _unmet_aims(self, sketched: bool, is_final: bool = False) -> list[Aim]:
        """Note each aim's figure. A sketch may show that runs are due, but not that none is."""
        learner, stopping = self._learner, self._stopping
        unmet, lines, self._given_up = list[Aim](), [], []
        any_varies = any(learner._fits.varies(aim) for aim in self.aims)
        points = learner._planning_points(self.aims) if sketched else learner._inputs
        for aim in self.aims:
            if curve := learner._fits.along_axis(aim):
                along = curve.followed(aim, roughly=sketched)
                figure = in_brief(along)
                is_met = stopping.accepts_curve(aim, along, curve, learner._keys)
                gives_up = not is_met and stopping.gives_up_curve(along, curve)
            else:
                output = learner._fits.scalar(aim)
                question = output.question(aim, points)
                figure = self._figure(aim, question, is_final)
                is_met = not is_withheld(output) and self._accepts(aim, question)
                gives_up = not is_met and stopping.gives_up(aim, output, question, any_varies)
            lines.append(Progress(learner.runs, aim.label(learner._keys), *figure))
            if not is_met:
                (self._given_up if gives_up else unmet).append(aim)
        self.history = with_lines(self.history, lines)
        return self._unmet_aims(sketched=False) if sketched and not unmet else unmet

    def _accepts(self, aim: Aim, question: Question) -> bool:
        learner, names = self._learner, self._learner._keys
        surrogate = learner._fits.scalar(aim).surrogate
        if not learner._seeks_tails or aim.kind == "mean":
            return self._stopping.accepts(aim, question, surrogate, names)
        if surrogate.ensemble is None:  # The table's rows say nothing of a far tail.
            return False
        own = [line for line in self.history if line["figure"] == aim.label(names)]
        before = next((line for line in reversed(own) if line["runs"] < learner.runs), None)
        return self._stopping.accepts_rare(aim, question, len(surrogate.values), before, names)

    def _figure(self, aim: Aim, question: Question, is_final: bool) -> tuple[float, float]:
        """The value over the whole table, and its rule error."""
        output = self._learner._fits.scalar(aim)
        if is_withheld(output):
            return math.nan, math.nan
        if self._learner._source is not None:
            figure = output.figure(aim) if is_final else question
            return figure.value, figure.rule_error
        return self._learner._sketches.figure(aim, output, question)
