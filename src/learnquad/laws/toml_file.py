"""The TOML file that names the inputs' laws."""

import tomllib
from pathlib import Path
from typing import Any

from learnquad.decoding import decoded
from learnquad.errors import InputError, listing
from learnquad.laws.families import margin_of
from learnquad.laws.margins import Margin
from learnquad.tables import read_samples

MAX_BYTES = 2**24
_SECTIONS = ("inputs", "correlation", "rank_correlation", "table")
_TABLE_OPTIONS = {
    **dict.fromkeys(("path", "sheet", "decimal", "encoding"), str),
    **dict.fromkeys(("drop_missing", "population", "transpose"), bool),
    **dict.fromkeys(("columns", "missing"), list),
    "header": int,
}


def read_law_file(path: Path) -> dict[str, Any]:
    """The arguments of `Law`."""
    content = _parsed(path)
    inputs = content.get("inputs")
    if content.keys() - _SECTIONS or not isinstance(inputs, dict) or not inputs:
        raise InputError(
            f"It has {listing(map(repr, content)) or 'nothing'}. It needs a section [inputs.NAME] "
            "for each input, and may have [correlation], [rank_correlation] and [table]."
        )
    arguments: dict[str, Any] = {"laws": {name: _margin(name, own) for name, own in inputs.items()}}
    arguments |= {key: _pairs(key, content[key]) for key in _SECTIONS[1:3] if key in content}
    return arguments | (_table(content["table"], path.parent) if "table" in content else {})


def _parsed(path: Path) -> dict[str, Any]:
    if path.stat().st_size > MAX_BYTES:
        raise InputError("It is larger than the limit of 16 MiB. Check the path.")
    try:
        return tomllib.loads(decoded(path.read_bytes()))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"It is not valid TOML: {error}. Numbers take a decimal point, and words take "
            "quotation marks."
        ) from None


def _margin(name: str, entry: Any) -> Margin:
    return margin_of(
        name, entry if isinstance(entry, dict) else {"law": "constant", "value": entry}
    )


def _pairs(section: str, content: Any) -> dict[tuple[str, str], Any]:
    if not isinstance(content, dict) or not all(isinstance(own, dict) for own in content.values()):
        raise InputError(f"Write [{section}] with a line for each pair, as in strength.load = 0.3.")
    return {(first, second): own[second] for first, own in content.items() for second in own}


def _table(content: Any, folder: Path) -> dict[str, Any]:
    options = dict(content) if isinstance(content, dict) else {}
    if "path" not in options or options.keys() - _TABLE_OPTIONS.keys():
        raise InputError(f"[table] needs a path, and takes only {listing(_TABLE_OPTIONS, 20)}.")
    for key, value in options.items():
        if not isinstance(value, kind := _TABLE_OPTIONS[key]):
            raise InputError(f"In [table], {key} must be of the type {kind.__name__}.")
    population = options.pop("population", False)
    return {
        "table": read_samples(folder / options.pop("path"), **options),
        "population": population,
    }
