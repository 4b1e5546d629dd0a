"""The prior of a covariance's parameters.

References:
    Fuglstad, Simpson, Lindgren and Rue, Constructing priors that penalize the complexity of
    Gaussian random fields, 2019.
"""

from collections.abc import Mapping

import numpy as np

from learnquad.arrays import Floats
from learnquad.surrogate.kernel.parameters import PARAMETERS, RATE_SPREAD
from learnquad.surrogate.newton import Trial

# Each unit of a rate lowers the log of the odds by this. Lengths far below the gaps between the
# runs look just like noise, and would otherwise take its place on most seeds. With 2.5 times
# as much, quick waves are missed.
_RATE_PRICE = 0.1


class ParameterPrior:
    """Normal laws, and a price on the rates of both radial parts.

    Args:
        places: Of each parameter in the search's vector.
        spread: Of the law that ties the log rates to their mean.

    Attributes:
        table: The fields of `Parameter` for each place.
    """

    def __init__(self, places: Mapping[str, slice], spread: float) -> None:
        counts = [own.stop - own.start for own in places.values()]
        self.table = np.repeat([PARAMETERS[name] for name in places], counts, axis=0)
        self._centres, spreads = self.table[:, 0], self.table[:, 1].copy()
        identity, rates = np.eye(len(spreads)), places["rates"]
        smooth = identity[rates]
        rough = smooth + identity[places["stretch"]]
        if own := places.get("rough_rates"):
            rough += identity[own]
            spreads[own] *= spread / RATE_SPREAD  # Rates that are held together stay so.
        self._to_log_rates = np.vstack([smooth, rough])
        self._precisions = np.diag(spreads**-2)
        self._precisions[rates, rates] = (np.eye(len(smooth)) - 1 / len(smooth)) / spread**2

    def at(self, vector: Floats) -> Trial:
        """Its negative logarithm."""
        offsets, picks = vector - self._centres, self._to_log_rates
        pull, prices = self._precisions @ offsets, _RATE_PRICE * np.exp(picks @ vector)

        def slopes() -> tuple[Floats, Floats]:
            return pull + prices @ picks, self._precisions + (picks.T * prices) @ picks

        return Trial(float(offsets @ pull / 2 + prices.sum()), slopes)
