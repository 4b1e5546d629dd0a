"""Random test functions, after Genz, for judging a rule on a table. No rule is fitted to them."""

import numpy as np

from learnquad.arrays import Floats, row_blocks
from learnquad.rules.rule import Rule
from learnquad.samples.table import Samples

FAMILIES = ("oscillatory", "peak", "kink")


class Integrands:
    """`count` functions of each family, of the d standardised columns y.

    With a unit vector v, a phase p and a centre c ~ N(0, I / 4), they are cos(v.y + p),
    exp(-|y - c|² / 2d) and max(v.y - 1/2, 0).

    Attributes:
        means, stds: Of each function over the samples.
        families: The family of each function.
    """

    def __init__(self, samples: Samples, seed: int = 0, count: int = 20) -> None:
        # A stream of its own, apart from the one that a rule with this seed draws from.
        rng = np.random.default_rng([seed, 1984])
        self._whitening, dim = samples.whitening, len(samples.names)
        directions = rng.standard_normal((dim, 2 * count))
        self._directions = directions / np.linalg.norm(directions, axis=0)
        self._phases = rng.uniform(0, 2 * np.pi, count)
        self._centres = rng.normal(scale=0.5, size=(dim, count))
        self.families = np.repeat(FAMILIES, count)

        moments = np.zeros((2, 3 * count))
        for rows in row_blocks(len(samples), dim + 3 * count):
            values = self(samples.values[rows])
            moments += samples.weights[rows] @ np.stack([values, values**2])
        self.means: Floats = moments[0]
        self.stds: Floats = np.sqrt(np.maximum(moments[1] - moments[0] ** 2, 0))

    def __call__(self, x: Floats) -> Floats:
        """(n, columns) -> (n, 3 count)."""
        std = self._whitening.std
        y = (x - self._whitening.mean) / np.where(std > 0, std, 1)
        waves, ridges = np.split(y @ self._directions, 2, axis=1)
        squares = (y**2).sum(1, keepdims=True) - 2 * y @ self._centres + (self._centres**2).sum(0)
        peaks = np.exp(-squares / (2 * len(std)))
        return np.hstack([np.cos(waves + self._phases), peaks, np.maximum(ridges - 0.5, 0)])

    def monte_carlo_errors(self, runs: int) -> Floats:
        """The median error of that many random runs."""
        return 0.6745 * self.stds / np.sqrt(runs)


def gains_over_monte_carlo(rule: Rule, samples: Samples, seed: int = 0) -> dict[str, float]:
    """By family, Monte Carlo's median error at the same cost over the rule's median error."""
    functions = Integrands(samples, seed)
    errors = np.abs(rule.weights @ functions(rule.nodes) - functions.means)
    baseline = functions.monte_carlo_errors(len(rule.points))
    members = {family: functions.families == family for family in FAMILIES}
    return {
        family: float(np.median(baseline[own]) / max(np.median(errors[own]), 1e-16))
        for family, own in members.items()
    }
