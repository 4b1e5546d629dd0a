"""A rule's runs with their curves and fields, of which VALUES.csv has only the averages."""

from pathlib import Path

from learnquad.errors import InputError
from learnquad.simulators.records.curve_files import CurveFiles, CurveKeys
from learnquad.simulators.records.gathering import RunOutputs, gathered
from learnquad.simulators.records.journal import Journal, Record, agreeing
from learnquad.simulators.records.output_names import AVERAGE_OF
from learnquad.simulators.records.values import read_values
from learnquad.simulators.simulator import Design
from learnquad.storage import PathLike


def read_outputs(path: PathLike, rule: Design, decimal: str | None = None) -> RunOutputs:
    """As `read_values`, with whole curves: the `outputs` and the `axes` for `integrate`."""
    values, path = read_values(path, rule, decimal), Path(path)
    if values.columns.has_duplicates:
        raise InputError(f"{path} has two columns of the same name. Rename one.")
    names, curves, records = list(values.columns), list[CurveKeys](), _records(path)
    first = next(iter(records.values()), {})
    if own_names := [name for name in first.get("names", ()) if name in first.get("curves", ())]:
        shown = {n: n.removeprefix(AVERAGE_OF) for n in names if n.startswith(AVERAGE_OF)}
        if len(shown) != len(own_names) or len(records) < len(values):
            raise InputError(f"{path} does not fit its journal. Repeat `learnquad run`.")
        names, pairs = [shown.get(n, n) for n in names], zip(shown.values(), own_names, strict=True)
        renaming = dict(pairs)
        curves = [
            {name: records[node]["curves"][own] for name, own in renaming.items()}
            for node in range(len(values))
        ]
    return gathered(names, values.to_numpy(), curves, CurveFiles(Journal.beside(path)))


def vector_lengths(path: Path) -> list[int]:
    """As `ValuesFile.rows`."""
    return next(iter(_records(path).values()), {}).get("rows", [])


def _records(path: Path) -> dict[int, Record]:
    journal = Journal.beside(path)
    return agreeing(Journal.read(journal).finished) if journal.exists() else {}
