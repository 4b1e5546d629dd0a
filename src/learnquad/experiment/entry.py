"""The Hydra entry points: train, evaluate and sweep."""

import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from learnquad.errors import InputError
from learnquad.experiment.launching.hydra_line import as_mistakes, hydra_arguments, hydra_process
from learnquad.experiment.launching.jobs import job_of
from learnquad.experiment.launching.overrides import checked, config_folder, group_options
from learnquad.experiment.launching.unread import name_idle_keys
from learnquad.experiment.launching.workers import Roster
from learnquad.experiment.scoring import Score, check_metrics, needs_evaluation, score
from learnquad.experiment.settings import Job
from learnquad.experiment.training.stored import StoredTraining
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
        status = (
            exit_status(partial(_launch, _study, [f"study={study}", *others], "sweep")) or status
        )
        if status > 128:  # A signal stops every study.
            break
    return status


def compose_job(overrides: Sequence[str]) -> Job:
    """The job that these command-line overrides describe, for use from Python."""
    overrides = [checked(override) for override in overrides]
    with as_mistakes(), hydra.initialize_config_dir(str(config_folder("conf")), version_base="1.3"):
        experiment = dict(o.partition("=")[::2] for o in overrides).get("experiment", "null")
        config = hydra.compose("config", overrides)
        return job_of(config, overrides, None if experiment == "null" else experiment)


def _train(job: Job) -> Score:
    from learnquad.experiment.training.job import train

    name_idle_keys(job, evaluates=needs_evaluation(job))
    check_metrics(job)
    training = train(job)
    if not needs_evaluation(job):
        return score(job, training)
    from learnquad.experiment.evaluation.job import evaluate

    return score(job, training, evaluate(replace(job, training=training.folder), reuse=True))


def _evaluate(job: Job) -> Score:
    from learnquad.experiment.evaluation.job import evaluate

    name_idle_keys(job, evaluates=True)
    check_metrics(job)
    folder = evaluate(job)
    return score(job, StoredTraining.open(folder.parent), folder)


def _study(job: Job) -> None:
    from learnquad.experiment.studies.job import run_study_job

    name_idle_keys(job, evaluates=True)
    run_study_job(job)


def _do_job(task: Callable[[Job], Any], roster: Roster, config: DictConfig) -> Any:
    show_log()  # A launcher's worker is a new process.
    context = HydraConfig.get()
    choices = context.runtime.choices
    job = job_of(config, list(context.overrides.task), choices.get("experiment"))
    if context.mode == RunMode.MULTIRUN and choices["hydra/launcher"] == "joblib":
        return roster.work(task, job)
    return task(job)


def _launch(
    task: Callable[[Job], Any], arguments: Sequence[str] | None, config_name: str = "config"
) -> None:
    is_study = config_name == "sweep"
    line = hydra_arguments(sys.argv[1:] if arguments is None else arguments, multirun=is_study)
    folders = [config_folder("conf"), *[config_folder("sweep")] * is_study]
    mistakes: list[Exception] = []

    def one_job(config: DictConfig) -> Any:
        try:
            return _do_job(task, roster, config)
        except (InputError, OSError) as error:
            if HydraConfig.get().mode == RunMode.MULTIRUN:
                raise
            mistakes.append(error)  # Passing through Hydra, it would get a second message.
            return None

    main = hydra.main(str(folders[0]), config_name, version_base="1.3")(one_job)
    with hydra_process(line, folders), tempfile.TemporaryDirectory() as folder:
        roster = Roster(Path(folder))
        roster.launch(main)
    if mistakes:
        raise mistakes[0]
