"""How much of some inputs lies outside what the runs have seen."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from learnquad.arrays import Floats, row_blocks
from learnquad.estimates.caveats import percent
from learnquad.estimates.yardsticks import SLIGHT
from learnquad.samples.inputs import TableInputs, WeightedPoints

# The gap is one that this share of the learned rows keep to. Their very largest would let one
# outlier vouch for everything.
_ORDINARY_SHARE = 0.99


@dataclass(frozen=True, eq=False)
class Overlap:
    """A point is outside if an input leaves the runs' range, or if it is far from every run.

    Attributes:
        runs: Where the simulator gave values.
        units: Of each column in a distance: its standard deviation in the learned table.
        gap: The furthest that an ordinary row of that table is from its nearest run.
        usual_share: Of that table itself, the share that is outside.
    """

    runs: Floats
    units: Floats
    gap: float
    usual_share: float

    @classmethod
    def of(cls, runs: Floats, learned: TableInputs) -> Self:
        """Of runs that were made for a table."""
        units = learned.units
        distances = _nearest_distances(learned.pool, runs, units)
        gap = float(np.quantile(distances, _ORDINARY_SHARE))
        usual_share = cls(runs, units, gap, 0.0).outside_share(learned.sketch)
        return cls(runs, units, gap, usual_share)

    def outside_share(self, points: WeightedPoints) -> float:
        """The share of the points that is outside."""
        beyond_range = (points.x < self.runs.min(axis=0)) | (points.x > self.runs.max(axis=0))
        far = _nearest_distances(points.x, self.runs, self.units) > self.gap
        return min(float(points.shares @ (beyond_range.any(axis=1) | far)), 1.0)

    def advice(self, outside_share: float) -> str:
        """The share in words."""
        return (
            f"No run was made for these inputs. {percent(outside_share)} of them lie outside what "
            f"the runs have seen, against {percent(self.usual_share)} of those that were learned."
        )

    def warnings(self, outside_share: float) -> list[str]:
        """One, if clearly more is outside than of the learned table."""
        if outside_share <= self.usual_share + SLIGHT:
            return []
        return [
            f"{percent(outside_share)} of these inputs lie outside what the runs have seen. The "
            "surrogate guesses there, and the intervals may not hold. To be sure, learn on them."
        ]


def _nearest_distances(x: Floats, runs: Floats, units: Floats) -> Floats:
    scaled_runs, blocks = runs / units, row_blocks(len(x), len(runs))
    return np.concatenate([cdist(x[rows] / units, scaled_runs).min(axis=1) for rows in blocks])
