"""What a surrogate takes from the inputs before any run."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from learnquad.arrays import Floats
from learnquad.samples.inputs import TableInputs
from learnquad.surrogate.encoding import Encoding


@dataclass(frozen=True, eq=False)
class Prior:
    """The columns' scales. It holds no row.

    Attributes:
        encoding: None if no column varies.
        cheap: The columns that hold a cheap model's results.
        ranges: (2, columns) the least and the greatest value of each.
    """

    encoding: Encoding | None
    cheap: list[int]
    ranges: Floats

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
            factors = relevance[encoding.sources]
            encoding = encoding.stretched(factors / np.sqrt(np.mean(factors**2)))
        return cls(encoding, cheap, ranges)
