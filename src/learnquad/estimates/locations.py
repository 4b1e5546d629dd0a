"""Where the simulator ran, in the user's own columns."""

from typing import NamedTuple, Self

import pandas as pd

from learnquad.arrays import Floats
from learnquad.estimates.output import Output
from learnquad.samples.columns import Inputs


class Locations(NamedTuple):
    """Tables with a column for each input.

    Attributes:
        rows: How many the whole table has.
        samples: Some of them, drawn by their weights.
        runs: The points at which the simulator gave values.
        failed: Those at which it did not.
    """

    rows: int
    samples: pd.DataFrame
    runs: pd.DataFrame
    failed: pd.DataFrame

    @classmethod
    def of(cls, output: Output) -> Self:
        """Of one output's runs."""
        samples, surrogate = output.inputs.samples, output.surrogate
        point_sets = output.inputs.pool, surrogate.x, surrogate.failed_points
        return cls(len(samples), *(_frame(samples.inputs, points) for points in point_sets))


def _frame(columns: Inputs, points: Floats) -> pd.DataFrame:
    frame = pd.DataFrame(columns.codes(points), columns=columns.names, copy=True)
    for name, labels in columns.levels.items():
        frame[name] = pd.Categorical.from_codes(frame[name].astype(int), pd.Index(labels))
    return frame
