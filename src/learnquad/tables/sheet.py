"""A table's cells, before anything is decided about its columns."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from learnquad.arrays import Ints
from learnquad.errors import InputError

MAX_FILE_BYTES = 2**30
MAX_CELLS = 2**27
MAX_COLUMNS = 10_000


@dataclass(eq=False)
class Sheet:
    """Columns of floats or of text.

    Attributes:
        names: One per column; empty where the file gives none.
        columns: The cells.
        rows: The number by which the user finds each row: its line, in a text file.
        has_header: Whether the file has a row of names.
        delimiter: What separates the cells of a text file.
        notes: What was skipped or assumed.
    """

    names: list[str]
    columns: list[NDArray[Any]]
    rows: Ints
    has_header: bool = True
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)


def require_size(size: int = 0, cells: int = 0, columns: int = 0) -> None:
    """Refuse a table that is past a limit, before it is read."""
    if size > MAX_FILE_BYTES or cells > MAX_CELLS:
        raise InputError(
            f"It is larger than the limit of 1 GiB (unpacked) or {MAX_CELLS:,} cells. "
            "Use a part of its rows."
        )
    if columns > MAX_COLUMNS:
        raise InputError(
            f"It has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Each row must be one sample."
        )
