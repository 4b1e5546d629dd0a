"""Quadrature rules, and the estimates that they give."""

from learnquad.rules.compression import compress
from learnquad.rules.estimate import Estimate, integrate
from learnquad.rules.rule import Rule
from learnquad.rules.sparse_grid import smolyak, smolyak_size

__all__ = ["Estimate", "Rule", "compress", "integrate", "smolyak", "smolyak_size"]
