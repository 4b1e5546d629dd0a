"""The part of a continuous law between two ends."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from learnquad.arrays import Floats, Mask, bisected

# With less of a law between the ends, its far quantiles there would underflow.
_LEAST_KEPT = 1e-280


@dataclass(frozen=True)
class Truncated:
    """It has what a `Margin` needs of a SciPy distribution."""

    law: Any
    low: float
    high: float

    @property
    def is_empty(self) -> Mask:
        """Whether nothing of the law lies between the ends, even by its logarithm."""
        law, low, high = self.law, self.low, self.high
        return (law.logcdf(low) >= law.logcdf(high)) & (law.logsf(low) <= law.logsf(high))

    def ppf(self, shares: Floats) -> Floats:
        return self._at(shares, 1 - shares)

    def isf(self, shares: Floats) -> Floats:
        return self._at(1 - shares, shares)

    def var(self) -> float:
        """Only whether it is finite counts."""
        ends = np.clip(self.law.support(), self.low, self.high)
        return 0.0 if np.isfinite(ends).all() else float(self.law.var())

    def _at(self, below: Floats, above: Floats) -> Floats:
        """From the nearer tail, so that a far one keeps its digits."""
        law = self.law
        from_below = above * law.cdf(self.low) + below * law.cdf(self.high)
        from_above = above * law.sf(self.low) + below * law.sf(self.high)
        values = np.where(from_below < from_above, law.ppf(from_below), law.isf(from_above))
        for log_share, near, far, shares in (
            (law.logcdf, self.high, self.low, below),
            (law.logsf, self.low, self.high, above),
        ):
            if (is_remote := log_share(near) < np.log(_LEAST_KEPT)).any():
                values = np.where(is_remote, _remote(log_share, near, far, shares), values)
        return np.clip(values, self.low, self.high)


def _remote(log_share: Any, near: float, far: float, shares: Floats) -> Floats:
    """The values beyond which these shares lie, between two ends in one far tail."""
    wanted = np.logaddexp(np.log(shares) + log_share(near), np.log1p(-shares) + log_share(far))
    side = np.sign(far - near)
    logs = bisected(lambda own: wanted - log_share(near + side * np.exp(own)), -700.0, 700.0)
    return np.where(np.isfinite(wanted), near + side * np.exp(logs), np.nan)
