"""What is known about a simulator's output: a mean, a spread, quantiles and error bars."""

from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from learnquad.arrays import Floats
from learnquad.errors import InputError

PerOutput: TypeAlias = float | Floats


@dataclass(frozen=True, eq=False)
class Estimate:
    """What a rule says about a simulator. Each figure is a float, or an array with one per output.

    A figure that cannot be given is NaN, and `warnings` says why.

    Attributes:
        mean: The expected output.
        std: The standard deviation of the output.
        rule_error: 95 % half-width for the distance from `mean` to the mean over all the samples.
        sampling_error: 95 % half-width for the distance from that to the true mean.
        runs: The simulator runs used, those for the error estimates included.
        warnings: Reasons to distrust the figures.
    """

    mean: PerOutput
    std: PerOutput
    rule_error: PerOutput
    sampling_error: PerOutput
    runs: int
    warnings: list[str]
    values: Floats = field(repr=False)
    weights: Floats = field(repr=False)

    def quantile(self, q: ArrayLike) -> PerOutput:
        """Quantiles of the output, of shape ``q.shape + mean.shape``. Needs positive weights.

        The error bars are those of the mean. Quantiles are coarser, most of all in the tails.
        """
        levels = np.asarray(q, dtype=float)
        if not ((levels >= 0) & (levels <= 1)).all():
            raise InputError(f"Quantile levels must lie between 0 and 1, not {levels}.")
        if (self.weights < 0).any():
            raise InputError(
                "A rule with negative weights defines no distribution, so it has no quantiles. "
                "Use a compressed rule."
            )
        positive = self.weights > 0
        weights, columns = self.weights[positive], []
        for column in self.values[positive].reshape(len(weights), -1).T:
            order = np.argsort(column)
            # Each node stands at the middle of its weight, so the steps bring no bias.
            middles = np.cumsum(weights[order]) - weights[order] / 2
            columns.append(np.interp(levels, middles, column[order]))
        return per_output(np.stack(columns, axis=-1).reshape(levels.shape + self.values.shape[1:]))


def per_output(values: Floats) -> PerOutput:
    """A float for a single output, and otherwise the array."""
    return float(values) if np.ndim(values) == 0 else values
