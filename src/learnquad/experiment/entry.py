"""The Hydra entry points: train, evaluate and sweep."""

import os
import re
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, cast
from unittest.mock import patch

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from learnquad.errors import InputError, require_choice
from learnquad.experiment.settings import Job
from learnquad.terminal import exit_status, show_log

_GROUPS = ("distribution", "modes", "model", "train_size", "mesh", "logger", "experiment")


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
            f"usage: sweep study={'|'.join(_options('study'))}|all [preset=quick|full] "
            "[hydra/launcher=joblib] [key=value ...]\n\n"
            "Trains and evaluates every job of a study that is not finished yet. It takes the "
            "overrides of\n`learnquad train --help`. Then run `learnquad report RUN_DIR`."
        )
        return 0
    chosen = [
        argument.removeprefix("study=") for argument in given if argument.startswith("study=")
    ]
    others = [argument for argument in given if not argument.startswith("study=")]
    studies = _options("study") if chosen == ["all"] else ",".join(chosen).split(",")
    status = 0
    for study in studies:
        launch = [f"study={study}", *others, "-m", f"--config-dir={config_folder('sweep')}"]
        status = exit_status(partial(_launch, _study, launch, "sweep")) or status
        if status > 128:  # A signal stops every study.
            break
    return status


def compose_job(overrides: Sequence[str]) -> Job:
    """The job that these command-line overrides describe, for use from Python."""
    checked = [_checked(override) for override in overrides]
    with hydra.initialize_config_dir(str(config_folder("conf")), version_base="1.3"):
        config = hydra.compose("config", checked)
    experiment = dict(o.partition("=")[::2] for o in checked).get("experiment", "null")
    return Job.from_config(_plain(config), checked, None if experiment == "null" else experiment)


def config_folder(name: str) -> Path:
    """``conf`` or ``sweep``: in the installed package, or else in the checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / name if (package / name).is_dir() else package.parents[1] / name


def _train(config: DictConfig) -> None:
    from learnquad.experiment.training import train

    train(_job(config))


def _evaluate(config: DictConfig) -> None:
    from learnquad.experiment.evaluation import evaluate

    evaluate(_job(config))


def _study(config: DictConfig) -> None:
    from learnquad.experiment.studies import run_study_job

    run_study_job(_job(config))


def _job(config: DictConfig) -> Job:
    show_log()  # A launcher's worker is a new process.
    context = HydraConfig.get()
    experiment = context.runtime.choices["experiment"]
    return Job.from_config(_plain(config), list(context.overrides.task), experiment)


def _plain(config: DictConfig) -> dict[str, Any]:
    return cast(dict[str, Any], OmegaConf.to_container(config, resolve=True))


def _launch(
    task: Callable[[DictConfig], None], arguments: Sequence[str] | None, config_name: str = "config"
) -> None:
    arguments = [_checked(a) for a in (sys.argv[1:] if arguments is None else arguments)]
    # Hydra wants its flags after the overrides, and reads both from sys.argv.
    flags = [argument for argument in arguments if argument in ("-m", "--multirun")]
    argv = [sys.argv[0], *(argument for argument in arguments if argument not in flags), *flags[:1]]
    mistakes: list[Exception] = []

    def single_job(config: DictConfig) -> None:
        try:
            task(config)
        except (InputError, OSError) as error:
            mistakes.append(error)  # Passing through Hydra, it would get a second message.

    decorate = hydra.main(str(config_folder("conf")), config_name, version_base="1.3")
    multirun = flags or any(argument.startswith("hydra.mode=") for argument in arguments)
    main = decorate(task if multirun else single_job)
    # With this variable Hydra raises errors, instead of printing a traceback and exiting.
    with patch.object(sys, "argv", argv), patch.dict(os.environ, HYDRA_FULL_ERROR="1"):
        try:
            main()
        except (HydraException, OmegaConfBaseException) as error:
            cause = str(error).split("\nConfig search path")[0].split("\n    full_key")[0]
            raise InputError(
                f"{cause.strip()}\nSee --help for the keys and their options."
            ) from error
    if mistakes:
        raise mistakes[0]


def _checked(argument: str) -> str:
    """Check the options of a group, accept ``modes=9``, and quote paths for Hydra's parser."""
    key, _, value = argument.partition("=")
    if key in ("distribution.path", "mesh.path", "run_dir"):
        readable = re.fullmatch(r"[\w./-]*|['\"].*", value, re.ASCII)
        is_sweep = "," in value and not Path(value).exists()
        escaped = value.replace("'", "\\'")
        return argument if readable or is_sweep else f"{key}='{escaped}'"
    if key in (*_GROUPS, "study", "preset") and not (value == "null" and key == "experiment"):
        values = [f"m{v}" if f"m{v}" in _options(key) else v for v in value.split(",")]
        if "(" not in value:  # Hydra's glob() and choice()
            return f"{key}={','.join(require_choice(key, v, _options(key)) for v in values)}"
    return argument


def _options(group: str) -> list[str]:
    folder = config_folder("sweep" if group in ("study", "preset") else "conf") / group
    return sorted(file.stem for file in folder.glob("*.yaml"))
