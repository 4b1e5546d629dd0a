"""Ask and tell: a surrogate over a table, and the rows that would improve it most."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from learnquad.arrays import Floats, Ints, Mask
from learnquad.errors import InputError, require_integer
from learnquad.estimates.aim import Aim
from learnquad.estimates.learned import LearnedEstimate, estimate_of
from learnquad.estimates.output import Output, outputs_over
from learnquad.learning.aims import PerOutputSetting, Questions
from learnquad.learning.needs import Need
from learnquad.learning.runs import Runs
from learnquad.learning.selection import choose_batch, spread_batch
from learnquad.moved import Deprecated
from learnquad.rules.compression.compressed import compressed_rule
from learnquad.samples.inputs import TableInputs, WeightedPoints
from learnquad.samples.table import SampleData, Samples, as_samples
from learnquad.surrogate.cheap import relevance
from learnquad.surrogate.prior import Prior
from learnquad.surrogate.surrogate import surrogates_of
from learnquad.threads import one_thread

# A covariance has nine parameters or more. Until some more runs than that have succeeded, the rows
# come from a compressed rule.
START_RUNS = 12


class Learner:
    """Learns a simulator's outputs over a table from any runs, and says which rows to run next.

    Args:
        samples: (rows, columns) array or DataFrame. Keep a time series or a chain in its order.
        seed: The same seed and values give the same rows.
        weights: One weight per row, if they are not equal.
        above, below: Aim at the probability of a value beyond this threshold.
        quantile: Aim at the quantile of this level. Each aim is one number for all outputs, or a
            mapping from their names or positions. With none, it is the mean of every output.
        cheap: A column with a cheap model's result, or several. They help to predict, and are no
            inputs of the simulator.
        population: The table is the whole population, so there is no sampling error.
        drop_missing: Drop the rows with NaN instead of refusing them.
        carry: Columns that are no inputs. `samples.carried` has their text.

    Examples:
        >>> x = np.random.default_rng(0).exponential(size=(2000, 2))
        >>> learner = Learner(x)
        >>> for _ in range(3):
        ...     batch = learner.ask(15)
        ...     learner.tell(batch, np.sqrt(1 + batch.sum(axis=1)))
        >>> estimate, truth = learner.estimate(), np.sqrt(1 + x.sum(axis=1)).mean()
        >>> bool(abs(estimate.mean - truth) < estimate.rule_error < 1e-3)
        True
    """

    def __init__(
        self,
        samples: SampleData,
        seed: int = 0,
        *,
        weights: ArrayLike | None = None,
        above: PerOutputSetting | None = None,
        below: PerOutputSetting | None = None,
        quantile: PerOutputSetting | None = None,
        cheap: str | int | Sequence[str | int] | None = None,
        population: bool = False,
        drop_missing: bool = False,
        carry: Sequence[str] | None = None,
    ) -> None:
        self.questions = Questions(above, below, quantile)
        self.samples = as_samples(
            samples, weights, drop_missing, population=population, carry=carry
        )
        self._inputs = TableInputs(self.samples, _cheap_columns(self.samples, cheap))
        self._seed = require_integer("seed", seed, minimum=0)
        self._start = np.empty(0, dtype=np.int64)
        self.forget()

    @property
    def runs(self) -> int:
        """How many it has been told, failed ones included."""
        return len(self._runs.finished)

    @property
    def names(self) -> list[str]:
        """Of the outputs. Empty until a run has succeeded."""
        return self._runs.names

    @property
    def rows_left(self) -> int:
        """The distinct rows that have been neither asked for nor told."""
        return int(self._free(self._inputs).sum())

    def ask(self, count: int) -> NDArray[Any]:
        """The next rows to run, as (count, dim). None comes twice, so the last are fewer."""
        return self.inputs_at(self.ask_rows(count))

    @one_thread
    def ask_rows(self, count: int, aims: Sequence[Aim] | None = None, start: int = 0) -> Ints:
        """As `ask`, but their positions in `samples`.

        Args:
            count: How many.
            aims: Instead of its own.
            start: The size of a first compressed rule, which is finished if it was begun.
        """
        free = self._free(self._inputs)
        count = min(require_integer("count", count), int(free.sum()))
        rng = np.random.default_rng([self._seed, self.runs, len(self._runs.pending)])
        if self._is_starting(start, count):
            places = self._start[free[self._start]][:count]
        else:
            places = self._most_needed(aims or self.questions.aims(self.names), count, rng)
        if lacking := count - len(places):
            free[places] = False
            spread = spread_batch(self._inputs, self._prior, free, lacking, rng)
            places = np.concatenate([places, spread])
        self._runs.expect(self._inputs.x[places])
        return self._inputs.rows[places]

    def inputs_at(self, rows: Ints) -> NDArray[Any]:
        """What the simulator gets for these positions in `samples`."""
        return self.samples.inputs.decode(self.samples.values[rows], without=self._inputs.cheap)

    def design(self) -> tuple[Floats, list[str]]:
        """The simulator's inputs in every row, with codes for categories, and their names."""
        columns, names = self.samples.inputs, list(self._inputs.simulator_columns)
        codes = columns.codes(self.samples.values)
        if self._inputs.cheap:
            codes = codes[:, [columns.names.index(name) for name in names]]
        return codes, names

    def forget(self) -> None:
        """Drop every run, and start again on the same table."""
        self._runs = Runs(self.samples.values.shape[1])
        self._fitted: list[Output] = []

    def tell(self, x: SampleData, y: Any) -> None:
        """Add runs, whether they were asked for or not, and rows of the table or not.

        Args:
            x: (n, dim) inputs. A DataFrame's columns go by their names.
            y: (n,) or (n, outputs) values, or a dict or a DataFrame of them. NaN marks a failed
                run. Repeats at one point are averaged.

        Raises:
            InputError: If the shapes do not fit the table or the earlier runs. Nothing is added
                then.
        """
        self._add(self._inputs.encode(x), y)

    def tell_rows(self, rows: Ints, y: Any) -> None:
        """As `tell`, for positions in `samples`."""
        self._add(self.samples.values[rows], y)

    @one_thread
    def estimate(self) -> LearnedEstimate:
        """What the runs so far say.

        Raises:
            InputError: If no run has given a value.
        """
        outputs, aims = self._outputs, self.questions.aims(self.names)
        return estimate_of(outputs, self.names, self._runs.flat, self.runs, aims)

    fits = Deprecated()

    @cached_property
    def _prior(self) -> Prior:
        return Prior.of(self._inputs, self._relevance)

    @cached_property
    def _relevance(self) -> Floats | None:
        return relevance(self._inputs)

    @property
    def _outputs(self) -> list[Output]:
        """Each output's surrogate over the table."""
        if not self._fitted:
            x, values, failed = self._runs.by_point()
            if failed.all():
                raise InputError(
                    f"None of the {self.runs} runs so far gave a value, so nothing can be "
                    f"estimated. Tell it some that did."
                )
            self._fitted = outputs_over(self._inputs, surrogates_of(self._prior, x, values, failed))
        return self._fitted

    def _add(self, points: Floats, outputs: Any) -> None:
        self._runs.add(points, outputs)
        self._fitted = []

    def _free(self, points: WeightedPoints) -> Mask:
        """Which of the points have been neither asked for nor told."""
        places = points.find(self._runs.points_of(self._runs.finished + self._runs.pending))
        free = np.ones(len(points.x), dtype=bool)
        free[places[places >= 0]] = False
        return free

    def _is_starting(self, size: int, count: int) -> bool:
        """Whether the next rows come from the first compressed rule, which is made if need be."""
        runs = self._runs.by_point()
        too_few = (~runs.failed).sum() < START_RUNS
        if not too_few and self.runs >= size:
            return False
        if not len(self._start):
            nodes = max(size or count, START_RUNS)
            rule = compressed_rule(self.samples, nodes, self._seed, self._relevance)
            self._start = self._inputs.find(self._inputs.encode(rule.inputs))
        in_the_rule = np.isin(self._inputs.find(runs.x), self._start)
        return bool(too_few or in_the_rule.sum() == self.runs)

    def _most_needed(self, aims: Sequence[Aim], count: int, rng: np.random.Generator) -> Ints:
        sketch = self._inputs.sketch
        needs = [Need.of(aim, self._outputs[aim.output]) for aim in aims]
        pending = self._runs.points_of(self._runs.pending)
        chosen = choose_batch(needs, self._free(sketch), pending, count, rng)
        return self._inputs.find(sketch.x[chosen])


def _cheap_columns(samples: Samples, cheap: str | int | Sequence[str | int] | None) -> list[int]:
    given = [] if cheap is None else [cheap] if isinstance(cheap, str | int) else cheap
    columns = [samples.inputs.column("cheap", name) for name in given]
    if len(set(columns)) == len(samples.names):
        raise InputError("Every column is named as cheap. Leave the simulator's inputs out of it.")
    return columns
