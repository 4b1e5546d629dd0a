"""What a learned estimate says of a curve or a field, beyond the figures of any output."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from learnquad.answers.methods.surrogate import SurrogateMethods
from learnquad.arrays import Floats
from learnquad.errors import InputError, listing, require_choice
from learnquad.estimates.curves.output import CurveOutput
from learnquad.estimates.output import Output
from learnquad.threads import one_thread

SHARES = [f"{name}{end}" for name in ("shapley", "main") for end in ("", "_low", "_high")]


class CurveMethods(SurrogateMethods):
    """Part of `LearnedEstimate`. With several outputs, call these on `only` one."""

    if TYPE_CHECKING:

        def _of_scalar(self, output: Output, name: str) -> Self: ...

    def highest(self, less: ArrayLike | None = None) -> Self:
        """The curve's highest value, as a scalar output with a surrogate of its own.

        Args:
            less: A limit for each point, which is subtracted first. Where it is infinite, the point
                does not count.
        """
        return self._extreme("above", less)

    def lowest(self, less: ArrayLike | None = None) -> Self:
        """Likewise."""
        return self._extreme("below", less)

    def probability_anywhere(
        self, above: ArrayLike | None = None, below: ArrayLike | None = None
    ) -> float:
        """The probability that the curve is strictly beyond a limit at one point or more.

        The limit is one number, or one for each point.
        """
        extreme, event = self._event(above, below)
        return extreme.probability(**event)

    def probability_anywhere_interval(
        self, above: ArrayLike | None = None, below: ArrayLike | None = None
    ) -> tuple[float, float]:
        """Its interval. `highest` and `lowest` have the sampling error too."""
        extreme, event = self._event(above, below)
        return extreme.probability_interval(**event)

    @one_thread
    def sensitivity_along(self, share: str = "shapley") -> pd.DataFrame:
        """Which input matters where: a row for each point of the axis, and a column for each input.

        Args:
            share: A column of `sensitivity`: ``shapley`` or ``main``, or an end of their intervals
                such as ``shapley_low``. Where the curve does not vary, all shares are 0.
        """
        require_choice("share", share, SHARES)
        inputs, axis = self.sensitivity().index, self._curve.surrogate.axis
        shares = self._curve.effects.along[share].T
        return pd.DataFrame(shares, pd.Index(axis.values, name=axis.name), inputs)

    @property
    def run_curves(self) -> Floats:
        """The curves that the simulator gave, as (runs, points), in the order of `locations`."""
        surrogate = self._curve.surrogate
        return np.where(surrogate.masked, np.nan, surrogate.curves)

    @property
    def _curve(self) -> CurveOutput:
        names = listing(curve.surrogate.part.name for curve in self._curves.values())
        if not names:
            raise InputError("This is for a curve or a field, and no output is one.")
        if len(self._outputs) > 1:
            raise InputError(f"This is for one curve or field. Choose it with `only`: {names}.")
        return self._curves[0]

    @one_thread
    def _extreme(self, kind: str, less: ArrayLike | None) -> Self:
        curve, name = self._curve, self._curve.extreme_name(kind)
        if less is None:
            return self._of_scalar(curve.extreme(kind), name)
        limits = np.asarray(less, dtype=float)
        is_usable = limits.shape == curve.points.shape and not np.isnan(limits).any()
        if not is_usable or not (np.isfinite(limits) & ~curve.surrogate.masked).any():
            raise InputError(
                f"Give the limit as {len(curve.points):,} numbers, one for each point. Some may be "
                "infinite, so that they do not count."
            )
        return self._of_scalar(curve.excess(kind, limits), f"{name} less its limit")

    def _event(self, above: Any, below: Any) -> tuple[Any, dict[str, float]]:
        if (above is None) == (below is None):
            raise InputError("Give either above or below, as one number or one for each point.")
        kind, limit = ("above", above) if below is None else ("below", below)
        if np.ndim(limit):
            return self._extreme(kind, limit), {kind: 0.0}
        return self._extreme(kind, None), {kind: limit}
