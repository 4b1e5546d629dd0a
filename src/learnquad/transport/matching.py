"""Conditional flow matching (Lipman et al.; Tong et al.), on torchcfm."""

from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor
from torchcfm.optimal_transport import OTPlanSampler

from learnquad.errors import require_integer, require_positive
from learnquad.transport.flow import Flow, noise_like
from learnquad.transport.networks import perceptron
from learnquad.transport.paths import BalancedPath, UniformPath
from learnquad.transport.schedule import Schedule

# A variable narrower than this already follows all the others.
_LEAST_SCALE = 1e-3


class FlowMatching(Flow):
    """The flow of a velocity that is regressed on straight paths from noise to data.

    The network adds to the velocity that is exact for Gaussian data, whose flow is the identity.
    Given `importance`, the data are scaled. Wide variables are then settled first, and so depend on
    few of the Gaussian coordinates.

    Args:
        dim: The number of variables.
        width, depth, activation: The network's hidden layers.
        sigma: The width of the paths.
        ode_steps: Fixed Runge-Kutta steps. Adaptive ones would make the map rough.
        importance: Of each variable. Without it they count alike.
        contrast: The scales are the importance to this power.
        balanced: Given `importance`, take the `BalancedPath` and not the `UniformPath`.
    """

    default_training = Schedule(epochs=15, epoch_steps=200, learning_rate=5e-3, weight_decay=0.1)
    # A variable's share of the training goes with its importance to this power.
    _focus: ClassVar[float] = 1.0

    def __init__(
        self,
        dim: int,
        width: int = 64,
        depth: int = 3,
        activation: str = "softplus",
        sigma: float = 0.0,
        ode_steps: int = 16,
        importance: Sequence[float] | None = None,
        contrast: float = 4.0,
        balanced: bool = True,
    ) -> None:
        super().__init__()
        self.save_hyperparameters(logger=False)
        self.network = perceptron(dim + 1, dim, width, depth, activation)
        self.sigma = sigma and require_positive("sigma", sigma)
        self.ode_steps = require_integer("ode_steps", ode_steps)
        self.importance = np.array(1.0 if importance is None else importance)
        self.balanced = balanced and importance is not None
        power = require_positive("contrast", contrast)
        scales = self.importance**power
        if self.balanced:
            scales = np.maximum((self.importance / self.importance.max()) ** power, _LEAST_SCALE)
        self.scales: Tensor
        self.register_buffer("scales", torch.tensor(scales).float(), persistent=False)
        self.correlation: Tensor
        self.register_buffer("correlation", torch.zeros(self.importance.shape))
        self._paths: dict[Any, UniformPath | BalancedPath] = {}

    def generate(self, normal: Tensor) -> Tensor:
        """Integrate from t = 0 to 1."""
        return self._integrate(normal, 0.0, 1.0)

    def normalize(self, data: Tensor) -> Tensor:
        """Integrate from t = 1 to 0."""
        return self._integrate(data, 1.0, 0.0)

    def losses(self, data: Tensor) -> Tensor:
        """The squared error of the velocity, at a random time on each row's path."""
        noise = self._partners(data)
        time = torch.rand(len(data), dtype=data.dtype).to(data.device)
        losses = self._path.losses(self._learned, noise, data, time)
        if self.balanced:
            mirrored = self._paired(data, -noise)  # Antithetic: much of the target's noise cancels.
            losses = (losses + self._path.losses(self._learned, mirrored, data, time)) / 2
        return losses

    @property
    def _path(self) -> UniformPath | BalancedPath:
        key = self.scales.dtype, self.scales.device  # Either replaces the buffers when it changes.
        if key not in self._paths:
            shared = self.scales, self.correlation, self.sigma
            shares = self.importance**self._focus / np.sum(self.importance**self._focus)
            self._paths[key] = (
                BalancedPath(*shared, shares) if self.balanced else UniformPath(*shared)
            )
        return self._paths[key]

    def _partners(self, data: Tensor) -> Tensor:
        """The noise at which each row's path starts."""
        return noise_like(data)

    def _paired(self, data: Tensor, noise: Tensor) -> Tensor:
        """The noise, in the order of the rows that it goes with."""
        return noise

    def _learned(self, points: Tensor, time: Tensor) -> Tensor:
        learned: Tensor = self.network(torch.cat([points, 4 * time - 2], dim=1))
        return learned

    def _integrate(self, points: Tensor, start: float, end: float) -> Tensor:
        """Classical Runge-Kutta."""
        slope = partial(self._path.slope, self._learned)
        step = (end - start) / self.ode_steps
        for index in range(self.ode_steps):
            time = start + index * step
            k1 = slope(points, time)
            k2 = slope(points + step / 2 * k1, time + step / 2)
            k3 = slope(points + step / 2 * k2, time + step / 2)
            k4 = slope(points + step * k3, time + step)
            points = points + step / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
        return points


class OptimalTransportFlowMatching(FlowMatching):
    """Flow matching in which noise and data are paired by optimal transport.

    Args:
        plan_size: The rows that one transport plan pairs. Its cost is cubic in them.
    """

    default_training = Schedule(
        epochs=15, epoch_steps=200, batch_size=256, learning_rate=5e-3, weight_decay=0.01
    )
    # Pairing within small batches bends the leading variable's paths in its tails. With less
    # training there, the flow overshoots them.
    _focus = 2.5

    def __init__(
        self,
        dim: int,
        width: int = 64,
        depth: int = 3,
        activation: str = "softplus",
        sigma: float = 0.0,
        ode_steps: int = 16,
        plan_size: int = 64,
        importance: Sequence[float] | None = None,
        contrast: float = 3.0,
        balanced: bool = True,
    ) -> None:
        super().__init__(
            dim, width, depth, activation, sigma, ode_steps, importance, contrast, balanced
        )
        self.save_hyperparameters(logger=False)
        self.plan_size = require_integer("plan_size", plan_size)
        self.planner = OTPlanSampler(method="exact")
        gaussian = torch.randn(32 * plan_size, dim)
        partners = self._partners(gaussian)
        if importance is None:
            gaussian, partners = gaussian.ravel(), partners.ravel()
        self.correlation.copy_(torch.cosine_similarity(gaussian, partners, dim=0))

    def _partners(self, data: Tensor) -> Tensor:
        return self._paired(data, torch.cat([noise_like(r) for r in data.split(self.plan_size)]))

    def _paired(self, data: Tensor, noise: Tensor) -> Tensor:
        # Each plan is a permutation. Sampling from it with replacement would waste a third.
        blocks = zip(
            (data * self.scales).split(self.plan_size), noise.split(self.plan_size), strict=True
        )
        return torch.cat([z[self.planner.get_map(x, z).argmax(axis=1)] for x, z in blocks])
