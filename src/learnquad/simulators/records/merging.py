"""Adding a file's runs to those that are stored, in memory.

A run that is there already is not added again, so a command can be repeated. One that its own file
now gives differently is corrected. Any other is one more run, as it is to `Learner.tell`.
"""

import math
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from learnquad.errors import listing
from learnquad.samples.columns import labelled
from learnquad.samples.lookup import RowIndex
from learnquad.simulators.records.elsewhere import LooseRun
from learnquad.simulators.records.journal import Journal, agreeing, outputs_of, point_of
from learnquad.simulators.records.reuse import EarlierRuns
from learnquad.simulators.repeats import unused_nodes
from learnquad.simulators.simulator import Design, allowance_of

NO_VALUE = "it has no value in a reused file"
# Values from two files are one run's if a spreadsheet's rounding explains their difference.
_ROUNDING = 1e-5


class _Stored(NamedTuple):
    """A run at hand: a node of the journal, or a loose one."""

    place: int | LooseRun
    outputs: list[float]
    origin: dict[str, Any]


@dataclass
class Changes:
    """What a file brought. Corrections and conflicts are in words."""

    added: int = 0
    corrected: list[str] = field(default_factory=list)
    conflicts: list[str] = field(default_factory=list)


class Merger:
    """Takes in the runs of one file.

    Args:
        loose: The runs that belong to no node. None for a rule, which has no use for such.
    """

    def __init__(
        self,
        journal: Journal,
        design: Design,
        loose: list[LooseRun] | None,
        earlier: EarlierRuns,
        file: str,
    ) -> None:
        self._journal, self._design, self._loose = journal, design, loose
        self._earlier, self._file, self._allowance = earlier, file, allowance_of(design)
        self._succeeded = earlier.succeeded(self._allowance.gaps)
        self._changes = Changes()

    def merge(self) -> Changes:
        """Change the journal and the loose runs, and write neither."""
        points = self._earlier.nodes_among(self._design).tolist()
        groups: defaultdict[Hashable, list[int]] = defaultdict(list)
        # Successes first, so that a node has a value if any run at its point gave one.
        for run in np.argsort(~self._succeeded, kind="stable").tolist():
            groups[points[run] if points[run] >= 0 else self._key(self._inputs(run))].append(run)
        stored = self._stored()
        for key, runs in groups.items():
            at_hand = stored[key]
            unknown = [run for run in runs if not self._take_twin(run, at_hand)]
            for run in unknown:
                if not self._corrects(run, at_hand) and self._differs(run, at_hand):
                    self._changes.conflicts.append(self._in_words(run, at_hand[0]))
                self._add(run, key if isinstance(key, int) else None)
        return self._changes

    def _stored(self) -> defaultdict[Hashable, list[_Stored]]:
        """By the number of their point or, if they are at none, by their inputs."""
        journal, names = self._journal, self._earlier.names
        stored: defaultdict[Hashable, list[_Stored]] = defaultdict(list)
        for node, record in agreeing(journal.finished).items():
            # Release 0.2.0 did not keep the file, so any may correct its runs.
            origin = {"file": self._file if record.get("reused") else None, "node": node}
            run = _Stored(node, outputs_of(record, names), record.get("origin", origin))
            stored[node % journal.size].append(run)
        for node in journal.failures.keys() - journal.records.keys():
            origin = {"file": None, "node": node}
            stored[node % journal.size].append(_Stored(node, [math.nan] * len(names), origin))
        for loose, point in zip(self._loose or (), self._loose_points(), strict=True):
            outputs, origin = [loose.outputs[n] for n in names], {"file": self._file} | loose.origin
            key = point if point >= 0 else self._key(loose.inputs)
            stored[key].append(_Stored(loose, outputs, origin))
        return stored

    def _loose_points(self) -> list[int]:
        """The number of each loose run's point, or -1."""
        if not self._loose:
            return []
        inputs = pd.DataFrame([self._key(run.inputs) for run in self._loose])
        for name, labels in self._journal.levels.items():
            place = (self._journal.inputs or []).index(name)
            inputs[place] = pd.Index(labels).get_indexer(pd.Index(inputs[place]))
        return RowIndex(self._design.points).find(inputs.to_numpy(float)).tolist()

    def _take_twin(self, run: int, at_hand: list[_Stored]) -> bool:
        """Whether the run is stored already. Each stored run is the twin of only one."""
        outputs = np.where(np.isfinite(own := self._earlier.outputs[run]), own, np.nan)
        for place, stored in enumerate(at_hand):
            rounding = 0.0 if stored.origin["file"] == self._file else _ROUNDING
            agrees = np.allclose(outputs, stored.outputs, rounding, atol=0, equal_nan=True)
            if agrees and self._may_be_one(run, stored):
                del at_hand[place]
                return True
        return False

    def _corrects(self, run: int, at_hand: list[_Stored]) -> bool:
        """Drop the run that this one replaces: its file's earlier value, or a failure."""
        is_numbered = self._number(run) is not None
        if self._allowance.repeats and not is_numbered:
            return False
        for place, stored in enumerate(at_hand):
            has_failed = np.isnan(stored.outputs).all()
            if (has_failed or stored.origin["file"] == self._file) and self._may_be_one(
                run, stored
            ):
                del at_hand[place]
                self._changes.corrected += [self._in_words(run, stored)] * (not has_failed)
                if isinstance(stored.place, int):
                    self._journal.forget(stored.place)
                elif self._loose is not None:
                    self._loose.remove(stored.place)
                return True
        return False

    def _differs(self, run: int, at_hand: list[_Stored]) -> bool:
        return bool(at_hand and self._succeeded[run] and not self._allowance.repeats)

    def _may_be_one(self, run: int, stored: _Stored) -> bool:
        """A noisy simulator's runs at one point are told apart by their numbers."""
        numbers = {self._number(run), stored.origin.get("node")}
        return not self._allowance.repeats or None in numbers or len(numbers) == 1

    def _add(self, run: int, point: int | None) -> None:
        earlier = self._earlier
        origin = {"file": self._file, "node": self._number(run)}
        node = None if point is None else self._free_node(point, self._number(run))
        if node is not None and self._succeeded[run]:
            record = earlier.record(run, point_of(self._design, node))
            self._journal.note(record | {"origin": origin})
        elif self._loose is None:
            return
        elif node is not None:
            self._journal.note({"node": node, "failure": NO_VALUE})
        else:
            outputs = dict(zip(earlier.names, earlier.outputs[run].tolist(), strict=True))
            inputs = self._inputs(run, point)
            self._loose.append(LooseRun(inputs, outputs, origin, earlier.curves_of(run)))
        self._changes.added += 1

    def _free_node(self, point: int, number: int | None) -> int | None:
        journal = self._journal
        used = journal.finished.keys() | (journal.failures.keys() - journal.unread.keys())
        if not self._allowance.repeats:
            return None if point in used else point
        if number is not None and number % journal.size == point and number not in used:
            return number
        return unused_nodes([point], journal.size, used)[0]

    def _number(self, run: int) -> int | None:
        numbers = self._earlier.numbers
        return int(numbers[run]) if numbers is not None and numbers[run] >= 0 else None

    def _inputs(self, run: int, point: int | None = None) -> dict[str, Any]:
        """By name. At a point of the design they have all its digits."""
        journal, names = self._journal, self._journal.inputs or []
        codes = self._earlier.inputs[run] if point is None else self._design.points[point]
        values = labelled(codes[None], names, journal.levels)[0].tolist()
        cheap = {name: float(own[run]) for name, own in self._earlier.cheap.items()}
        given = {name: value for name, value in cheap.items() if math.isfinite(value)}
        return dict(zip(names, values, strict=True)) | (given if point is None else {})

    def _key(self, inputs: dict[str, Any]) -> Hashable:
        return tuple(inputs.get(name) for name in self._journal.inputs or ())

    def _in_words(self, run: int, stored: _Stored) -> str:
        point = listing((f"{name}={value}" for name, value in self._inputs(run).items()), 3)
        return (
            f"{listing(self._earlier.outputs[run], 3)} for {listing(stored.outputs, 3)} at {point}"
        )
