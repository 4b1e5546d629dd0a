"""runs.csv: each run's inputs beside its outputs, for people and for ``--reuse``."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from learnquad.campaign.designs import TableDesign
from learnquad.simulators.curves import Curve
from learnquad.simulators.files import file_digest
from learnquad.simulators.records.curve_files import CurveFiles, CurveKeys
from learnquad.simulators.records.elsewhere import LooseRun
from learnquad.simulators.records.run_columns import cells_of
from learnquad.simulators.records.values import ValuesFile
from learnquad.simulators.repeats import SEED
from learnquad.simulators.simulator import inputs_at
from learnquad.tables import write_node_table
from learnquad.tables.sheet import MAX_COLUMNS

# An empty file, whose name goes on with a hash of the table as it was written
_RECEIPT = ".runs-"
# So many are written in a few seconds, and take about 80 MB.
_MOST_CELLS = 4_000_000

_log = logging.getLogger(__name__)


def write_runs(
    path: Path, design: TableDesign, values: ValuesFile, loose: Sequence[LooseRun]
) -> None:
    """A failed run has no outputs, and one that was reused at no node has no number."""
    if path.exists() and not _receipt(path).exists():
        _log.warning(
            "%s is yours, and is left as it is. Move it away to get every run there.", path
        )
        return
    runs = [*_at_nodes(design, values), *(own.renamed(values.shown_names) for own in loose)]
    if not any(run.outputs for run in runs):
        return
    inputs = pd.DataFrame([run.inputs for run in runs], dtype=object)
    columns = min(MAX_COLUMNS, _MOST_CELLS // len(runs))
    room = columns - 1 - inputs.shape[1] - max(len(run.outputs) for run in runs)
    curves = _curves_within(room, [run.curves for run in runs], values.journal.curve_files)
    cells = [
        cells_of(run.outputs, own, inputs.columns) for run, own in zip(runs, curves, strict=True)
    ]
    table = inputs.join(_in_order(pd.DataFrame(cells)))
    numbers: list[Any] = [*_nodes(values), *[""] * len(loose)]
    write_node_table(
        path, list(table.columns), table.to_numpy(object, na_value=""), numbers=numbers
    )
    for old in path.parent.glob(f"{_RECEIPT}*"):
        old.unlink()
    _receipt(path).touch()


def _receipt(path: Path) -> Path:
    return path.with_name(f"{_RECEIPT}{file_digest(path)}")


def _nodes(values: ValuesFile) -> list[int]:
    return sorted(values.journal.finished.keys() | values.journal.failures.keys())


def _at_nodes(design: TableDesign, values: ValuesFile) -> Iterator[LooseRun]:
    names = [*design.names, *design.carried, *[SEED] * design.allowance.seeds]
    for node in _nodes(values):
        inputs = dict(zip(names, inputs_at(design, node), strict=True))
        if node not in values.accepted:
            yield LooseRun(inputs, {})
            continue
        if design.allowance.seeds:  # A reused run had another.
            inputs[SEED] = values.accepted[node].get(SEED)
        outputs = dict(zip(values.output_names, values.outputs(node), strict=True))
        yield LooseRun(inputs, outputs, curves=values.curves(node))


def _curves_within(
    room: int, runs: list[CurveKeys], files: CurveFiles
) -> list[dict[str, Curve | None]]:
    """Those that fit into so many columns, from the first. None stands for each other one."""
    found: list[dict[str, Curve | None]] = [dict.fromkeys(run) for run in runs]
    for name in dict.fromkeys(name for run in runs for name in run):
        curves = {}
        for place in (place for place, run in enumerate(runs) if name in run):
            curves[place] = curve = files.get(runs[place][name])
            if curve.axis.is_field or 2 * len(curve.values) > room:
                break
        else:
            room -= 2 * max(len(curve.values) for curve in curves.values())
            for place, curve in curves.items():
                found[place][name] = curve
    return found


def _in_order(outputs: pd.DataFrame) -> pd.DataFrame:
    """With each curve's points together, though a later run may have brought more."""
    stems = [name.rpartition("[")[0] or name for name in outputs.columns]
    return outputs.iloc[:, pd.factorize(pd.Index(stems))[0].argsort(kind="stable")]
