"""What the runner needs from a simulator."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol, Self, TypeAlias

import numpy as np

from learnquad.arrays import Floats
from learnquad.errors import InputError
from learnquad.names import default_output_names
from learnquad.simulators.curves import Curve, number_or_curve
from learnquad.simulators.repeats import seed_of
from learnquad.tables.sheet import MAX_COLUMNS

# One node's values. Text is a category's label, or a cell that is carried along.
Inputs: TypeAlias = list[Any]


class Design(Protocol):
    """Named points at which to run a simulator, such as those of a `Rule`.

    It may also have `levels` and `carried`, as a `Rule` does, and an `Allowance`.
    """

    @property
    def points(self) -> Floats:
        """(n, inputs). A point's position is its node number."""

    @property
    def names(self) -> list[str]:
        """The name of each input."""


@dataclass(frozen=True)
class Allowance:
    """What a design takes that a rule does not.

    Attributes:
        gaps: A run that lacks some of its outputs.
        repeats: Several runs at one point, numbered as `repeats` says.
        seeds: The simulator gets the run's seed after its other inputs.
    """

    gaps: bool = False
    repeats: bool = False
    seeds: bool = False


def allowance_of(design: Design) -> Allowance:
    """Its own, or none."""
    return getattr(design, "allowance", Allowance())


def levels_of(design: Design) -> dict[str, list[str]]:
    """The labels of its categories, whose positions its points hold."""
    return getattr(design, "levels", {})


def carried_by(design: Design) -> dict[str, Sequence[str]]:
    """Its text for each node that is no input."""
    return getattr(design, "carried", {})


def inputs_at(design: Design, node: int) -> Inputs:
    """What the simulator gets for a node: the inputs, the carried cells, and any seed."""
    levels, point = levels_of(design), node % len(design.points)
    values = zip(design.names, design.points[point].tolist(), strict=True)
    inputs = [levels[name][int(value)] if name in levels else value for name, value in values]
    carried = [cells[point] for cells in carried_by(design).values()]
    return inputs + carried + [seed_of(node)] * allowance_of(design).seeds


class RunError(Exception):
    """One run failed. The other nodes go on."""


class HaltError(Exception):
    """No further run is to start. Once the others are stored, the runner raises `error`."""

    def __init__(self, error: Exception) -> None:
        super().__init__(error)
        self.error = error


class OutageError(InputError):
    """The disk or a server has failed. That ends the study at any node, and says nothing of it."""


class UnreadableOutputError(RunError):
    """A run ended well, but its results could not be told from its output.

    Args:
        reason: In one line.
        advice: The end of that output, and the option that would read it.
    """

    def __init__(self, reason: str, advice: str = "") -> None:
        super().__init__(reason)
        self.advice = advice


@dataclass(frozen=True)
class Outputs:
    """The numbers that one run gave, and their names if it gave any.

    Attributes:
        units: As printed behind the numbers. Runs in other units disagree.
        note: What the user should hear, once, about how they were read.
        written: Files outside its own folder that the run is known to have written.
        curves: By name, the outputs that are curves or fields. `values` has their averages.
        rows: For unnamed numbers, the length of each vector that they came in.
    """

    values: list[float]
    names: list[str] | None = None
    units: list[str] | None = field(default=None, repr=False, compare=False)
    note: str | None = field(default=None, repr=False, compare=False)
    written: Sequence[str] = field(default=(), repr=False, compare=False)
    curves: Mapping[str, Curve] = field(default_factory=dict, repr=False, compare=False)
    rows: Sequence[int] = field(default=(), repr=False, compare=False)

    @classmethod
    def of(cls, outputs: Mapping[str, float | Curve], **others: Any) -> Self:
        """From numbers and curves, by name."""
        curves = {name: own for name, own in outputs.items() if isinstance(own, Curve)}
        values = [own.average if isinstance(own, Curve) else own for own in outputs.values()]
        return cls(values, list(outputs), curves=curves, **others)


def with_large_rows_as_curves(outputs: Outputs) -> Outputs:
    """Unnamed numbers that are too many for a table, with each vector of them as one output."""
    if outputs.names or len(outputs.values) < MAX_COLUMNS:
        return outputs
    vectors = np.split(np.array(outputs.values), np.cumsum(outputs.rows, dtype=int)[:-1])
    named = zip(default_output_names(len(vectors)), vectors, strict=True)
    return Outputs.of({name: number_or_curve(vector) for name, vector in named})


class Simulator(Protocol):
    """Called from several threads at once, and pickled for a Dask cluster."""

    @property
    def identity(self) -> dict[str, Any]:
        """JSON that differs between simulators, so that their values are never mixed."""

    def __call__(self, node: int, inputs: Inputs, folder: Path, timeout: float | None) -> Outputs:
        """Run once, or raise `RunError`. `folder` is the node's own, and may not exist yet."""


class Safeguards:
    """What a simulator may also tell the runner. One that does not inherit gets these defaults.

    Attributes:
        by_name: Whether it takes its inputs by name, so that their order does not matter.
        reading: JSON for the options with which its output is read, if they are not the default.
        shared_folders: Where, outside their own folders, runs are likely to write.
        in_calling_thread: Whether to call it there, one run at a time.
    """

    by_name: bool = False
    reading: dict[str, Any] | None = None
    shared_folders: Sequence[Path] = ()
    in_calling_thread: bool = False

    def check(self, points: Iterable[tuple[int, Inputs]]) -> None:
        """Before these nodes run, raise `InputError` if their values cannot be passed on."""

    def changed_files(self) -> list[str]:
        """Those of the files behind `identity` that are no longer as they were."""
        return []

    def read(self, node: int, inputs: Inputs, folder: Path) -> Outputs:
        """A finished run's outputs, from the files that it left. Or raise `RunError`."""
        raise RunError("this simulator keeps no output to read again")

    def close(self) -> None:
        """Release what was held for runs that did not come."""


def safeguards(simulator: Simulator) -> Safeguards:
    """The simulator's own, or the defaults."""
    return simulator if isinstance(simulator, Safeguards) else Safeguards()


def fresh_folder(folder: Path) -> Path:
    """An empty folder. An earlier attempt's is kept beside it, where it cannot be mistaken."""
    if folder.exists():
        folder.rename(unused_name(folder, "attempt"))
    folder.mkdir(parents=True)
    return folder


def unused_name(path: Path, word: str) -> Path:
    """The first of ``PATH.word1``, ``PATH.word2``, ... that does not exist."""
    names = (path.with_name(f"{path.name}.{word}{number}") for number in itertools.count(1))
    return next(name for name in names if not name.exists())
