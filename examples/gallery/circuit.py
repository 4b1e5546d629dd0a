"""A circuit's yield: how many amplifiers miss their gain, in ngspice through a template."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import learnquad as lq
from learnquad.simulators import Command, read_values, run

NAMES = ["beta", "temperature", "supply", "upper", "lower", "collector"]
TEMPLATE = Path(__file__).with_name("amplifier.cir.template")


def samples() -> pd.DataFrame:
    """3,000 made-up boards: transistors from two makers, and resistors that drift together."""
    rng = np.random.default_rng(0)
    beta = rng.lognormal(np.where(rng.random(3000) < 0.3, 4.6, 5.3), 0.25)
    temperature = 15 + rng.gamma(3, 7, 3000)
    supply = 12.2 - 0.01 * temperature + rng.normal(0, 0.15, 3000)
    drift = 1 + rng.normal(0, 0.02, (3000, 1)) + rng.uniform(-0.04, 0.04, (3000, 3))
    columns = [beta, temperature, supply, drift * [82e3, 10e3, 4.7e3]]
    return pd.DataFrame(np.column_stack(columns), columns=NAMES)


def simulate(x: np.ndarray) -> pd.DataFrame:
    """The gain in dB at 1 kHz. A board whose transistor saturates loses most of it."""
    boards = lq.Rule(x, np.full(len(x), 1 / len(x)), NAMES)
    ngspice = Command("ngspice -b amplifier.cir", NAMES, [TEMPLATE], find=["gain"])
    with tempfile.TemporaryDirectory() as folder:
        run(boards, ngspice, values := Path(folder, "values.csv"))
        return read_values(values, boards)


def study() -> lq.LearnedEstimate:
    """The share of the boards below 20 dB."""
    return lq.learn(simulate, samples(), runs=150, below=20.0)


if __name__ == "__main__":
    print(lq.report(study(), "out/circuit.html", "An amplifier"))
    samples().to_csv("out/boards.csv", index=False)
