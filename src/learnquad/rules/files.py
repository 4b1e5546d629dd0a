"""RULE.csv and its side file."""

from pathlib import Path
from typing import Any

import numpy as np

from learnquad.arrays import Floats
from learnquad.errors import InputError
from learnquad.rules.rule import Accuracy, Rule
from learnquad.storage import PathLike, read_archive, write_archive
from learnquad.tables import read_numbered, write_numbered


def side_file(path: PathLike) -> Path:
    """Where the side file of the rule at `path` lies."""
    return Path(f"{Path(path)}.npz")


def pack_rule(rule: Rule) -> tuple[dict[str, Any], dict[str, Floats]]:
    """A rule as a header and arrays. Nodes that only the error estimate needs have weight 0."""
    table = np.column_stack([np.pad(rule.weights, (0, len(rule.points) - len(rule))), rule.points])
    header = {
        "size": len(rule),
        "names": rule.names,
        "method": rule.method,
        "fitted_degree": rule.fitted_degree,
        "warnings": rule.warnings,
    }
    arrays = {"table": table, "rule": rule.accuracy.rule, "sampling": rule.accuracy.sampling}
    return header, {name: array for name, array in arrays.items() if array is not None}


def unpack_rule(header: dict[str, Any], arrays: dict[str, Floats]) -> Rule:
    """The inverse of `pack_rule`."""
    table, size = arrays["table"], header["size"]
    extra = table[size:, 1:] if size < len(table) else None
    return Rule(
        table[:size, 1:],
        table[:size, 0],
        header["names"],
        method=header["method"],
        fitted_degree=header["fitted_degree"],
        accuracy=Accuracy(arrays.get("rule"), arrays.get("sampling"), extra),
        warnings=header["warnings"],
    )


def write_rule(rule: Rule, path: PathLike) -> None:
    """Write the CSV and its side file."""
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    header, arrays = pack_rule(rule)
    write_archive(side_file(path), "rule", header, arrays)
    write_numbered(path, rule.names, arrays["table"], reserved=["weight"])


def read_rule(path: PathLike) -> Rule:
    """Read the CSV, and take exact values and error estimates from a side file that matches it."""
    names, numbers, table = read_numbered(path)
    if len(names) < 2 or names[0].lower() != "weight":
        raise InputError(f"{path} is not a rule: its columns must be node, weight and the inputs.")
    if not np.array_equal(numbers, np.arange(len(numbers))):
        raise InputError(
            f"{path} must number its nodes 0, 1, 2 and so on, without gaps. Restore it."
        )

    side = side_file(path)
    if side.is_file():
        header, arrays = read_archive(side, "rule")
        if is_rounding_of(table, arrays["table"]):
            # The CSV's names win, unless a legacy code page has mangled them.
            header["names"] = [
                stored if not stored.isascii() or stored.strip() == name else name
                for stored, name in zip(header["names"], names[1:], strict=True)
            ]
            return unpack_rule(header, arrays)
        cause = "belongs to other nodes or weights"
    else:
        cause = "is missing"
    warning = f"The side file {side.name} {cause}, so there are no error estimates."
    try:
        return Rule(table[:, 1:], table[:, 0], names[1:], warnings=[warning])
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def is_rounding_of(shown: Floats, exact: Floats) -> bool:
    """Whether each cell is its exact value to some digits, as a spreadsheet saves it."""
    if shown.shape != exact.shape:
        return False
    changed = ~np.isclose(shown, exact, rtol=1e-9, atol=0)
    return all(
        any(cell == float(f"{value:.{decimals}e}") for decimals in range(2, 10))
        or any(cell == round(value, decimals) != 0 for decimals in range(6, 16))
        for cell, value in zip(shown[changed].tolist(), exact[changed].tolist(), strict=True)
    )
