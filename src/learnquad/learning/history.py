"""The figures that were aimed at, batch by batch."""

import math
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import numpy as np

from learnquad.estimates.curves.readings import CurveReading
from learnquad.estimates.files import Progress


def in_brief(figure: CurveReading) -> tuple[float, float]:
    """A curve's line has its average along the axis, and its largest rule error."""
    if not (is_given := ~np.isnan(figure.value)).any():
        return math.nan, math.nan
    return float(figure.value[is_given].mean()), float(figure.rule_error[is_given].max())


def with_lines(history: Iterable[dict[str, Any]], latest: list[Progress]) -> list[dict[str, Any]]:
    """A history that ends with these lines, and keeps none that they outdate."""
    runs = min((line.runs for line in latest), default=math.inf)
    figures = {line.figure for line in latest}

    def still_holds(line: dict[str, Any]) -> bool:
        return line["runs"] < runs or (line["runs"] == runs and line["figure"] not in figures)

    return [*filter(still_holds, history), *map(asdict, latest)]
