"""Tables with a real simulator's outputs on every row, so that the true figures are known."""

import importlib
import os
import sys
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np
import pandas as pd

from learnquad.storage import fingerprint, write_text

GALLERY = ("wind_farm", "circuit", "power_grid", "posterior")
_FOLDER = Path(__file__).resolve().parents[2] / "examples/gallery"


class Answers(NamedTuple):
    """Inputs, and the outputs at each row."""

    source: str
    name: str
    inputs: pd.DataFrame
    outputs: pd.DataFrame

    def rows_of(self, x: np.ndarray) -> list[int]:
        """Where these inputs are."""
        index = {row.tobytes(): place for place, row in enumerate(self.inputs.to_numpy(float))}
        return [index[row.tobytes()] for row in x]

    def tails(self) -> dict[str, tuple[float, float]]:
        """By output, its 99 % quantile and the share of the rows above it.

        An output of two values has none, and nor has one with more than 1 % at its ceiling.
        """
        limits = self.outputs.quantile(0.99)
        shares = (self.outputs > limits).mean()
        has_one = (self.outputs.nunique() > 2) & (shares > 0)
        return {name: (float(limits[name]), float(shares[name])) for name in shares.index[has_one]}


def gallery_case(name: str) -> ModuleType:
    """One of the gallery's scripts."""
    sys.path.insert(0, str(_FOLDER))
    return importlib.import_module(name)


def gallery_version(name: str) -> str:
    """A hash of a script and of the templates that it names."""
    script = (_FOLDER / f"{name}.py").read_text("utf-8")
    templates = [file for file in sorted(_FOLDER.glob("*.template")) if file.name in script]
    return fingerprint([script, *(file.read_text("utf-8") for file in templates)])[:8]


def gallery_table(name: str, root: Path) -> Answers:
    """Run every row of a gallery case, unless this version of it is stored below `root`."""
    path = root / "answers" / f"{name}-{gallery_version(name)}.csv"
    if not path.exists():
        case = gallery_case(name)
        inputs = case.samples().reset_index(drop=True)
        parts = np.array_split(inputs.to_numpy(), 20)
        outputs = pd.concat(
            [pd.DataFrame(case.simulate(part)) for part in parts], ignore_index=True
        )
        write_text(path, inputs.join(outputs.add_prefix("out_")).to_csv(index=False))
    return _read("gallery", name, path)


def reference_tables() -> list[Answers]:
    """Those in ``$LEARNQUAD_REFERENCE/answers``. Their absence is said aloud."""
    folder = os.environ.get("LEARNQUAD_REFERENCE")
    files = sorted(Path(folder, "answers").glob("*.csv.gz")) if folder else []
    if not files:
        print(
            "No tables in $LEARNQUAD_REFERENCE/answers, so the reference figures are not measured."
        )
    return [_read("reference", file.name.removesuffix(".csv.gz"), file) for file in files]


def _read(source: str, name: str, path: Path) -> Answers:
    table = pd.read_csv(path).astype(float)
    outputs = table.filter(regex="^out_")
    return Answers(
        source, name, table.drop(columns=outputs.columns), outputs.rename(columns=lambda c: c[4:])
    )
