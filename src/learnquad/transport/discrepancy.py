"""Maximum mean discrepancies between two batches (Gretton et al.), estimated without bias."""

import torch
from torch import Tensor

_BANDWIDTHS = (0.25, 1.0, 4.0)


def joint_mmd(left: Tensor, right: Tensor) -> Tensor:
    """Per row, MMD² with inverse multiquadric kernels on whole rows."""

    def kernel(a: Tensor, b: Tensor) -> Tensor:
        squares = (a.square().sum(1)[:, None] + b.square().sum(1) - 2 * a @ b.T) / a.shape[1]
        values = torch.stack([width / (width + squares) for width in _BANDWIDTHS]).sum(dim=0)
        return values - values.diagonal().diag()

    across = kernel(left, right)
    pairs = kernel(left, left) + kernel(right, right) - across - across.T
    return pairs.sum(dim=1) / max(len(left) - 1, 1)


def sliced_mmd(left: Tensor, right: Tensor) -> Tensor:
    """Per row, MMD² with the kernel -|u - v|, summed over the axes and as many random directions.

    A kernel on whole rows is dominated by the distance in all the other variables, and hardly sees
    one variable's tails. On a line they show, and sorting gives the sum over all pairs.
    """
    count, dim = left.shape
    directions = torch.nn.functional.normalize(torch.randn(dim, dim, dtype=left.dtype), dim=0)
    lines = torch.cat([torch.eye(dim, dtype=left.dtype), directions], dim=1).to(left.device)
    a, b = lines.T @ left.T, lines.T @ right.T
    points, order = torch.cat([a, b], dim=1).sort(dim=1)
    signs = torch.where(order < count, 1.0, -1.0).to(points)
    # At each point, the sum of sign |u - v| over all the points; the signs sum to 0.
    moments = (signs * points).cumsum(dim=1)
    witness = 2 * (points * signs.cumsum(dim=1) - moments) + moments[:, -1:]
    rows = torch.zeros_like(a).scatter_add(1, order % count, -signs * witness)
    return (rows - 2 * (a - b).abs()).sum(dim=0) / max(count - 1, 1)
