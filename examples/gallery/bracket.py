"""A rare event from named laws: how often a bracket sways too far, in CalculiX."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import learnquad as lq
from learnquad.simulators import Command, read_values, run

LAW = lq.Law.load(Path(__file__).with_name("bracket.toml"))
TEMPLATE = Path(__file__).with_name("bracket.inp.template")
# The tip is node 17. Its line has the displacements along, across and down.
TIP = r"^ +17 +\S+ +(?P<sway>\S+)"


def simulate(x: np.ndarray) -> pd.DataFrame:
    """The tip's sideways displacement in mm. The pull stiffens the beam against it."""
    brackets = lq.Rule(x, np.full(len(x), 1 / len(x)), LAW.names)
    calculix = Command("ccx bracket", LAW.names, [TEMPLATE], pattern=TIP, result="bracket.dat")
    with tempfile.TemporaryDirectory() as folder:
        run(brackets, calculix, values := Path(folder, "values.csv"))
        return read_values(values, brackets)


def study() -> lq.LearnedEstimate:
    """The probability of more than 25 mm."""
    return lq.learn(simulate, LAW, above=25.0)


if __name__ == "__main__":
    print(LAW)
    print(lq.report(study(), "out/bracket.html", "A bracket"))
