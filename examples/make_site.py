"""Write site.csv: a made-up record of wind and waves that are skewed, dependent and persistent."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal, stats

HOURS = 2000
PERSISTENCE = 0.6

if __name__ == "__main__":
    noise = np.random.default_rng(0).standard_normal((3, HOURS))
    weather = signal.lfilter([np.sqrt(1 - PERSISTENCE**2)], [1, -PERSISTENCE], noise)
    wind = stats.weibull_min(2.1, scale=9).ppf(stats.norm.cdf(weather[0]))
    wave = (0.3 + 0.018 * wind**2) * np.exp(0.25 * weather[1])
    period = (3 + 2.2 * np.sqrt(wave)) * np.exp(0.12 * weather[2])
    table = pd.DataFrame({"wind (m/s)": wind, "wave (m)": wave, "period (s)": period}).round(2)
    table.insert(0, "time", pd.date_range("2025-01-01", periods=HOURS, freq="h"))
    table.to_csv(Path(__file__).with_name("site.csv"), index=False)
