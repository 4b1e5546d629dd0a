"""A learner's points as a runner sees them: numbered, so that the journal can name them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from learnquad.arrays import Floats, Ints
from learnquad.errors import InputError
from learnquad.learning import Learner
from learnquad.learning.runs import MAX_RUNS
from learnquad.samples.columns import labelled
from learnquad.samples.lookup import RowIndex
from learnquad.simulators.simulator import Allowance
from learnquad.storage import read_archive, write_archive

# Some points are asked for and never run, as when a command is interrupted.
_ROOM = 2 * MAX_RUNS


@dataclass(frozen=True)
class TableDesign:
    """A row's position is its number."""

    points: Floats
    names: list[str]
    levels: dict[str, list[str]]
    carried: dict[str, Any]
    allowance: Allowance

    def numbers_of(self, learner: Learner, rows: Ints) -> Ints:
        """Of the points that the learner has asked for."""
        return rows

    def tell(self, learner: Learner, numbers: Ints, outputs: Any) -> None:
        """The runs at some of its points."""
        learner.tell_rows(numbers, outputs)


@dataclass(frozen=True)
class GrowingDesign(TableDesign):
    """Under a law, points are numbered as they are asked for. The unused numbers have NaN."""

    file: Path

    @classmethod
    def open(cls, file: Path, table: TableDesign) -> Self:
        """With the points that a folder has numbered so far, in the columns of a law's table."""
        points = np.full((_ROOM, len(table.names)), np.nan)
        if file.exists():
            header, arrays = read_archive(file, "points")
            if sorted(header["names"]) != sorted(table.names) or header["levels"] != table.levels:
                raise InputError(
                    f"{file.parent} holds runs with the inputs {', '.join(header['names'])}, or "
                    "with other labels. Choose another output."
                )
            order = [header["names"].index(name) for name in table.names]
            points[: len(arrays["points"])] = arrays["points"][:, order]
        return cls(points, table.names, table.levels, {}, table.allowance, file)

    def numbers_of(self, learner: Learner, rows: Ints) -> Ints:
        """New points are stored before they are run."""
        asked = learner.samples.inputs.codes(learner.study.points_at(rows))
        new = np.unique(asked[RowIndex(self.points).find(asked) < 0], axis=0)
        used = int(np.isfinite(self.points[:, 0]).sum())
        if used + len(new) > _ROOM:
            raise InputError(f"{self.file} is full. Choose another output, and add --reuse.")
        if len(new):
            self.points[used : used + len(new)] = new
            header = {"names": self.names, "levels": self.levels}
            write_archive(self.file, "points", header, {"points": self.points[: used + len(new)]})
        return RowIndex(self.points).find(asked)

    def tell(self, learner: Learner, numbers: Ints, outputs: Any) -> None:
        """By their values, so that runs made under another law count too."""
        learner.tell(labelled(self.points[numbers], self.names, self.levels), outputs)
