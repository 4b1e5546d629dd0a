"""Setting aside the runs that were made with another value of an input that is constant now.

The surrogate does not see a constant input, so it would take such a run for one at today's value.
"""

import logging

import numpy as np

from learnquad.arrays import Floats, Mask
from learnquad.errors import listing
from learnquad.samples.lookup import RowIndex
from learnquad.samples.table import Samples

# A constant is still the same if it has passed through a file with six digits.
_ROUNDING = 1e-5

_log = logging.getLogger(__name__)


class Constants:
    """The constant columns of some samples."""

    def __init__(self, samples: Samples) -> None:
        self._columns = np.flatnonzero(samples.whitening.std == 0)
        self._values = samples.values[0, self._columns]
        self._names = np.array(samples.names)[self._columns]
        self._has_warned = False

    def kept_by(self, points: Floats, asked: Floats) -> Mask:
        """The points that have those values. The first others get a warning.

        Args:
            asked: Points in a law's tails, which may hold a value too rare for the samples.
        """
        differs = ~np.isclose(points[:, self._columns], self._values, _ROUNDING, atol=0)
        if differs.any() and len(asked):
            differs[RowIndex(asked).find(points) >= 0] = False
        if differs.any() and not self._has_warned:
            self._has_warned = True
            _log.warning(
                "%d runs have another value of %s, which is constant in these inputs. They say "
                "nothing about its value here, and are not used. Stored ones stay stored.",
                differs.any(axis=1).sum(),
                listing(self._names[differs.any(axis=0)]),
            )
        return ~differs.any(axis=1)
