"""The straight paths from noise z to scaled data s x, under two clocks.

A path is (1 - t) z + t s x, where z and x have unit variance and, by their pairing, the correlation
r. In y, which is the path divided by its standard deviation, Gaussian data do not move at all. So a
network has to learn only what is not Gaussian, and one that gives 0 is the Gaussian fit.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import torch
from scipy.integrate import cumulative_trapezoid
from torch import Tensor
from torchcfm.conditional_flow_matching import ConditionalFlowMatcher

from learnquad.arrays import Floats

# From (n, dim) points and their (n, 1) clock between 0 and 1
Network: TypeAlias = Callable[[Tensor, Tensor], Tensor]

# log(t / (1 - t)), far enough out that every variable starts as noise and ends as data
_LOG_ODDS = np.linspace(-14, 22, 7201)


class UniformPath:
    """The usual flow matching: t is uniform, and the network sees the path as it is."""

    def __init__(self, scales: Tensor, correlation: Tensor, sigma: float) -> None:
        self._scales, self._correlation = scales, correlation
        self._matcher = ConditionalFlowMatcher(sigma)

    def losses(self, network: Network, noise: Tensor, data: Tensor, time: Tensor) -> Tensor:
        """|v(x_t, t) - (s x - z)|² for each row."""
        s, r = self._scales, self._correlation
        _, points, target = self._matcher.sample_location_and_conditional_flow(
            noise, s * data, time
        )
        time = time[:, None]
        rise = (1 - r) * (2 * time - 1) + (s - 1) * ((s + 1) * time + r * (1 - 2 * time))
        velocity = rise / self._spread(time) ** 2 * points + network(points, time)
        return torch.sum((velocity - target) ** 2, dim=1)

    def slope(self, network: Network, points: Tensor, at: float) -> Tensor:
        """dy / dt."""
        time = points.new_full((len(points), 1), at)
        spread = self._spread(time)
        return network(spread * points, time) / spread

    def _spread(self, time: Tensor) -> Tensor:
        s, r = self._scales, self._correlation
        unscaled = 1 - 2 * (1 - r) * time * (1 - time)
        return torch.sqrt(unscaled + (s - 1) * time * ((s + 1) * time + 2 * r * (1 - time)))


class BalancedPath:
    """Each variable gets its share of the training and of the steps, however small its scale.

    y = a z + b x turns from z to x through an angle, the wider variables first. The network gives
    dy / d(angle), whose target has unit variance. It sees each y times its correlation with x, so
    that a variable that is still noise cannot disturb one that is being settled.

    Args:
        scales, correlation: s and r.
        sigma: The width of the paths, relative to each variable's spread.
        shares: Of the training's clock, for each variable's turn.
    """

    def __init__(self, scales: Tensor, correlation: Tensor, sigma: float, shares: Floats) -> None:
        self._scales, self._correlation, self._sigma = scales, correlation, sigma
        self._turning = torch.sqrt(1 - correlation**2)
        a, b = self._mixture(torch.tensor(_LOG_ODDS).to(scales))
        rates = (self._turning * a * b).cpu().double().numpy()  # d(angle) / d(log odds)
        odds = scales.cpu().double().numpy() * np.exp(_LOG_ODDS)[:, None]
        self._clock = np.arctan(odds) @ shares / (math.pi / 2)
        self._arc = cumulative_trapezoid(np.linalg.norm(rates, axis=1), _LOG_ODDS, initial=0)

    def losses(self, network: Network, noise: Tensor, data: Tensor, time: Tensor) -> Tensor:
        """For each row, the squared errors of the variables, by how fast each is turning."""
        log_odds = np.interp(time.cpu().numpy(), self._clock, _LOG_ODDS)
        r, (a, b) = self._correlation, self._mixture(torch.tensor(log_odds).to(data))
        points = a * noise + b * data
        if self._sigma:
            points = points + self._sigma * torch.randn(data.shape).to(data)
        target = ((a + r * b) * data - (b + r * a) * noise) / self._turning
        errors = network((b + r * a) * points, time[:, None]) - target
        return torch.sum(2 * a * b * errors**2, dim=1)

    def slope(self, network: Network, points: Tensor, at: float) -> Tensor:
        """dy / dl, where l runs from 0 to 1 evenly along the curve of all the angles."""
        log_odds = np.interp([at * self._arc[-1]], self._arc, _LOG_ODDS)
        a, b = self._mixture(torch.tensor(log_odds).to(points))
        rates = self._turning * a * b
        time = points.new_full((len(points), 1), np.interp(log_odds, _LOG_ODDS, self._clock)[0])
        velocity = network((b + self._correlation * a) * points, time)
        return velocity * (rates * (self._arc[-1] / rates.norm()))

    def _mixture(self, log_odds: Tensor) -> tuple[Tensor, Tensor]:
        odds = self._scales * log_odds.exp()[:, None]
        spread = torch.sqrt(1 + 2 * self._correlation * odds + odds**2)
        return 1 / spread, odds / spread
