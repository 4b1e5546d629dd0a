"""What a surrogate takes from the inputs before any run."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from learnquad.arrays import Floats
from learnquad.samples.inputs import TableInputs
from learnquad.samples.table import Samples
from learnquad.surrogate.encoding import Encoding
from learnquad.surrogate.rounding import SIX_DIGITS

# A column that seems to matter little may still matter to the simulator.
LEAST_RELEVANCE = 0.05
# Among fewer columns, or ones of more similar width, the runs soon show which matter by themselves.
_MANY_COLUMNS, _NOTABLE_RATIO = 8, 2.0


@dataclass(frozen=True, eq=False)
class Prior:
    """The columns' scales. It holds no row.

    Attributes:
        encoding: None if no column varies.
        cheap: The columns that hold a cheap model's results.
        ranges: (2, columns) the least and the greatest value of each.
        shared_unit: The encoding if the columns share a unit, so that the wider ones matter more.
    """

    encoding: Encoding | None
    cheap: list[int]
    ranges: Floats
    shared_unit: Encoding | None = None

    @classmethod
    def of(
        cls, inputs: TableInputs, relevance: Floats | None = None, use_cheap: bool = True
    ) -> Self:
        """For a table.

        Args:
            relevance: Of each column, if it is known beforehand.
            use_cheap: If False, the cheap models' columns are ignored.
        """
        cheap, ignored = (inputs.cheap, []) if use_cheap else ([], inputs.cheap)
        ranges = np.array([inputs.x.min(axis=0), inputs.x.max(axis=0)])
        if not np.delete(inputs.samples.whitening.std, ignored).any():
            return cls(None, cheap, ranges)
        encoding = Encoding.of(inputs.samples, ignored)
        if relevance is not None:
            return cls(_stretched(encoding, relevance), cheap, ranges)
        std = inputs.samples.whitening.std
        widths = np.sort(std[encoding.plain])
        if len(widths) < _MANY_COLUMNS or widths[1] * _NOTABLE_RATIO > widths[-2]:
            return cls(encoding, cheap, ranges)
        # Beside the second, since one column that dominates would make all the others look alike
        by_width = _stretched(encoding, np.clip(std / widths[-2], LEAST_RELEVANCE, 1))
        return cls(encoding, cheap, ranges, replace(by_width, informed=False))


def varied_like(inputs: TableInputs, runs: Floats) -> TableInputs:
    """The table, in which each constant that differs among some runs takes their values too.

    A prior for that makes such a constant an input of the surrogate.
    """
    samples = inputs.samples
    is_constant, first = samples.whitening.std == 0, samples.values[0]
    differs = ~np.isclose(runs, first, SIX_DIGITS, atol=0)
    if not len(columns := np.flatnonzero(is_constant & differs.any(axis=0))):
        return inputs
    values = np.resize(samples.values, (max(len(samples), 2 * len(runs)), len(first)))
    for column in columns:
        values[1::2, column] = np.resize(runs[differs[:, column], column], len(values) // 2)
    weights = np.resize(samples.weights, len(values))
    varied = Samples(values, weights / weights.sum(), samples.names)
    return TableInputs(varied, inputs.cheap)


def _stretched(encoding: Encoding, relevance: Floats) -> Encoding:
    factors = relevance[encoding.sources]
    return encoding.stretched(factors / np.sqrt(np.mean(factors**2)))
