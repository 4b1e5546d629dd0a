"""The affine coupling flow (Dinh, Sohl-Dickstein and Bengio), on FrEIA."""

from collections.abc import Sequence
from functools import partial

import torch
from FrEIA.framework import SequenceINN
from FrEIA.modules import AffineCouplingOneSided, GLOWCouplingBlock, RNVPCouplingBlock
from torch import Tensor
from torch.nn import Parameter

from learnquad.errors import require_choice, require_integer, require_positive
from learnquad.transport.discrepancy import joint_mmd, sliced_mmd
from learnquad.transport.flow import Flow, noise_like
from learnquad.transport.marginals import Marginals
from learnquad.transport.networks import perceptron
from learnquad.transport.schedule import Schedule


class CouplingFlow(Flow):
    """Blocks x2 -> x2 exp(s(x1)) + t(x1), each splitting the coordinates differently.

    Args:
        dim: The number of variables. A single one has nothing to couple to.
        blocks: The number of coupling blocks.
        width, depth, activation: The hidden layers of each network.
        loss: ``likelihood``, or the paper's ``mmd`` in both directions.
        joint: Whether one network gives both s and t.
        clamp: The bound on |s|.
        init_scale: Of the hidden weights at the start, relative to He's.
        importance: Of each variable, in falling order. Without it they count alike.
        triangular: Given `importance`, let a variable depend on more important ones only, and give
            each a map of its own. Otherwise the blocks are two-sided, and see scaled variables.
        kernel: The MMD's: ``sliced``, on lines, or ``joint``, on whole rows.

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
        importance: Sequence[float] | None = None,
        triangular: bool = True,
        kernel: str = "sliced",
    ) -> None:
        super().__init__()
        self.save_hyperparameters(logger=False)
        self.objective = require_choice("loss", loss, ("likelihood", "mmd"))
        subnet = partial(
            perceptron, width=width, depth=depth, activation=activation, init_scale=init_scale
        )
        require_integer("blocks", blocks)
        options = {"subnet_constructor": subnet, "clamp": require_positive("clamp", clamp)}
        self.kernel = require_choice("kernel", kernel, ("sliced", "joint"))
        self.blocks = SequenceINN(dim)
        self.marginals = Marginals(dim) if importance is not None and triangular else None
        if self.marginals is None:
            for _ in range(blocks if dim > 1 else 0):
                self.blocks.append(GLOWCouplingBlock if joint else RNVPCouplingBlock, **options)
            # Each block sees its own order and hands back the original one. FrEIA's permutations
            # would reseed NumPy, and keep a new flow from being the identity.
            orders = [torch.arange(dim)] + [torch.randperm(dim) for _ in range(blocks - 1)]
        else:
            # Geometric, since importance falls fastest among the first variables
            for split in sorted(
                {round(dim ** (block / blocks)) for block in range(blocks)} - {dim}
            ):
                self.blocks.append(AffineCouplingOneSided, split_len=split, **options)
            orders = [torch.arange(dim)] * blocks
        self.orders: Tensor
        self.register_buffer("orders", torch.stack(orders))
        self.scales: Tensor
        scales = 1.0 if importance is None or triangular else importance
        self.register_buffer("scales", torch.tensor(scales), persistent=False)

    def generate(self, normal: Tensor) -> Tensor:
        """The blocks' inverses, last block first."""
        return self.transform(normal, reverse=True)[0]

    def normalize(self, data: Tensor) -> Tensor:
        """The blocks in order."""
        return self.transform(data, reverse=False)[0]

    def transform(self, points: Tensor, reverse: bool) -> tuple[Tensor, Tensor]:
        """The image of the points, and the log-determinant of the map at each."""
        log_determinant = points.new_zeros(len(points))
        if reverse and self.marginals is not None:
            points, log_determinant = self.marginals.generate(points)
        points = points * self.scales
        stages = list(zip(self.blocks.module_list, self.orders, strict=False))
        for block, order in reversed(stages) if reverse else stages:
            (points,), change = block((points.index_select(1, order),), rev=reverse)
            points = points.index_select(1, order.argsort())
            log_determinant = log_determinant + change
        points = points / self.scales
        if not reverse and self.marginals is not None:
            points, change = self.marginals.normalize(points)
            log_determinant = log_determinant + change
        return points, log_determinant

    def negative_log_likelihood(self, data: Tensor) -> Tensor:
        """|f(x)|² / 2 - log det Df(x)."""
        normal, log_determinant = self.transform(data, reverse=False)
        return normal.square().sum(dim=1) / 2 - log_determinant

    def losses(self, data: Tensor) -> Tensor:
        """The negative log-likelihood, or MMD²(f(x), noise) + MMD²(g(noise), x)."""
        if self.objective == "likelihood":
            return self.negative_log_likelihood(data)
        mmd, noise = sliced_mmd if self.kernel == "sliced" else joint_mmd, noise_like(data)
        backward = mmd(self.generate(noise) * self.scales, data * self.scales)
        return mmd(self.normalize(data), noise) + backward

    def undecayed_parameters(self) -> list[Parameter]:
        """Those of the marginals, which are few and well determined."""
        return [] if self.marginals is None else list(self.marginals.parameters())
