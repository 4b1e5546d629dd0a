"""The feed-forward network inside every flow."""

import math
from itertools import pairwise
from typing import cast

from torch import Tensor, nn

from learnquad.errors import require_choice, require_integer, require_positive


class _CentredSoftplus(nn.Softplus):
    """Softplus less its value at 0. The next layer's bias absorbs the shift, so the networks are
    the same functions, but their training is far better conditioned."""

    def forward(self, input: Tensor) -> Tensor:
        return super().forward(input) - math.log(2)


# A sparse grid amplifies every kink of the map, so the smooth ones come first.
ACTIVATIONS: dict[str, type[nn.Module]] = {
    "softplus": _CentredSoftplus,
    "silu": nn.SiLU,
    "gelu": nn.GELU,
    "tanh": nn.Tanh,
    "elu": nn.ELU,
    "relu": nn.ReLU,
}


def perceptron(
    inputs: int, outputs: int, width: int, depth: int, activation: str, init_scale: float = 1.0
) -> nn.Sequential:
    """`depth` hidden layers and a last layer of zeros, so that a new flow is the Gaussian fit."""
    make_activation = ACTIVATIONS[require_choice("activation", activation, ACTIVATIONS)]
    sizes = [inputs] + [require_integer("width", width)] * require_integer("depth", depth)
    layers = [part for pair in pairwise(sizes) for part in (nn.Linear(*pair), make_activation())]
    for hidden in layers[::2]:
        # torch's smaller default leaves softplus nearly linear, and slow to learn anything else.
        weight = nn.init.kaiming_normal_(cast(nn.Linear, hidden).weight)
        weight.data.mul_(require_positive("init_scale", init_scale))
    last = nn.Linear(width, outputs)
    nn.init.zeros_(last.weight)
    nn.init.zeros_(last.bias)
    return nn.Sequential(*layers, last)
