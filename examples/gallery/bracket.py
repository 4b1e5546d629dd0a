"""A rare event from named laws: how often a bracket sways too far, in CalculiX."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import learnquad as lq
from learnquad.simulators import Command, run

LAW = lq.Law.load(Path(__file__).with_name("bracket.toml"))
TEMPLATE = Path(__file__).with_name("bracket.inp.template")
# The tip is node 17. Its line has the displacements along, across and down.
TIP = r"^ +17 +\S+ +(?P<sway>\S+)"


def simulate(x: np.ndarray) -> pd.DataFrame:
    """The tip's sideways displacement in mm, or NaN where CalculiX does not converge."""
    brackets = lq.Rule(x, np.full(len(x), 1 / len(x)), LAW.names)
    calculix = Command("ccx bracket", LAW.names, [TEMPLATE], pattern=TIP, result="bracket.dat")
    with tempfile.TemporaryDirectory() as folder:
        run(brackets, calculix, values := Path(folder, "values.csv"))
        found = pd.read_csv(values, index_col="node") if values.exists() else pd.DataFrame()
    return found.reindex(index=range(len(x)), columns=["sway"])


def study() -> lq.LearnedEstimate:
    """The probability of more than 25 mm."""
    return lq.learn(simulate, LAW, above=25.0)


if __name__ == "__main__":
    print(LAW)
    print(lq.report(study(), "out/bracket.html", "A bracket"))
