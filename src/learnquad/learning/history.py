"""The figures that were aimed at, batch by batch."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import norm

from learnquad.errors import InputError
from learnquad.estimates.files import Progress
from learnquad.estimates.output import Output
from learnquad.estimates.questions.question import Question
from learnquad.packing import pack, unpack
from learnquad.storage import read_json, write_json

_FORMAT = "history"


def with_lines(history: Iterable[dict[str, Any]], latest: list[Progress]) -> list[dict[str, Any]]:
    """A history that ends with these lines, and keeps none that they outdate."""
    runs = min((line.runs for line in latest), default=math.inf)
    figures = {line.figure for line in latest}

    def still_holds(line: dict[str, Any]) -> bool:
        return line["runs"] < runs or (line["runs"] == runs and line["figure"] not in figures)

    return [*filter(still_holds, history), *map(asdict, latest)]


def write_history(path: Path, history: Iterable[dict[str, Any]]) -> None:
    """Atomically."""
    write_json(path, _FORMAT, pack(_Stored([Progress(**line) for line in history]))[0])


def read_history(path: Path) -> list[dict[str, Any]]:
    """What `write_history` wrote, or nothing if there is no such file."""
    if not path.exists():
        return []
    content = read_json(path, _FORMAT)
    try:
        return [asdict(line) for line in unpack(_Stored, content, {}).lines]
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged. Delete it: no run is lost with it.") from error


@dataclass(frozen=True)
class _Stored:
    lines: list[Progress]


class SketchCorrection:
    """From the mean over a large table's sketch to that over all its rows, with no pass over them.

    One early surrogate is evaluated on all rows, and serves the later ones as a control variate.
    """

    def __init__(self, output: Output) -> None:
        table, sketch, surrogate = output.inputs, output.inputs.sketch, output.surrogate
        if (ensemble := surrogate.ensemble) is not None:  # One member serves as well as all.
            best = replace(ensemble, members=ensemble.members[:1], weights=np.ones(1))
            surrogate = replace(surrogate, known_fit=best)
        self._on_sketch = surrogate.mean(sketch.x)
        self._shift = table.shares @ surrogate.mean(table.x) - sketch.shares @ self._on_sketch

    def applied(self, mean: Question) -> tuple[float, float]:
        """The table's mean, and a rule error that includes what the sketch leaves open."""
        shares, changes = mean.outcomes.shares, mean.terms - self._on_sketch
        of_sketch = 1.96 * norm(shares * (changes - shares @ changes))
        return float(mean.value + self._shift), float(np.hypot(mean.rule_error, of_sketch))
