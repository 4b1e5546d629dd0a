"""A law of one's own."""

import numpy as np


class Student:
    """Student's t. One random scale is shared by all inputs, so their extremes coincide."""

    def __init__(self, dim: int = 4, dof: float = 12.0) -> None:
        self.dim, self.dof = dim, dof

    def sample(self, count: int, seed: int) -> np.ndarray:
        """(count, dim) draws. The same seed must give the same ones."""
        rng = np.random.default_rng(seed)
        scale = np.sqrt(self.dof / rng.chisquare(self.dof, (count, 1)))
        return scale * rng.standard_normal((count, self.dim))
