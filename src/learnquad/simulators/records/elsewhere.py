"""Reused runs that have no place in VALUES.csv: those at points that are no node, and repeats."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import pandas as pd

from learnquad.samples.columns import labelled
from learnquad.simulators.records.curve_files import CurveKeys
from learnquad.simulators.records.journal import Journal
from learnquad.storage import archive_version, read_archive, write_archive


@dataclass(frozen=True, eq=False)
class LooseRun:
    """A run that belongs to no node.

    Attributes:
        inputs: By name, with labels for categories. It may also have a cheap model's result.
        outputs: By name, with NaN for those that it did not give.
        origin: The ``file`` that it came from, and its ``node`` there.
        curves: The files of the outputs that are curves or fields.
    """

    inputs: dict[str, Any]
    outputs: dict[str, float]
    origin: dict[str, Any] = field(default_factory=dict)
    curves: CurveKeys = field(default_factory=dict)

    def renamed(self, names: dict[str, str]) -> Self:
        """With other names for some of its outputs."""
        outputs = {names.get(name, name): value for name, value in self.outputs.items()}
        curves = {names.get(name, name): keys for name, keys in self.curves.items()}
        return replace(self, outputs=outputs, curves=curves)


def read_loose_runs(path: Path) -> list[LooseRun]:
    """Those that are kept beside a VALUES.csv."""
    if not _beside(path).exists():
        return []
    header, arrays = read_archive(_beside(path), "elsewhere")
    if "inputs" not in header:  # Version 1 has the journal's columns.
        journal = Journal.read(Journal.beside(path))
        header |= {"inputs": journal.inputs, "levels": journal.levels}
    points = labelled(arrays["inputs"], header["inputs"], header["levels"]).tolist()
    origins, curves = (header.get(key, [{}] * len(points)) for key in ("origins", "curves"))
    runs = zip(points, arrays["outputs"].tolist(), origins, curves, strict=True)
    return [
        LooseRun(
            {n: x for n, x in zip(header["inputs"], point, strict=True) if not pd.isna(x)},
            dict(zip(header["names"], outputs, strict=True)),
            origin,
            own_curves,
        )
        for point, outputs, origin, own_curves in runs
    ]


def write_loose_runs(path: Path, runs: list[LooseRun]) -> None:
    """With their inputs' names, so that no later order of the columns can be mixed with theirs."""
    if not runs:
        _beside(path).unlink(missing_ok=True)
        return
    inputs = pd.DataFrame([run.inputs for run in runs])
    outputs = pd.DataFrame([run.outputs for run in runs])
    levels = {}
    for name in inputs.select_dtypes(exclude="number"):
        inputs[name], labels = pd.factorize(inputs[name])
        levels[name] = list(labels)
    header = {
        "names": list(outputs),
        "inputs": list(inputs),
        "levels": levels,
        "origins": [run.origin for run in runs],
        "curves": [run.curves for run in runs],
    }
    arrays = {"inputs": inputs.to_numpy(float), "outputs": outputs.to_numpy(float)}
    write_archive(_beside(path), "elsewhere", header, arrays)


def name_columns(path: Path) -> None:
    """Bring version 1 up to date, while the journal still has the order that it was written in."""
    if archive_version(_beside(path)) == 1 and Journal.beside(path).exists():
        write_loose_runs(path, read_loose_runs(path))


def _beside(path: Path) -> Path:
    return path.with_name(f"{path.name}.elsewhere.npz")
