"""The command line's ``key=value`` arguments, as Hydra's parser needs them."""

import re
from pathlib import Path

from hydra.core.override_parser.types import Quote, QuotedString

from learnquad.experiment.settings import override_key

_PATHS = ("run_dir", "distribution.path", "mesh.path", "ckpt_path")
_NAMES = (
    *("distribution.columns", "distribution.sheet", "distribution.encoding"),
    *("mesh.inlet", "mesh.outlet", "logger.project", "logger.entity", "tags"),
    *("qoi.output", "qoi.find", "qoi.templates", "qoi.copies"),
)
# A comma in these is no sweep.
_SENTENCES = ("qoi.command", "qoi.pattern", "qoi.result")


def config_folder(name: str) -> Path:
    """``conf`` or ``sweep``: in the installed package, or else in the checkout."""
    package = Path(__file__).resolve().parents[2]
    return package / name if (package / name).is_dir() else package.parents[1] / name


def group_options(group: str) -> list[str]:
    """The choices in a config group."""
    folder = config_folder("sweep" if group in ("study", "preset") else "conf") / group
    return sorted(file.stem for file in folder.glob("*.yaml"))


def checked(argument: str) -> str:
    """Accept ``modes=9``, and keep paths, names and commands as text. Hydra checks the rest.

    >>> [checked(argument) for argument in ("modes=9", "run_dir=1.10", "mesh.inlet=[01,west]")]
    ['modes=m9', "run_dir='1.10'", "mesh.inlet=['01','west']"]
    """
    key, equals, value = argument.partition("=")
    if equals and override_key(key) in (*_PATHS, *_NAMES):
        return f"{key}={_as_text(value, is_path=override_key(key) in _PATHS)}"
    if override_key(key) in _SENTENCES and value != "null" and not _is_quoted(value):
        return f"{key}={_quoted(value)}" if equals else argument
    if key == "modes":  # Hydra takes no number for a group's option.
        return f"{key}={','.join(f'm{v}' if v.isdigit() else v for v in value.split(','))}"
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


def _is_quoted(value: str) -> bool:
    return re.fullmatch(r"""(['"])(\\.|(?!\1).)*\1(,\1(\\.|(?!\1).)*\1)*""", value) is not None


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()
