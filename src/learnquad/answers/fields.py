"""The fields of an estimate: four figures of every output, and the warnings on them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from learnquad.arrays import Floats
from learnquad.axes import Part, names_of
from learnquad.estimates.aim import Aim
from learnquad.estimates.caveats import caveats
from learnquad.estimates.curves.caveats import curve_caveats
from learnquad.estimates.curves.output import CurveOutput
from learnquad.estimates.estimate import SUMMARY, per_output
from learnquad.estimates.output import Output
from learnquad.estimates.under_law.output import LawOutput
from learnquad.surrogate.fitting import LEAST_RUNS


def fields_of(
    outputs: list[Output],
    curves: Mapping[int, CurveOutput],
    parts: Sequence[Part],
    flat: bool,
    runs: int,
    aims: list[Aim],
) -> dict[str, Any]:
    """For some outputs over one table. If `flat`, there is one, with plain floats.

    Args:
        curves: By the places of the outputs that stand in for them.
    """
    scalars, names, scalar_aims = _with_extremes(outputs, curves, parts, aims)
    for aim in scalar_aims:
        if isinstance(output := scalars[aim.output], LawOutput) and not output.is_withheld:
            output.answer(aim)  # While the source is at hand
    summaries = np.hstack(
        [_of_curve(curves[n]) if n in curves else _of_scalar(own) for n, own in enumerate(outputs)]
    )
    warnings = caveats(scalars, names, runs, scalar_aims, curves)
    warnings += [warning for curve in curves.values() for warning in curve_caveats(curve)]
    first, shape = outputs[0], () if flat else summaries.shape[1:]
    values = None if curves else np.column_stack([own.outcomes.values for own in outputs])
    is_complete = first.has_every_row and not isinstance(first, LawOutput)
    return {
        **{
            key: per_output(own.reshape(shape)) for key, own in zip(SUMMARY, summaries, strict=True)
        },
        "runs": runs,
        "warnings": list(dict.fromkeys(warnings)),
        "values": None if values is None else values.reshape(-1, *shape),
        "weights": first.inputs.shares,
        "status": "all rows" if is_complete else "budget",
        "names": names_of(parts),
        "aims": aims,
        "failed_share": max(map(failed_share, outputs)),
        "_outputs": outputs,
        "_curves": dict(curves),
    }


def failed_share(output: Output) -> float:
    """Of the table, what resembles failed runs. With none, no fit is needed to tell."""
    return 0.0 if output.surrogate.failures is None else output.outcomes.failed_share


def _with_extremes(
    outputs: list[Output], curves: Mapping[int, CurveOutput], parts: Sequence[Part], aims: list[Aim]
) -> tuple[list[Output], list[str], list[Aim]]:
    """A limit on a curve is a question about one more scalar output."""
    outputs, names = list(outputs), [part.name for part in parts]
    scalar_aims = [aim for aim in aims if aim.output not in curves]
    for aim in aims:
        if aim.output in curves and aim.is_event:
            scalar_aims.append(replace(aim, output=len(outputs)))
            outputs.append(curves[aim.output].extreme(aim.event.side))
            names.append(curves[aim.output].extreme_name(aim.event.side))
    return outputs, names, scalar_aims


def _of_scalar(output: Output) -> Floats:
    """As a column, with NaN for those that the runs cannot support. `caveats` says why."""
    if output.is_withheld:
        return np.full((len(SUMMARY), 1), math.nan)
    mean = output.reading(Aim(0))
    if len(output.surrogate.values) < LEAST_RUNS and output.outcomes.is_open.any():
        return np.array([[mean.value], [math.nan], [math.nan], [math.nan]])
    spread = output.reading(Aim(0, "spread"))
    return np.array([[mean.value], [spread.value], [mean.rule_error], [mean.sampling_error]])


def _of_curve(curve: CurveOutput) -> Floats:
    mean, spread = curve.reading(Aim(0)), curve.reading(Aim(0, "spread"))
    return np.array([mean.value, spread.value, mean.rule_error, mean.sampling_error])
