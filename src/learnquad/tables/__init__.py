"""Tables of numbers, read as people save them and written so that every program opens them."""

from learnquad.tables.numbered import read_numbered, write_numbered
from learnquad.tables.samples import read_samples

__all__ = ["read_numbered", "read_samples", "write_numbered"]
