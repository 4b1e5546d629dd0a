"""Keeping a multirun going when one of joblib's workers is killed.

joblib answers a dead worker by ending all the others. So each job notes its start and its end, and
the multirun is launched again. A job that was cut off then gets a process of its own, where a
second death, as from lack of memory, harms no other job.
"""

import json
import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from learnquad.errors import InputError
from learnquad.experiment.settings import Job
from learnquad.storage import fingerprint, write_text
from learnquad.terminal import show_log

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Roster:
    """A file in `folder` for each job of one multirun that started, and one with its score."""

    folder: Path

    def work(self, task: Callable[[Job], Any], job: Job) -> Any:
        """Do a job in a worker, unless an earlier launch has. Returns its score."""
        started = self.folder / fingerprint(job.overrides)
        finished = started.with_suffix(".finished")
        if not finished.exists():
            was_cut_off = started.exists()
            started.touch()
            write_text(finished, json.dumps(_alone(task, job) if was_cut_off else task(job)))
        return json.loads(finished.read_text())

    def launch(self, multirun: Callable[[], object]) -> None:
        """Launch, and again after each death, for as long as that gets further."""
        while True:
            before = set(self.folder.iterdir())
            try:
                multirun()
                return
            except BrokenProcessPool as error:
                if set(self.folder.iterdir()) == before:
                    raise InputError(
                        "The workers die before they get any further. If memory is short, lower "
                        "hydra.launcher.n_jobs. The same command continues from here."
                    ) from error
                _log.warning("A worker was killed. Going on with the unfinished jobs.")


def _alone(task: Callable[[Job], object], job: Job) -> object:
    with ProcessPoolExecutor(1, initializer=show_log) as process:
        try:
            return process.submit(task, job).result()
        except BrokenProcessPool:
            message = f"The job {' '.join(job.overrides)} was killed again. Is memory short?"
            _log.error(message)  # The launcher raises the first failure only.
            raise InputError(message) from None
