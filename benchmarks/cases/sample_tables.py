"""The tables on which rules are scored: four synthetic ones, and two public ones if present."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from learnquad import read_samples

_PUBLIC = {"wind and waves": "coastDat2_oneyear.csv", "eight schools": "eight_schools_output.csv"}


def sample_tables(rows: int = 10_000) -> dict[str, pd.DataFrame]:
    """By name. The public ones are read from the folder ``$LEARNQUAD_REFERENCE/tables``."""
    rng = np.random.default_rng(2024)
    z = rng.standard_normal((rows, 6))
    modes = rng.normal(scale=2.5, size=(3, 4))[rng.choice(3, rows, p=[0.6, 0.3, 0.1])]
    synthetic = {
        "banana": np.column_stack([z[:, 0], z[:, 0] ** 2 + 0.3 * z[:, 1]]),
        "mixture": modes + z[:, :4],
        "heavy tails": z[:, :5] / np.sqrt(rng.chisquare(3, (rows, 1)) / 3),
        "half zeros": np.exp(0.5 * z[:, :3] + 0.4 * z[:, 3:4]) * (rng.random((rows, 3)) < 0.5),
    }
    tables = {name: pd.DataFrame(values) for name, values in synthetic.items()}
    if folder := os.environ.get("LEARNQUAD_REFERENCE"):
        tables |= {name: read_samples(Path(folder, "tables", f)) for name, f in _PUBLIC.items()}
    return tables
