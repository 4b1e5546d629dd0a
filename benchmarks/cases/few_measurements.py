"""A load that is known through a few measurements, with the true answers and exact intervals."""

from functools import cache
from typing import Any

import numpy as np
from scipy import optimize, special, stats

LOADS = {
    "normal": stats.norm(45, 9),
    "lognormal": stats.lognorm(0.3, scale=40),
    "gumbel": stats.gumbel_r(40, 9),
    "weibull": stats.weibull_min(2.5, scale=50),
    "gamma": stats.gamma(6, scale=7),
    "gev": stats.genextreme(-0.1, 40, 8),
}
STRENGTH = stats.lognorm(0.1)
RISK = 1e-3
# The law of each family that has only a location and a scale, and the map that gives it those
_STANDARD = {
    "normal": (stats.norm, np.asarray),
    "lognormal": (stats.norm, np.log),
    "gumbel": (stats.gumbel_r, np.asarray),
    "weibull": (stats.gumbel_l, np.log),
}
_LEVELS = (np.arange(20_000) + 1 / 2) / 20_000


def simulate(x: np.ndarray) -> dict[str, np.ndarray]:
    """The load itself, whose exact intervals are known, and a stress over a strength."""
    return {"load": x[:, 0], "usage": _stress(x[:, 0]) / x[:, 1]}


@cache
def limits(family: str) -> dict[str, float]:
    """Those that each output passes with the probability `RISK`."""
    load, strengths = LOADS[family], STRENGTH.ppf(_LEVELS)
    loads = np.linspace(0, load.isf(1e-12), 20_000)

    def excess(limit: float) -> float:
        return load.sf(np.interp(limit * strengths, _stress(loads), loads)).mean() - RISK

    return {"load": float(load.isf(RISK)), "usage": optimize.brentq(excess, 0.1, 100)}


@cache
def means(family: str) -> dict[str, float]:
    """Of each output."""
    load, inverse = LOADS[family], STRENGTH.expect(lambda own: 1 / own)
    stress = (load.mean() + load.moment(2) / 100) / 100
    return {"load": float(load.mean()), "usage": float(stress * inverse)}


def exact_intervals(family: str, data: np.ndarray, limit: float) -> dict[str, Any]:
    """The conditional confidence intervals of the load's figures that have one (Lawless, 2003).

    They are worked out on a grid of the location and the scale.
    """
    if family not in _STANDARD:
        return {}
    law, to_scale = _STANDARD[family]
    values, steps = to_scale(data), np.linspace(-1, 1, 161)
    (location, scale), reach = law.fit(values), 8 / np.sqrt(len(data))
    locations, logs = np.meshgrid(location + 1.5 * reach * scale * steps, 0.8 * reach * steps)
    locations, scales = locations.ravel(), scale * np.exp(logs.ravel())
    weights = special.softmax(law.logpdf(values[:, None], locations, scales).sum(axis=0))
    figures = {"probability": law.sf(to_scale(limit), locations, scales)}
    if to_scale is np.asarray:
        figures["mean"] = law.mean() * scales + locations
    return {
        name: np.quantile(own, [0.025, 0.975], weights=weights, method="inverted_cdf")
        for name, own in figures.items()
    }


def _stress(load: np.ndarray) -> np.ndarray:
    return (load + load**2 / 100) / 100
