"""The TOML file that names the inputs' laws."""

import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from learnquad.decoding import decoded
from learnquad.errors import InputError, listing
from learnquad.formulas import Formula
from learnquad.laws.dependent import ByFormulas
from learnquad.laws.families import are_numbers, is_number, law_of, require_form
from learnquad.laws.fitting.fitted import FittedLaw, fitted
from learnquad.laws.margins import Margin
from learnquad.names import without_unit
from learnquad.tables import read_samples

MAX_BYTES = 2**24
_SECTIONS = ("inputs", "correlation", "rank_correlation", "copula", "table")
_READING = {
    **dict.fromkeys(("sheet", "decimal", "encoding"), str),
    **dict.fromkeys(("drop_missing", "transpose"), bool),
    "missing": list,
    "header": int,
}
_TABLE_OPTIONS = {"path": str, "columns": list, "weights": str, "population": bool, **_READING}
_DATA_OPTIONS = {"data": str, "column": str, **_READING}


def read_law_file(path: Path) -> dict[str, Any]:
    """The arguments of `Law`."""
    content = _parsed(path)
    inputs = content.get("inputs")
    if content.keys() - _SECTIONS or not isinstance(inputs, dict) or not inputs:
        raise InputError(
            f"It has {listing(map(repr, content)) or 'nothing'}. It needs a section [inputs.NAME] "
            "for each input, and may have [correlation], [rank_correlation], [copula] and [table]."
        )
    laws = {name: _input(name, own, path.parent) for name, own in inputs.items()}
    arguments: dict[str, Any] = {"laws": laws}
    arguments |= {key: _pairs(key, content[key]) for key in _SECTIONS[1:3] if key in content}
    arguments |= _copula(content["copula"]) if "copula" in content else {}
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


def _input(name: str, entry: Any, folder: Path) -> Margin | FittedLaw | ByFormulas:
    parameters = dict(entry) if isinstance(entry, dict) else {"law": "constant", "value": entry}
    try:
        if "law" not in parameters:
            raise InputError(
                f'it has {listing(parameters) or "nothing"}, but no law. Use law = "normal", or '
                "another family."
            )
        family = str(parameters.pop("law")).lower()
        if "data" in parameters:
            return _fitted(name, family, parameters, folder)
        ends = parameters.pop("truncate", None)
        require_form(family, parameters)
        if (formulas := _formulas(family, parameters, ends)) is not None:
            return formulas
        law = law_of(family, parameters, ends)
    except InputError as error:
        raise InputError(f"The input {name!r}: {error}") from None
    words = ", ".join(f"{key} {value}" for key, value in parameters.items())
    cut = f", then cut to {ends[0]} to {ends[1]}" if ends else ""
    return Margin.of(name, law, f"{family}: {words}{cut}")


def _formulas(family: str, parameters: dict[str, Any], ends: Any) -> ByFormulas | None:
    """None if no parameter names another input."""
    if family in ("constant", "discrete") or not any(map(_is_worded, parameters.values())):
        return None
    for key, value in parameters.items():
        if not isinstance(value, str) and not (is_number(value) and abs(value) < float("inf")):
            raise InputError(f"{key} must be a finite number, or a formula. Correct that.")
    found = ByFormulas(family, {key: Formula(str(own)) for key, own in parameters.items()}, ends)
    return found if found.variables else None


def _is_worded(value: Any) -> bool:
    return isinstance(value, str) and any(map(str.isalpha, value))


def _fitted(name: str, family: str, parameters: dict[str, Any], folder: Path) -> FittedLaw:
    bounds = {key: parameters.pop(key) for key in ("lower", "upper") if key in parameters}
    if are_numbers(parameters["data"]) and len(parameters) == 1:
        return fitted(family, parameters["data"], **bounds)
    if not isinstance(parameters["data"], str):
        raise InputError("data must be a file's name, or a list of numbers with no other options.")
    options = _options("a law with data", parameters, _DATA_OPTIONS, ["lower", "upper"])
    path, column = folder / options.pop("data"), options.pop("column", None)
    return fitted(family, _measurements(path, column, name, options), **bounds)


def _measurements(path: Path, column: str | None, name: str, options: dict[str, Any]) -> Any:
    """Of the column that is named, or else the one of the input's name, or the only one."""
    if column is not None:
        return read_samples(path, [column], **options)
    with suppress(InputError):  # If the cause is not the name, it shows again.
        return read_samples(path, [without_unit(name)], **options)
    if (table := read_samples(path, **options)).shape[1] > 1:
        raise InputError(
            f'{path.name} has the columns {listing(table.columns, 20)}. Add column = "NAME".'
        )
    return table


def _pairs(section: str, content: Any) -> dict[tuple[str, str], Any]:
    if not isinstance(content, dict) or not all(isinstance(own, dict) for own in content.values()):
        raise InputError(f"Write [{section}] with a line for each pair, as in strength.load = 0.3.")
    return {(first, second): own[second] for first, own in content.items() for second in own}


def _copula(content: Any) -> dict[str, Any]:
    options = dict(content) if isinstance(content, dict) else {}
    if "law" not in options or options.keys() - {"law", "degrees_of_freedom"}:
        raise InputError('Write [copula] with law = "student" and, say, degrees_of_freedom = 4.')
    return {"copula": options.pop("law"), **options}


def _table(content: Any, folder: Path) -> dict[str, Any]:
    options = _options("[table]", content if isinstance(content, dict) else {}, _TABLE_OPTIONS)
    if "path" not in options:
        raise InputError(f"[table] needs a path, and takes only {listing(_TABLE_OPTIONS, 20)}.")
    population = options.pop("population", False)
    table = read_samples(folder / options.pop("path"), **options)
    weights = table.pop(table.columns[-1]) if "weights" in options else None
    return {"table": table, "weights": weights, "population": population}


def _options(
    what: str, given: dict[str, Any], kinds: dict[str, Any], others: list[str] | None = None
) -> dict[str, Any]:
    if unknown := sorted(given.keys() - kinds.keys()):
        known = listing([*kinds, *(others or ())], 20)
        raise InputError(f"{what} takes only {known}. Leave out {listing(unknown)}.")
    for key, value in given.items():
        if not isinstance(value, kinds[key]):
            raise InputError(f"In {what}, {key} must be of the type {kinds[key].__name__}.")
    return dict(given)
