"""`learn` with a folder: the same campaign as the command's, for a function in memory too."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from learnquad.answers.estimate import LearnedEstimate
from learnquad.campaign.campaign import Campaign
from learnquad.campaign.live import LiveFunction
from learnquad.errors import InputError, listing, require_integer
from learnquad.learning import Learner
from learnquad.learning.stopping import Stopping
from learnquad.samples.columns import as_frame
from learnquad.simulators import Command, Simulator
from learnquad.simulators.simulator import Inputs
from learnquad.storage import PathLike
from learnquad.terminal import ProgressLine


def learn_in(
    folder: Path,
    f: Any,
    is_simulator: bool,
    learner: Learner,
    stopping: Stopping,
    line: ProgressLine,
    reuse: PathLike | Sequence[PathLike] = (),
    **running: Any,
) -> LearnedEstimate:
    """Go on from the folder's runs, and write its page. `f` may be a plain function."""
    campaign = Campaign(learner, folder)
    files = [Path(own) for own in ([reuse] if isinstance(reuse, str | os.PathLike) else reuse)]
    if is_simulator:
        simulator = _checked(f, learner, campaign)
    else:
        simulator = _live(f, learner, campaign, folder, running)
    try:
        estimate = campaign.run(simulator, stopping, files, line=line, **running)
    except Exception as error:
        if not isinstance(error, InputError):
            error.add_note(
                f"The finished runs are kept in {folder}, and the same call goes on from them. If "
                "you mend the function without changing those values, add same_simulator=True."
            )
        raise
    assert estimate is not None
    campaign.publish(estimate, folder.resolve().name)
    return estimate


def _checked(simulator: Simulator, learner: Learner, campaign: Campaign) -> Simulator:
    if learner.frame or learner.study.axes:
        raise InputError(
            f"frame and axes are for a function, not for a {type(simulator).__name__}."
        )
    if isinstance(simulator, Command) and simulator._names != campaign.placeholders:
        raise InputError(
            f"Give the Command the names {listing(campaign.placeholders, 40)}, in order."
        )
    return simulator


def _live(
    f: Any, learner: Learner, campaign: Campaign, folder: Path, running: dict[str, Any]
) -> Simulator:
    if not callable(f):
        raise InputError(f"The simulator must be a function or a Command, not {f!r:.60}.")
    inputs = list(learner.study.inputs.simulator_columns)
    names = campaign.columns if learner.frame else None
    argument = partial(_one_row, count=len(inputs), names=names)
    simulator = LiveFunction(f, argument, inputs if names else (), learner.study.axes, folder)
    needs_processes = any(running.get(key) is not None for key in ("timeout", "dask"))
    if require_integer("jobs", running.get("jobs", 1)) > 1 or needs_processes:
        simulator.go_side_by_side(needs_processes)
    return simulator


def _one_row(cells: Inputs, count: int, names: list[str] | None) -> Any:
    """What the function would get without a folder: a DataFrame, or an array of so many inputs."""
    if names is not None:
        return as_frame(np.array([cells], dtype=object), names)
    has_text = any(isinstance(cell, str) for cell in cells[:count])
    return np.array([cells[:count]], dtype=object if has_text else float)
