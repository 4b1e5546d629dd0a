"""What a surrogate over the whole table says about the simulator."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from learnquad.arrays import Floats
from learnquad.axes import Part, locate, names_of, slices_of
from learnquad.errors import InputError
from learnquad.estimates.aim import Aim
from learnquad.estimates.bands import band
from learnquad.estimates.caveats import is_withheld
from learnquad.estimates.curves.figures import CurveFigure
from learnquad.estimates.curves.methods import CurveMethods
from learnquad.estimates.curves.output import CurveOutput
from learnquad.estimates.curves.predictions import (
    held_out_runs,
    predicted,
    predicted_band,
    row_values,
)
from learnquad.estimates.curves.questions import point_question
from learnquad.estimates.estimate import (
    Estimate,
    PerOutput,
    check_levels,
    check_threshold,
    per_output,
)
from learnquad.estimates.figure import Figure
from learnquad.estimates.files import FILE_IN_FOLDER, StoredEstimate
from learnquad.estimates.locations import Locations
from learnquad.estimates.output import Output, outputs_over
from learnquad.estimates.questions.question import Question
from learnquad.estimates.reach import Reach
from learnquad.estimates.summary import failed_share, fields_of
from learnquad.estimates.under_law.anatomy import Anatomy
from learnquad.estimates.under_law.failure import Failure
from learnquad.estimates.under_law.output import LawOutput
from learnquad.estimates.variance_parts import VarianceParts
from learnquad.moved import DeprecatedField
from learnquad.samples.inputs import TableInputs
from learnquad.samples.matching import matching_table
from learnquad.samples.table import SampleData
from learnquad.storage import PathLike
from learnquad.threads import one_thread

Interval: TypeAlias = tuple[PerOutput, PerOutput]
_Reader: TypeAlias = Callable[[Question | Figure | CurveFigure], Any]
_Result = TypeVar("_Result")


@dataclass(frozen=True, eq=False)
class LearnedEstimate(Estimate, CurveMethods):
    """An `Estimate` from a surrogate, with intervals, predictions and sensitivities.

    An interval is (low, high), holds with 95 %, and is for the table's own figure: it has the rule
    error only. The methods with ``sampling`` in their names give the other error.

    Attributes:
        status: Why the runs ended: ``tolerance``, ``budget``, ``all rows``, or ``stalled`` if more
            would not have helped. From `on`, it is ``no runs``.
        advice: That in words, with what to do next.
        names: Of the outputs.
        aims: The figures that the runs were aimed at.
        failed_share: The share of the table that resembles runs that failed, for the output
            that has the largest.
        outside_share: From `on`, the share of the table that is outside what the runs have seen.
        history: After each batch, the runs and every figure aimed at, with its rule error.
        values, weights: The value or the prediction at each distinct row, and its share.
    """

    status: str = "budget"
    advice: str = ""
    names: list[str] = field(default_factory=list)
    aims: list[Aim] = field(default_factory=list, repr=False)
    failed_share: float = 0.0
    history: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    outside_share: float | None = field(default=None, kw_only=True)
    _outputs: list[Output] = field(default_factory=list, repr=False, kw_only=True)
    _curves: dict[int, CurveOutput] = field(default_factory=dict, repr=False, kw_only=True)
    _reach: Reach | None = field(default=None, repr=False, kw_only=True)
    fits: Any = field(default=DeprecatedField(), repr=False)
    complete: Any = field(default=DeprecatedField(), repr=False)

    def __post_init__(self) -> None:
        if self._curves:
            vars(self).pop("values", None)

    if not TYPE_CHECKING:  # Or any attribute would pass for a valid one.

        def __getattr__(self, name: str) -> Floats:
            """With curves, `values` is large, and is worked out when it is read."""
            if name != "values":
                raise AttributeError(f"'LearnedEstimate' object has no attribute {name!r}")
            return self._by_point(self._each(lambda own: own.outcomes.values, row_values))

    @property
    def parts(self) -> list[Part]:
        """Each output's `name` and, for a curve or a field, its `axis`."""
        parts, position = list[Part](), 0
        while position < len(self.names):
            curve = self._curves.get(len(parts))
            parts.append(curve.surrogate.part if curve else Part(self.names[position]))
            position += len(parts[-1].columns) or 1
        return parts

    def quantile(self, q: ArrayLike) -> PerOutput:
        """Quantiles of the output, of shape ``q.shape + mean.shape``."""
        return self._of_quantiles(q, lambda question: [question.value])[0]

    def quantile_interval(self, q: ArrayLike) -> Interval:
        """The intervals of `quantile`. An end is infinite where the runs set it no limit."""
        low, high = self._of_quantiles(q, lambda question: question.interval)
        return low, high

    def quantile_sampling_interval(self, q: ArrayLike) -> Interval:
        """Where the true law's quantiles may lie, if the table's are those of `quantile`.

        An end is infinite if the table is too short to set it a limit.
        """
        low, high = self._of_quantiles(q, lambda question: question.sampling_interval)
        return low, high

    def probability(
        self, above: ArrayLike | None = None, below: ArrayLike | None = None
    ) -> PerOutput:
        """The probability of a value strictly above a threshold, or of one below it."""
        return self._of_probabilities(above, below, lambda question: [question.value])[0]

    def probability_interval(
        self, above: ArrayLike | None = None, below: ArrayLike | None = None
    ) -> Interval:
        """The interval of `probability`."""
        low, high = self._of_probabilities(above, below, lambda question: question.interval)
        return low, high

    def probability_sampling_error(
        self, above: ArrayLike | None = None, below: ArrayLike | None = None
    ) -> PerOutput:
        """The 95 % half-width for the distance from the table's probability to the true law's."""
        return self._of_probabilities(above, below, lambda question: [question.sampling_error])[0]

    def probability_sampling_interval(
        self, above: ArrayLike | None = None, below: ArrayLike | None = None
    ) -> Interval:
        """Where the true law's probability may lie. For a rare event it is far from symmetric."""
        low, high = self._of_probabilities(
            above, below, lambda question: question.sampling_interval
        )
        return low, high

    @one_thread
    def failure(
        self,
        above: float | None = None,
        below: float | None = None,
        output: str | int | None = None,
    ) -> Failure:
        """An event's reliability index, its regions with their likeliest points, and its drivers.

        Args:
            above, below: The threshold, as for `probability`.
            output: Its name or position, if there are several.

        Raises:
            InputError: If the inputs were a table.
        """
        (own, curve), (limit,) = self._chosen(output), check_threshold(above, below, 1)
        aim = Aim(0, "below" if above is None else "above", float(limit))
        own = curve.extreme(aim.kind) if curve else own
        if not isinstance(own, LawOutput):
            raise InputError("Only a law, a sampler or a flow has this. Use `probability`.")
        probability = math.nan if is_withheld(own) else own.figure(aim).value
        answer = own.answer(aim)
        return Failure.of(
            probability, answer.anatomy if answer else Anatomy(), own.inputs.samples.inputs
        )

    @property
    def source(self) -> str:
        """What the inputs were: a ``table``, a ``law``, a ``sampler`` or a ``flow``."""
        return getattr(self._inputs, "kind", "table") if self._outputs else "table"

    @property
    def noisy(self) -> bool:
        """Whether an output is known to be noisy: by the user's word, or by repeats that differ."""
        return any(output.surrogate.noisy for output in self._outputs)

    @property
    def noise_share(self) -> PerOutput:
        """The share of the variance that is the simulator's own noise, or looks like it."""
        return self._of_variance("noise")

    @property
    def unexplained_share(self) -> PerOutput:
        """The share of the variance that is not noise, and that the surrogate has not learned."""
        return self._of_variance("unexplained")

    @property
    def std_interval(self) -> Interval:
        """The interval of `std`."""
        low, high = self._of_spreads(lambda question: question.interval)
        return low, high

    @property
    def std_sampling_error(self) -> PerOutput:
        """The 95 % half-width for the distance from the table's `std` to the true law's."""
        return self._of_spreads(lambda question: [question.sampling_error])[0]

    @one_thread
    def predict(self, x: SampleData) -> Floats:
        """The surrogate at (n, dim) inputs, as (n,) or (n, outputs)."""
        points = self._inputs.encode(x)
        means = self._each(lambda own: own.surrogate.mean(points), partial(predicted, x=points))
        return self._by_point(means)

    @one_thread
    def predict_interval(self, x: SampleData) -> tuple[Floats, Floats]:
        """The bands in which runs at (n, dim) inputs would lie with 95 %, shaped as `predict`.

        They include a simulator's noise. Where the runs say nothing, as among failed ones or if
        all gave the same value, the ends are the output's floor and ceiling, or infinite.
        """
        points = self._inputs.encode(x)
        bands = self._each(
            lambda own: band(own.surrogate, points), partial(predicted_band, x=points)
        )
        low, high = (self._by_point(ends) for ends in zip(*bands, strict=True))
        return low, high

    @property
    @one_thread
    def held_out(self) -> pd.DataFrame:
        """Runs as predicted by surrogates that were fitted without them, from scratch.

        It has the columns ``output``, ``value`` and ``predicted``. Each of five surrogates lacks a
        fifth of the runs, so the final one is somewhat better. A curve has a row for each run and
        each of up to 500 points, which the column ``axis`` gives.
        """
        frames = [
            held_out_runs(self._curves[place])
            if place in self._curves
            else pd.DataFrame({"output": part.name, **output.surrogate.held_out._asdict()})
            for place, (part, output) in enumerate(zip(self.parts, self._outputs, strict=True))
        ]
        return pd.concat(frames, ignore_index=True)

    def validation(self) -> pd.DataFrame:
        """By output, the ``rmse`` of `held_out`, and the share ``r2`` of its variance explained."""
        runs = self.held_out
        squares = ((runs.value - runs.predicted) ** 2).groupby(runs.output, sort=False).mean()
        places = [runs.output, *([runs["axis"].fillna(0)] if "axis" in runs else [])]
        excess = runs.value - runs.value.groupby(places).transform("mean")
        variances = (excess**2).groupby(runs.output, sort=False).mean()
        explained = 1 - squares / variances.where(variances > 0, 1)
        return pd.DataFrame({"rmse": squares**0.5, "r2": explained})

    @one_thread
    def has_sensitivity(self, output: str | int | None = None) -> bool:
        """Whether an output's runs are enough, and vary enough, for `sensitivity`."""
        own, curve = self._chosen(output)
        return (curve.surrogate.fit if curve else own.surrogate.ensemble) is not None

    @one_thread
    def sensitivity(self, output: str | int | None = None) -> pd.DataFrame:
        """How much each input matters to one output, at no further runs.

        Args:
            output: Its name or position, if there are several.

        Returns:
            A row per input. ``main`` is the share of the variance that the input alone explains,
            and ``shapley`` its fair share. With `noise_share` and `unexplained_share`, those sum
            to 1. ``main_low``, ``main_high``, ``shapley_low`` and ``shapley_high`` are their
            intervals. An input earns a share also by correlating with one that matters.
            ``responds`` says whether the runs show the simulator itself to
            use it, and ``response`` how strongly, as the total effect that it would have if
            independent. For a curve, each point counts by its variance.

        Raises:
            InputError: If the output is not named, or had the same value in every run.
        """
        from learnquad.estimates.importance import importance  # scipy.stats is slow to import.

        own, curve = self._chosen(output)
        if not self.has_sensitivity(output) and (curve or not own.surrogate.rounded):
            raise InputError("The runs show no variation to share among the inputs. Do more runs.")
        return curve.effects.overall.copy() if curve else importance(own)

    def locations(self) -> Locations:
        """Where the simulator ran, among the table's rows."""
        return Locations.of(self._outputs[0])

    def only(self, output: str | int) -> "LearnedEstimate":
        """The estimate of one output, by its name or position. A number's figures are floats."""
        (place, point), (own, curve) = locate(self.parts, output), self._chosen(output)
        part, columns = self._cut(place, point)
        if curve or self._curves:
            values = None if curve else own.outcomes.values
        else:
            values = self.values.reshape(len(self.values), -1)[:, place].copy()
        return self._replace(
            **self._summary_at(columns),
            values=values,
            names=names_of([part]),
            failed_share=failed_share(own),
            aims=[replace(aim, output=0) for aim in self.aims if aim.output == place],
            _outputs=[own],
            _curves={0: curve} if curve else {},
        )

    @one_thread
    def on(
        self,
        table: SampleData,
        *,
        weights: ArrayLike | None = None,
        population: bool = False,
        drop_missing: bool = False,
        counts: ArrayLike | None = None,
    ) -> "LearnedEstimate":
        """The same figures for other inputs, from the surrogate alone and with no runs.

        Args:
            table: With the learned inputs. A DataFrame's columns go by their names.
            weights, population, drop_missing, counts: Of that table, as in `Learner`.

        Returns:
            An estimate whose `outside_share` says how much of the table lies outside what the runs
            have seen. The surrogate guesses there, and its intervals may not hold.

        Examples:
            >>> from learnquad import learn
            >>> x = np.random.default_rng(0).uniform(size=(2000, 2))
            >>> moved = learn(lambda x: x[:, 0] + x[:, 1] ** 2, x, runs=40).on(x + [0.5, 0])
            >>> round(moved.mean, 1), round(moved.outside_share, 1)
            (1.3, 0.5)
        """
        surrogates = [output.surrogate for output in self._outputs]
        inputs = matching_table(self._inputs, table, weights, drop_missing, population, counts)
        reach = self._reach or Reach.of(max((own.x for own in surrogates), key=len), self._inputs)
        outside_share = reach.outside_share(inputs)
        flat = np.ndim(self.mean) == 0
        outputs = outputs_over(inputs, surrogates)
        curves = {place: own.over(outputs[place]) for place, own in self._curves.items()}
        other = LearnedEstimate(
            **fields_of(outputs, curves, self.parts, flat, self.runs, self.aims)
        )
        return other._replace(
            status="no runs",
            advice=reach.advice(outside_share),
            warnings=other.warnings + reach.warnings(outside_share),
            outside_share=outside_share,
            _reach=reach,
        )

    def save(self, path: PathLike) -> None:
        """Write the estimate with its surrogates and its table, for `load`. Nothing is pickled."""
        StoredEstimate.of(vars(self)).write(path)

    def __getstate__(self) -> Any:
        # One that was made by hand, from figures alone, has nothing else to keep.
        return StoredEstimate.of(vars(self)).state() if self._outputs else vars(self)

    def __setstate__(self, state: Any) -> None:
        fields = state if isinstance(state, dict) else StoredEstimate.from_state(*state).fields()
        vars(self).update({"_curves": {}} | fields)
        self.__post_init__()

    def _replace(self, **changes: Any) -> Self:
        """`dataclasses.replace`, without reading the deprecated fields or a curve's values."""
        unread = {"fits": LearnedEstimate.fits, "complete": LearnedEstimate.complete}
        changes.setdefault("values", vars(self).get("values"))
        return replace(self, **unread, **changes)

    @property
    def _inputs(self) -> TableInputs:
        return self._outputs[0].inputs

    def _chosen(self, output: str | int | None) -> tuple[Output, CurveOutput | None]:
        """An output, and the curve that it stands in for. A numbered column is fitted by itself."""
        place, point = locate(self.parts, output)
        if point is None:
            return self._outputs[place], self._curves.get(place)
        curve = self._curves[place]
        return curve.scalar(curve.surrogate.curves[:, point].copy()), None

    def _of_scalar(self, output: Output, name: str) -> Self:
        fields = fields_of([output], {}, [Part(name)], True, self.runs, [])
        return self._replace(**fields | {"status": self.status})

    def _each(
        self, of_scalar: Callable[[Output], _Result], of_curve: Callable[[CurveOutput], _Result]
    ) -> list[_Result]:
        return [
            of_curve(self._curves[place]) if place in self._curves else of_scalar(output)
            for place, output in enumerate(self._outputs)
        ]

    @one_thread
    def _of_variance(self, kind: str) -> PerOutput:
        def of_scalar(output: Output) -> Floats:
            parts = None if is_withheld(output) else VarianceParts.of(output.outcomes)
            return np.array([math.nan if parts is None else getattr(parts, kind)])

        def of_curve(curve: CurveOutput) -> Floats:
            return curve.open_share * (curve.average.surrogate.noisy == (kind == "noise"))

        shares = np.concatenate(self._each(of_scalar, of_curve))
        return per_output(shares.reshape(np.shape(self.mean)))

    def _of_spreads(self, read: _Reader) -> list[PerOutput]:
        return self._read("spread", np.zeros(np.size(self.mean)), read)

    def _of_quantiles(self, q: ArrayLike, read: _Reader) -> list[PerOutput]:
        return self._read(
            "quantile", check_levels(q)[..., None] + np.zeros(np.size(self.mean)), read
        )

    def _of_probabilities(
        self, above: ArrayLike | None, below: ArrayLike | None, read: _Reader
    ) -> list[PerOutput]:
        limits = check_threshold(above, below, np.size(self.mean))
        return self._read("below" if above is None else "above", limits, read)

    @one_thread
    def _read(self, kind: str, settings: Floats, read: _Reader) -> list[PerOutput]:
        """One array for each of the two numbers that a question may give. NaN if it is withheld.

        Args:
            settings: (..., figures) the level or the limit of each.
        """
        cases = settings.reshape(-1, settings.shape[-1])
        found = np.full((2, *cases.shape), math.nan)
        for place, columns in enumerate(slices_of(self.parts)):
            if curve := self._curves.get(place):
                questions = [point_question(kind, case[columns]) for case in cases]
                for case, figure in enumerate(curve.figures(questions)):
                    found[:, case, columns] = read(figure)
            elif not is_withheld(output := self._outputs[place]):
                for case, setting in enumerate(cases[:, columns.start].tolist()):
                    found[:, case, columns.start] = read(output.figure(Aim(place, kind, setting)))
        shape = settings.shape[:-1] + np.shape(self.mean)
        return [per_output(part.reshape(shape)) for part in found]

    def _by_point(self, columns: Sequence[Floats]) -> Floats:
        return np.column_stack(columns).reshape(-1, *np.shape(self.mean))


def load(path: PathLike) -> LearnedEstimate:
    """Read an estimate. It needs neither the simulator nor the table's file.

    Args:
        path: A file from `LearnedEstimate.save`, or the folder of ``learnquad learn``.

    Raises:
        InputError: If the file is damaged, of another kind, or from a later release.
    """
    path = Path(path)
    if path.is_dir() and not (path := path / FILE_IN_FOLDER).exists():
        raise InputError(
            f"{path.parent} holds no {FILE_IN_FOLDER}. Repeat the `learnquad learn` command that "
            "made the folder, which then writes it without running any row again."
        )
    return LearnedEstimate(**StoredEstimate.read(path).fields())
