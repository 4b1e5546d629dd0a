"""The probability that any or all of several limits are passed."""

from collections.abc import Sequence

from learnquad.answers.methods.base import OutputMethods
from learnquad.errors import InputError
from learnquad.estimates.joint import JointAim, joint_aim, joint_answer
from learnquad.estimates.question_settings import PerOutputSetting, Questions
from learnquad.estimates.questions.probability import EVENTS
from learnquad.estimates.questions.question import Ends
from learnquad.estimates.reading import Reading
from learnquad.threads import one_thread


class JointMethods(OutputMethods):
    """Part of `LearnedEstimate`."""

    def probability_any(self, **limits: PerOutputSetting) -> float:
        """The probability that at least one of several limits is passed.

        Args:
            limits: ``above``, ``below``, ``at_least`` and ``at_most``, each with thresholds by the
                outputs' names. A curve passes a limit if it does so anywhere.

        Examples:
            >>> import numpy as np
            >>> from learnquad import learn
            >>> x = np.random.default_rng(0).uniform(size=(2000, 2))
            >>> found = learn(lambda x: {"load": x[:, 0], "wear": x[:, 1]}, x, runs=30)
            >>> round(found.probability_any(above={"load": 0.5}, below={"wear": 0.2}), 1)
            0.6
        """
        return self._of_limits("any", limits).value

    def probability_any_interval(self, **limits: PerOutputSetting) -> Ends:
        """The interval of `probability_any`."""
        return _ends(self._of_limits("any", limits).interval)

    def probability_any_sampling_interval(self, **limits: PerOutputSetting) -> Ends:
        """Where the true law's may lie."""
        return _ends(self._of_limits("any", limits).sampling_interval)

    def probability_all(self, **limits: PerOutputSetting) -> float:
        """The probability that every limit is passed. They are given as for `probability_any`."""
        return self._of_limits("all", limits).value

    def probability_all_interval(self, **limits: PerOutputSetting) -> Ends:
        """The interval of `probability_all`."""
        return _ends(self._of_limits("all", limits).interval)

    def probability_all_sampling_interval(self, **limits: PerOutputSetting) -> Ends:
        """Where the true law's may lie."""
        return _ends(self._of_limits("all", limits).sampling_interval)

    def _of_limits(self, kind: str, limits: dict[str, PerOutputSetting]) -> Reading:
        if not limits.keys() <= EVENTS.keys():
            raise InputError(f"Give the limits as {', '.join(EVENTS)}; not as {', '.join(limits)}.")
        return self._joint_answer(joint_aim(kind, Questions(**limits).aims(self._keys)))[0]

    @one_thread
    def _joint_answer(self, joint: JointAim) -> tuple[Reading, float]:
        return joint_answer(joint.kind, [(aim, self._scalar(aim)) for aim in joint.events])


def _ends(interval: Sequence[float]) -> Ends:
    return interval[0], interval[1]
