"""Keeping a learner and the runs in its folder in step."""

import logging
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from learnquad.arrays import Ints
from learnquad.campaign.designs import TableDesign
from learnquad.campaign.runs_file import write_runs
from learnquad.errors import InputError, listing
from learnquad.learning import Learner
from learnquad.simulators import Runner
from learnquad.simulators.records.elsewhere import LooseRun, read_loose_runs, write_loose_runs
from learnquad.simulators.records.gathering import RunOutputs, gathered
from learnquad.simulators.records.merging import NO_VALUE
from learnquad.simulators.repeats import unused_nodes
from learnquad.simulators.running.failures import failure_summary
from learnquad.simulators.running.runner import Feed
from learnquad.simulators.simulator import Allowance
from learnquad.terminal import ProgressLine

_log = logging.getLogger(__name__)


class Session:
    """Tells a learner what a runner has stored, and has the runner do the learner's batches."""

    def __init__(
        self,
        learner: Learner,
        runner: Runner,
        values: Path,
        design: TableDesign | None = None,
        line: ProgressLine | None = None,
    ) -> None:
        self._learner, self._runner, self._path = learner, runner, values
        self._design = design or TableDesign(*learner.design(), {}, {}, Allowance())
        self._size = len(self._design.points)
        self._line, self._loose = line or ProgressLine(), read_loose_runs(values)
        self._rows: dict[int, int] = {}  # Of the nodes that the learner has asked for
        self._progress = ""

    def recall(self, reuse: Sequence[Path], retry: bool) -> None:
        """Take in the stored runs, and those of other files.

        Args:
            retry: Run the rows again that failed before, or lacked an output.
        """
        values = self._runner.values
        if not values.accepted:  # The failures were the set-up's, and say nothing of their rows.
            for node, reason in list(values.journal.failures.items()):
                if node not in values.journal.unread and reason != NO_VALUE:
                    values.journal.forget(node)
            values.journal.rewrite()
        if reuse:
            self._reuse(reuse)
        if retry and (failed := self._incomplete()):
            self._run(failed, "Trying the failed runs again", again=True)
        self._tell()
        if self._learner.runs:
            _log.info("%d runs are already done.", self._learner.runs)

    def run(self, rows: Ints, progress: str, feed: Feed | None = None) -> None:
        """Run a batch and all that a feed adds to it, and tell their values."""
        failures = self._run(self.nodes_for(rows), progress, feed=feed)
        summary = failure_summary(failures, self._path)
        if not self._runner.values.accepted:
            raise InputError(f"None of the first runs gave a value.\n{summary}")
        if failures:
            self.end_progress()
            numbering = " A node is a row of the table, from 0." * (
                self._learner.study.source is None
            )
            _log.warning("%d runs failed.%s\n%s", len(failures), numbering, summary)
        self._tell()

    def nodes_for(self, rows: Ints, taken: Iterable[int] = ()) -> list[int]:
        """The numbers of the next runs at these rows. Those that are `taken` are still to end."""
        journal = self._runner.values.journal
        nodes = self._design.numbers_of(self._learner, rows).tolist()
        if self._learner.noisy:
            nodes = unused_nodes(nodes, self._size, {*journal.finished, *journal.failures, *taken})
        self._rows.update(zip(nodes, rows.tolist(), strict=True))
        self._runner.may_raise |= {n for n in nodes if self._rows[n] in self._learner.study.probes}
        return nodes

    def catch_up(self, pending: Iterable[int]) -> None:
        """Tell what has ended so far, and which nodes are still to end."""
        self._tell()
        # A learner is told no failures until it knows the outputs. They must not be asked again.
        untold = () if self._learner.names else self._runner.values.journal.failures
        rows = [self._rows[node] for node in {*pending, *untold} if node in self._rows]
        self._learner.study.runs.expect(
            self._learner.study.points_at(np.array(rows, dtype=np.int64))
        )

    def show(self, progress: str) -> None:
        """The latest figures, on the line that is kept up to date or else in the log."""
        if progress and progress != self._progress and not self._line.is_visible:
            _log.info("%d runs. %s", self._learner.runs, progress)
        self._progress = progress
        self._show_count()

    def end_progress(self) -> None:
        """Leave the line that a terminal keeps rewriting."""
        self._line.end()

    def write_runs(self, path: Path) -> None:
        """All that are stored, as one table."""
        write_runs(path, self._design, self._runner.values, self._loose)

    def _reuse(self, paths: Sequence[Path]) -> None:
        """Nothing is stored until the learner has taken every file."""
        values, merged, table = self._runner.values, [], self._learner.study.inputs
        cheap = [table.samples.names[column] for column in table.cheap]
        for path in paths:
            loose = [run.renamed(values.own_names) for run in self._loose]
            earlier = values.read_reusable(path, loose, cheap)
            merged.append((path, values.merge(earlier, path, loose)))
            self._loose = [run.renamed(values.shown_names) for run in loose]
            try:
                self._tell()
            except InputError as error:
                raise InputError(f"{path}: {error} Nothing of it is stored.") from error
        write_loose_runs(self._path, self._loose)
        values.store(merged)

    def _incomplete(self) -> list[int]:
        """The nodes whose runs failed, or gave a gap or a code."""
        values, with_gaps = self._runner.values, self._learner.study.runs.with_gaps
        gaps = [
            n for n in values.accepted if np.isnan(with_gaps(np.array(values.outputs(n)))).any()
        ]
        return [*(values.journal.failures.keys() - values.accepted), *values.disagreements(), *gaps]

    def _run(
        self, nodes: Iterable[int], progress: str, again: bool = False, feed: Feed | None = None
    ) -> dict[int, str]:
        self._progress = ""
        self.show(progress)
        return self._runner.run(nodes, self._show_count, again, feed)

    def _show_count(self, _: int = 0) -> None:
        self._line.show(f"{len(self._runner.values.accepted)} runs. {self._progress}")

    def _tell(self) -> None:
        """From scratch, since later runs may show that earlier ones were the odd ones out."""
        learner, values = self._learner, self._runner.values
        nodes, shown = sorted(values.accepted), values.shown_names
        loose = [run.renamed(shown) for run in self._loose]
        outputs, axes = self._gathered(nodes, loose)
        learner.study.start_over(axes, values.rows)
        if nodes:
            own = outputs.of_runs(range(len(nodes)))
            self._design.tell(learner, np.array(nodes) % self._size, own)
        by_columns: dict[tuple[str, ...], list[int]] = {}  # Some have a cheap model's too.
        for place, run in enumerate(loose):
            by_columns.setdefault(tuple(run.inputs), []).append(place)
        for places in by_columns.values():
            inputs = pd.DataFrame([loose[place].inputs for place in places])
            learner.tell(inputs, outputs.of_runs([len(nodes) + place for place in places]))
        without_values = values.journal.failures.keys() | values.disagreements()
        failed = sorted(without_values - values.accepted.keys())
        if failed and learner.names:
            self._design.tell(learner, np.array(failed) % self._size, np.full(len(failed), np.nan))

    def _gathered(self, nodes: list[int], loose: list[LooseRun]) -> RunOutputs:
        """All together, so that their curves get one axis."""
        values = self._runner.values
        names = values.output_names or (list(loose[0].outputs) if loose else [])
        if odd := [run for run in loose if set(run.outputs) != set(names)]:
            raise InputError(
                f"These runs have the outputs {listing(sorted(odd[0].outputs))}, but the earlier "
                f"ones {listing(names)}."
            )
        rows = [*map(values.outputs, nodes), *([run.outputs[n] for n in names] for run in loose)]
        curves = [*map(values.curves, nodes), *(run.curves for run in loose)]
        numbers, files = np.reshape(rows, (len(rows), len(names))), values.journal.curve_files
        return gathered(names, numbers, curves, files, self._learner.study.runs.with_gaps)
