"""From the runs to each output over the table, be it a number or a curve."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from learnquad.arrays import TINY, Floats
from learnquad.axes import Part, names_of, slices_of, with_numbered_curves
from learnquad.estimates.curves.output import CurveOutput
from learnquad.estimates.output import Output
from learnquad.estimates.question_settings import EVERY_OUTPUT, PerOutputSetting
from learnquad.estimates.under_law.output import outputs_for
from learnquad.samples.inputs import TableInputs
from learnquad.samples.lookup import RowIndex
from learnquad.surrogate.curves.curve import CurveSurrogate
from learnquad.surrogate.curves.gaps import completed
from learnquad.surrogate.from_runs import surrogates_of
from learnquad.surrogate.prior import Prior
from learnquad.surrogate.surrogate import Surrogate


@dataclass(frozen=True, eq=False)
class Fits:
    """Nothing is fitted until it is read.

    Attributes:
        outputs: One for each part. A curve's average stands in for it.
        curves: By their places.
    """

    outputs: list[Output]
    curves: dict[int, CurveOutput]

    @classmethod
    def of(
        cls,
        inputs: TableInputs,
        prior: Prior,
        parts: Sequence[Part],
        runs: tuple[Floats, Floats],
        noisy: bool,
        peaks: Mapping[str, Floats],
    ) -> Self:
        """From the runs' points, their rows of outputs and the `peaks` of `Gathered`."""
        x, values = runs
        blocks = [values[:, columns] for columns in slices_of(parts)]
        whole = {
            place: completed(blocks[place], part.axis.is_field)
            for place, part in enumerate(parts)
            if part.axis is not None
        }
        averages = [
            whole[place].curves.mean(axis=1) if place in whole else block[:, 0]
            for place, block in enumerate(blocks)
        ]
        surrogates = surrogates_of(prior, x, np.column_stack(averages), noisy, inputs.neighbours)
        outputs = outputs_for(inputs, surrogates)
        curves = {
            place: CurveOutput(
                CurveSurrogate.of(
                    parts[place], surrogates[place], x, own, peaks.get(parts[place].name)
                ),
                outputs[place],
            )
            for place, own in whole.items()
        }
        return cls(outputs, curves)

    def predicts_better(self, other: Self) -> bool:
        """Whether it misses another's runs by less, each left out. It has those and more."""
        logs = []
        for wider, own in zip(self.outputs, other.outputs, strict=True):
            if wider.surrogate.ensemble is not None and own.surrogate.ensemble is not None:
                misses = (_miss(one.surrogate, own.surrogate.x) for one in (wider, own))
                logs.append(np.subtract(*np.log([*misses])))
        return sum(logs) <= 0


def _miss(surrogate: Surrogate, points: Floats) -> float:
    """The mean one of its runs at these points."""
    assert surrogate.ensemble is not None
    misses = np.abs(surrogate.ensemble.leave_one_out - surrogate.values)
    return float(misses[RowIndex(points).find(surrogate.x) >= 0].mean() + TINY)


def parts_for(
    given: list[Part], settings: Iterable[PerOutputSetting | None], rows: Sequence[int] = ()
) -> list[Part]:
    """Numbered columns make a curve, unless a setting tells them apart."""
    grouped = with_numbered_curves(given, rows)
    keys = {part.name for part in grouped}

    def names_columns(setting: PerOutputSetting | None) -> bool:
        if isinstance(setting, Mapping):
            return not {*keys, EVERY_OUTPUT}.issuperset(setting)
        return np.shape(np.asarray(setting, dtype=object)) == (len(names_of(grouped)),)

    return given if any(map(names_columns, settings)) else grouped
