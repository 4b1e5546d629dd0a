"""RULE.csv and its side file, which hold a rule packed as a header and arrays."""

from pathlib import Path
from typing import Any

import numpy as np

from learnquad.arrays import Floats
from learnquad.errors import InputError
from learnquad.storage import PathLike, read_archive, write_archive
from learnquad.tables import read_node_table, write_node_table
from learnquad.tables.node_tables import is_rounding_of


def side_file(path: PathLike) -> Path:
    """Where the side file of the rule at `path` lies."""
    return Path(f"{Path(path)}.npz")


def write_packed(path: PathLike, header: dict[str, Any], arrays: dict[str, Floats]) -> None:
    """Write the CSV and its side file."""
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    write_archive(side_file(path), "rule", header, arrays)
    write_node_table(path, header["names"], arrays["table"], reserved=["weight"])


def read_packed(path: PathLike) -> tuple[dict[str, Any], dict[str, Floats]]:
    """Read the CSV, and take exact values and error estimates from a side file that matches it."""
    names, numbers, table = read_node_table(path)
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
            return header, arrays
        cause = "belongs to other nodes or weights"
    else:
        cause = "is missing"
    warning = f"The side file {side.name} {cause}, so there are no error estimates."
    return {"size": len(table), "names": names[1:], "warnings": [warning]}, {"table": table}
