"""Runs that were made for another rule, or by hand, found again by their inputs."""

import itertools
import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from learnquad.arrays import Floats, Ints, Mask
from learnquad.errors import InputError, listing
from learnquad.names import without_unit
from learnquad.simulators.records.curve_files import CurveKeys
from learnquad.simulators.records.journal import (
    Journal,
    Record,
    agreeing,
    outputs_of,
    point_of,
    record_of,
)
from learnquad.simulators.records.run_columns import outputs_in
from learnquad.simulators.repeats import SEED
from learnquad.simulators.simulator import Design, Outputs
from learnquad.tables.node_tables import is_rounding_of, read_named_columns

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class EarlierRuns:
    """Inputs in the order of the names that were asked for, and outputs, NaN where a run failed.

    Attributes:
        numbers: Their nodes where they were made, if the file says.
        cheap: By name, the columns with a cheap model's results.
        curves: For each run, the files of its curves. Empty if there are none.
        rows: As in `Outputs`.
    """

    inputs: Floats
    outputs: Floats
    names: list[str]
    units: list[str] | None = None
    carried: list[list[str] | None] | None = None
    numbers: Floats | None = None
    cheap: dict[str, Floats] = field(default_factory=dict)
    curves: list[CurveKeys] = field(default_factory=list)
    rows: Sequence[int] = ()

    def curves_of(self, run: int) -> CurveKeys:
        """Of one of the runs."""
        return self.curves[run] if self.curves else {}

    @property
    def usual_curves(self) -> CurveKeys:
        """Of the first that has any."""
        return next(filter(None, self.curves), {})

    def succeeded(self, gaps: bool) -> Mask:
        """Which runs gave every output or, if gaps are allowed, any."""
        is_given = np.isfinite(self.outputs).reshape(len(self.inputs), len(self.names))
        return is_given.sum(axis=1) >= (1 if gaps else len(self.names))

    def nodes_among(self, design: Design) -> Ints:
        """For each run, the number of the point that it was made at, or -1.

        A spreadsheet may have rounded the inputs, as long as they fit one point only. A failure
        has no value that rounding could falsify, so for it any rounding counts.
        """
        nodes, is_known = np.full(len(self.inputs), -1), np.isfinite(design.points[:, 0])
        if not len(self.inputs) or not is_known.any():
            return nodes
        distinct, first = np.unique(design.points[is_known], axis=0, return_index=True)
        scale = np.where(np.ptp(distinct, axis=0) > 0, np.ptp(distinct, axis=0), 1.0)
        distances, nearest = KDTree(distinct / scale).query(self.inputs / scale, k=[1, 2])
        has_failed = ~self.succeeded(gaps=True)
        for run, (best, second) in enumerate(nearest):
            shown, point = self.inputs[run], int(first[best])
            fits = [
                i < len(distinct) and is_rounding_of(shown, distinct[i]) for i in (best, second)
            ]
            is_sure = fits == [True, False] and _is_close(shown, distinct[best], scale)
            if has_failed[run] and self.numbers is not None and self.numbers[run] >= 0:
                point = int(self.numbers[run]) % len(design.points)
                is_sure = _rounds_to(design.points[point], shown)
            if distances[run, 0] == 0 and not is_sure:
                point, is_sure = int(first[best]), True
            carried = point_of(design, point).get("carried")
            if is_sure and (self.carried is None or self.carried[run] == carried):
                nodes[run] = point
        return nodes

    def averaged(self) -> Self:
        """With one run for each point: the average of those there that gave every output."""
        complete = np.flatnonzero(self.succeeded(gaps=False))
        _, first, sites = np.unique(self.inputs[complete], True, True, axis=0)
        if len(first) == len(complete) or self.carried is not None:
            return self
        _log.warning("%d runs repeat a point, and are averaged.", len(complete) - len(first))
        means = pd.DataFrame(self.outputs[complete]).groupby(sites).mean().to_numpy()
        return replace(self, inputs=self.inputs[complete[first]], outputs=means, numbers=None)

    def record(self, run: int, point: Record) -> Record:
        """A journal's line for one of the runs."""
        outputs = Outputs(self.outputs[run].tolist(), self.names, self.units)
        point = {key: value for key, value in point.items() if key != SEED}  # It had another.
        record = record_of(point, outputs) | {"reused": True}
        record |= {"rows": list(self.rows)} if self.rows else {}
        return record | ({"curves": self.curves[run]} if self.curves else {})


def read_runs(
    path: Path,
    own: Journal,
    by_name: bool,
    same_simulator: bool = False,
    ignored: Sequence[str] = (),
    cheap: Sequence[str] = (),
) -> EarlierRuns:
    """The runs in a VALUES.csv with its journal, or in any table of inputs and outputs.

    Args:
        path: The file.
        own: The journal that they are for. Its simulator, if it has one, must have made them.
        by_name: Whether that simulator takes its inputs by name, and not by position.
        same_simulator: Take them although the simulator differs.
        ignored: Columns of a table that are no outputs.
        cheap: Columns with a cheap model's results, which a table may have.
    """
    assert own.inputs is not None
    if not Journal.beside(path).exists():
        return _from_table(path, own, ignored, cheap)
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
    is_known = np.ravel((points[:, [own.inputs.index(n) for n in own.levels]] >= 0).all(axis=1))
    if not is_known.all():
        _log.warning("%d runs of %s have other labels, and are left out.", np.sum(~is_known), path)
    records = dict(itertools.compress(records.items(), is_known))
    first = next(iter(records.values()), {})
    curves = [record["curves"] for record in records.values()] if "curves" in first else []
    own.curve_files.copy_from(stored.curve_files, curves)
    return EarlierRuns(
        points[is_known],
        np.array([outputs_of(record, outputs) for record in records.values()]),
        outputs,
        first.get("units"),
        [record.get("carried") for record in records.values()],
        np.array(list(records), dtype=float),
        curves=curves,
        rows=first.get("rows", ()),
    )


def _from_table(
    path: Path, own: Journal, ignored: Sequence[str], cheap: Sequence[str]
) -> EarlierRuns:
    inputs, columns = own.inputs or [], read_named_columns(path, own.levels, own.carried)
    bookkeeping = _bookkeeping(columns)
    bare = {without_unit(name): name for name in columns}
    found = [name if name in columns else bare.get(without_unit(name)) for name in inputs]
    if missing := [name for name, match in zip(inputs, found, strict=True) if match is None]:
        raise InputError(
            f"{path} has no journal beside it, and no column {listing(map(repr, missing))}, so its "
            "runs cannot be told. Give a table with the inputs and the outputs of each run."
        )
    points = np.column_stack([columns.pop(str(name)) for name in found])
    own_cheap = {name: columns.pop(name) for name in cheap if name in columns}
    no_outputs = (*bookkeeping, *ignored)
    outputs = {name: values for name, values in columns.items() if name not in no_outputs}
    if unasked := [name for name in bookkeeping if name != "node" and name in columns]:
        _log.warning(
            "In %s, %s is taken for no output. If it is one, rename it.", path, listing(unasked)
        )
    if not outputs or not np.isfinite(points).all():
        raise InputError(
            f"{path} needs every input in every row, and a column for each output. Add them."
        )
    outputs, curves = outputs_in(outputs, [*inputs, *own.carried], path)
    keys = [
        own.curve_files.put({name: curve for name in curves if (curve := curves[name][run])})
        for run in range(len(points) * bool(curves))
    ]
    values = np.column_stack(list(outputs.values()))
    numbers = columns.get("node") if "node" in bookkeeping else None
    return EarlierRuns(points, values, list(outputs), numbers=numbers, cheap=own_cheap, curves=keys)


def _bookkeeping(columns: dict[str, Floats]) -> list[str]:
    """The runs' numbers and a rule's weights. An output may have one of their names too."""
    found: list[str] = [
        name
        for name in ("node", "row")
        if name in columns and (np.nan_to_num(columns[name]) % 1 == 0).all()
    ]
    follows_nodes = ("node", "weight") in itertools.pairwise(columns)
    if "weight" in columns and (follows_nodes or abs(columns["weight"].sum() - 1) < 1e-3):
        found.append("weight")
    return found


def _rounds_to(exact: Floats, shown: Floats) -> bool:
    """Whether each is within half a unit of the last digit that is shown."""
    decimals = [len(np.format_float_positional(cell).partition(".")[2]) for cell in shown]
    reach = np.maximum(0.51 * 0.1 ** np.array(decimals), 5e-3 * np.abs(exact))
    return bool((np.abs(exact - shown) <= reach).all())


def _is_close(shown: Floats, exact: Floats, scale: Floats) -> bool:
    """A run at 1.23 is no run at 1.2345, though the one is a rounding of the other."""
    return bool(
        (np.abs(shown - exact) <= 1e-5 * np.minimum(scale, np.abs(exact) + 1e-2 * scale)).all()
    )
