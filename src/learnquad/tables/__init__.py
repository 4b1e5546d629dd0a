"""Tables of numbers, read as people save them and written so that every program opens them."""

from learnquad.tables.node_tables import read_node_table, write_node_table
from learnquad.tables.samples import read_samples

__all__ = ["read_node_table", "read_samples", "write_node_table"]
