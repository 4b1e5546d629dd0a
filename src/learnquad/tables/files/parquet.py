"""Parquet, through pyarrow."""

from pathlib import Path
from typing import Any

from learnquad.installs import require_extra
from learnquad.tables.files.named_arrays import from_frame
from learnquad.tables.sheet import Sheet, require_size

# Few enough that even cells of megabytes fit into memory while they are counted
_COUNTED_ROWS = 256


def read_parquet(path: Path) -> Sheet:
    """A null is missing, and a whole number keeps every digit."""
    require_extra("Reading parquet", "pyarrow", "parquet")
    from pyarrow import parquet

    with parquet.ParquetFile(path) as file:
        metadata = file.metadata
        groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
        chunks = [group.column(number) for group in groups for number in range(group.num_columns)]
        require_size(
            size=sum(chunk.total_uncompressed_size for chunk in chunks),
            cells=sum(chunk.num_values for chunk in chunks),
            columns=metadata.num_columns,
        )
        # Text that repeats is stored once, so its size shows only when it is unpacked.
        texts = {chunk.path_in_schema for chunk in chunks if "BYTE_ARRAY" in chunk.physical_type}
        size = 0
        for batch in file.iter_batches(_COUNTED_ROWS, columns=list(texts)) if texts else ():
            require_size(size := size + sum(map(_unpacked_bytes, batch.columns)))
        table = file.read(use_threads=False)
    options = {"ignore_metadata": True, "integer_object_nulls": True, "use_threads": False}
    return from_frame(table.to_pandas(**options))


def _unpacked_bytes(column: Any) -> int:
    return getattr(column, "dictionary_decode", lambda: column)().nbytes
