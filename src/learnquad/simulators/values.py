"""VALUES.csv: writing it as results arrive, and reading it for a rule."""

import logging
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from learnquad.errors import InputError, listing
from learnquad.simulators.journal import Journal
from learnquad.simulators.simulator import Design, Outputs, RunError, unused_name
from learnquad.storage import PathLike
from learnquad.tables import read_node_table, write_node_table

_log = logging.getLogger(__name__)


def read_values(path: PathLike, rule: Design, decimal: str | None = None) -> pd.DataFrame:
    """One row for each of `rule.points`. An incomplete set, or another rule's, is refused."""
    path, count = Path(path), len(rule.points)
    journal = Journal.read(Journal.beside(path)) if Journal.beside(path).exists() else None
    if journal is not None and not journal.belongs_to(rule.points):
        raise InputError(
            f"{path} holds the values of another rule, as {journal.path.name} shows. Give that "
            "rule, or run this one. If you replaced the values by hand, delete the journal."
        )
    names, numbers, values = read_node_table(path, decimal, allow_missing=True)
    if len(unknown := numbers[(numbers < 0) | (numbers >= count)]):
        raise InputError(
            f"{path} has node {listing(unknown)}, but the rule's nodes are 0 to {count - 1}. Use "
            "the numbers in the rule's column 'node'."
        )
    if len(missing := np.setdiff1d(np.arange(count), numbers[np.isfinite(values).all(axis=1)])):
        raise InputError(
            f"{path} has no finite value for {len(missing)} of {count} nodes: "
            f"{listing(missing, 20)}. The weights hold only for all nodes together. Run the rest, "
            "with the same `learnquad run` command if that made the file."
        )
    if journal is not None and _is_torn(path, journal):
        raise InputError(
            f"The last line of {path} is cut off. Repeat `learnquad run` to restore it."
        )
    return pd.DataFrame(values, columns=names)


class ValuesFile:
    """Keeps VALUES.csv in step with its journal. The caller holds the lock.

    Args:
        path: VALUES.csv.
        rule: The nodes to be run.
        simulator: Its identity.
        names: Of the outputs, instead of the simulator's own.
        same_simulator: Keep stored values although the identity has changed.
    """

    def __init__(
        self,
        path: Path,
        rule: Design,
        simulator: dict[str, Any],
        names: Sequence[str] | None = None,
        same_simulator: bool = False,
    ) -> None:
        self._path, self._names, self._points = path, names, rule.points
        self.journal = Journal(Journal.beside(path), simulator, len(self._points))
        if self.journal.path.exists():
            self._adopt(Journal.read(self.journal.path), same_simulator)
        elif path.exists() and path.stat().st_size:
            raise InputError(
                f"{path} exists, and has no journal to show which rule and simulator made it. "
                "Choose another output, or move it away."
            )
        self._keep_edits()
        self.journal.rewrite()
        self.rewrite()

    def add(self, node: int, outputs: Outputs) -> None:
        """Store a run, or raise `RunError` if its outputs do not match the earlier ones."""
        count, first = len(outputs.values), next(iter(self.journal.finished.values()), None)
        names = outputs.names or (["y"] if count == 1 else [f"y{k}" for k in range(1, count + 1)])
        expected = names if first is None else first["names"]
        if sorted(names) != sorted(expected) or len(set(names)) < count:
            raise RunError(
                f"it gave the outputs {listing(names)}, not once each {listing(expected)}"
            )
        by_name = dict(zip(names, outputs.values, strict=True))
        values = [by_name[name] for name in expected]
        inputs = self._points[node].tolist()
        self.journal.append({"node": node, "inputs": inputs, "outputs": values, "names": expected})
        if first is None:
            self.rewrite()
        else:
            with self._path.open("ab") as file:
                file.write(_line(node, values) + b"\n")

    def rewrite(self) -> None:
        """Write every finished run, in the order of the nodes."""
        if records := [self.journal.finished[node] for node in sorted(self.journal.finished)]:
            names = self._names or records[0]["names"]
            if len(set(names)) != len(records[0]["names"]) or len(set(names)) != len(names):
                raise InputError(
                    f"The simulator gives {len(records[0]['names'])} outputs. Give --outputs as "
                    f"many different names, not {listing(names)}. Finished runs are kept."
                )
            values = np.array([record["outputs"] for record in records])
            write_node_table(
                self._path, names, values, numbers=[record["node"] for record in records]
            )

    def _adopt(self, stored: Journal, same_simulator: bool) -> None:
        own = self.journal.simulator
        if not stored.belongs_to(self._points):
            cause = "another rule. Choose another output"
        elif stored.finished and stored.simulator != own and not same_simulator:
            changed = listing(
                f"{key} was {value}"
                for key, value in stored.simulator.items()
                if own.get(key) != value
            )
            cause = (
                f"another simulator, or an earlier version of it ({changed}). Choose another "
                "output or, if the change cannot affect those values, add --same-simulator"
            )
        else:
            self.journal.finished = stored.finished
            return
        if self._path.exists():
            raise InputError(f"{self._path} holds the values of {cause}.")
        kept = stored.path.rename(unused_name(stored.path, "old"))
        _log.warning("Starting anew. The earlier values are kept in %s.", kept)

    def _keep_edits(self) -> None:
        """Set aside a file with rows that the journal cannot restore."""
        if not self._path.exists():
            return
        rows = self._path.read_bytes().splitlines()[1:]
        own = {_line(node, record["outputs"]) for node, record in self.journal.finished.items()}
        if rows and _is_torn(self._path, self.journal):
            rows.pop()
        if not own.issuperset(rows):
            copy = shutil.copy(self._path, unused_name(self._path, "edited"))
            _log.warning("%s differs from its journal, and is kept as %s.", self._path, copy)
        if not own:
            self._path.unlink()


def _line(node: int, values: Sequence[float]) -> bytes:
    return ",".join(map(repr, [node, *values])).encode()


def _is_torn(path: Path, journal: Journal) -> bool:
    """Whether the file ends in the first part of a recorded line."""
    last = path.read_bytes().rpartition(b"\n")[2]
    lines = (_line(node, record["outputs"]) for node, record in journal.finished.items())
    return bool(last) and any(line.startswith(last) and line != last for line in lines)
