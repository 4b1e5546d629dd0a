"""The Hydra entry points: train, evaluate and sweep."""

import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, cast

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from learnquad.errors import InputError
from learnquad.experiment.launching.overrides import checked, config_folder, group_options
from learnquad.experiment.launching.workers import Roster
from learnquad.experiment.process_state import command_line, environment
from learnquad.experiment.settings import Job
from learnquad.terminal import exit_status, show_log


def train_main(arguments: Sequence[str] | None = None) -> int:
    """``train.py`` and ``learnquad train``."""
    return exit_status(lambda: _launch(_train, arguments))


def evaluate_main(arguments: Sequence[str] | None = None) -> int:
    """``evaluate.py`` and ``learnquad evaluate``."""
    return exit_status(lambda: _launch(_evaluate, arguments))


def sweep_main(arguments: Sequence[str] | None = None) -> int:
    """``sweep.py`` and ``learnquad sweep``: the multirun of one study, or of all in turn."""
    given = list(sys.argv[1:] if arguments is None else arguments)
    if "--help" in given or "-h" in given:
        print(
            f"usage: sweep study={'|'.join(group_options('study'))}|all [preset=quick|full] "
            "[hydra/launcher=joblib] [key=value ...]\n\n"
            "Trains and evaluates every job of a study that is not finished yet. It takes the "
            "overrides of\n`learnquad train --help`. Then run `learnquad report RUN_DIR`."
        )
        return 0
    chosen = [
        argument.removeprefix("study=") for argument in given if argument.startswith("study=")
    ]
    others = [argument for argument in given if not argument.startswith("study=")]
    studies = group_options("study") if chosen == ["all"] else ",".join(chosen).split(",")
    status = 0
    for study in studies:
        launch = [f"study={study}", *others, "-m", f"--config-dir={config_folder('sweep')}"]
        status = exit_status(partial(_launch, _study, launch, "sweep")) or status
        if status > 128:  # A signal stops every study.
            break
    return status


def compose_job(overrides: Sequence[str]) -> Job:
    """The job that these command-line overrides describe, for use from Python."""
    overrides = [checked(override) for override in overrides]
    with hydra.initialize_config_dir(str(config_folder("conf")), version_base="1.3"):
        config = hydra.compose("config", overrides)
    experiment = dict(o.partition("=")[::2] for o in overrides).get("experiment", "null")
    return Job.from_config(_plain(config), overrides, None if experiment == "null" else experiment)


def _train(job: Job) -> None:
    from learnquad.experiment.training.job import train

    train(job)


def _evaluate(job: Job) -> None:
    from learnquad.experiment.evaluation.job import evaluate

    evaluate(job)


def _study(job: Job) -> None:
    from learnquad.experiment.studies.job import run_study_job

    run_study_job(job)


def _do_job(task: Callable[[Job], None], roster: Roster, config: DictConfig) -> None:
    show_log()  # A launcher's worker is a new process.
    context = HydraConfig.get()
    choices = context.runtime.choices
    job = Job.from_config(_plain(config), list(context.overrides.task), choices["experiment"])
    if context.mode == RunMode.MULTIRUN and choices["hydra/launcher"] == "joblib":
        roster.work(task, job)
    else:
        task(job)


def _plain(config: DictConfig) -> dict[str, Any]:
    return cast(dict[str, Any], OmegaConf.to_container(config, resolve=True))


def _launch(
    task: Callable[[Job], None], arguments: Sequence[str] | None, config_name: str = "config"
) -> None:
    arguments = [checked(a) for a in (sys.argv[1:] if arguments is None else arguments)]
    # Hydra wants its flags after the overrides.
    flags = [argument for argument in arguments if argument in ("-m", "--multirun")]
    arguments = [argument for argument in arguments if argument not in flags] + flags[:1]
    multirun = flags or any(argument.startswith("hydra.mode=") for argument in arguments)
    mistakes: list[Exception] = []

    def one_job(config: DictConfig) -> None:
        try:
            _do_job(task, roster, config)
        except (InputError, OSError) as error:
            if multirun:
                raise
            mistakes.append(error)  # Passing through Hydra, it would get a second message.

    main = hydra.main(str(config_folder("conf")), config_name, version_base="1.3")(one_job)
    # With this variable Hydra raises errors, instead of printing a traceback and exiting.
    with (
        command_line(arguments),
        environment({"HYDRA_FULL_ERROR": "1"}),
        tempfile.TemporaryDirectory() as folder,
    ):
        roster = Roster(Path(folder))
        try:
            roster.launch(main)
        except (HydraException, OmegaConfBaseException) as error:
            cause = str(error).split("\nConfig search path")[0].split("\n    full_key")[0]
            raise InputError(
                f"{cause.strip()}\nSee --help for the keys and their options."
            ) from error
    if mistakes:
        raise mistakes[0]
