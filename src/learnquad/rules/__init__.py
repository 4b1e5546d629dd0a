"""Quadrature rules: sparse grids, compressed and tuned rules, and their null rules."""

from learnquad.rules.compression.compressed import compress
from learnquad.rules.rule import Rule
from learnquad.rules.sparse_grid import smolyak, smolyak_size

__all__ = ["Rule", "compress", "smolyak", "smolyak_size"]
