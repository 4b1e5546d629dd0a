"""The loop with a Python function, which is called once for each batch."""

from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import NDArray

from learnquad.answers.estimate import LearnedEstimate
from learnquad.answers.origin import Origin
from learnquad.errors import InputError
from learnquad.learning.learner import Learner
from learnquad.learning.loop import Loop
from learnquad.learning.stopping import Stopping
from learnquad.names import name_of
from learnquad.terminal import ProgressLine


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
    loop, batches = Loop(learner, stopping), []
    rows = loop.next_rows()
    while len(rows):
        line.show(f"{learner.runs} runs, and {len(rows)} under way. {loop.progress()}")
        outputs = f(learner.inputs_at(rows))
        batches.append((learner.inputs_at(rows), outputs))
        try:
            learner.tell_rows(rows, outputs)
            rows = loop.next_rows()
        except InputError as cause:
            error = LearningError(f"{cause} The runs so far are in this error's `batches`.")
            error.batches = batches
            raise error from None
    line.show(f"{learner.runs} runs. {loop.progress()}")
    return loop.result()._replace(_origin=Origin(f"the Python function {name_of(f)}"))
