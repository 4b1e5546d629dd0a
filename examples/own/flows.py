"""A flow of one's own: a neural spline flow from zuko. Needs the extra `spline`."""

import zuko
from torch import Tensor

from learnquad.transport import Flow, Schedule


class Spline(Flow):
    """Autoregressive layers of monotone rational-quadratic splines."""

    default_training = Schedule(epochs=10, epoch_steps=100, weight_decay=0.1)

    def __init__(self, dim: int, bins: int = 8, layers: int = 2, width: int = 32) -> None:
        super().__init__()
        self.spline = zuko.flows.NSF(dim, bins=bins, transforms=layers, hidden_features=[width])

    def generate(self, normal: Tensor) -> Tensor:
        """From normal points to whitened samples."""
        return self.spline().transform.inv(normal)

    def normalize(self, data: Tensor) -> Tensor:
        """The way back."""
        return self.spline().transform(data)

    def negative_log_likelihood(self, data: Tensor) -> Tensor:
        """For each row. It is also the loss."""
        normal, log_determinant = self.spline().transform.call_and_ladj(data)
        return normal.square().sum(dim=1) / 2 - log_determinant
