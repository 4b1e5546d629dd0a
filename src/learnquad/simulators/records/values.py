"""VALUES.csv: writing it as results arrive, and reading it for a rule."""

import logging
import shutil
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from learnquad.arrays import Ints
from learnquad.errors import InputError, listing
from learnquad.simulators.records.curve_files import CurveKeys
from learnquad.simulators.records.elsewhere import LooseRun
from learnquad.simulators.records.journal import (
    Journal,
    Record,
    agreeing,
    outputs_of,
    point_of,
    signature,
    units_of,
)
from learnquad.simulators.records.merging import Changes, Merger
from learnquad.simulators.records.output_names import chosen_names, column_names
from learnquad.simulators.records.resuming import adopt, read_anew, renew_curves, restore_curves
from learnquad.simulators.records.reuse import EarlierRuns, read_runs
from learnquad.simulators.repeats import SEED
from learnquad.simulators.simulator import (
    Design,
    Outputs,
    allowance_of,
    carried_by,
    levels_of,
    unused_name,
    with_large_rows_as_curves,
)
from learnquad.storage import PathLike
from learnquad.tables import read_node_table, write_node_table

# The first few runs may be the odd ones out.
_RUNS_TO_TRUST = 3

_log = logging.getLogger(__name__)


def read_values(path: PathLike, rule: Design, decimal: str | None = None) -> pd.DataFrame:
    """One row for each of `rule.points`. An incomplete set, or another rule's, is refused."""
    path, count = Path(path), len(rule.points)
    journal = Journal.read(Journal.beside(path)) if Journal.beside(path).exists() else None
    if journal is not None and not journal.is_of(rule):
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
        simulator: Its identity. Empty for runs that are made by hand.
        names: Of the outputs, instead of the simulator's own.
        same_simulator: Keep stored values although the identity has changed.
        by_name, reading: As in `Safeguards`.
        read_again: Gives a finished node's outputs under `reading`, or the reason why not.

    Attributes:
        accepted: By node, the records whose outputs agree with those of most runs.
        allowance: The design's.
    """

    def __init__(
        self,
        path: Path,
        rule: Design,
        simulator: dict[str, Any],
        names: Sequence[str] | None = None,
        same_simulator: bool = False,
        *,
        by_name: bool = False,
        reading: dict[str, Any] | None = None,
        read_again: Callable[[int], Outputs | str] | None = None,
    ) -> None:
        self._path, self._names, self._design = path, names, rule
        self.allowance = allowance_of(rule)
        self._by_name, self._same_simulator = by_name, same_simulator
        self.journal = Journal(Journal.beside(path), simulator, len(rule.points))
        self.journal.levels, self.journal.carried = levels_of(rule), list(carried_by(rule))
        self.journal.inputs, self.journal.reading = list(rule.names), reading
        if self.journal.path.exists():
            stored = Journal.read(self.journal.path)
            adopt(self.journal, stored, path, rule, by_name, same_simulator)
            self._keep_edits()
            if not simulator:
                self.journal.simulator, self.journal.reading = stored.simulator, stored.reading
            elif stored.reading != reading and read_again is not None:
                read_anew(self.journal, read_again)
            elif read_again is not None and "command" in simulator and reading:
                renew_curves(self.journal, read_again)
            restore_curves(self.journal, read_again or (lambda _: "there is no simulator"))
        elif path.exists() and path.stat().st_size:
            raise InputError(
                f"{path} exists, and has no journal to show which rule and simulator made it. "
                "Choose another output, or move it away."
            )
        self.journal.rewrite()
        self.rewrite()

    @property
    def output_names(self) -> list[str]:
        """As the user gave them, or else as the simulator did."""
        if not self.accepted:
            return []
        return chosen_names(self._usual, self._names) or self._usual["names"]

    @property
    def rows(self) -> list[int]:
        """The lengths of the vectors that unnamed outputs came in, if one is long."""
        return self._usual.get("rows", []) if self.accepted else []

    @property
    def in_doubt(self) -> list[int]:
        """The nodes that ran beside others while a shared file may have been written."""
        return [node for node, record in self.journal.records.items() if record.get("beside")]

    @property
    def shown_names(self) -> dict[str, str]:
        """From the simulator's names of the outputs to the user's."""
        own = self._usual["names"] if self.accepted else []
        return dict(zip(own, self.output_names, strict=True))

    @property
    def own_names(self) -> dict[str, str]:
        """The way back."""
        return {shown: own for own, shown in self.shown_names.items()}

    def shown_name(self, name: str) -> str:
        """What the user calls the output that the simulator calls so."""
        return self.shown_names[name]

    def outputs(self, node: int) -> list[float]:
        """An accepted node's outputs, in the order of `output_names`."""
        return outputs_of(self.accepted[node], self._usual["names"])

    def curves(self, node: int) -> CurveKeys:
        """The files of an accepted node's curves, by the user's names."""
        curves = self.accepted[node].get("curves", {})
        return {self.shown_name(name): keys for name, keys in curves.items()}

    def add(self, node: int, outputs: Outputs, **marks: bool) -> None:
        """Store a run. Outputs that differ in kind from most others are kept, but not used."""
        # A released version stored any number of outputs as text, and its files go on so.
        if not (self.accepted and len(self._usual["names"]) == len(outputs.values)):
            outputs = with_large_rows_as_curves(outputs)
        record = self.journal.record_with_curves(point_of(self._design, node), outputs)
        record |= {mark: True for mark in marks if marks[mark]}
        self.journal.append(record)
        self._name_reused_runs_like(record)
        usual = signature(self._usual) if self.accepted else None
        is_new = node in self.journal.finished and node not in self.accepted
        if is_new and signature(record) == usual:
            self.accepted[node] = record
            with self._path.open("ab") as file:
                file.write(_line(node, self.outputs(node)) + b"\n")
        else:
            self.rewrite()
        if len(self.accepted) >= _RUNS_TO_TRUST:
            self._check_names()

    def add_failure(self, node: int, reason: str, readable: bool = False) -> None:
        """Store why a run failed, and whether other options might read its output."""
        inputs = point_of(self._design, node) if readable else {}
        if not readable and node in self.journal.unread:  # Its folder is now the failed run's.
            self.journal.forget(node)
            self.journal.rewrite()
        self.journal.append({"node": node, "failure": reason, **inputs})

    def reuse(self, path: Path) -> tuple[EarlierRuns, Ints]:
        """Take the values of earlier runs at the same inputs. Returns them all, and their nodes."""
        earlier = self.read_reusable(path).averaged()
        changes = self.merge(earlier, path)
        self.store([(path, changes)])
        return earlier, earlier.nodes_among(self._design)

    def read_reusable(
        self, path: Path, loose: Sequence[LooseRun] = (), cheap: Sequence[str] = ()
    ) -> EarlierRuns:
        """A file's runs, with the outputs named as in the journal, or else as in the loose runs."""
        ignored = [SEED] * self.allowance.repeats
        earlier = read_runs(path, self.journal, self._by_name, self._same_simulator, ignored, cheap)
        known = self._usual["names"] if self.accepted else list(loose[0].outputs) if loose else []
        may_all_fail = bool(known and self.allowance.gaps and len(earlier.inputs))
        if not np.isfinite(earlier.outputs).any() and not may_all_fail:
            raise InputError(f"{path} holds no output of any run. Add the results to it.")
        if known:
            stored = [self._usual.get("curves", {})] if self.accepted else [r.curves for r in loose]
            curves = next(filter(None, stored), {})
            _require_alike(path, earlier.usual_curves, curves)
        if sorted(earlier.names) == sorted(self.output_names):
            own = self.own_names
            renamed = [{own[name]: keys for name, keys in run.items()} for run in earlier.curves]
            earlier = replace(earlier, names=[own[name] for name in earlier.names], curves=renamed)
        elif known and sorted(earlier.names) != sorted(known):
            raise InputError(
                f"{path} has the outputs {listing(earlier.names)}, not "
                f"{listing(self.output_names or known)}. Give its columns those names."
            )
        if earlier.units is None and self.accepted:  # A table has none.
            return replace(earlier, units=units_of(self._usual, earlier.names))
        return earlier

    def merge(
        self, earlier: EarlierRuns, path: Path, loose: list[LooseRun] | None = None
    ) -> Changes:
        """Take in a file's runs, without writing. Those that are at no node go to `loose`."""
        changes = Merger(self.journal, self._design, loose, earlier, str(path.resolve())).merge()
        self.accepted = agreeing(self.journal.finished)
        self._check_names()
        return changes

    def store(self, merged: Sequence[tuple[Path, Changes]]) -> None:
        """Write what was merged, and say what each file changed."""
        if any(changes.corrected for _, changes in merged):
            shutil.copy(self.journal.path, unused_name(self.journal.path, "old"))
        self.journal.rewrite()
        self.rewrite()
        for path, changes in merged:
            _log.info("%s has %d more runs.", path, changes.added - len(changes.corrected))
            if changes.corrected:
                _log.warning("%s corrects its earlier values: %s.", path, _some(changes.corrected))
            if changes.conflicts:
                _log.warning(
                    "%s conflicts with stored runs: %s. %s To correct a reused value, change it in "
                    "the file that it came from, and reuse that again.",
                    path,
                    _some(changes.conflicts),
                    "Both count, as repeats." if self.allowance.gaps else "The stored ones stay.",
                )

    def disagreements(self) -> dict[int, str]:
        """Why some finished runs are not accepted."""

        def named(record: Record) -> str:
            return listing(f"{name} {kind}".rstrip() for name, kind in signature(record))

        return {
            node: f"it gave the outputs {named(record)}, not {named(self._usual)}"
            for node, record in self.journal.finished.items()
            if node not in self.accepted
        }

    def withdraw_doubtful(self) -> list[int]:
        """Forget the runs that are `in_doubt`, and return their nodes."""
        for node in (nodes := self.in_doubt):
            self.journal.forget(node)
        self.rewrite()
        self.journal.rewrite()
        return nodes

    def clear_doubt(self) -> None:
        """Record that no file was shared after all."""
        if nodes := self.in_doubt:
            for node in nodes:
                del self.journal.records[node]["beside"]
            self.journal.rewrite()

    def finish(self) -> None:
        """Put the rows in order, and refuse names that do not fit the outputs."""
        self.rewrite()
        self._check_names()

    def rewrite(self) -> None:
        """Write every accepted run, in the order of the nodes."""
        self.accepted = agreeing(self.journal.finished)
        if nodes := sorted(self.accepted):
            values = np.array([self.outputs(node) for node in nodes])
            names = column_names(self._usual, self.output_names)
            write_node_table(self._path, names, values, numbers=nodes)
        else:
            self._path.unlink(missing_ok=True)

    @property
    def _usual(self) -> Record:
        return next(iter(self.accepted.values()))

    def _name_reused_runs_like(self, own: Record) -> None:
        """A table has the user's names and no units. Its runs must not disagree for that."""
        if not self.accepted or not all(run.get("reused") for run in self.accepted.values()):
            return
        shown = chosen_names(own, self._names) or own["names"]
        if self._usual.get("units") or sorted(shown) != sorted(self._usual["names"]):
            return
        renaming = dict(zip(shown, own["names"], strict=True))
        for record in self.accepted.values():
            record["names"] = [renaming[name] for name in record["names"]]
            record |= {"units": units_of(own, record["names"])} if "units" in own else {}
            record |= {"rows": own["rows"]} if "rows" in own else {}
            if "curves" in record:
                record["curves"] = {renaming[name]: keys for name, keys in record["curves"].items()}
        self.journal.rewrite()

    def _check_names(self) -> None:
        if self._names and self.accepted and not chosen_names(self._usual, self._names):
            by_rows = f", or one for each of its {len(self.rows)} vectors" * bool(self.rows)
            raise InputError(
                f"The simulator gives {len(self.output_names)} outputs. Give --outputs as many "
                f"different names{by_rows}, not {listing(self._names)}. Finished runs are kept."
            )

    def _keep_edits(self) -> None:
        """Set aside a file with rows that the journal cannot restore."""
        if not self._path.exists():
            return
        rows = self._path.read_bytes().splitlines()[1:]
        if rows and _is_torn(self._path, self.journal):
            rows.pop()
        if not set(_lines(self.journal)).issuperset(rows):
            copy = shutil.copy(self._path, unused_name(self._path, "edited"))
            _log.warning("%s differs from its journal, and is kept as %s.", self._path, copy)


def _require_alike(path: Path, theirs: CurveKeys, own: CurveKeys) -> None:
    found, wanted = (sorted(keys["kind"] for keys in curves.values()) for curves in (theirs, own))
    if found != wanted:
        raise InputError(
            f"The curves and fields of {path} ({listing(found) or 'none'}) are not those of the "
            f"stored runs ({listing(wanted) or 'none'}). Its runs cannot be reused."
        )


def _some(cases: list[str]) -> str:
    return "; ".join(cases[:3]) + f"; and {len(cases) - 3} more" * (len(cases) > 3)


def _lines(journal: Journal) -> list[bytes]:
    records = agreeing(journal.finished)
    names = next(iter(records.values()))["names"] if records else []
    return [_line(node, outputs_of(record, names)) for node, record in records.items()]


def _line(node: int, values: Sequence[float]) -> bytes:
    return ",".join(map(repr, [node, *values])).encode()


def _is_torn(path: Path, journal: Journal) -> bool:
    """Whether the file ends in the first part of a recorded line."""
    last = path.read_bytes().rpartition(b"\n")[2]
    return bool(last) and any(line.startswith(last) and line != last for line in _lines(journal))
