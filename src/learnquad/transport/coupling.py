"""The affine coupling flow (Dinh, Sohl-Dickstein and Bengio), on FrEIA."""

from functools import partial

import torch
from FrEIA.framework import SequenceINN
from FrEIA.modules import GLOWCouplingBlock, RNVPCouplingBlock
from torch import Tensor

from learnquad.errors import require_choice, require_integer, require_positive
from learnquad.transport.flow import Flow, noise_like
from learnquad.transport.networks import perceptron
from learnquad.transport.schedule import Schedule

_MMD_BANDWIDTHS = (0.25, 1.0, 4.0)


class CouplingFlow(Flow):
    """Two-sided blocks x2 -> x2 exp(s(x1)) + t(x1), each splitting the coordinates differently.

    Args:
        dim: The number of variables. A single one has nothing to couple to, and stays as it is.
        blocks: The number of coupling blocks.
        width, depth, activation: The hidden layers of each network.
        loss: ``likelihood``, or the paper's ``mmd`` in both directions.
        joint: Whether one network gives both s and t.
        clamp: The bound on |s|.
        init_scale: Of the hidden weights at the start, relative to He's.

    The defaults are small and strongly regularised. A freer flow has a better likelihood, but its
    high-order interactions and its tails make a worse sparse rule.
    """

    default_training = Schedule(epochs=12, weight_decay=1.0)

    def __init__(
        self,
        dim: int,
        blocks: int = 4,
        width: int = 32,
        depth: int = 1,
        activation: str = "softplus",
        loss: str = "likelihood",
        joint: bool = True,
        clamp: float = 0.3,
        init_scale: float = 0.15,
    ) -> None:
        super().__init__()
        self.save_hyperparameters(logger=False)
        self.objective = require_choice("loss", loss, ("likelihood", "mmd"))
        subnet = partial(
            perceptron, width=width, depth=depth, activation=activation, init_scale=init_scale
        )
        self.blocks = SequenceINN(dim)
        for _ in range(require_integer("blocks", blocks) if dim > 1 else 0):
            block = GLOWCouplingBlock if joint else RNVPCouplingBlock
            self.blocks.append(
                block, subnet_constructor=subnet, clamp=require_positive("clamp", clamp)
            )
        # Each block sees its own order and hands back the original one. FrEIA's permutations
        # would reseed NumPy, and keep a new flow from being the identity.
        orders = [torch.arange(dim)] + [torch.randperm(dim) for _ in range(blocks - 1)]
        self.orders: Tensor
        self.register_buffer("orders", torch.stack(orders))

    def generate(self, normal: Tensor) -> Tensor:
        """The blocks' inverses, last block first."""
        return self.transform(normal, reverse=True)[0]

    def normalize(self, data: Tensor) -> Tensor:
        """The blocks in order."""
        return self.transform(data, reverse=False)[0]

    def transform(self, points: Tensor, reverse: bool) -> tuple[Tensor, Tensor]:
        """The image of the points, and the log-determinant of the map at each."""
        log_determinant = points.new_zeros(len(points))
        stages = list(zip(self.blocks.module_list, self.orders, strict=False))
        for block, order in reversed(stages) if reverse else stages:
            (points,), change = block((points.index_select(1, order),), rev=reverse)
            points = points.index_select(1, order.argsort())
            log_determinant = log_determinant + change
        return points, log_determinant

    def losses(self, data: Tensor) -> Tensor:
        """|f(x)|² / 2 - log det Df(x), or MMD²(f(x), noise) + MMD²(g(noise), x)."""
        normal, log_determinant = self.transform(data, reverse=False)
        if self.objective == "likelihood":
            return normal.square().sum(dim=1) / 2 - log_determinant
        noise = noise_like(data)
        return _squared_mmd(normal, noise) + _squared_mmd(self.generate(noise), data)


def _squared_mmd(left: Tensor, right: Tensor) -> Tensor:
    """Per row, the unbiased estimate of Gretton et al., with inverse multiquadric kernels."""

    def kernel(a: Tensor, b: Tensor) -> Tensor:
        squares = (a.square().sum(1)[:, None] + b.square().sum(1) - 2 * a @ b.T) / a.shape[1]
        values = torch.stack([width / (width + squares) for width in _MMD_BANDWIDTHS]).sum(dim=0)
        return values - values.diagonal().diag()

    across = kernel(left, right)
    pairs = kernel(left, left) + kernel(right, right) - across - across.T
    return pairs.sum(dim=1) / max(len(left) - 1, 1)
