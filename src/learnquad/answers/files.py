"""The stored form of a learned estimate: its figures, its table and its surrogates.

These records, and those that they hold, are the format. A change to their fields needs a new
version in `storage.FORMAT_VERSIONS`, and a reader for the old one.
"""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from learnquad.answers.methods.base import Further
from learnquad.answers.origin import Origin
from learnquad.arrays import Floats, Ints
from learnquad.errors import InputError
from learnquad.estimates.aim import Aim
from learnquad.estimates.curves.output import CurveOutput
from learnquad.estimates.estimate import SUMMARY, per_output
from learnquad.estimates.output import Output
from learnquad.estimates.overlap import Overlap
from learnquad.estimates.under_law.output import Drawn, LawOutput, outputs_for
from learnquad.laws.inputs import LawInputs
from learnquad.laws.named import NamedLaws
from learnquad.packing import pack, unpack
from learnquad.samples.columns import Inputs
from learnquad.samples.inputs import TableInputs
from learnquad.samples.table import Samples
from learnquad.storage import PathLike, check_stamp, read_archive, stamp, write_archive
from learnquad.surrogate.curves.curve import CurveSurrogate
from learnquad.surrogate.surrogate import Surrogate
from learnquad.threads import one_thread

FILE_IN_FOLDER = "estimate.npz"
_FORMAT = "estimate"
_KEPT_AS_THEY_ARE = (
    *("runs", "warnings", "status", "advice"),
    *("names", "aims", "failed_share", "outside_share", "needs_runs"),
)


@dataclass(frozen=True)
class StoredSource:
    """As in `LawInputs`. A sampler or a flow is code, and is not kept."""

    kind: str
    seed: int
    laws: NamedLaws | None
    measured_rows: Ints | None
    normal: Floats | None = None


@dataclass(frozen=True)
class StoredTable:
    """As `Samples`, less the carried text, which no figure depends on."""

    values: Floats
    weights: Floats
    columns: Inputs
    rows: Ints | None
    chains: Ints | None
    population: bool
    cautions: list[str]
    counted: float | None
    cheap: list[int]
    source: StoredSource | None = None

    @classmethod
    def of(cls, inputs: TableInputs) -> Self:
        """It shares the table's arrays."""
        samples, source, lost = inputs.samples, None, _on_what_is_lost(inputs)
        if isinstance(inputs, LawInputs):
            behind = inputs.measured_rows, inputs.normal
            source = StoredSource(inputs.kind, inputs.seed, inputs.plain_source, *behind)
        return cls(
            values=samples.values,
            weights=samples.weights,
            columns=samples.inputs,
            rows=samples.rows,
            chains=samples.chains,
            population=samples.population,
            cautions=[*samples.cautions, *lost],
            counted=samples.counted,
            cheap=inputs.cheap,
            source=source,
        )

    def inputs(self) -> TableInputs:
        """The table again."""
        samples = Samples(
            self.values,
            self.weights,
            self.columns.column_names,
            categories=self.columns if self.columns.levels else None,
            rows=self.rows,
            chains=self.chains,
            population=self.population,
            cautions=self.cautions,
            counted=self.counted,
        )
        if (source := self.source) is not None:
            behind = source.measured_rows, source.normal
            return LawInputs(samples, source.laws, source.kind, source.seed, *behind)
        return TableInputs(samples, self.cheap)


@dataclass(frozen=True)
class Progress:
    """One line of the history: a figure that was aimed at, after a batch."""

    runs: int
    figure: str
    estimate: float
    rule_error: float


@dataclass(frozen=True)
class StoredCurve:
    """As in `CurveOutput`, with the extremes that were aimed at.

    Attributes:
        place: Of the output that stands in for it.
    """

    place: int
    surrogate: CurveSurrogate
    extremes: dict[str, Surrogate]
    drawn: list[Drawn]

    @classmethod
    def of(cls, place: int, curve: CurveOutput, aims: list[Aim]) -> Self:
        """Fitted now, if it has not been needed so far."""
        kinds = [aim.event.side for aim in aims if aim.output == place and aim.is_event]
        outputs = {kind: curve.extreme(kind) for kind in kinds}
        extremes = {kind: output.surrogate.fitted() for kind, output in outputs.items()}
        return cls(place, curve.surrogate.fitted(), extremes, _drawn(outputs.values()))

    def over(self, average: Output) -> CurveOutput:
        """The curve again."""
        outputs = outputs_for(average.inputs, _current(self.extremes.values()), self.drawn)
        return CurveOutput(self.surrogate, average, dict(zip(self.extremes, outputs, strict=True)))


def _on_what_is_lost(inputs: TableInputs) -> list[str]:
    if not isinstance(inputs, LawInputs) or not isinstance(inputs.source, NamedLaws):
        return []
    return [
        "A function among the laws could not be stored. Questions that were not asked before are "
        "answered from stored draws alone, with no error for any measurements. A formula in a file "
        "of laws is always stored."
    ] * (inputs.plain_source is None)


def _current(surrogates: Iterable[Surrogate]) -> list[Surrogate]:
    """Version 1 fitted a flag like any number, with ripples that add up. It is fitted again."""

    def is_outdated(own: Surrogate) -> bool:
        is_flag = own.is_binary and not own.noisy
        return is_flag and own.known_fit is not None and not own.known_fit.classifies

    return [replace(own, known_fit=None) if is_outdated(own) else own for own in surrogates]


def _drawn(outputs: Iterable[Output]) -> list[Drawn]:
    return [output.drawn for output in outputs if isinstance(output, LawOutput)]


@dataclass(frozen=True)
class StoredEstimate:
    """The fields of `LearnedEstimate`. A figure of a single output is an array of no dimensions.

    With curves, the `values` are left out. They follow from the surrogates.
    """

    mean: Floats
    std: Floats
    rule_error: Floats
    sampling_error: Floats
    values: Floats | None
    runs: int
    warnings: list[str]
    status: str
    advice: str
    names: list[str]
    aims: list[Aim]
    failed_share: float
    outside_share: float | None
    history: list[Progress]
    reach: Overlap | None
    table: StoredTable
    surrogates: list[Surrogate]
    drawn: list[Drawn] = field(default_factory=list)
    curves: list[StoredCurve] = field(default_factory=list)
    needs_runs: bool | None = None
    further: Further = field(default_factory=Further)
    origin: Origin = field(default_factory=Origin)

    @classmethod
    @one_thread
    def of(cls, fields: Mapping[str, Any]) -> Self:
        """From an estimate's fields. A surrogate that has not been needed so far is fitted now."""
        outputs, curves, history = fields["_outputs"], fields["_curves"], fields["history"]
        kept: dict[str, Any] = {key: np.asarray(fields[key]) for key in SUMMARY}
        kept |= {key: fields[key] for key in _KEPT_AS_THEY_ARE}
        kept["warnings"] = [*kept["warnings"], *_on_what_is_lost(outputs[0].inputs)]
        return cls(
            **kept,
            history=[Progress(*line) for line in history.itertuples(index=False)],
            reach=fields["_overlap"],
            further=fields["_further"],
            origin=fields["_origin"],
            table=StoredTable.of(outputs[0].inputs),
            values=fields.get("values"),
            surrogates=[
                output.surrogate if place in curves else output.surrogate.fitted()
                for place, output in enumerate(outputs)
            ],
            drawn=_drawn(outputs),
            curves=[StoredCurve.of(place, own, fields["aims"]) for place, own in curves.items()],
        )

    def fields(self) -> dict[str, Any]:
        """The estimate's fields again."""
        inputs = self.table.inputs()
        outputs = outputs_for(inputs, _current(self.surrogates), self.drawn)
        return {
            **{key: per_output(getattr(self, key)) for key in SUMMARY},
            **{key: getattr(self, key) for key in _KEPT_AS_THEY_ARE},
            "weights": inputs.shares,
            "history": pd.DataFrame([asdict(line) for line in self.history]),
            "values": self.values,
            "_outputs": outputs,
            "_curves": {own.place: own.over(outputs[own.place]) for own in self.curves},
            "_overlap": self.reach,
            "_further": self.further,
            "_origin": self.origin,
        }

    def write(self, path: PathLike) -> None:
        """Atomically."""
        write_archive(path, _FORMAT, *pack(self))

    @classmethod
    def read(cls, path: PathLike) -> Self:
        """What `write` wrote."""
        return cls._unpacked(*read_archive(path, _FORMAT), path)

    def state(self) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        """The same content for pickle, which then depends on no private class."""
        header, arrays = pack(self)
        return stamp(_FORMAT) | header, arrays

    @classmethod
    def from_state(cls, header: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> Self:
        """What `state` gave."""
        return cls._unpacked(check_stamp(header, _FORMAT, "The pickle"), arrays, "The pickle")

    @classmethod
    def _unpacked(
        cls, header: dict[str, Any], arrays: dict[str, NDArray[Any]], source: PathLike
    ) -> Self:
        try:
            return unpack(cls, header, arrays)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"{source} is damaged ({error!r}). Restore it or make it again."
            ) from error
