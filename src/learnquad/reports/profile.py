"""All figures of one curve or field at its points, from a surrogate or from a fixed rule."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from learnquad.arrays import Floats
from learnquad.axes import Axis
from learnquad.estimates.figure import Figure

# Where the spread is below this share of its largest, no input is said to matter most.
_NOTABLE_SPREAD = 0.1
# Nor if it does so on a smaller share of the points.
_NOTABLE_STRETCH = 0.05


class Stretch(NamedTuple):
    """A part of the axis on which one input has the largest share."""

    input: str
    start: float
    end: float


@dataclass(frozen=True, eq=False)
class Profile:
    """Plain arrays.

    Attributes:
        runs: (runs, points), as the simulator gave them.
        figures: The mean, the spread, and then the others. A limit is judged point by point.
        shares: Each input's Shapley effect, with a row for each point.
        leading: The stretches of those shares.
    """

    name: str
    axis: Axis
    runs: Floats
    figures: list[Figure]
    shares: pd.DataFrame | None = None
    leading: Sequence[Stretch] = ()

    @property
    def mean(self) -> Figure:
        """The first figure."""
        return self.figures[0]

    @property
    def std(self) -> Figure:
        """The second."""
        return self.figures[1]

    @property
    def quantiles(self) -> dict[float, Figure]:
        """By their levels."""
        return {own.name.setting: own for own in self.figures if own.name.kind == "quantile"}

    @property
    def probabilities(self) -> list[Figure]:
        """Of a value beyond each limit."""
        return [own for own in self.figures if own.name.is_share]

    @property
    def others(self) -> list[Figure]:
        """The rest, in the output's unit."""
        rest = [own for own in self.figures[2:] if not own.name.is_share]
        return [own for own in rest if own.name.kind != "quantile"]

    def columns(self) -> dict[str, Floats]:
        """By the names that the files have."""
        mean = self.mean
        found = {"mean": mean.value, "rule_error": mean.rule_error}
        found["sampling_error"] = mean.sampling_error
        found |= _of_the_fit("", mean)
        for own in self.figures[1:]:
            key = "std" if own is self.std else f"{own.name.kind}_{own.name.setting:.12g}"
            found[key := key.removesuffix("_nan")] = own.value
            if not own.is_bare:
                found[f"{key}_low"], found[f"{key}_high"] = own.interval
                found[f"{key}_sampling_error"] = own.sampling_error
            found |= _of_the_fit(f"{key}_", own)
        shares = () if self.shares is None else self.shares.items()
        return found | {f"share_{name}": own.to_numpy() for name, own in shares}


def _of_the_fit(prefix: str, figure: Figure) -> dict[str, Floats]:
    if figure.fit_interval is None:
        return {}
    return dict(zip((f"{prefix}fit_low", f"{prefix}fit_high"), figure.fit_interval, strict=True))


def leading_inputs(shares: pd.DataFrame, std: Floats) -> list[Stretch]:
    """From a row for each point, whose index is the axis."""
    values, std = shares.to_numpy(), np.nan_to_num(std)
    is_notable = (std > _NOTABLE_SPREAD * std.max()) & (values.max(axis=1) > 0)
    leaders, stretches = np.where(is_notable, values.argmax(axis=1), -1), []
    for leader, group in itertools.groupby(range(len(leaders)), leaders.__getitem__):
        points = list(group)
        if leader >= 0 and len(points) >= _NOTABLE_STRETCH * len(leaders):
            start, end = shares.index[[points[0], points[-1]]]
            stretches.append(Stretch(shares.columns[leader], start, end))
    return stretches
