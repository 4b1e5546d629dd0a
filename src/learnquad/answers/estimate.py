"""What a surrogate over the whole table says about the simulator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from learnquad.answers.asked_figures import as_table, asked_figures, verdict
from learnquad.answers.data_notes import data_notes
from learnquad.answers.fields import failed_share, fields_of
from learnquad.answers.files import FILE_IN_FOLDER, StoredEstimate
from learnquad.answers.for_reports import answers_of, output_answers
from learnquad.answers.methods.base import Further
from learnquad.answers.methods.study import StudyMethods
from learnquad.answers.origin import Origin
from learnquad.arrays import Floats
from learnquad.axes import Part, locate, names_of
from learnquad.errors import InputError
from learnquad.estimates.aim import Aim
from learnquad.estimates.caveats import on_reach
from learnquad.estimates.curves.output import CurveOutput
from learnquad.estimates.curves.predictions import row_values
from learnquad.estimates.joint import joint_aim
from learnquad.estimates.output import Output
from learnquad.estimates.overlap import Overlap
from learnquad.estimates.question_settings import PerOutputSetting, Questions
from learnquad.estimates.sensitivity.input_groups import Players
from learnquad.estimates.under_law.output import outputs_for
from learnquad.laws.inputs import matching_law
from learnquad.laws.sources import as_source
from learnquad.moved import DeprecatedField
from learnquad.reports.terminal_text import in_full
from learnquad.samples.matching import matching_table
from learnquad.samples.table import SampleData
from learnquad.storage import PathLike
from learnquad.threads import one_thread

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Picture

# More panels than these are too many to take in.
_MOST_OUTPUTS = 12


@dataclass(frozen=True, eq=False)
class LearnedEstimate(StudyMethods):
    """An `Estimate` from a surrogate, with intervals, predictions and sensitivities.

    An interval is (low, high), holds with 95 %, and is for the table's own figure: it has the rule
    error only. The methods with ``sampling`` in their names give the second error. `summary` gives
    the total, and the third error if a law was `fitted`.

    Attributes:
        status: Why the runs ended: ``tolerance``, ``budget``, ``all rows``, or ``stalled`` if more
            would not have helped. From `on` and `answer`, it is ``no runs``.
        advice: That in words, with what to do next.
        names: Of the outputs.
        aims: The figures that were asked for.
        failed_share: The share of the table that resembles runs that failed, for the output
            that has the largest.
        outside_share: From `on`, the share of the table that is outside what the runs have seen.
        needs_runs: From `on` and `answer`, whether more runs are needed. `advice` says why.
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
    needs_runs: bool | None = field(default=None, kw_only=True)
    _outputs: list[Output] = field(default_factory=list, repr=False, kw_only=True)
    _curves: dict[int, CurveOutput] = field(default_factory=dict, repr=False, kw_only=True)
    _overlap: Overlap | None = field(default=None, repr=False, kw_only=True)
    _further: Further = field(default_factory=Further, repr=False, kw_only=True)
    _origin: Origin = field(default_factory=Origin, repr=False, kw_only=True)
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

    def only(self, output: str | int) -> Self:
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
            _further=Further({}, self._further.groups),
            _outputs=[own],
            _curves={0: curve} if curve else {},
        )

    @one_thread
    def on(
        self,
        table: SampleData | Any,
        *,
        weights: ArrayLike | None = None,
        population: bool = False,
        drop_missing: bool = False,
        counts: ArrayLike | None = None,
    ) -> "LearnedEstimate":
        """The same figures for other inputs, from the surrogate alone and with no runs.

        Args:
            table: With the learned inputs. A DataFrame's columns go by their names, and so do
                a `Law`'s. A flow or a sampler needs them in their order.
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
        surrogates, first = [output.surrogate for output in self._outputs], self._inputs
        if (source := as_source(table)) is None:
            inputs = matching_table(first, table, weights, drop_missing, population, counts)
        elif weights is None and counts is None and not population:
            inputs = matching_law(first, source)
        else:
            raise InputError("weights, counts and population are for a table. Leave them out.")
        overlap = self._overlap or Overlap.of(max((own.x for own in surrogates), key=len), first)
        outputs = outputs_for(inputs, surrogates)
        curves = {place: own.over(outputs[place]) for place, own in self._curves.items()}
        other = self._replace(
            _outputs=outputs,
            _curves=curves,
            _overlap=overlap,
            _origin=replace(self._origin, inputs=""),
            outside_share=overlap.outside_share(inputs),
            history=pd.DataFrame(),
        )
        return other._asked_anew(self.aims, list(self._further.joint), self._further.groups)

    @one_thread
    def answer(
        self,
        *,
        joint: str | Sequence[str] = (),
        groups: Mapping[str, Sequence[str]] | None = None,
        **aims: PerOutputSetting,
    ) -> Self:
        """This estimate with other questions, which `summary`, `plot` and `report` then show.

        It makes no runs. `needs_runs` and `advice` say whether more are needed.

        Args:
            aims: ``above``, ``below``, ``at_least``, ``at_most``, ``quantile`` and ``shortfall``,
                as in `Learner`. With none, the earlier questions stay.
            joint: ``"any"``, ``"all"`` or both, for the probability that so many of the limits are
                passed.
            groups: Of inputs, as for `sensitivity`.

        Examples:
            >>> from learnquad import learn
            >>> x = np.random.default_rng(0).uniform(size=(2000, 2))
            >>> found = learn(lambda x: x[:, 0], x, runs=30).answer(above=[0.5, 0.9])
            >>> found.summary().estimate.round(1).to_dict()
            {'P(y > 0.5)': 0.5, 'P(y > 0.9)': 0.1}
        """
        joint = [joint] if isinstance(joint, str) else list(joint)
        if (questions := Questions(**aims)).kinds:
            return self._asked_anew(questions.aims(self._keys), joint, groups or {})
        earlier = self._further
        return self._asked_anew(self.aims, joint or list(earlier.joint), groups or earlier.groups)

    @one_thread
    def summary(self) -> pd.DataFrame:
        """What was asked, with a row for each question.

        The columns are the ``output``, the ``estimate``, the ends ``low`` and ``high`` of its total
        error, and the half-widths ``rule_error`` and ``sampling_error``. If a law was `fitted`,
        ``fit_low`` and ``fit_high`` are the ends of that error alone. A curve's mean, quantile or
        shortfall has a row for each point, which the column ``axis`` gives.
        """
        return as_table(asked_figures(self))

    def plot(self, output: str | int | None = None) -> "Picture":
        """What was asked, as a matplotlib figure that a notebook shows.

        With several outputs, each that was asked about gets one panel. Name one for all of its.
        """
        from learnquad.reports.notebook import picture_of  # matplotlib is slow to import.

        asked = list(dict.fromkeys(self._keys[aim.output] for aim in self.aims))
        if output is None and len(asked) > _MOST_OUTPUTS:
            raise InputError(f"There are {len(asked)} outputs. Name one, as in plot({asked[0]!r}).")
        chosen = [self.only(name) for name in (asked if output is None else [output])]
        is_alone = len(chosen) == 1
        return picture_of([output_answers(own, asked_figures(own), is_alone) for own in chosen])

    def _repr_html_(self) -> str | None:
        from learnquad.reports.notebook import html_of

        return html_of(answers_of(self, only_asked=True)) if self._outputs else None

    def save(self, path: PathLike) -> None:
        """Write the estimate with its surrogates and its table, for `load`. Nothing is pickled."""
        StoredEstimate.of(vars(self)).write(path)

    def __getstate__(self) -> Any:
        # One that was made by hand, from figures alone, has nothing else to keep.
        return StoredEstimate.of(vars(self)).state() if self._outputs else vars(self)

    def __setstate__(self, state: Any) -> None:
        fields = state if isinstance(state, dict) else StoredEstimate.from_state(*state).fields()
        vars(self).update({"_curves": {}, "_further": Further(), "_origin": Origin()} | fields)
        self.__post_init__()

    def _replace(self, **changes: Any) -> Self:
        """`dataclasses.replace`, without reading the deprecated fields or a curve's values."""
        unread = {"fits": LearnedEstimate.fits, "complete": LearnedEstimate.complete}
        changes.setdefault("values", vars(self).get("values"))
        return replace(self, **unread, **changes)

    def _with_joint(self, kinds: Sequence[str]) -> Self:
        figures, warnings = {}, list(self.warnings)
        for aim in (joint_aim(kind, self.aims) for kind in kinds):
            figures[aim.kind], share = self._joint_answer(aim)
            warnings += [on_reach(aim.label(self._keys), share)] if share else []
        further = replace(self._further, joint=figures)
        return self._replace(_further=further, warnings=list(dict.fromkeys(warnings)))

    def _with_groups(self, groups: Mapping[str, Sequence[str]]) -> Self:
        players = Players.of(list(self._inputs.simulator_columns), groups)
        return self._replace(_further=replace(self._further, groups=players.groups))

    def _asked_anew(
        self, aims: list[Aim], joint: Sequence[str], groups: Mapping[str, Sequence[str]]
    ) -> Self:
        flat = np.ndim(self.mean) == 0
        fields = fields_of(self._outputs, self._curves, self.parts, flat, self.runs, aims)
        asked = self._replace(**fields)._with_groups(groups)._with_joint(joint)
        notes, outside = list[str](), list[str]()
        if self._overlap is not None and self.outside_share is not None:
            notes = [self._overlap.advice(self.outside_share)]
            outside = self._overlap.warnings(self.outside_share)
        needs_runs, advice = verdict(asked, is_outside=bool(outside))
        return asked._replace(
            status="no runs",
            advice=" ".join([*notes, advice]),
            needs_runs=needs_runs,
            warnings=outside + asked.warnings,
        )._with_notes_on_data()

    def _with_notes_on_data(self) -> Self:
        warnings, advice = data_notes(self)
        advice = " ".join(filter(None, [self.advice, advice]))
        return self._replace(advice=advice, warnings=[*self.warnings, *warnings])

    def _of_scalar(self, output: Output, name: str) -> Self:
        fields = fields_of([output], {}, [Part(name)], True, self.runs, [])
        fields |= {"status": self.status, "_further": Further()}
        return self._replace(**fields, _origin=replace(self._origin, held_out={}))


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


def report(estimate: LearnedEstimate, path: PathLike, title: str = "answers") -> str:
    """Write the page that ``learnquad learn`` writes.

    Args:
        estimate: From `learn` or `Learner.estimate`.
        path: The HTML file, which needs no other.
        title: For the page.

    Returns:
        The same answers in words, for a terminal.
    """
    from learnquad.reports.answer_page import write_answers  # matplotlib is slow to import.

    write_answers(Path(path), title, answers := answers_of(estimate))
    return in_full(answers)
