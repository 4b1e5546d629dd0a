"""The loop with a Python function, which is called once for each batch."""

import logging
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from learnquad.answers.estimate import LearnedEstimate
from learnquad.answers.origin import Origin
from learnquad.arrays import Ints
from learnquad.errors import InputError
from learnquad.learning.learner import Learner
from learnquad.learning.loop import Loop
from learnquad.learning.stopping import Stopping
from learnquad.names import name_of
from learnquad.terminal import ProgressLine

_log = logging.getLogger(__name__)


class LearningError(InputError):
    """A mistake that showed only after some runs. `Learner.tell` takes them, so none is lost.

    Attributes:
        batches: For each call of the simulator, what it was given and what it returned.
    """

    batches: Sequence[tuple[NDArray[Any], Any]] = ()


def learn_in_memory(
    f: Callable[[Any], Any], learner: Learner, stopping: Stopping, line: ProgressLine | None = None
) -> LearnedEstimate:
    """Until it is time to stop. `learnquad.learn` has the rest."""
    line = line or ProgressLine(visible=False)
    loop, batches = Loop(learner, stopping), list[tuple[NDArray[Any], Any]]()
    rows = loop.next_rows()
    while len(rows):
        line.show(f"{learner.runs} runs, and {len(rows)} under way. {loop.progress()}")
        results = _run(f, learner, rows)
        batches += [(learner.inputs_at(own), outputs) for own, outputs in results]
        try:
            for own, outputs in results:
                learner.tell_rows(own, outputs)
            rows = loop.next_rows()
        except InputError as cause:
            error = LearningError(f"{cause} The runs so far are in this error's `batches`.")
            error.batches = batches
            raise error from None
    line.show(f"{learner.runs} runs. {loop.progress()}")
    return loop.result()._replace(
        _origin=Origin.now(f"the Python function {name_of(f)}", learner.seed)
    )


def _run(f: Callable[[Any], Any], learner: Learner, rows: Ints) -> list[tuple[Ints, Any]]:
    """Rows with their outputs. After an exception, each probe is run alone, and may fail."""
    is_probe = np.isin(rows, list(learner.study.probes))
    try:
        return [(rows, f(learner.inputs_at(rows)))]
    except Exception as error:
        if not is_probe.any():
            raise
        if len(rows) == 1:
            _log.warning("A run at the inputs' far ends counts as failed: %r", error)
            return [(rows, np.full(1, np.nan))]
    parts = [rows[~is_probe], *rows[is_probe, None]]
    return [result for part in parts if len(part) for result in _run(f, learner, part)]
