"""Runs that were made for another rule, or by hand, found again by their inputs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from learnquad.arrays import Floats, Ints, Mask
from learnquad.errors import InputError, listing
from learnquad.names import without_unit
from learnquad.simulators.records.journal import (
    Journal,
    Record,
    agreeing,
    outputs_of,
    point_of,
    record_of,
)
from learnquad.simulators.repeats import SEED, unused_nodes
from learnquad.simulators.simulator import Design, Outputs, allowance_of
from learnquad.tables.node_tables import is_rounding_of, read_named_columns


@dataclass(frozen=True, eq=False)
class EarlierRuns:
    """Inputs in the order of the names that were asked for, and outputs, NaN where a run failed.

    Attributes:
        numbers: Their nodes where they were made, if the file says.
    """

    inputs: Floats
    outputs: Floats
    names: list[str]
    units: list[str] | None = None
    carried: list[list[str] | None] | None = None
    numbers: Floats | None = None

    def succeeded(self, gaps: bool) -> Mask:
        """Which runs gave every output or, if gaps are allowed, any."""
        is_given = np.isfinite(self.outputs).reshape(len(self.inputs), len(self.names))
        return is_given.sum(axis=1) >= (1 if gaps else len(self.names))

    def nodes_among(self, design: Design) -> Ints:
        """For each run, the number of the point that it was made at, or -1.

        A spreadsheet may have rounded the inputs, as long as they fit one point only.
        """
        if not len(self.inputs):
            return np.empty(0, dtype=np.int64)
        points = design.points
        scale = np.where(np.ptp(points, axis=0) > 0, np.ptp(points, axis=0), 1.0)
        distinct, first = np.unique(points, axis=0, return_index=True)
        distances, nearest = KDTree(distinct / scale).query(self.inputs / scale, k=[1, 2])
        nodes = np.full(len(self.inputs), -1)
        for run, (best, second) in enumerate(nearest):
            fits = [
                i < len(distinct) and is_rounding_of(self.inputs[run], distinct[i])
                for i in (best, second)
            ]
            if distances[run, 0] == 0 or (
                fits[0] and not fits[1] and _is_close(self.inputs[run], distinct[best], scale)
            ):
                carried = point_of(design, int(first[best])).get("carried")
                if self.carried is None or self.carried[run] == carried:
                    nodes[run] = first[best]
        return self._as_repeats(nodes, len(points)) if allowance_of(design).repeats else nodes

    def _as_repeats(self, points: Ints, size: int) -> Ints:
        """A node for each run: its own if that is at its point, and otherwise the next there."""
        numbers = np.full(len(points), np.nan) if self.numbers is None else self.numbers
        keeps_its_own = (numbers >= 0) & (numbers % size == points)
        nodes = np.where(keeps_its_own, numbers, -1).astype(np.int64)
        others = (points >= 0) & ~keeps_its_own
        nodes[others] = unused_nodes(points[others].tolist(), size, set(nodes.tolist()))
        return nodes

    def record(self, run: int, point: Record) -> Record:
        """A journal's line for one of the runs."""
        outputs = Outputs(self.outputs[run].tolist(), self.names, self.units)
        point = {key: value for key, value in point.items() if key != SEED}  # It had another.
        return record_of(point, outputs) | {"reused": True}


def read_runs(
    path: Path,
    own: Journal,
    by_name: bool,
    same_simulator: bool = False,
    ignored: Sequence[str] = (),
) -> EarlierRuns:
    """The runs in a VALUES.csv with its journal, or in any table of inputs and outputs.

    Args:
        path: The file.
        own: The journal that they are for. Its simulator, if it has one, must have made them.
        by_name: Whether that simulator takes its inputs by name, and not by position.
        same_simulator: Take them although the simulator differs.
        ignored: Columns of a table that are no outputs.
    """
    assert own.inputs is not None
    if not Journal.beside(path).exists():
        return _from_table(path, own, ignored)
    stored = Journal.read(Journal.beside(path))
    changes = stored.differences(own.simulator) if own.simulator and stored.simulator else []
    changes += ["its output was read with other options"] * bool(
        own.simulator and stored.reading != own.reading
    )
    if changes and not same_simulator:
        raise InputError(
            f"{path} holds the values of another simulator ({listing(changes)}). If that cannot "
            "affect them, add --same-simulator."
        )
    records = agreeing(stored.finished)
    width = len(next(iter(records.values()))["inputs"]) if records else len(own.inputs)
    names = stored.inputs or (own.inputs if width == len(own.inputs) else [])
    if sorted(names) != sorted(own.inputs) or not (by_name or names == own.inputs):
        raise InputError(
            f"{path} was run with the inputs {listing(names or [f'of {width} columns'])}, not "
            f"{listing(own.inputs)}. Its values cannot be reused."
        )
    order = [names.index(name) for name in own.inputs]
    outputs = next(iter(records.values()))["names"] if records else []
    points = np.reshape([record["inputs"] for record in records.values()], (-1, width))[:, order]
    for name in own.levels.keys() | stored.levels.keys():
        labels, place = own.levels.get(name, []), own.inputs.index(name)
        codes = [
            labels.index(label) if label in labels else -1 for label in stored.levels.get(name, [])
        ]
        if not labels or not codes:
            raise InputError(
                f"{name} is a category in only one of {path} and this rule. Its values cannot be "
                f"reused."
            )
        points[:, place] = np.array(codes)[points[:, place].astype(int)]
    return EarlierRuns(
        points,
        np.array([outputs_of(record, outputs) for record in records.values()]),
        outputs,
        next(iter(records.values())).get("units") if records else None,
        [record.get("carried") for record in records.values()],
        np.array(list(records), dtype=float),
    )


def _from_table(path: Path, own: Journal, ignored: Sequence[str]) -> EarlierRuns:
    inputs, columns = own.inputs or [], read_named_columns(path, own.levels, own.carried)
    bare = {without_unit(name): name for name in columns}
    found = [name if name in columns else bare.get(without_unit(name)) for name in inputs]
    if missing := [name for name, match in zip(inputs, found, strict=True) if match is None]:
        raise InputError(
            f"{path} has no journal beside it, and no column {listing(map(repr, missing))}, so its "
            "runs cannot be told. Give a table with the inputs and the outputs of each run."
        )
    points = np.column_stack([columns.pop(str(name)) for name in found])
    no_outputs = ("node", "row", "weight", *ignored)
    outputs = {name: values for name, values in columns.items() if name not in no_outputs}
    if not outputs or not np.isfinite(points).all():
        raise InputError(
            f"{path} needs every input in every row, and a column for each output. Add them."
        )
    values = np.column_stack(list(outputs.values()))
    return EarlierRuns(points, values, list(outputs), numbers=columns.get("node"))


def _is_close(shown: Floats, exact: Floats, scale: Floats) -> bool:
    """A run at 1.23 is no run at 1.2345, though the one is a rounding of the other."""
    return bool(
        (np.abs(shown - exact) <= 1e-5 * np.minimum(scale, np.abs(exact) + 1e-2 * scale)).all()
    )
