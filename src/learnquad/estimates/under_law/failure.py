"""A rare event, as a reliability engineer reports it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from learnquad.estimates.under_law.anatomy import Anatomy
from learnquad.samples.columns import Inputs


@dataclass(frozen=True, eq=False)
class Failure:
    """What `LearnedEstimate.failure` gives. An event that is more likely than not has no regions.

    Attributes:
        probability: Of the event.
        reliability_index: The standard normal score that is exceeded as rarely.
        regions: A row for each, with its ``share`` of the probability, and the ``distance`` of its
            likeliest point from the medians in standard normal units. A sampler has none.
        points: The inputs at each region's likeliest point.
        drivers: By input, its share in making the failing points unusual, the largest first.
        beyond_samples: For a flow, the share of the probability that lies beyond its samples.
    """

    probability: float
    reliability_index: float
    regions: pd.DataFrame
    points: pd.DataFrame
    drivers: "pd.Series[float]"
    beyond_samples: float | None

    @classmethod
    def of(cls, probability: float, anatomy: Anatomy, columns: Inputs) -> Self:
        """In the user's own columns."""
        anatomy = anatomy if probability <= 1 / 2 else Anatomy()
        regions = [(region.share, region.distance) for region in anatomy.regions]
        points = np.reshape([own.point for own in anatomy.regions], (-1, len(columns.column_names)))
        return cls(
            probability,
            -float(ndtri(probability)),
            pd.DataFrame(regions, columns=["share", "distance"]),
            pd.DataFrame(columns.decode(points), columns=columns.names).infer_objects(),
            pd.Series(anatomy.drivers, dtype=float).sort_values(ascending=False),
            anatomy.beyond_samples,
        )
