"""Reused runs off the table, from before they were merged like all others."""

from pathlib import Path

import numpy as np

from learnquad.arrays import Ints
from learnquad.simulators.records.elsewhere import read_loose_runs, write_loose_runs
from learnquad.simulators.records.journal import Journal
from learnquad.simulators.records.reuse import EarlierRuns
from learnquad.simulators.records.values import ValuesFile


def runs_elsewhere(path: Path) -> EarlierRuns | None:
    """Those that are kept beside a VALUES.csv."""
    if not (runs := read_loose_runs(path)):
        return None
    journal, names = Journal.read(Journal.beside(path)), list(runs[0].outputs)

    def coded(name: str, value: float | str) -> float:
        return journal.levels[name].index(value) if isinstance(value, str) else value

    inputs = [[coded(name, run.inputs[name]) for name in journal.inputs or ()] for run in runs]
    outputs = [[run.outputs[name] for name in names] for run in runs]
    return EarlierRuns(np.array(inputs, dtype=float), np.array(outputs), names)


def keep_elsewhere(path: Path, values: ValuesFile, earlier: EarlierRuns, nodes: Ints) -> None:
    """Store what `ValuesFile.reuse` left."""
    loose = read_loose_runs(path)
    values.merge(earlier, path, loose)
    values.journal.rewrite()
    write_loose_runs(path, [run.renamed(values.shown_names) for run in loose])
