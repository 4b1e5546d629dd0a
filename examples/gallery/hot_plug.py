"""A curve from a real solver: the voltage on a board that is plugged in live, in ngspice."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

TEMPLATE = Path(__file__).with_name("hot_plug.cir.template")
SIMULATOR = ["--command", "ngspice -b hot_plug.cir", "--template", str(TEMPLATE)]
SIMULATOR += ["--result", "waveform.txt", "--axis", "time"]


def samples() -> pd.DataFrame:
    """3,000 made-up installations. A longer cable has more resistance and more inductance."""
    rng = np.random.default_rng(0)
    metres = rng.lognormal(0.4, 0.25, 3000)
    supply = rng.normal(12, 0.3, 3000)
    columns = {
        "supply": supply,
        "resistance": 0.05 + metres * rng.uniform(0.05, 0.09, 3000),
        "inductance": metres * rng.normal(0.7e-6, 0.05e-6, 3000),
        "capacitance": rng.normal(10e-6, 0.7e-6, 3000) * (1.6 - 0.05 * supply),
        "load": rng.lognormal(2.5, 0.4, 3000),
        "breakdown": rng.normal(17, 0.4, 3000),
    }
    return pd.DataFrame(columns)


def study(folder: Path) -> None:
    """How often the board sees more than 18.5 V, at any time."""
    folder.mkdir(parents=True, exist_ok=True)
    samples().to_csv(table := folder / "installations.csv", index=False)
    question = ["--above", "18.5", "--runs", "150", "-o", str(folder / "hot_plug")]
    learn = [sys.executable, "-m", "learnquad", "learn", str(table)]
    subprocess.run([*learn, *SIMULATOR, *question], check=True)


if __name__ == "__main__":
    study(Path("out"))
