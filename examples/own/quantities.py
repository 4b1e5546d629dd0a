"""A quantity of one's own."""

import numpy as np


class Energy:
    """Of a chain of hardening springs, whose joints are displaced by the inputs."""

    def __init__(self, hardening: float = 0.1) -> None:
        self.hardening = hardening

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """(n, dim) -> (n,)."""
        stretch = np.diff(x, axis=1)
        return (stretch**2 / 2 + self.hardening * np.abs(stretch) ** 3 / 3).sum(axis=1)
