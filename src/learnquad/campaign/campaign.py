"""Learning in a folder: the runs are stored as they come, and the answers when they end."""

import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from learnquad.answers.estimate import LearnedEstimate
from learnquad.answers.files import FILE_IN_FOLDER
from learnquad.answers.for_reports import answers_of
from learnquad.answers.origin import Origin
from learnquad.arrays import Ints
from learnquad.campaign.designs import GrowingDesign, TableDesign
from learnquad.campaign.history_file import read_history, write_history
from learnquad.campaign.keeping_busy import Reserve, first_batch
from learnquad.campaign.live import LiveFunction
from learnquad.campaign.session import Session
from learnquad.errors import InputError
from learnquad.learning import Learner
from learnquad.learning.loop import Loop
from learnquad.learning.stopping import Stopping
from learnquad.reports.as_json import as_json, study_as_json
from learnquad.reports.curves.files import write_all
from learnquad.reports.extras import if_it_can_be_written
from learnquad.reports.schema import Answers
from learnquad.simulators import Command, Runner, Simulator
from learnquad.simulators.by_hand import ByHand
from learnquad.simulators.records.elsewhere import name_columns
from learnquad.simulators.records.journal import Journal
from learnquad.simulators.repeats import SEED, seed_of
from learnquad.simulators.simulator import Allowance
from learnquad.simulators.umbridge import without_login
from learnquad.storage import write_json
from learnquad.tables import write_node_table
from learnquad.terminal import ProgressLine

_VALUES, _RUNS, _HISTORY = "values.csv", "runs.csv", "history.json"

_log = logging.getLogger(__name__)


class Campaign:
    """A learner whose runs and answers live in a folder, so that it can stop and go on.

    Args:
        inputs, command: Their files and the command line, for the page.

    Attributes:
        waiting: How many runs the last call of `run` left in `next_file`, for want of a simulator.
        has_page: Whether `publish` could write `page_file`.
    """

    def __init__(self, learner: Learner, folder: Path, inputs: str = "", command: str = "") -> None:
        if folder.is_file():
            raise InputError(f"{folder} is a file. Name a folder to write.")
        self._learner, self._folder, samples = learner, folder, learner.samples
        allowance = Allowance(gaps=True, repeats=learner.noisy)
        self._design = TableDesign(
            *learner.design(), samples.inputs.levels, samples.carried, allowance
        )
        if learner.study.source is not None:
            self._design = GrowingDesign.open(folder / "points.npz", self._design)
        self.next_file, self.page_file = folder / "next.csv", folder / "report.html"
        self.waiting, self.has_page = 0, False
        self._inputs_name, self._command = inputs, without_login(command)

    @property
    def columns(self) -> list[str]:
        """The names that a simulator is given: its inputs, then the carried text."""
        return [*self._design.names, *self._design.carried]

    @property
    def placeholders(self) -> list[str]:
        """What a `Command` or a job by hand gets: the `columns`, and any seed."""
        return self.columns + [SEED] * self._has_seeds

    def run(
        self,
        simulator: Simulator | None,
        stopping: Stopping,
        reuse: Sequence[Path] = (),
        retry_failed: bool = False,
        keep_busy: bool = False,
        line: ProgressLine | None = None,
        **running: Any,
    ) -> LearnedEstimate | None:
        """Go on from the stored runs until it is time to stop, or until runs are due by hand.

        Args:
            reuse: Files of earlier runs.
            retry_failed: Run the rows again that failed before.
            keep_busy: Start a run whenever a worker is free, and not in batches.
            line: For the progress.
            running: For `Runner`.

        Returns:
            None while the very first runs are waiting.
        """
        if keep_busy and simulator is None:
            raise InputError("--keep-busy needs a simulator to run. Name one, or leave it out.")
        values_file = self._folder / _VALUES
        seeds = self._has_seeds and isinstance(simulator, Command)
        design = replace(self._design, allowance=replace(self._design.allowance, seeds=seeds))
        name_columns(values_file)
        with ExitStack() as exits:
            runner = exits.enter_context(
                Runner(design, simulator or ByHand(), values_file, **running)
            )
            if isinstance(simulator, LiveFunction):
                is_due = not (self._learner.noisy or running.get("same_simulator"))
                exits.enter_context(simulator.checked(runner, values_file, reuse, is_due))
            loop = Loop(self._learner, stopping, read_history(self._folder / _HISTORY))
            session = Session(self._learner, runner, values_file, design, line)
            session.recall(reuse, retry=retry_failed and simulator is not None)
            exits.callback(self._write, _RUNS, session.write_runs)  # Also after an error
            if simulator is None:
                batch = self._next_batch(loop, running.get("jobs", 1))
            elif keep_busy:
                batch = self._keep_busy(loop, session, runner)
            else:
                batch = self._in_batches(loop, session, runner)
            session.end_progress()
            self._hand_out(batch, session.nodes_for(batch))
            named = _in_words(runner.values.journal.simulator)
            origin = Origin.now(named, self._learner.seed, self._inputs_name, self._command)
        if self.waiting and not self._learner.names:
            return None
        estimate = loop.result()._replace(_origin=origin)
        advice = f"{self.waiting} more runs are waiting in {self.next_file.name}."
        return estimate._replace(status="waiting", advice=advice) if self.waiting else estimate

    def publish(self, estimate: LearnedEstimate, title: str) -> Answers:
        """Write the estimate, its answers and its page as far as possible. Returns the answers."""
        from learnquad.reports.answer_page import write_answers  # matplotlib is slow to import.

        answers = answers_of(estimate)
        self._write(FILE_IN_FOLDER, estimate.save)  # Now, with the held-out scores
        write_all(answers.outputs, self._folder / "outputs")
        result = {"outputs": as_json(answers), "study": study_as_json(answers)}
        self._write("result.json", partial(write_json, kind="result", content=result))
        page = partial(write_answers, title=title, answers=answers)
        self.has_page = self._write(self.page_file.name, page) is not None
        return answers

    def _write(self, name: str, write: Callable[[Path], object]) -> object:
        return if_it_can_be_written(self._folder / name, partial(write, self._folder / name))

    @property
    def _has_seeds(self) -> bool:
        """A column of the table keeps its name."""
        return self._learner.noisy and SEED not in self.columns

    def _in_batches(self, loop: Loop, session: Session, runner: Runner) -> Ints:
        while len(batch := self._next_batch(loop, runner.batch_multiple)):
            session.run(batch, loop.progress())
        if (share := runner.workload.notable_idle_share) is not None:
            session.end_progress()
            _log.warning(
                "The workers idled %.0f %% of the time, waiting for the last runs of each batch. "
                "To start a run whenever one is free, add --keep-busy, or in Python "
                "keep_busy=True.",
                100 * share,
            )
        return batch

    def _keep_busy(self, loop: Loop, session: Session, runner: Runner) -> Ints:
        """The runs that were still going at a stop may call for another round."""

        def note_progress() -> None:
            write_history(self._folder / _HISTORY, loop.history.lines)
            session.show(loop.progress())

        while len(batch := self._next_batch(loop, least=first_batch(runner.batch_multiple))):
            reserve = Reserve(loop, session, runner, note_progress)
            session.run(batch, loop.progress(), reserve)
            if reserve.error is not None:
                raise reserve.error
        return batch

    def _next_batch(self, loop: Loop, side_by_side: int = 1, least: int = 0) -> Ints:
        batch = loop.next_rows(side_by_side, least)
        write_history(self._folder / _HISTORY, loop.history.lines)
        return batch

    def _hand_out(self, batch: Ints, nodes: list[int]) -> None:
        self.waiting = len(batch)
        if not self.waiting:
            self.next_file.unlink(missing_ok=True)
            return
        inputs = self._learner.inputs_at(batch).astype(object)
        carried = [cells[batch] for cells in self._design.carried.values()]
        seeds = [np.array([seed_of(node) for node in nodes], dtype=object)] * self._has_seeds
        cells = np.column_stack([inputs, *carried, *seeds])
        write_node_table(self.next_file, self.placeholders, cells, numbers=nodes)


def _in_words(identity: dict[str, Any]) -> str:
    """A simulator. A page may be passed on, so it shows no server's password."""
    if "umbridge" in identity:
        return f"the UM-Bridge server {without_login(identity['umbridge'])}"
    if "function" in identity:
        return f"the Python function {identity['function']}"
    return identity.get("command") or ", ".join(f"{key} {own}" for key, own in identity.items())


def stored_inputs(folder: Path) -> list[str]:
    """The names of the inputs that a folder's runs were given, in their order."""
    if not (path := Journal.beside(folder / _VALUES)).exists():
        return []
    journal = Journal.read(path)
    return (journal.inputs or []) if journal.records else []
