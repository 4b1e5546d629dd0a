"""RULE.csv and its side file, which hold a rule packed as a header and arrays."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from learnquad.arrays import Floats
from learnquad.errors import InputError, listing
from learnquad.samples.columns import labelled
from learnquad.storage import PathLike, read_archive, write_archive
from learnquad.tables import read_node_table, write_node_table
from learnquad.tables.node_tables import is_rounding_of, text_columns

_log = logging.getLogger(__name__)


def side_file(path: PathLike) -> Path:
    """Where the side file of the rule at `path` lies."""
    return Path(f"{Path(path)}.npz")


def write_packed(path: PathLike, header: dict[str, Any], arrays: dict[str, Floats]) -> None:
    """Write the CSV and its side file."""
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    write_archive(side_file(path), "rule", header, arrays)
    table, names, carried = arrays["table"], header["names"], header["carried"]
    if header["levels"] or carried:
        texts = [np.array(cells, dtype=object) for cells in carried.values()]
        table = np.column_stack(
            [table[:, 0], labelled(table[:, 1:], names, header["levels"]), *texts]
        )
    write_node_table(path, [*names, *carried], table, reserved=["weight"])


def read_packed(path: PathLike) -> tuple[dict[str, Any], dict[str, Floats]]:
    """Read the CSV, and take exact values and error estimates from a side file that matches it."""
    side = side_file(path)
    header, arrays = read_archive(side, "rule") if side.is_file() else ({}, {})
    texts = {"levels": header.get("levels", {}), "carried": header.get("carried", {})}
    names, numbers, table = read_node_table(
        path, levels=texts["levels"], ignored=list(texts["carried"])
    )
    if len(names) < 2 or names[0].lower() != "weight":
        raise InputError(f"{path} is not a rule: its columns must be node, weight and the inputs.")
    if not np.array_equal(numbers, np.arange(len(numbers))):
        raise InputError(
            f"{path} must number its nodes 0, 1, 2 and so on, without gaps. Restore it."
        )

    if side.is_file():
        if is_rounding_of(table, arrays["table"]):
            # The CSV's names win, unless a legacy code page has mangled them.
            header["names"] = [
                stored if not stored.isascii() or stored.strip() == name else name
                for stored, name in zip(header["names"], names[1:], strict=True)
            ]
            return header, arrays
        cause = "belongs to other nodes or weights"
        if texts["carried"]:
            raise InputError(
                f"{path} was edited, so its carried cells may not fit. Make the rule again."
            )
    else:
        cause = "is missing"
    warning = f"The side file {side.name} {cause}, so there are no error estimates."
    if not side.is_file() and (lost := text_columns(path)):
        warning += (
            f" The text in {listing(lost)} is left out; if it is an input, restore that file."
        )
        _log.warning(warning)
    return {
        "size": len(table),
        "names": names[1:],
        "warnings": [warning],
        "levels": {n: v for n, v in texts["levels"].items() if n in names},
    }, {"table": table}
