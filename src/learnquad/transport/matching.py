"""Conditional flow matching (Lipman et al.; Tong et al.), on torchcfm."""

import torch
from torch import Tensor
from torchcfm.conditional_flow_matching import ConditionalFlowMatcher
from torchcfm.optimal_transport import OTPlanSampler

from learnquad.errors import require_integer, require_positive
from learnquad.transport.flow import Flow, noise_like
from learnquad.transport.networks import perceptron
from learnquad.transport.schedule import Schedule


class FlowMatching(Flow):
    """The flow of a velocity that is regressed on straight paths from noise to data.

    The network adds to the velocity that is exact for Gaussian data, whose flow is the identity.
    With the correlation r between the two ends of a path, that velocity is x s'(t) / s(t), where
    s(t)² = 1 - 2 (1 - r) t (1 - t).

    Args:
        dim: The number of variables.
        width, depth, activation: The network's hidden layers.
        sigma: The width of the paths.
        ode_steps: Fixed Runge-Kutta steps. Adaptive ones would make the map rough.
    """

    default_training = Schedule(epochs=15, epoch_steps=200, learning_rate=5e-3, weight_decay=0.01)

    def __init__(
        self,
        dim: int,
        width: int = 64,
        depth: int = 3,
        activation: str = "softplus",
        sigma: float = 0.0,
        ode_steps: int = 16,
    ) -> None:
        super().__init__()
        self.save_hyperparameters(logger=False)
        self.network = perceptron(dim + 1, dim, width, depth, activation)
        self.matcher = ConditionalFlowMatcher(sigma and require_positive("sigma", sigma))
        self.ode_steps = require_integer("ode_steps", ode_steps)
        self.correlation: Tensor
        self.register_buffer("correlation", torch.zeros(()))

    def generate(self, normal: Tensor) -> Tensor:
        """Integrate from t = 0 to 1."""
        return self._integrate(normal, 0.0, 1.0)

    def normalize(self, data: Tensor) -> Tensor:
        """Integrate from t = 1 to 0."""
        return self._integrate(data, 1.0, 0.0)

    def losses(self, data: Tensor) -> Tensor:
        """|v(x_t, t) - (data - noise)|²."""
        noise = self._partners(data)
        time = torch.rand(len(data), dtype=data.dtype).to(data.device)
        _, points, target = self.matcher.sample_location_and_conditional_flow(noise, data, time)
        time = time[:, None]
        growth = (1 - self.correlation) * (2 * time - 1) / self._spread(time) ** 2
        velocity = growth * points + self._learned(points, time)
        return torch.sum((velocity - target) ** 2, dim=1)

    def _partners(self, data: Tensor) -> Tensor:
        """The noise at which each row's path starts."""
        return noise_like(data)

    def _spread(self, time: Tensor) -> Tensor:
        return torch.sqrt(1 - 2 * (1 - self.correlation) * time * (1 - time))

    def _learned(self, points: Tensor, time: Tensor) -> Tensor:
        learned: Tensor = self.network(torch.cat([points, 4 * time - 2], dim=1))
        return learned

    def _integrate(self, points: Tensor, start: float, end: float) -> Tensor:
        """Classical Runge-Kutta in u = x / s(t), in which the Gaussian part is exact."""

        def slope(scaled: Tensor, at: float) -> Tensor:
            time = scaled.new_full((len(scaled), 1), at)
            spread = self._spread(time)
            return self._learned(spread * scaled, time) / spread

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

    def __init__(
        self,
        dim: int,
        width: int = 64,
        depth: int = 3,
        activation: str = "softplus",
        sigma: float = 0.0,
        ode_steps: int = 16,
        plan_size: int = 64,
    ) -> None:
        super().__init__(dim, width, depth, activation, sigma, ode_steps)
        self.save_hyperparameters(logger=False)
        self.plan_size = require_integer("plan_size", plan_size)
        self.planner = OTPlanSampler(method="exact")
        gaussian = torch.randn(32 * plan_size, dim)
        partners = self._partners(gaussian)
        self.correlation.fill_(torch.cosine_similarity(gaussian.ravel(), partners.ravel(), dim=0))

    def _partners(self, data: Tensor) -> Tensor:
        # Each plan is a permutation. Sampling from it with replacement would waste a third.
        paired = []
        for rows in data.split(self.plan_size):
            noise = noise_like(rows)
            paired.append(noise[self.planner.get_map(rows, noise).argmax(axis=1)])
        return torch.cat(paired)
