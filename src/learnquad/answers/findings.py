"""The answers to what was asked, each with both errors and their total."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from learnquad.answers.methods.surrogate import SurrogateMethods
from learnquad.arrays import Floats
from learnquad.errors import listing
from learnquad.estimates.aim import Aim
from learnquad.estimates.curves.readings import CurveReading
from learnquad.estimates.joint import JOINTS
from learnquad.estimates.questions.topic import probability_tolerance
from learnquad.estimates.reading import Reading
from learnquad.goals.goal import LEAST_RUNS_FOR_TAILS, NEGLIGIBLE
from learnquad.surrogate.fitting import LEAST_RUNS


@dataclass(frozen=True, eq=False)
class Finding:
    """One question's answer.

    Attributes:
        kind: That of an `Aim`, or ``any``, ``all`` or ``share``.
        outputs: Those that it is about.
        setting: A threshold or a level, the events of ``any`` and ``all``, or a group's name.
        total_interval: Allows for both errors.
        axis: Of a figure that has a number for each point.
        anywhere: Whether the limit is on a curve, and may be passed at any point.
    """

    question: str
    kind: str
    outputs: list[str]
    setting: Any
    figure: Reading | CurveReading
    total_interval: Floats
    axis: Floats | None = None
    anywhere: bool = False


def findings_of(estimate: SurrogateMethods) -> list[Finding]:
    """The aims, then the limits together, then the groups."""
    return [
        *(_of_aim(estimate, aim) for aim in estimate.aims),
        *_joint(estimate),
        *_groups(estimate),
    ]


def total_interval(figure: Reading | CurveReading) -> Floats:
    """On each side the two errors add up in squares, since they are independent."""
    value = np.asarray(figure.value)
    with np.errstate(invalid="ignore"):  # A quantile may be infinite itself.
        reach = np.hypot(np.subtract(figure.interval, value), figure.sampling_interval - value)
        return np.array([value - reach[0], value + reach[1]])


def as_table(findings: list[Finding]) -> pd.DataFrame:
    """What `LearnedEstimate.summary` gives."""

    def rows(own: Finding) -> pd.DataFrame:
        figure, (low, high) = own.figure, own.total_interval
        columns = {"output": ", ".join(own.outputs), "estimate": figure.value}
        columns |= {"low": low, "high": high}
        columns |= {"rule_error": figure.rule_error, "sampling_error": figure.sampling_error}
        columns |= {} if own.axis is None else {"axis": own.axis}
        return pd.DataFrame(columns, pd.Index([own.question] * np.size(low), name="question"))

    return pd.concat(map(rows, findings))


def verdict(estimate: SurrogateMethods, is_outside: bool) -> tuple[bool, str]:
    """Whether `learn` would make more runs for what is asked, and that in words."""
    if is_outside:
        return True, "More runs are needed, among these inputs."
    unsure = [aim.label(estimate._keys) for aim in estimate.aims if estimate._goal(aim).needs_runs]
    for own in _joint(estimate):
        assert isinstance(own.figure, Reading)
        unsure += [own.question] * _joint_needs_runs(own.figure, estimate.source == "table")
    if unsure:
        is_early = estimate.runs < LEAST_RUNS_FOR_TAILS
        cause = "so few may have missed a surprise" if is_early else "the rule error still counts"
        return True, f"More runs are needed for {listing(unsure)}: {cause}."
    return False, "No more runs are needed: the rule error hardly counts."


def _joint_needs_runs(reading: Reading, is_table: bool) -> bool:
    allowed = NEGLIGIBLE * reading.sampling_error
    if not (is_table and allowed):
        allowed = max(allowed, probability_tolerance(reading.value))
    return not reading.rule_error <= allowed


def _of_aim(estimate: SurrogateMethods, aim: Aim) -> Finding:
    curve, label = estimate._curves.get(aim.output), aim.label(estimate._keys)
    about = label, aim.kind, [estimate._keys[aim.output]], aim.value
    if curve and not aim.is_event:
        along = curve.reading(aim)
        return Finding(*about, along, total_interval(along), curve.surrogate.axis.values)
    output = estimate._scalar(aim)
    figure = Reading.withheld() if output.is_withheld else Reading.of(output.reading(aim))
    has_open_rows = not output.is_withheld and output.outcomes.is_open.any()
    if has_open_rows and len(output.surrogate.values) < LEAST_RUNS:
        figure = Reading(figure.value, [np.nan] * 2, [np.nan] * 2)
    total = total_interval(figure)
    return Finding(*about, figure, total.clip(0, 1) if aim.is_event else total, None, bool(curve))


def _joint(estimate: SurrogateMethods) -> Iterator[Finding]:
    events, names = [aim for aim in estimate.aims if aim.is_event], estimate._keys
    outputs = list(dict.fromkeys(names[aim.output] for aim in events))
    limits = [{"output": names[aim.output], aim.kind: aim.value} for aim in events]
    for kind, figure in estimate._further.joint.items():
        label = f"P({JOINTS[kind].join(aim.event.condition(names[aim.output]) for aim in events)})"
        yield Finding(label, kind, outputs, limits, figure, total_interval(figure).clip(0, 1))


def _groups(estimate: SurrogateMethods) -> Iterator[Finding]:
    """For each output that was asked about, and whose runs vary."""
    groups = estimate._further.groups
    for place in dict.fromkeys(aim.output for aim in estimate.aims) if groups else ():
        name = estimate._keys[place]
        if estimate._outputs[place].is_withheld or not estimate.has_sensitivity(name):
            continue
        table, sides = estimate.sensitivity(name, groups), np.array([-1.0, 1.0])
        for group, own in table.loc[list(groups)].iterrows():
            of_runs = (own.shapley + sides * own.shapley_rule_error).clip(0, 1).tolist()
            of_rows = (own.shapley + sides * own.shapley_sampling_error).clip(0, 1).tolist()
            figure = Reading(own.shapley, of_runs, of_rows)
            total = np.array([own.shapley_low, own.shapley_high])
            yield Finding(f"share of {group} in {name}", "share", [name], group, figure, total)
