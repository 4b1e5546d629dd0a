"""Learning in a folder: the runs are stored as they come, and the answers when they end."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from learnquad.arrays import Ints
from learnquad.campaign.designs import GrowingDesign, TableDesign
from learnquad.campaign.history_file import read_history, write_history
from learnquad.campaign.session import Session
from learnquad.errors import InputError
from learnquad.estimates.files import FILE_IN_FOLDER
from learnquad.estimates.learned import LearnedEstimate
from learnquad.learning import Learner
from learnquad.learning.loop import Loop
from learnquad.learning.stopping import Stopping
from learnquad.reports.answers import Answers, answers
from learnquad.reports.curves.entries import whole_outputs
from learnquad.reports.curves.files import write_all
from learnquad.reports.curves.profile import Profile
from learnquad.simulators import Command, Runner, Simulator
from learnquad.simulators.by_hand import ByHand
from learnquad.simulators.records.elsewhere import name_columns
from learnquad.simulators.records.journal import Journal
from learnquad.simulators.repeats import SEED, seed_of
from learnquad.simulators.simulator import Allowance
from learnquad.storage import write_json
from learnquad.tables import write_node_table

_VALUES = "values.csv"


class Campaign:
    """A learner whose runs and answers live in a folder, so that it can stop and go on.

    Attributes:
        waiting: How many runs the last call of `run` left in `next_file`, for want of a simulator.
    """

    def __init__(self, learner: Learner, folder: Path) -> None:
        if folder.is_file():
            raise InputError(f"{folder} is a file. Name a folder to write.")
        self._learner, self._folder, samples = learner, folder, learner.samples
        allowance = Allowance(gaps=True, repeats=learner.noisy)
        self._design = TableDesign(
            *learner.design(), samples.inputs.levels, samples.carried, allowance
        )
        if learner._source is not None:
            self._design = GrowingDesign.open(folder / "points.npz", self._design)
        self.next_file, self.page_file = folder / "next.csv", folder / "report.html"
        self.waiting = 0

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
        **running: Any,
    ) -> LearnedEstimate | None:
        """Go on from the stored runs until it is time to stop, or until runs are due by hand.

        Args:
            reuse: Files of earlier runs.
            retry_failed: Run the rows again that failed before.
            running: For `Runner`.

        Returns:
            None while the very first runs are waiting.
        """
        values_file, history_file = self._folder / _VALUES, self._folder / "history.json"
        seeds = self._has_seeds and isinstance(simulator, Command)
        design = replace(self._design, allowance=replace(self._design.allowance, seeds=seeds))
        name_columns(values_file)
        with Runner(design, simulator or ByHand(), values_file, **running) as runner:
            loop = Loop(self._learner, stopping, read_history(history_file))
            session = Session(self._learner, runner, values_file, design)
            session.recall(reuse, retry=retry_failed and simulator is not None)
            while True:
                batch = loop.next_rows(
                    runner.batch_multiple if simulator else running.get("jobs", 1)
                )
                write_history(history_file, loop.history)
                if simulator is None or not len(batch):
                    break
                session.run(batch, loop.progress())
            session.end_progress()
            self._hand_out(batch, session.nodes_for(batch))
        if not self.waiting:
            return loop.result()
        if not self._learner.names:
            return None
        advice = f"{self.waiting} more runs are waiting in {self.next_file.name}."
        return loop.result()._replace(status="waiting", advice=advice)

    def publish(self, estimate: LearnedEstimate, title: str) -> Answers:
        """Write the estimate, its figures and its page, and return the figures."""
        from learnquad.reports.answer_page import write_answer_page  # matplotlib is slow to import.

        estimate.save(self._folder / FILE_IN_FOLDER)
        figures = answers(estimate)
        curves = [Profile.of(estimate.only(part.name)) for part in estimate.parts if part.axis]
        for name, path in write_all(curves, self._folder / "outputs").items():
            whole_outputs(figures)[name]["file"] = str(path)
        write_json(self._folder / "result.json", "result", {"outputs": figures})
        write_answer_page(self.page_file, title, estimate, figures)
        return figures

    @property
    def _has_seeds(self) -> bool:
        """A column of the table keeps its name."""
        return self._learner.noisy and SEED not in self.columns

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


def stored_inputs(folder: Path) -> list[str]:
    """The names of the inputs that a folder's runs were given, in their order."""
    if not (path := Journal.beside(folder / _VALUES)).exists():
        return []
    journal = Journal.read(path)
    return (journal.inputs or []) if journal.records else []
