"""Which goal an aim makes, on the output that it is about."""

from collections.abc import Mapping, Sequence

from learnquad.estimates.aim import Aim
from learnquad.estimates.curves.output import CurveOutput
from learnquad.estimates.joint import JointAim
from learnquad.estimates.output import Output
from learnquad.estimates.under_law.output import LawOutput
from learnquad.goals.curve import CurveGoal
from learnquad.goals.goal import Goal
from learnquad.goals.joint import JointGoal
from learnquad.goals.number import NumberGoal
from learnquad.goals.tail import TailGoal


def goal_for(
    aim: Aim, names: Sequence[str], outputs: Sequence[Output], curves: Mapping[int, CurveOutput]
) -> Goal:
    """Among some outputs, with the curves by the places of those that stand in for them."""
    if isinstance(aim, JointAim):
        parts = [goal_for(event, names, outputs, curves) for event in aim.events]
        return JointGoal(aim, names, None, [own for own in parts if isinstance(own, NumberGoal)])
    curve = curves.get(aim.output)
    if curve and not aim.is_event:
        return CurveGoal(aim, names, None, curve)
    # A curve passes a limit if its extreme does.
    output = curve.extreme(aim.event.side) if curve else outputs[aim.output]
    if aim.is_tail and isinstance(output, LawOutput):
        return TailGoal(aim, names, None, output, anywhere=bool(curve))
    return NumberGoal(aim, names, None, output, anywhere=bool(curve))


def guides_of(goals: Sequence[Goal]) -> list[tuple[Aim, Output]]:
    """Each once, with those of curves last."""
    ordered = sorted(goals, key=lambda goal: isinstance(goal, CurveGoal))
    return list(dict.fromkeys(guide for goal in ordered for guide in goal.guides))
