"""How often a line overloads: a SimBench grid in pandapower, after its generation has grown."""

import numpy as np
import pandapower
import pandas as pd
import simbench

import learnquad as lq

GRID = simbench.get_simbench_net("1-MV-rural--0-sw")
GROWTH = 1.8
LOADS, PLANTS = GRID.load.copy(), GRID.sgen.copy()
PROFILES = pd.concat([GRID.profiles[kind] for kind in ("load", "renewables")], axis=1)
NAMES = sorted({*(LOADS.profile + "_pload"), *PLANTS.profile})


def samples() -> pd.DataFrame:
    """The load and generation profiles of a year, at every 13th quarter of an hour."""
    return PROFILES[NAMES][::13]


def simulate(x: np.ndarray) -> pd.DataFrame:
    """An AC power flow for each row. The loads keep their power factors."""
    results = []
    for row in x:
        factors = pd.Series(row, NAMES)
        demand = factors[LOADS.profile + "_pload"].to_numpy()
        GRID.load[["p_mw", "q_mvar"]] = LOADS[["p_mw", "q_mvar"]].mul(demand, axis=0)
        GRID.sgen["p_mw"] = GROWTH * PLANTS.p_mw * factors[PLANTS.profile].to_numpy()
        pandapower.runpp(GRID)
        results.append((GRID.res_line.loading_percent.max(), 1e3 * GRID.res_line.pl_mw.sum()))
    return pd.DataFrame(results, columns=["loading (%)", "losses (kW)"])


def study() -> lq.LearnedEstimate:
    """The share of the year in which the most loaded line is above its rating."""
    return lq.learn(simulate, samples(), runs=150, above={"loading (%)": 100.0})


if __name__ == "__main__":
    print(lq.report(study(), "out/power_grid.html", "A rural grid"))
