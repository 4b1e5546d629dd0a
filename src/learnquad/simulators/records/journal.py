"""The append-only record beside VALUES.csv: which simulator gave which outputs for which inputs."""

import json
import math
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from learnquad.arrays import Floats
from learnquad.axes import MANY_POINTS
from learnquad.errors import InputError
from learnquad.names import default_output_names
from learnquad.simulators.records.curve_files import CurveFiles
from learnquad.simulators.repeats import SEED, seed_of
from learnquad.simulators.simulator import Design, Outputs, allowance_of, carried_by, levels_of
from learnquad.storage import check_stamp, stamp, write_text
from learnquad.tables.node_tables import is_rounding_of

Record: TypeAlias = dict[str, Any]
# Raise it when a file gives other curves or fields than before. Kept runs are then read again.
READER = 2


@dataclass
class Journal:
    """JSON lines: a header, then one line per run. Only a line with its line end counts.

    Attributes:
        simulator: The identity of the simulator.
        size: The number of nodes of the rule.
        finished: By node, the record of its successful run: ``inputs``, ``outputs`` and ``names``,
            and the files of any ``curves``.
        failures: By node, why its last run failed.
        inputs: The names of the inputs. Version 1 has none.
        reading: The options with which the outputs were read, unless they are the default.
        levels: The labels of each category, whose positions the records hold.
        carried: The names of the carried cells, which each record has as ``carried``.
        unread: By node, the record of a run that ended well, but whose output was not understood.
        unsure: By node, the record of a run during which the simulator changed.
    """

    path: Path
    simulator: dict[str, Any]
    size: int
    finished: dict[int, Record] = field(default_factory=dict)
    failures: dict[int, str] = field(default_factory=dict)
    inputs: list[str] | None = None
    reading: dict[str, Any] | None = None
    levels: dict[str, list[str]] = field(default_factory=dict)
    carried: list[str] = field(default_factory=list)
    unread: dict[int, Record] = field(default_factory=dict)
    unsure: dict[int, Record] = field(default_factory=dict)

    @staticmethod
    def beside(values: Path) -> Path:
        """Where the journal of a VALUES.csv lies."""
        return values.with_name(f"{values.name}.journal")

    @classmethod
    def read(cls, path: Path) -> "Journal":
        """Read all whole records. A damaged one only means that its node runs again."""
        first, *lines = path.read_bytes().split(b"\n")
        try:
            header = check_stamp(json.loads(first), "journal", path)
        except (json.JSONDecodeError, UnicodeDecodeError) as error:
            raise InputError(
                f"{path} has a damaged first line. Restore it, or move it away."
            ) from error
        journal = cls(path, header["simulator"], header["size"])
        journal.inputs, journal.reading = header.get("inputs"), header.get("reading")
        journal.levels, journal.carried = header.get("levels", {}), header.get("carried", [])
        for line in lines[:-1]:
            try:
                journal.note(json.loads(line))
            except (ValueError, KeyError, TypeError):
                continue
        return journal

    @property
    def records(self) -> dict[int, Record]:
        """Every run that ended well, whatever became of its outputs."""
        return self.unread | self.unsure | self.finished

    @cached_property
    def curve_files(self) -> CurveFiles:
        """Where the records' curves are."""
        return CurveFiles(self.path)

    def record_with_curves(self, point: Record, outputs: Outputs) -> Record:
        """A successful run's line, once its curves are on the disk."""
        curves = self.curve_files.put(outputs.curves)
        return record_of(point, outputs) | ({"curves": curves, "reader": READER} if curves else {})

    def rewrite(self) -> None:
        """Write the header and each node's last record anew, which drops a torn last line."""
        header = {**stamp("journal"), "simulator": self.simulator, "size": self.size}
        header |= {
            key: value
            for key in ("inputs", "reading", "levels", "carried")
            if (value := getattr(self, key))
        }
        records = self.records
        failed = [
            {"node": n, "failure": why} for n, why in self.failures.items() if n not in records
        ]
        lines = [header, *records.values(), *failed]
        write_text(self.path, "".join(json.dumps(line) + "\n" for line in lines))

    def append(self, record: Mapping[str, Any]) -> None:
        """Return only when the record is on the disk."""
        with self.path.open("ab") as file:
            file.write(json.dumps(record).encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())
        self.note(dict(record))

    def note(self, record: Record) -> None:
        """Take a record in, in place of its node's earlier one, without writing it."""
        if "failure" in record:
            shelf = self.unread if "inputs" in record else {}
        elif record["outputs"] and record["inputs"] and record["names"]:
            shelf = self.unsure if record.get("unsure") else self.finished
        else:
            return
        node = record["node"]
        if "inputs" in record:  # A failed retry does not take an earlier run's outputs away.
            self.forget(node)
        shelf[node] = record
        if "failure" in record:
            self.failures[node] = record["failure"]

    def forget(self, node: int) -> None:
        """Drop all that is known of a node, without writing."""
        for shelf in (self.finished, self.failures, self.unread, self.unsure):
            shelf.pop(node, None)

    def column_order(self, names: Sequence[str]) -> list[int] | None:
        """Where each of these inputs stands in the records. None if they are other inputs.

        Names that are only in another order are followed. A renamed column keeps its place.
        """
        if self.inputs is None:
            return list(range(len(names)))
        if sorted(self.inputs) == sorted(names):
            return [self.inputs.index(name) for name in names]
        moved = any(
            name in self.inputs and name != old
            for name, old in zip(names, self.inputs, strict=False)
        )
        return None if moved or len(names) != len(self.inputs) else list(range(len(names)))

    def belongs_to(self, points: Floats, names: Sequence[str] | None = None) -> bool:
        """Whether the runs were made at these points, which a spreadsheet may have rounded."""
        if not (records := self.finished or self.records):
            return True
        order = list(range(points.shape[1])) if names is None else self.column_order(names)
        recorded = np.array([record["inputs"] for record in records.values()])
        if order is None or self.size != len(points) or recorded.shape[1] != len(order):
            return False
        return is_rounding_of(points[np.array(list(records)) % self.size], recorded[:, order])

    def is_of(self, design: Design) -> bool:
        """Whether the runs were made at a design's points, with its labels and carried cells."""
        if not self.belongs_to(design.points, design.names):
            return False
        carried = (
            _are_same_cells(record.get("carried", []), point_of(design, node).get("carried", []))
            for node, record in self.finished.items()
        )
        return not self.finished or (self.levels == levels_of(design) and all(carried))

    def differences(self, identity: Mapping[str, Any]) -> list[str]:
        """In words, how a simulator differs from the one that made these runs."""
        changes = [
            f"{key} was {value}"
            for key, value in self.simulator.items()
            if key != "files" and identity.get(key) != value
        ]
        changes += [f"it had no {key}" for key in identity.keys() - self.simulator.keys()]
        before, now = self.simulator.get("files", {}), identity.get("files", {})
        if self.inputs is None:  # Version 1 knew fewer files, and by their last names.
            known = {(Path(name).name, digest) for name, digest in now.items()}
            changed = [name for name in before if (name, before[name]) not in known]
        else:
            # A path that the command names may come into being as an output of the runs.
            added = {
                name
                for name in now.keys() - before.keys()
                if name not in identity.get("command", "")
            }
            changed = [
                name
                for name in before
                if before[name] not in now.values() or now.get(name, before[name]) != before[name]
            ]
            # A function in memory reads more only if its code has changed, or if more is noticed.
            if "function" not in identity or "pointwise" in identity:
                changed += sorted(name for name in added if now[name] not in before.values())
        return changes + [f"{name} has changed" for name in changed]


def _are_same_cells(stored: Sequence[str], cells: Sequence[str]) -> bool:
    """Release 0.2.0 spelled the numbers and nulls of workbooks and parquet files otherwise."""

    def is_same(old: str, new: str) -> bool:
        with suppress(ValueError):
            return (
                old == new or (old, new) == ("nan", "") or ("e" in old and float(old) == float(new))
            )
        return not new and old in ("None", "NaT")

    return len(stored) == len(cells) and all(map(is_same, stored, cells))


def point_of(design: Design, node: int) -> Record:
    """The start of a node's line."""
    point = node % len(design.points)
    record = {"node": node, "inputs": design.points[point].tolist()}
    if carried := [cells[point] for cells in carried_by(design).values()]:
        record["carried"] = carried
    return record | ({SEED: seed_of(node)} if allowance_of(design).seeds else {})


def record_of(point: Record, outputs: Outputs) -> Record:
    """A successful run's line. An output that it did not give is null."""
    values = [value if math.isfinite(value) else None for value in outputs.values]
    names = outputs.names or default_output_names(len(outputs.values))
    record = point | {"outputs": values, "names": names}
    record |= {"units": outputs.units} if any(outputs.units or ()) else {}
    rows = list(outputs.rows) or [len(values)]
    return record | ({"rows": rows} if not outputs.names and max(rows) >= MANY_POINTS else {})


def signature(record: Record) -> tuple[tuple[str, str], ...]:
    """Each output's name, with its unit or its kind of curve. All runs must agree on them."""
    units = record.get("units") or [""] * len(record["names"])
    kinds = {name: unit and f"in {unit}" for name, unit in zip(record["names"], units, strict=True)}
    kinds |= {name: keys["kind"] for name, keys in record.get("curves", {}).items()}
    return tuple(sorted(kinds.items()))


def agreeing(records: Mapping[int, Record]) -> dict[int, Record]:
    """The records with the commonest signature. A tie goes to the earliest."""
    counts = Counter(map(signature, records.values()))
    usual = counts.most_common(1)[0][0] if counts else None
    return {node: record for node, record in records.items() if signature(record) == usual}


def outputs_of(record: Record, names: Sequence[str]) -> list[float]:
    """A run's outputs in this order, with NaN for one that it did not give."""
    values = dict(zip(record["names"], record["outputs"], strict=True))
    return [math.nan if values[name] is None else values[name] for name in names]


def units_of(record: Record, names: Sequence[str]) -> list[str] | None:
    """Theirs likewise, if it has any."""
    units = record.get("units")
    return [units[record["names"].index(name)] for name in names] if units else None
