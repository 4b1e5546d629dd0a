"""A toy simulator: the load on a moored buoy, and how far it drifts.

As a program:   python mooring.py WIND WAVE PERIOD
As a function:  --function examples/mooring.py:simulate
"""

import math
import sys
from collections.abc import Iterable, Sequence

NATURAL_PERIOD = 7.0
DAMPING = 0.25


def respond(wind: float, wave: float, period: float) -> dict[str, float]:
    """The load in kN and the drift in m."""
    tuning = NATURAL_PERIOD / period
    resonance = 1 / math.hypot(1 - tuning**2, 2 * DAMPING * tuning)
    load = 0.05 * wind**2 + 4 * wave * resonance
    return {"load": load, "drift": 6 * math.tanh(load / 40)}


def simulate(nodes: Iterable[Sequence[float]]) -> dict[str, list[float]]:
    """Each output, for each row of inputs."""
    results = [respond(*node) for node in nodes]
    return {name: [result[name] for result in results] for name in results[0]}


if __name__ == "__main__":
    print(*(f"{name}={value}" for name, value in respond(*map(float, sys.argv[1:])).items()))
