"""Stored runs as the arrays that an estimate is made from."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from learnquad.arrays import Floats
from learnquad.axes import Axis
from learnquad.simulators.curves import Curve, on_one_axis
from learnquad.simulators.records.curve_files import CurveFiles, CurveKeys


class RunOutputs(NamedTuple):
    """As `integrate` and `Learner.tell` take them.

    Attributes:
        outputs: By name, (runs,) values, or (runs, points) for a curve or a field.
        axes: Of those.
    """

    outputs: dict[str, Floats]
    axes: dict[str, Axis]


def gathered(
    names: Sequence[str],
    values: Floats,
    curves: Sequence[CurveKeys],
    files: CurveFiles,
    with_gaps: Callable[[Floats], Floats] = np.asarray,
) -> RunOutputs:
    """From (runs, names) numbers and each run's curves, which take their averages' places.

    Args:
        with_gaps: Blanks the codes for failure, before interpolation could blur them.
    """

    def read(keys: dict[str, str] | None) -> Curve | None:
        curve = files.get(keys) if keys else None
        return curve and replace(curve, values=with_gaps(curve.values))

    found = RunOutputs(dict(zip(names, values.T, strict=True)), {})
    for name in dict.fromkeys(name for run in curves for name in run):
        found.outputs[name], found.axes[name] = on_one_axis([read(run.get(name)) for run in curves])
    return found
