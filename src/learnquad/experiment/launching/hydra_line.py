"""Handing a command line to Hydra, and putting its complaints into one message."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from hydra._internal.utils import get_args_parser
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.plugins import Plugins
from hydra.errors import HydraException, MissingConfigException
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf.errors import OmegaConfBaseException

from learnquad.errors import InputError
from learnquad.experiment.launching.overrides import checked
from learnquad.process_state import command_line, environment

_PLUGINS = {"hydra/sweeper/optuna": "optuna", "hydra/launcher/submitit": "slurm"}
# It reports the best trial.
_SWEEPERS_LOG = "hydra_plugins.hydra_optuna_sweeper"


class _OurFolders(SearchPathPlugin):
    """Keeps our configs in reach, and leaves every flag and key for search paths to the user."""

    folders: Sequence[Path] = ()

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        present = [element.path for element in search_path.get_path()]
        for folder in map(str, self.folders):
            if folder not in present:
                search_path.append("learnquad", folder)


def hydra_arguments(arguments: Sequence[str], multirun: bool = False) -> list[str]:
    """The overrides and then the flags, as Hydra's parser wants them.

    >>> hydra_arguments(["seed=1", "-p", "model", "modes=9", "--cfg", "job"], multirun=True)
    ['seed=1', 'modes=m9', '--cfg=job', '--package=model']
    """
    parser = get_args_parser()
    options = vars(parser.parse_intermixed_args(arguments))
    overrides = [checked(override) for override in options.pop("overrides")]
    if options["config_path"] is not None:  # Hydra would look beside our source.
        options["config_path"] = Path(options["config_path"]).absolute()
    only_shows = any(options[flag] for flag in ("cfg", "info", "shell_completion"))
    options["multirun"] = (options["multirun"] or multirun) and not only_shows
    if sum(bool(options[flag]) for flag in ("cfg", "info", "run", "multirun")) > 1:
        raise InputError("Give only one of --run, --multirun, --cfg and --info.")
    if options["resolve"] and not (options["cfg"] or options["help"]):
        raise InputError("--resolve goes with --cfg job. Add that, or leave it out.")
    flags = {f"--{name.replace('_', '-')}": value for name, value in options.items() if value}
    return overrides + [flag if own is True else f"{flag}={own}" for flag, own in flags.items()]


@contextmanager
def hydra_process(arguments: list[str], folders: Sequence[Path]) -> Iterator[None]:
    """Set up the process for one call of a Hydra program, which also searches these folders."""
    if _OurFolders not in Plugins.instance().discover(SearchPathPlugin):
        Plugins.instance().register(_OurFolders)
    sweeper, handler = logging.getLogger(_SWEEPERS_LOG), logging.StreamHandler()
    sweeper.setLevel(logging.INFO)
    sweeper.addHandler(handler)
    root = logging.getLogger()  # --info makes it print every library's debugging.
    level, handlers = root.level, list(root.handlers)
    _OurFolders.folders = folders
    try:
        # With this variable Hydra raises errors, instead of printing a traceback and exiting.
        with command_line(arguments), environment({"HYDRA_FULL_ERROR": "1"}), as_mistakes():
            yield
    finally:
        _OurFolders.folders = ()
        sweeper.removeHandler(handler)
        root.setLevel(level)
        root.handlers[:] = handlers


@contextmanager
def as_mistakes() -> Iterator[None]:
    """Hydra checks the groups, their options and the keys."""
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(_message(error)) from error


def _message(error: Exception) -> str:
    if isinstance(error, MissingConfigException) and error.options:
        wanted = str(error.missing_cfg_file)
        for plugin, extra in _PLUGINS.items():
            if wanted.startswith(plugin):
                return f"{wanted} needs a plugin. In the clone, run: pip install -e '.[{extra}]'"
        group, _, option = wanted.rpartition("/")
        return f"Unknown {group} {option!r}. Choose from: {', '.join(error.options)}."
    cause = str(error).split("\nConfig search path")[0].split("\n    full_key")[0]
    return f"{cause.strip()}\nSee --help for the keys and their options."
