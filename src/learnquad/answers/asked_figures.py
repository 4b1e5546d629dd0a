"""The figures that were asked for, and whether they need more runs."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from learnquad.answers.methods.surrogate import SurrogateMethods
from learnquad.axes import slices_of
from learnquad.errors import listing
from learnquad.estimates.aim import Aim
from learnquad.estimates.figure import Figure, Name
from learnquad.estimates.joint import joint_aim
from learnquad.estimates.reading import Reading
from learnquad.goals.goal import LEAST_RUNS_FOR_TAILS
from learnquad.goals.joint import is_close_enough


def asked_figures(estimate: SurrogateMethods) -> list[Figure]:
    """The aims, then the limits together, then the groups."""
    of_aims = [_of_aim(estimate, aim) for aim in estimate.aims]
    return [*of_aims, *_joint(estimate), *_groups(estimate)]


def as_table(figures: list[Figure]) -> pd.DataFrame:
    """What `LearnedEstimate.summary` gives."""

    def rows(own: Figure) -> pd.DataFrame:
        low, high = own.total_interval
        columns = {"output": ", ".join(own.name.outputs), "estimate": own.value[()]}
        columns |= {"low": low, "high": high}
        columns |= {"rule_error": own.rule_error[()], "sampling_error": own.sampling_error[()]}
        if own.fit_interval is not None:
            columns |= dict(zip(("fit_low", "fit_high"), own.fit_interval, strict=True))
        columns |= {} if own.axis is None else {"axis": own.axis}
        return pd.DataFrame(columns, pd.Index([own.name.label] * low.size, name="question"))

    return pd.concat(map(rows, figures))


def verdict(estimate: SurrogateMethods, is_outside: bool) -> tuple[bool, str]:
    """Whether `learn` would make more runs for what is asked, and that in words."""
    if is_outside:
        return True, "More runs are needed, among these inputs."
    goals = list(map(estimate._goal, estimate.aims))
    if beyond := listing(goal.label for goal in goals if goal.is_beyond_the_runs):
        return True, f"More runs are needed for {beyond}: too few have been near what decides it."
    unsure = [goal.label for goal in goals if goal.needs_runs]
    for kind, reading in estimate._further.joint.items():
        if not is_close_enough(reading, is_table=estimate.source == "table"):
            unsure.append(joint_aim(kind, estimate.aims).label(estimate._keys))
    if unsure:
        is_early = estimate.runs < LEAST_RUNS_FOR_TAILS
        cause = "so few may have missed a surprise" if is_early else "the rule error still counts"
        return True, f"More runs are needed for {listing(unsure)}: {cause}."
    return False, "No more runs are needed: the rule error hardly counts."


def _of_aim(estimate: SurrogateMethods, aim: Aim) -> Figure:
    figure = estimate._goal(aim).figure
    if figure.name.is_share:
        return figure
    first_column = slices_of(estimate.parts)[aim.output].start
    return replace(figure, spread=float(np.ravel(estimate.std)[first_column]))


def _joint(estimate: SurrogateMethods) -> Iterator[Figure]:
    for kind, reading in estimate._further.joint.items():
        yield Figure.of(joint_aim(kind, estimate.aims).name(estimate._keys), reading)


def _groups(estimate: SurrogateMethods) -> Iterator[Figure]:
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
            figure = Figure.of(share_name(str(group), name), Reading(own.shapley, of_runs, of_rows))
            total = np.array([own.shapley_low, own.shapley_high])
            ends = own.filter(["shapley_fit_low", "shapley_fit_high"]).to_numpy(float)
            yield replace(figure, total_interval=total, fit_interval=ends if len(ends) else None)


def share_name(group: str, output: str) -> Name:
    """For a group's share of the variance."""
    subject = f"The share of {group} in the variance of {output}"
    return Name("share", [output], group, f"share of {group} in {output}", subject)
