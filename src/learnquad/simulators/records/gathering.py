"""Stored runs as the arrays that an estimate is made from."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from learnquad.arrays import Floats
from learnquad.axes import Axis, Gathered
from learnquad.simulators.common_axis import missed_peaks, on_one_axis
from learnquad.simulators.curves import Curve
from learnquad.simulators.records.curve_files import CurveFiles, CurveKeys


class RunOutputs(NamedTuple):
    """As `integrate` and `Learner.tell` take them.

    Attributes:
        outputs: By name, (runs,) values, or (runs, points) for a curve or a field.
        axes: Of those.
    """

    outputs: Gathered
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

    outputs, axes = Gathered(dict(zip(names, values.T, strict=True)), {}), {}
    for name in dict.fromkeys(name for run in curves for name in run):
        own = [read(run.get(name)) for run in curves]
        outputs[name], axes[name] = on_one_axis(own)
        if (peaks := missed_peaks(own, outputs[name], axes[name])) is not None:
            outputs.peaks[name] = peaks
    return RunOutputs(outputs, axes)
