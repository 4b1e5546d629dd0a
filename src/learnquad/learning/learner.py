"""Ask and tell: a surrogate over a table, and the rows that would improve it most."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from learnquad.arrays import Floats, Ints, Mask
from learnquad.axes import Part, locate, names_of
from learnquad.errors import InputError, require_integer
from learnquad.estimates.aim import Aim
from learnquad.estimates.given_outputs import without_input_name
from learnquad.estimates.learned import LearnedEstimate
from learnquad.estimates.output import Output
from learnquad.estimates.question_settings import PerOutputSetting, Questions
from learnquad.estimates.summary import fields_of
from learnquad.laws.inputs import LawInputs
from learnquad.laws.sources import NormalMap, Source, as_source
from learnquad.learning.constants import Constants
from learnquad.learning.fits import Fits, parts_for
from learnquad.learning.needs import Need
from learnquad.learning.rare import for_thresholds, wide_points
from learnquad.learning.repeats import REPEAT_SHARE, repeat_batch
from learnquad.learning.runs import Runs
from learnquad.learning.selection import choose_batch, spread_batch
from learnquad.learning.sketches import Sketches
from learnquad.moved import Deprecated
from learnquad.rules.compression.compressed import compressed_nodes
from learnquad.samples.columns import as_frame
from learnquad.samples.inputs import TableInputs, WeightedPoints
from learnquad.samples.table import SampleData, Samples, as_samples
from learnquad.surrogate.cheap import relevance
from learnquad.surrogate.prior import Prior
from learnquad.threads import one_thread

# A covariance has nine parameters or more. Until some more runs than that have succeeded, the rows
# come from a compressed rule.
START_RUNS = 12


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
    ) -> None:
        self.questions = Questions(
            above, below, quantile, at_least=at_least, at_most=at_most, shortfall=shortfall
        )
        self._axes, self._as_frame = axes, frame
        self._tolerance: PerOutputSetting | None = None
        self._rows: Sequence[int] = ()  # The lengths of the vectors that the outputs came in
        self.noisy, self._codes = bool(noisy), () if failed is None else failed
        self._seed, self._source = require_integer("seed", seed, minimum=0), as_source(samples)
        if self._source is None:
            self.samples = as_samples(
                samples, weights, drop_missing, population=population, carry=carry, counts=counts
            )
            self._inputs = TableInputs(self.samples, _cheap_columns(self.samples, cheap))
        else:
            of_tables = {"weights": weights, "counts": counts, "cheap": cheap, "carry": carry}
            _refuse_for(self._source, of_tables | {"population": population or None})
            self._inputs = LawInputs.of(self._source, self._seed)
            self.samples = self._inputs.samples
        self._start, self._constants = np.empty(0, dtype=np.int64), Constants(self.samples)
        # Points that were asked for, and are no rows. Their positions follow those of the rows.
        self._further = self.samples.values[:0]
        self.forget()

    @property
    def runs(self) -> int:
        """How many it has been told, failed ones included."""
        return len(self._runs.finished)

    @property
    def names(self) -> list[str]:
        """Of the outputs. Empty until a run has succeeded."""
        return names_of(self._parts)

    @property
    def rows_left(self) -> int:
        """The distinct rows that have been neither asked for nor told."""
        return int(np.count_nonzero(self._run_counts(self._inputs) == 0))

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
        if aims and any(aim.output >= len(self._parts) > 0 for aim in aims):
            # They count numbered columns, whose curve is then aimed at.
            aims = [replace(aim, output=locate(self._parts, aim.output)[0]) for aim in aims]
        rng = np.random.default_rng([self._seed, self.runs, len(self._runs.pending)])
        if not self._seeks_tails or not len(far := self._far_points(count, aims, start, rng)):
            return self._ask_rows(count, aims, start, rng)
        self._runs.expect(far)
        self._further = np.vstack([self._further, far])
        positions = len(self.samples) + np.arange(len(self._further))[-len(far) :]
        means = [aim for aim in aims or () if aim.kind == "mean"]
        if len(far) == count or not means:
            return positions
        return np.concatenate([positions, self._ask_rows(count - len(far), means, 0, rng)])

    def _ask_rows(
        self, count: int, aims: Sequence[Aim] | None, start: int, rng: np.random.Generator
    ) -> Ints:
        is_starting = self._is_starting(start, min(count, self.rows_left))
        needs = [] if is_starting else self._needs(aims or self._aims)
        repeats = int(REPEAT_SHARE * count + rng.random()) if self.noisy and needs else 0
        places = self._new_places(needs, min(count - repeats, self.rows_left), rng)
        self._runs.expect(self._inputs.x[places])
        if self.noisy:
            counts = self._run_counts(self._inputs)
            again = repeat_batch(needs, self._inputs.shares, counts, count - len(places))
            self._runs.expect(self._inputs.x[again])
            places = np.concatenate([places, again])
        return self._inputs.rows[places]

    def inputs_at(self, rows: Ints) -> Any:
        """What the simulator gets for these positions in `samples`: an array, or a DataFrame."""
        inputs = self.samples.inputs.decode(self._points_at(rows), without=self._inputs.cheap)
        if not self._as_frame:
            return inputs
        carried = self.samples.carried
        cells = np.column_stack([inputs.astype(object), *(own[rows] for own in carried.values())])
        return as_frame(cells, [*self._inputs.simulator_columns, *carried])

    def design(self) -> tuple[Floats, list[str]]:
        """The simulator's inputs in every row, with codes for categories, and their names."""
        columns, names = self.samples.inputs, list(self._inputs.simulator_columns)
        codes = columns.codes(self.samples.values)
        if self._inputs.cheap:
            codes = codes[:, [columns.names.index(name) for name in names]]
        return codes, names

    def forget(self) -> None:
        """Drop every run, and start again on the same table."""
        self._runs = Runs(self.samples.values.shape[1], self._codes, self._axes)
        self._drop_fits()
        self._sketches = Sketches(self._inputs)

    def tell(self, x: SampleData, y: Any) -> None:
        """Add runs, whether they were asked for or not, and rows of the table or not.

        A run with another value of a constant input is left out, with a warning.

        Args:
            x: (n, dim) inputs. A DataFrame's columns go by their names.
            y: (n,) or (n, outputs) values, or a dict or a DataFrame of them. In a dict, a curve is
                (n, points). NaN or a mask marks a value that a run did not give. Repeats that
                differ show noise.

        Raises:
            InputError: If the shapes do not fit the table or the earlier runs. Nothing is added
                then.
        """
        self._add(self._inputs.encode(x), y)

    def tell_rows(self, rows: Ints, y: Any) -> None:
        """As `tell`, for positions in `samples`."""
        self._add(self._points_at(rows), y)

    @one_thread
    def estimate(self) -> LearnedEstimate:
        """What the runs so far say.

        Raises:
            InputError: If no run has given a value.
        """
        fits, flat = self._fits, self._runs.flat
        fields = fields_of(fits.outputs, fits.curves, self._parts, flat, self.runs, self._aims)
        return LearnedEstimate(**fields)

    fits = Deprecated()

    @property
    def _cheap_names(self) -> list[str]:
        return [self.samples.names[column] for column in self._inputs.cheap]

    @cached_property
    def _prior(self) -> Prior:
        return Prior.of(self._inputs, self._relevance)

    @cached_property
    def _relevance(self) -> Floats | None:
        return relevance(self._inputs)

    @cached_property
    def _parts(self) -> list[Part]:
        settings = [*vars(self.questions).values(), self._tolerance]
        return parts_for(self._runs.parts, settings, self._rows)

    @property
    def _keys(self) -> list[str]:
        """The names by which aims count the outputs: one for a whole curve."""
        return [part.name for part in self._parts]

    @property
    def _aims(self) -> list[Aim]:
        return self.questions.aims(self._keys)

    @cached_property
    def _fits(self) -> Fits:
        if not self._parts:
            raise InputError(
                f"None of the {self.runs} runs so far gave a value, so nothing can be estimated. "
                "Tell it some that did."
            )
        return Fits.of(self._inputs, self._prior, self._parts, self._runs.table(), self.noisy)

    @property
    def _outputs(self) -> list[Output]:
        return self._fits.outputs

    @property
    def _seeks_tails(self) -> bool:
        """Whether runs may go beyond a source's table. A curve's bands stay within it."""
        if self._source is None or not self.questions.about_tails:
            return False
        return not self._parts or not all(map(self._fits.along_axis, self._aims))

    def _drop_fits(self) -> None:
        for name in ("_parts", "_fits"):
            vars(self).pop(name, None)

    def _points_at(self, rows: Ints) -> Floats:
        if not len(self._further):
            return self.samples.values[rows]
        return np.vstack([self.samples.values, self._further])[rows]

    def _far_points(
        self, count: int, aims: Sequence[Aim] | None, start: int, rng: np.random.Generator
    ) -> Floats:
        """The thresholds' part of a batch. Where there is none, the table's rows must serve."""
        tried = self._runs.points_of(self._runs.finished + self._runs.pending)
        start = max(start, START_RUNS, 0 if self.runs else count)
        has_started = bool(self.names) and self.runs >= start
        aims = (aims or self._aims) if has_started else []
        scalar_aims = [aim for aim in aims if not self._fits.along_axis(aim)]
        tails = [(aim, self._fits.scalar(aim)) for aim in scalar_aims if aim.kind != "mean"]
        if guiding := [(aim, output) for aim, output in tails if output.surrogate.ensemble]:
            pending, part = self._runs.points_of(self._runs.pending), count / len(aims)
            return for_thresholds(guiding, part, pending, None if self.noisy else tried, rng)
        if isinstance(self._source, NormalMap) and (tails or not aims):
            return wide_points(self._source, tried, count, start, self._seed)
        return tried[:0]

    def _add(self, points: Floats, outputs: Any) -> None:
        if self._as_frame:
            outputs = without_input_name(outputs, self.samples.inputs.names)
        self._runs.add(points, outputs, self._constants.kept_by(points, self._further))
        self._drop_fits()

    def _lacks(self, outputs: Sequence[float]) -> bool:
        """Whether one of a run's outputs is missing, or is a code."""
        return bool(np.isnan(self._runs.with_gaps(np.array([outputs]))).any())

    def _planning_points(self, aims: Sequence[Aim]) -> WeightedPoints:
        """A large table's sketch. Repeats are planned on all rows."""
        if self.noisy or not aims or self._source is not None:
            return self._inputs
        return self._sketches.points(self._fits.guides(aims), self.runs)

    def _needs(self, aims: Sequence[Aim]) -> list[Need]:
        points, guides = self._planning_points(aims), self._fits.guides(aims)
        if self._source is not None:  # A threshold's own draws are no rows.
            guides = [(Aim(aim.output), output) for aim, output in guides]
        return [Need.of(aim, output, points) for aim, output in guides]

    def _run_counts(self, points: WeightedPoints) -> Ints:
        """How often each of the points has been asked for or told."""
        places = points.find(self._runs.points_of(self._runs.finished + self._runs.pending))
        return np.bincount(places[places >= 0], minlength=len(points.x))

    def _is_starting(self, size: int, count: int) -> bool:
        """Whether the next rows come from the first compressed rule, which is made if need be."""
        x, values = self._runs.table()
        too_few = (~np.isnan(values)).any(axis=1).sum() < START_RUNS
        if not too_few and self.runs >= size:
            return False
        if not len(self._start):
            nodes = max(size or count, START_RUNS)
            rows = compressed_nodes(self.samples, nodes, self._seed, self._relevance)
            self._start = self._inputs.labels[rows]
        in_the_rule = np.isin(self._inputs.find(x), self._start)
        return bool(too_few or in_the_rule.all())

    def _new_places(self, needs: Sequence[Need], count: int, rng: np.random.Generator) -> Ints:
        """Rows that have no run yet. With no needs, the first rule's come first."""
        free = self._run_counts(self._inputs) == 0
        if needs:
            places = self._beside_failures(needs, free)[: (count + 1) // 2]
            places = np.concatenate([places, self._most_needed(needs, places, count, rng)])
        else:
            places = self._start[free[self._start]][:count]
        if lacking := count - len(places):
            free[places] = False
            spread = spread_batch(self._inputs, self._prior, free, lacking, rng)
            places = np.concatenate([places, spread])
        return places

    def _beside_failures(self, needs: Sequence[Need], free: Mask) -> Ints:
        """Rows that would tell a stray failure from a failing region."""
        failures = [need.surrogate.failures for need in needs]
        points = np.vstack([self._inputs.x[:0], *(own.untried for own in failures if own)])
        places = pd.unique(self._inputs.find(points))
        return places[(places >= 0) & free[places]]

    def _most_needed(
        self, needs: Sequence[Need], taken: Ints, count: int, rng: np.random.Generator
    ) -> Ints:
        """Enough to fill a batch of which some rows are taken."""
        points, taken_points = needs[0].outcomes.points, self._inputs.x[taken]
        free, places = self._run_counts(points) == 0, points.find(taken_points)
        free[places[places >= 0]] = False
        pending = np.vstack([self._runs.points_of(self._runs.pending), taken_points])
        chosen = choose_batch(needs, free, pending, count - len(taken), rng)
        return self._inputs.find(points.x[chosen])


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
