"""A wind farm's yield: Horns Rev 1 in PyWake, under a year of measured wind."""

from pathlib import Path

import numpy as np
import pandas as pd
from py_wake.examples.data import example_data_path
from py_wake.examples.data.hornsrev1 import V80, Hornsrev1Site, wt_x, wt_y
from py_wake.literature.gaussian_models import Bastankhah_PorteAgel_2014

import learnquad as lq

FARM = Bastankhah_PorteAgel_2014(Hornsrev1Site(), V80(), k=0.0324555)


def samples() -> pd.DataFrame:
    """Every third hour of the ten-minute records that come with PyWake."""
    records = np.load(Path(example_data_path, "time_series.npz"))
    return pd.DataFrame({"speed (m/s)": records["ws"], "direction (°)": records["wd"]})[::18]


def simulate(x: np.ndarray) -> dict[str, np.ndarray]:
    """The power of all 80 turbines, in each other's wakes."""
    flow = FARM(wt_x, wt_y, ws=x[:, 0], wd=x[:, 1], time=True)
    return {"power (MW)": flow.Power.sum("wt").to_numpy() / 1e6}


def study() -> lq.LearnedEstimate:
    """The mean power, to 1 %."""
    return lq.learn(simulate, samples(), tolerance="1%")


if __name__ == "__main__":
    print(lq.report(study(), "out/wind_farm.html", "Horns Rev 1"))
