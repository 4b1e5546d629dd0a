"""A smooth, increasing map of each variable by itself."""

import torch
from torch import Tensor, nn

# The map's branch points lie at this distance from the real line. Gauss-Hermite rules converge the
# faster the larger it is, and the tails that it can reach get lighter.
_WIDTH = 2.5
# The shape must travel further than a network's weight, in the same number of steps.
_SHAPE_RATE = 3.0


class Marginals(nn.Module):
    """x = m + s c (sinh(a asinh(z / c) + e) - sinh e) / (a cosh e), which starts as the identity.

    The tail weight a and the skew e leave the value m and the slope s at z = 0 alone.

    References:
        Jones and Pewsey, Sinh-arcsinh distributions, Biometrika, 2009.
    """

    def __init__(self, dim: int) -> None:
        super().__init__()
        self.coefficients = nn.Parameter(torch.zeros(4, dim))

    def generate(self, normal: Tensor) -> tuple[Tensor, Tensor]:
        """x, and the log-determinant of the map at each row."""
        middle, unit, tails, skew = self._shape()
        angle = torch.asinh(normal / _WIDTH)
        bent = tails * angle + skew
        slope = unit * tails * bent.cosh() / (_WIDTH * angle.cosh())
        return middle + unit * (bent.sinh() - skew.sinh()), slope.log().sum(dim=1)

    def normalize(self, data: Tensor) -> tuple[Tensor, Tensor]:
        """z, and the log-determinant of the map at each row."""
        middle, unit, tails, skew = self._shape()
        bent = torch.asinh((data - middle) / unit + skew.sinh())
        angle = (bent - skew) / tails
        slope = _WIDTH * angle.cosh() / (unit * tails * bent.cosh())
        return _WIDTH * angle.sinh(), slope.log().sum(dim=1)

    def _shape(self) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        middle, log_slope, log_tails, skew = self.coefficients
        tails, skew = torch.exp(_SHAPE_RATE * log_tails), _SHAPE_RATE * skew
        return middle, _WIDTH * log_slope.exp() / (tails * skew.cosh()), tails, skew
