"""Why the runs ended, and what to do next."""

from collections.abc import Mapping, Sequence

from learnquad.answers.estimate import LearnedEstimate
from learnquad.errors import listing
from learnquad.estimates.yardsticks import SLIGHT
from learnquad.goals.goal import Goal
from learnquad.learning.stopping import Stopping, Verdict


def settled(runs: int, stopping: Stopping, verdicts: Mapping[Goal, Verdict]) -> tuple[str, str]:
    """The status and the advice, if no goal wanted more."""
    stopped = f"Stopped after {runs} runs"
    if labels := listing(goal.label for goal in verdicts if verdicts[goal] == "hopeless"):
        return "stalled", f"{stopped}. More would not mend what the warnings say of: {labels}."
    if stopping.tolerance is not None:
        return "tolerance", f"The tolerance was reached after {runs} runs."
    return "tolerance", stopped + next(iter(verdicts)).default_met


def what_was_searched(goals: Sequence[Goal]) -> str:
    """To follow the advice, if some are about rare events."""
    tried = [f"For {own.label}, runs have tried {own.searched}." for own in goals if own.searched]
    if not tried:
        return ""
    return (
        f"{' '.join(tried)} A narrower way to fail may still hide. If an output is the "
        "least of several margins, give each as an output of its own, and ask with --any."
    )


def cut_short(estimate: LearnedEstimate, stopping: Stopping, done: int) -> tuple[str, str]:
    """The same if one did, after so many runs of its own."""
    if done < stopping.cap and estimate.source != "table":
        stopped = f"Stopped after {estimate.runs} runs"
        return "all rows", f"{stopped}: every point that the draws hold has been run."
    early = "" if stopping.tolerance is None else " before the tolerance was reached"
    remedy = "More runs would lower the rule error, but not the sampling error."
    if estimate.failed_share > SLIGHT:
        remedy = "Mend the failing runs first: more runs cannot make up for them."
    return "budget", f"The budget of {stopping.cap} runs was spent{early}. {remedy}"


def every_row() -> tuple[str, str]:
    """The same if no row is left whose run could tell anything."""
    return "all rows", "Every distinct row has been run. Only more samples can improve the answer."
