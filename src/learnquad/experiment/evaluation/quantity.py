"""What the rules integrate: the flux, or a quantity of the user's own."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from learnquad.arrays import Floats
from learnquad.errors import InputError
from learnquad.experiment.building import build_callable, sources, unlabelled
from learnquad.experiment.settings import TARGET
from learnquad.storage import fingerprint


class Quantity(Protocol):
    """One number for each point."""

    @property
    def name(self) -> str:
        """Its label in files, plots and logs."""

    @property
    def key(self) -> str:
        """A hash of all that the values depend on."""

    def __call__(self, points: Floats, /) -> Floats:
        """(n, dim) -> (n,)."""


class OwnQuantity:
    """The user's class or function, with its values checked.

    Args:
        probes: A few points. Its values there are part of its key, since it may read files.
    """

    def __init__(self, config: Mapping[str, Any], probes: Floats) -> None:
        self.name, self._target = config["name"], config[TARGET]
        self._function = build_callable(unlabelled(config))
        if not callable(self._function):
            raise InputError(f"{self._target} cannot be called. Give it a method __call__(x).")
        self.key = fingerprint(dict(config), sources(config), self(probes))

    def __call__(self, points: Floats) -> Floats:
        """It gets a copy, which it may change."""
        result = self._function(points.copy())
        values = np.asarray(result)
        if values.dtype.kind not in "biuf" or values.shape not in (
            (len(points),),
            (len(points), 1),
        ):
            raise InputError(
                f"{self._target} must map {points.shape} points to ({len(points)},) real numbers, "
                f"and gave {type(result).__name__} of shape {values.shape}. Return one a row."
            )
        if len(failed := np.flatnonzero(~np.isfinite(values))):
            raise InputError(
                f"{self._target} is not finite at {len(failed)} of {len(points)} points, such as "
                f"{points[failed[0]].round(4).tolist()}. It needs a value at each. A flow's nodes "
                "may lie beyond the samples, and those of rules=[compressed,learned] do not."
            )
        return values.astype(float).ravel()
