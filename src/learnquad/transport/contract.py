"""The test that every flow must pass, ours and the user's."""

import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch

from learnquad.arrays import Floats
from learnquad.errors import InputError, require_integer
from learnquad.transport.fitting import fit
from learnquad.transport.flow import Flow
from learnquad.transport.models import flow_class, model_name
from learnquad.transport.monitor import EpochRecord
from learnquad.transport.transport import Transport

# Long enough for a flow to leave the identity, which would pass every check
_BRIEF: dict[str, Any] = {
    "epochs": 3,
    "epoch_steps": 8,
    "batch_size": 64,
    "keep": "last",
    "calibrate": False,
}
# Sparse grids and rare events reach so many standard deviations.
_FAR = 8.0
# Far above float64's rounding, and below float32's
_ROUNDING = 1e-9


class _InterruptionError(Exception):
    """Stands for a kill."""


def check_flow(
    model: str | type[Flow], dim: int = 3, *, tolerance: float = 1e-3, **options: Any
) -> None:
    """Train a flow briefly on the CPU, and test all that rules, storing and resuming rely on.

    Args:
        model: Your subclass of `Flow`, or a built-in one's name.
        dim: The number of variables to try.
        tolerance: For the inverse and the likelihood, which a flow may find numerically.
        **options: As for `fit`.

    Raises:
        InputError: With every promise that the flow breaks.

    Examples:
        >>> check_flow("affine")
    """
    kind, rng = flow_class(model), np.random.default_rng(0)
    samples = rng.gamma(2.0, size=(400, require_integer("dim", dim))).cumsum(axis=1)
    normal = rng.standard_normal((16, dim))
    options = _BRIEF | options
    train = partial(fit, samples, kind, 1, progress=False, accelerator="cpu", **options)
    transport = train()
    try:
        broken = list(_of_the_map(transport.flow, torch.tensor(normal), tolerance))
    except RuntimeError as error:
        broken = [f"It fails on float64 ({error}). Keep its tensors as parameters or buffers."]
    with tempfile.TemporaryDirectory() as folder:
        broken = broken or list(_of_its_state(transport, train, normal, Path(folder)))
    if broken:
        raise InputError("\n- ".join([f"{model_name(kind)} breaks a flow's contract:", *broken]))


@torch.no_grad()
def _of_the_map(flow: Flow, normal: torch.Tensor, tolerance: float) -> Iterator[str]:
    data = flow.generate(normal.clone())
    if data.dtype != normal.dtype:
        yield "generate must keep float64, since a sparse grid amplifies rounding."
        return
    if not torch.equal(data, flow.generate(normal.clone())):
        yield "generate must give the same image each time. Draw no noise in it."
    elif not (data[:3] - flow.generate(normal[:3].clone())).abs().max() < _ROUNDING:
        yield "generate must map each row by itself, whatever else is in the batch."
    if not (miss := (flow.normalize(data.clone()) - normal).abs().max()) < tolerance:
        yield f"normalize must be the inverse of generate, and misses by {miss:.1e}."
    if not flow.generate(_FAR * normal / normal.norm(dim=1, keepdim=True)).isfinite().all():
        yield f"generate must be finite {_FAR:g} standard deviations from the centre."
    if flow.losses(data.clone()).shape != (len(data),):
        yield "losses must give one term for each row, so that a gain can be told from chance."
    if (claimed := flow.negative_log_likelihood(data.clone())) is not None:
        wanted = normal.square().sum(dim=1) / 2 + _log_determinants(flow, normal)
        if claimed.shape != wanted.shape or not (claimed - wanted).abs().max() < tolerance:
            yield (
                "negative_log_likelihood must be |z|² / 2 - log |det dz/dx| for each row, without "
                "the normal law's constant."
            )


def _log_determinants(flow: Flow, normal: torch.Tensor) -> torch.Tensor:
    """Of `generate`, by central differences, which need nothing of the flow's own."""
    step = 1e-5  # Balances their error against float64's rounding
    shifts = step * torch.eye(normal.shape[1], dtype=normal.dtype)
    slopes = [flow.generate(normal + shift) - flow.generate(normal - shift) for shift in shifts]
    return (torch.stack(slopes, dim=1) / (2 * step)).slogdet().logabsdet


def _of_its_state(transport: Transport, train: Any, normal: Floats, folder: Path) -> Iterator[str]:
    def interrupt(record: EpochRecord) -> None:
        if record["epoch"] == 2:
            raise _InterruptionError

    expected = transport.generate(normal)
    if any(record.get("gradient_norm") == 0 for record in transport.history):
        yield "The loss must depend on the parameters. Its gradient is 0."
    transport.save(folder / "flow.npz")
    try:
        reloaded = Transport.load(folder / "flow.npz", type(transport.flow)).generate(normal)
    except InputError:
        reloaded = np.full_like(expected, np.nan)
    if not np.array_equal(reloaded, expected):
        yield "Its state_dict must hold the whole map. Register fixed random parts as buffers."
    with suppress(_InterruptionError):
        train(checkpoint=folder / "checkpoint.npz", on_epoch=interrupt)
    if not np.array_equal(train(checkpoint=folder / "checkpoint.npz").generate(normal), expected):
        yield (
            "The same seed must give the same map, also after an interruption. Draw from torch's "
            "generator, and keep all that changes in parameters or buffers."
        )
