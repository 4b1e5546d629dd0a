"""Keeping a learner and the runs in its folder in step."""

import logging
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from learnquad.arrays import Ints
from learnquad.errors import InputError
from learnquad.learning import Learner
from learnquad.samples.columns import labelled
from learnquad.simulators import Runner
from learnquad.simulators.records.elsewhere import keep_elsewhere, runs_elsewhere
from learnquad.simulators.repeats import unused_nodes
from learnquad.simulators.running.failures import failure_summary
from learnquad.terminal import ProgressLine

_log = logging.getLogger(__name__)


class Session:
    """Tells a learner what a runner has stored, and has the runner do the learner's batches."""

    def __init__(self, learner: Learner, runner: Runner, values: Path) -> None:
        self._learner, self._runner, self._path = learner, runner, values
        self._size = len(learner.samples)
        self._line = ProgressLine()

    def recall(self, reuse: Sequence[Path], retry: bool) -> None:
        """Take in the stored runs, and those of other files.

        Args:
            retry: Run the rows again that failed before, or lacked an output.
        """
        values = self._runner.values
        for path in reuse:
            earlier, nodes = values.reuse(path)
            keep_elsewhere(self._path, values, earlier, nodes)
        if not values.accepted:  # The failures were the set-up's, and say nothing of their rows.
            for node in values.journal.failures.keys() - values.journal.unread.keys():
                values.journal.forget(node)
            values.journal.rewrite()
        if retry and (failed := self._incomplete()):
            self._run(failed, "Trying the failed runs again", again=True)
        self._tell()
        if self._learner.runs:
            _log.info("%d runs are already done.", self._learner.runs)

    def run(self, rows: Ints, progress: str) -> None:
        """Run a batch, and tell its values."""
        failures = self._run(self.nodes_for(rows), progress)
        summary = failure_summary(failures, self._path)
        if not self._runner.values.accepted:
            raise InputError(f"None of the first runs gave a value.\n{summary}")
        if failures:
            self.end_progress()
            _log.warning(
                "%d runs failed. A node is a row of the table, from 0.\n%s", len(failures), summary
            )
        self._tell()

    def nodes_for(self, rows: Ints) -> list[int]:
        """The numbers of the next runs at these rows."""
        journal = self._runner.values.journal
        if not self._learner.noisy:
            return rows.tolist()
        return unused_nodes(rows.tolist(), self._size, journal.finished.keys() | journal.failures)

    def end_progress(self) -> None:
        """Leave the line that a terminal keeps rewriting."""
        self._line.end()

    def _incomplete(self) -> list[int]:
        """The nodes whose runs failed, or gave a gap or a code."""
        values = self._runner.values
        gaps = [node for node in values.accepted if self._learner._lacks(values.outputs(node))]
        return [*(values.journal.failures.keys() - values.accepted), *values.disagreements(), *gaps]

    def _run(self, nodes: Iterable[int], progress: str, again: bool = False) -> dict[int, str]:
        def show(_: int = 0) -> None:
            self._line.show(f"{len(self._runner.values.accepted)} runs. {progress}")

        if progress and not self._line.is_visible:
            _log.info("%d runs. %s", self._learner.runs, progress)
        show()
        return self._runner.run(nodes, show, again)

    def _tell(self) -> None:
        """From scratch, since later runs may show that earlier ones were the odd ones out."""
        learner, values = self._learner, self._runner.values
        learner.forget()
        if nodes := sorted(values.accepted):
            outputs = pd.DataFrame(
                [values.outputs(node) for node in nodes], columns=values.output_names
            )
            learner.tell_rows(np.array(nodes) % self._size, outputs)
        if (elsewhere := runs_elsewhere(self._path)) is not None:
            points = labelled(elsewhere.inputs, values.journal.inputs or [], values.journal.levels)
            learner.tell(points, pd.DataFrame(elsewhere.outputs, columns=elsewhere.names))
        without_values = values.journal.failures.keys() | values.disagreements()
        failed = sorted(without_values - values.accepted.keys())
        if failed and learner.names:
            learner.tell_rows(np.array(failed) % self._size, np.full(len(failed), np.nan))
