"""A damped Newton search within bounds.

References:
    Marquardt, An algorithm for least-squares estimation of nonlinear parameters, 1963.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from learnquad.arrays import Floats

# A step that promises less changes the odds by under 5 %.
_LEAST_GAIN = 0.05
# In strides. Longer steps leap into flat regions, where everything is noise.
_LONGEST_STEP = 1.5
# The least that is added to the curvature, in strides, and the factor by which that changes
_LEAST_DAMPING, _DAMPING_FACTOR = 0.01, 3.0


class Trial(NamedTuple):
    """A loss, and what gives its gradient and curvature if the step is taken."""

    loss: float
    slopes: Callable[[], tuple[Floats, Floats]]


def minimize(
    objective: Callable[[Floats], Trial | None],
    start: Floats,
    bounds: tuple[Floats, Floats],
    strides: Floats,
    steps: int,
) -> Floats:
    """The lowest point that so many steps reach.

    Args:
        objective: None where there is no loss.
        strides: The natural unit of each parameter.
    """
    here, damping = np.clip(start, *bounds), 1 / _DAMPING_FACTOR
    if (best := objective(here)) is None:
        return here
    gradient, curvature = best.slopes()
    for _ in range(steps):
        is_free = np.where(gradient > 0, here > bounds[0], here < bounds[1])
        units = strides * is_free
        step, damping = _damped_step(units * gradient, np.outer(units, units) * curvature, damping)
        step = np.clip(here + units * step, *bounds) - here
        promised = -step @ (gradient + curvature @ step / 2)
        if abs(promised) < _LEAST_GAIN:
            break
        trial = objective(here + step)
        if trial is None or trial.loss >= best.loss:
            damping *= 2 * _DAMPING_FACTOR
            continue
        if best.loss - trial.loss > promised / 2:
            damping = max(damping / _DAMPING_FACTOR, _LEAST_DAMPING)
        else:
            damping *= _DAMPING_FACTOR / 2
        here, best = here + step, trial
        gradient, curvature = best.slopes()
    return here


def _damped_step(gradient: Floats, curvature: Floats, damping: float) -> tuple[Floats, float]:
    """Newton's, with as much more damping as keeps it short. It is 0 if none does."""
    while np.isfinite(damping):
        damped = curvature + damping * np.eye(len(gradient))
        _, step, failed = lapack.dposv(damped, -gradient, overwrite_a=True)
        if not failed and np.abs(step).max() < _LONGEST_STEP:
            return step, damping
        damping *= _DAMPING_FACTOR
    return np.zeros(len(gradient)), damping
