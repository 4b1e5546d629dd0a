"""The command line's ``key=value`` arguments, as Hydra's parser needs them."""

from pathlib import Path

from hydra.core.override_parser.types import Quote, QuotedString

from learnquad.errors import require_choice
from learnquad.experiment.settings import override_key

_GROUPS = (
    *("distribution", "modes", "model", "train_size", "mesh", "logger", "experiment"),
    *("study", "preset"),
)
_PATHS = ("run_dir", "distribution.path", "mesh.path")
_NAMES = (
    *("distribution.columns", "distribution.sheet", "distribution.encoding"),
    *("mesh.inlet", "mesh.outlet", "logger.project", "logger.entity"),
)


def config_folder(name: str) -> Path:
    """``conf`` or ``sweep``: in the installed package, or else in the checkout."""
    package = Path(__file__).resolve().parents[2]
    return package / name if (package / name).is_dir() else package.parents[1] / name


def group_options(group: str) -> list[str]:
    """The choices in a config group."""
    folder = config_folder("sweep" if group in ("study", "preset") else "conf") / group
    return sorted(file.stem for file in folder.glob("*.yaml"))


def checked(argument: str) -> str:
    """Check the options of a group, accept ``modes=9``, and keep paths and names as text.

    >>> [checked(argument) for argument in ("modes=9", "run_dir=1.10", "mesh.inlet=[01,west]")]
    ['modes=m9', "run_dir='1.10'", "mesh.inlet=['01','west']"]
    """
    key, equals, value = argument.partition("=")
    if equals and override_key(key) in (*_PATHS, *_NAMES):
        return f"{key}={_as_text(value, is_path=override_key(key) in _PATHS)}"
    # A bracket starts Hydra's glob() or choice().
    if key in _GROUPS and argument != "experiment=null" and "(" not in value:
        options = group_options(key)
        values = [f"m{v}" if f"m{v}" in options else v for v in value.split(",")]
        return f"{key}={','.join(require_choice(key, v, options) for v in values)}"
    return argument


def _as_text(value: str, is_path: bool) -> str:
    own_syntax = value.startswith(("'", '"')) or (
        not is_path and (value.startswith(("choice(", "range(")) or "],[" in value)
    )
    if own_syntax or value == "null":
        return value
    if not is_path and value.startswith("[") and value.endswith("]"):
        if "'" in value or '"' in value or value == "[]":
            return value
        return f"[{','.join(_quoted(item.strip()) for item in value[1:-1].split(','))}]"
    is_sweep = "," in value and not (is_path and Path(value).exists())
    return ",".join(_as_text(v, is_path) for v in value.split(",")) if is_sweep else _quoted(value)


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()
