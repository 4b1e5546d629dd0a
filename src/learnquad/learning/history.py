"""The figures that were aimed at, batch by batch."""

import math
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from learnquad.estimates.files import Progress


def with_lines(history: Iterable[dict[str, Any]], latest: list[Progress]) -> list[dict[str, Any]]:
    """A history that ends with these lines, and keeps none that they outdate."""
    runs = min((line.runs for line in latest), default=math.inf)
    figures = {line.figure for line in latest}

    def still_holds(line: dict[str, Any]) -> bool:
        return line["runs"] < runs or (line["runs"] == runs and line["figure"] not in figures)

    return [*filter(still_holds, history), *map(asdict, latest)]
