"""The append-only record beside VALUES.csv: which simulator gave which outputs for which inputs."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from learnquad.arrays import Floats
from learnquad.errors import InputError
from learnquad.storage import check_stamp, stamp, write_text
from learnquad.tables.node_tables import is_rounding_of


@dataclass
class Journal:
    """JSON lines: a header, then one line per run. Only a line with its line end counts.

    Attributes:
        simulator: The identity of the simulator.
        size: The number of nodes of the rule.
        finished: By node, the record of its successful run: ``inputs``, ``outputs`` and ``names``.
        failures: By node, why its last run failed.
    """

    path: Path
    simulator: dict[str, Any]
    size: int
    finished: dict[int, dict[str, Any]] = field(default_factory=dict)
    failures: dict[int, str] = field(default_factory=dict)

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
        for line in lines[:-1]:
            try:
                journal._note(json.loads(line))
            except (ValueError, KeyError, TypeError):
                continue
        return journal

    def rewrite(self) -> None:
        """Write the header and the finished runs anew, which drops a torn last line."""
        header = {**stamp("journal"), "simulator": self.simulator, "size": self.size}
        write_text(
            self.path,
            "".join(json.dumps(line) + "\n" for line in [header, *self.finished.values()]),
        )
        self.failures.clear()

    def append(self, record: Mapping[str, Any]) -> None:
        """Return only when the record is on the disk."""
        with self.path.open("ab") as file:
            file.write(json.dumps(record).encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())
        self._note(dict(record))

    def belongs_to(self, points: Floats) -> bool:
        """Whether the runs were made at these points, which a spreadsheet may have rounded."""
        if not self.finished:
            return True
        recorded = np.array([record["inputs"] for record in self.finished.values()])
        return self.size == len(points) and is_rounding_of(points[list(self.finished)], recorded)

    def _note(self, record: dict[str, Any]) -> None:
        if "failure" in record:
            self.failures[record["node"]] = record["failure"]
        elif record["outputs"] and record["inputs"] and record["names"]:
            self.finished[record["node"]] = record
            self.failures.pop(record["node"], None)
