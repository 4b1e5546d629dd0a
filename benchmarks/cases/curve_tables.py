"""Tables with a curve for every row, so that the true figures are known at every point."""

import os
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from cases.answer_tables import gallery_case, gallery_version
from cases.lookup import Lookup
from learnquad.storage import atomic_path

_ROWS, _INPUTS, _CORRELATION = 3000, 6, 0.3


class Curves(NamedTuple):
    """Inputs, and a curve for each row."""

    source: str
    name: str
    inputs: np.ndarray
    curves: np.ndarray

    @property
    def simulator(self) -> Lookup:
        """It gives the rows' curves."""
        return Lookup(self.inputs, self.curves)


def oscillator(z: np.ndarray, t: np.ndarray) -> np.ndarray:
    """Four damped swings, whose phase drifts apart."""
    frequency, damping = 25 * np.exp(0.08 * z[0] - 0.05 * z[1]), 1.5 * np.exp(0.3 * z[2])
    return (1 + 0.1 * z[3]) * np.exp(-damping * t) * np.cos(frequency * t + 0.1 * z[4])


def front(z: np.ndarray, t: np.ndarray) -> np.ndarray:
    """A steep breakthrough at a moving time."""
    arrival, width = 0.4 * np.exp(0.2 * z[0] - 0.15 * z[1]), 0.015 * np.exp(0.25 * z[2])
    return np.exp(0.15 * z[3] - 0.1 * z[4] * t) * (1 + np.tanh((t - arrival) / width)) / 2


def epidemic(z: np.ndarray, t: np.ndarray) -> np.ndarray:
    """The infected share in an SIR model, by Euler steps."""
    spread, recovery = 45 * np.exp(0.15 * z[0] + 0.1 * z[1]), 15 * np.exp(0.15 * z[2])
    infected, healthy, shares = 1e-3 * np.exp(0.5 * z[3]), 0.9 + 0.05 * np.tanh(z[4]), []
    for step in np.diff(t, prepend=0):
        new = step * spread * healthy * infected
        healthy, infected = healthy - new, infected + new - step * recovery * infected
        shares.append(infected)
    return np.hstack(shares)


def resonance(z: np.ndarray, t: np.ndarray) -> np.ndarray:
    """A gain in decibels over two decades, with a sharp peak."""
    ratio, damping = 10 ** (2 * t - 1) / np.exp(0.2 * z[0] + 0.1 * z[1]), 0.08 * np.exp(0.3 * z[2])
    return z[3] - 10 * np.log10((1 - ratio**2) ** 2 + (2 * damping * ratio) ** 2)


def overflow(z: np.ndarray, t: np.ndarray) -> np.ndarray:
    """A flood wave above a dyke. It is 0 for most of the time, and always in some rows."""
    peak, length = 0.4 + 0.06 * z[0], 0.12 * np.exp(0.2 * z[1])
    wave = np.exp(0.3 * z[2] + 0.1 * z[3] - ((t - peak) / length) ** 2)
    return np.maximum(wave - 0.6 - 0.05 * z[4], 0)


def growth(z: np.ndarray, t: np.ndarray) -> np.ndarray:
    """Over several orders of magnitude, with a heavy tail at the end."""
    return np.exp(0.3 * z[0] + (4 + 0.6 * z[1] + 0.3 * np.tanh(z[2])) * t + 0.2 * z[3] * t**2)


def two_fronts(z: np.ndarray, t: np.ndarray) -> np.ndarray:
    """A rise and a sudden fall, which move by themselves and sometimes swap."""
    rise = 1 / (1 + np.exp(-(t - 0.35 - 0.07 * z[0]) / 0.02))
    return (1 + 0.1 * z[1]) * rise - (0.6 + 0.1 * z[2]) * (t > 0.6 + 0.08 * z[3] - 0.03 * z[4])


FORMULAS = (oscillator, front, epidemic, resonance, overflow, growth, two_fronts)


def formula_table(formula: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> Curves:
    """At 150 points, over correlated normal inputs."""
    z = np.random.default_rng(0).standard_normal((_ROWS, _INPUTS + 1))
    inputs = np.sqrt(1 - _CORRELATION) * z[:, 1:] + np.sqrt(_CORRELATION) * z[:, :1]
    curves = formula(inputs.T[:, :, None], np.linspace(0, 1, 150))
    return Curves("formula", formula.__name__, inputs, curves)


def hot_plug_table(root: Path) -> Curves:
    """The gallery's transient, every half microsecond."""
    inputs = gallery_case("hot_plug").samples().to_numpy()
    return Curves("gallery", "hot_plug", inputs, hot_plug_runs(root)[0])


def hot_plug_runs(root: Path) -> tuple[np.ndarray, np.ndarray]:
    """Its curves, and their peaks among ngspice's own steps. They are kept below `root`."""
    path = root / "answers" / f"hot_plug-{gallery_version('hot_plug')}.npz"
    if not path.exists():
        case, times = gallery_case("hot_plug"), np.linspace(0, 80e-6, 161)
        netlist = case.TEMPLATE.read_text("utf-8")
        runs = [_transient(netlist.format(**row)) for row in case.samples().to_dict("records")]
        with atomic_path(path) as temporary, temporary.open("wb") as file:
            curves = [np.interp(times, *own) for own in runs]
            np.savez(file, curves=curves, peaks=[volts.max() for _, volts in runs])
    with np.load(path) as stored:
        return stored["curves"], stored["peaks"]


def _transient(netlist: str) -> np.ndarray:
    """The times and the volts, by none of learnquad's own readers."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.cir").write_text(netlist, "utf-8")
        subprocess.run(["ngspice", "-b", "case.cir"], cwd=folder, check=True, capture_output=True)
        return np.loadtxt(Path(folder, "waveform.txt"), skiprows=1).T


def reference_curves() -> list[Curves]:
    """Those in ``$LEARNQUAD_REFERENCE/curves``. Their absence is said aloud."""
    folder = os.environ.get("LEARNQUAD_REFERENCE")
    files = sorted(Path(folder, "curves").glob("*.csv.gz")) if folder else []
    if not files:
        print("No tables in $LEARNQUAD_REFERENCE/curves, so their figures are not measured.")
    return [_read(file) for file in files]


def _read(path: Path) -> Curves:
    table = pd.read_csv(path).astype(float)
    inputs, curves = table.filter(regex="^(?!out_)"), table.filter(regex=r"^out_.*_\d+$")
    return Curves("reference", path.name.split(".")[0], inputs.to_numpy(), curves.to_numpy())
