"""Ask and tell: a surrogate over a table, and the rows that would improve it most."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from learnquad.answers.estimate import LearnedEstimate
from learnquad.arrays import Floats, Ints
from learnquad.axes import locate, names_of
from learnquad.errors import InputError, require_integer
from learnquad.estimates.aim import Aim
from learnquad.estimates.given_outputs import without_input_name
from learnquad.estimates.joint import joint_aim
from learnquad.estimates.question_settings import ASKABLE, PerOutputSetting, Questions
from learnquad.laws.inputs import LawInputs
from learnquad.laws.sources import Source, as_source
from learnquad.learning.batches import Batches
from learnquad.learning.study import Study
from learnquad.moved import Deprecated
from learnquad.samples.columns import as_frame
from learnquad.samples.inputs import TableInputs
from learnquad.samples.table import SampleData, Samples, as_samples
from learnquad.threads import one_thread


class Learner:
    """Learns a simulator's outputs over a table from any runs, and says which rows to run next.

    Args:
        samples: (rows, columns) array or DataFrame. Keep a time series or a chain in its order.
            Or a `Law`, a trained flow, or any sampler with ``sample(count, seed)``.
        seed: The same seed and values give the same rows.
        weights: One weight per row, if they are not equal.
        above, below: Aim at the probability of a value beyond this threshold.
        at_least, at_most: The same, where a value on the threshold counts too.
        quantile, shortfall: Aim at the quantile of this level, or at the mean beyond it. Each aim
            is one number for all outputs, or a mapping from their names or positions to a number or
            a list. With none, it is the mean of every output.
        cheap: A column with a cheap model's result, or several. They help to predict, and are no
            inputs of the simulator.
        population: The table is the whole population, so there is no sampling error.
        drop_missing: Drop the rows with NaN instead of refusing them.
        carry: Columns that are no inputs. `samples.carried` has their text.
        counts: Instead of weights: how many independent samples each row stands for.
        failed: Values of an output that are codes for a failed run, such as -999.
        noisy: The simulator is random. Rows may then be asked for again, and the figures are those
            of its outputs with their noise.
        axes: For each output that is a curve, the numbers along its axis, such as times. For a
            field, its meshio mesh. `above` and `below` then aim at a crossing anywhere.
        frame: Give the inputs as a DataFrame, with their names and any carried columns.
        joint: ``"any"``, ``"all"`` or both: also aim at the probability that so many of the limits
            are passed.
        further: Any question that has been added to the package.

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
        samples: SampleData | Any,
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
        counts: ArrayLike | None = None,
        failed: ArrayLike | None = None,
        noisy: bool = False,
        axes: Mapping[str, Any] | None = None,
        at_least: PerOutputSetting | None = None,
        at_most: PerOutputSetting | None = None,
        shortfall: PerOutputSetting | None = None,
        frame: bool = False,
        joint: str | Sequence[str] = (),
        **further: PerOutputSetting | None,
    ) -> None:
        if unknown := further.keys() - ASKABLE.keys():
            raise TypeError(f"Learner() got an unexpected keyword argument {min(unknown)!r}")
        further |= {"at_least": at_least, "at_most": at_most, "shortfall": shortfall}
        self.questions = Questions(above, below, quantile, **further)
        joint = [joint] if isinstance(joint, str) else list(joint)
        for kind in joint:  # A mistake shows before any run.
            joint_aim(kind, [Aim(0, own, 0.0) for own in self.questions.kinds])
        self.noisy, self.frame = bool(noisy), frame
        self.seed = seed = require_integer("seed", seed, minimum=0)
        if (source := as_source(samples)) is None:
            table = as_samples(
                samples, weights, drop_missing, population=population, carry=carry, counts=counts
            )
            inputs = TableInputs(table, _cheap_columns(table, cheap))
        else:
            of_tables = {"weights": weights, "counts": counts, "cheap": cheap, "carry": carry}
            _refuse_for(source, of_tables | {"population": population or None})
            inputs = LawInputs.of(source, seed)
        self.samples, codes = inputs.samples, () if failed is None else failed
        self.study = Study(inputs, self.questions, self.noisy, codes, axes, joint)
        self._batches = Batches(self.study, seed)

    @property
    def runs(self) -> int:
        """How many it has been told, failed ones included."""
        return self.study.runs.told

    @property
    def names(self) -> list[str]:
        """Of the outputs. Empty until a run has succeeded."""
        return names_of(self.study.parts)

    @property
    def rows_left(self) -> int:
        """The distinct rows that have been neither asked for nor told."""
        return self.study.rows_left

    def ask(self, count: int) -> Any:
        """The next rows to run, as (count, dim). Unless it is `noisy`, it asks for none twice."""
        return self.inputs_at(self.ask_rows(count))

    @one_thread
    def ask_rows(self, count: int, aims: Sequence[Aim] | None = None, start: int = 0) -> Ints:
        """As `ask`, but their positions in `samples`. Points in a law's tails get higher ones.

        Args:
            count: How many.
            aims: Instead of its own.
            start: The size of a first compressed rule, which is finished if it was begun.
        """
        require_integer("count", count)
        parts = self.study.parts
        if aims and any(aim.output >= len(parts) > 0 for aim in aims):
            # They count numbered columns, whose curve is then aimed at.
            aims = [replace(aim, output=locate(parts, aim.output)[0]) for aim in aims]
        return self._batches.ask(count, aims, start)

    def inputs_at(self, rows: Ints) -> Any:
        """What the simulator gets for these positions in `samples`: an array, or a DataFrame."""
        table, carried = self.study.inputs, self.samples.carried
        inputs = self.samples.inputs.decode(self.study.points_at(rows), without=table.cheap)
        if not self.frame:
            return inputs
        cells = np.column_stack([inputs.astype(object), *(own[rows] for own in carried.values())])
        return as_frame(cells, [*table.simulator_columns, *carried])

    def design(self) -> tuple[Floats, list[str]]:
        """The simulator's inputs in every row, with codes for categories, and their names."""
        columns, names = self.samples.inputs, list(self.study.inputs.simulator_columns)
        codes = columns.codes(self.samples.values)
        if self.study.inputs.cheap:
            codes = codes[:, [columns.names.index(name) for name in names]]
        return codes, names

    def forget(self) -> None:
        """Drop every run, and start again on the same table."""
        self.study.forget()

    def tell(self, x: SampleData, y: Any) -> None:
        """Add runs, whether they were asked for or not, and rows of the table or not.

        Those that lie outside the inputs, as with another value of a constant, are used if they
        help to predict the others.

        Args:
            x: (n, dim) inputs. A DataFrame's columns go by their names.
            y: (n,) or (n, outputs) values, or a dict or a DataFrame of them. In a dict, a curve is
                (n, points). NaN or a mask marks a value that a run did not give. Repeats that
                differ show noise.

        Raises:
            InputError: If the shapes do not fit the table or the earlier runs. Nothing is added
                then.
        """
        self._add(self.study.inputs.encode(x), y)

    def tell_rows(self, rows: Ints, y: Any) -> None:
        """As `tell`, for positions in `samples`."""
        self._add(self.study.points_at(rows), y)

    @one_thread
    def estimate(self) -> LearnedEstimate:
        """What the runs so far say.

        Raises:
            InputError: If no run has given a value.
        """
        return self.study.estimate()

    fits, _outputs = Deprecated(), Deprecated()
    _planning_points, _sketches = Deprecated(), Deprecated()

    def _add(self, points: Floats, outputs: Any) -> None:
        if self.frame:
            outputs = without_input_name(outputs, self.samples.inputs.names)
        self.study.add(points, outputs)


def _refuse_for(source: Source, settings: dict[str, Any]) -> None:
    if given := [name for name, value in settings.items() if value is not None]:
        raise InputError(
            f"{given[0]} is for a table, and these inputs are a {source.kind}. Leave it out."
        )


def _cheap_columns(samples: Samples, cheap: str | int | Sequence[str | int] | None) -> list[int]:
    given = [] if cheap is None else [cheap] if isinstance(cheap, str | int) else cheap
    columns = [samples.inputs.column("cheap", name) for name in given]
    if len(set(columns)) == len(samples.names):
        raise InputError("Every column is named as cheap. Leave the simulator's inputs out of it.")
    return columns
