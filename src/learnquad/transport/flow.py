"""What every flow has in common, and the simplest one."""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import torch
from pytorch_lightning import LightningModule
from torch import Tensor
from torch.nn import Parameter
from torch.optim.lr_scheduler import ReduceLROnPlateau

from learnquad.errors import InputError
from learnquad.transport.optimizers import build_optimizer, build_scheduler
from learnquad.transport.schedule import Schedule

# A map that moves no point further than this is the identity, but for float32's rounding.
_UNMOVED = 1e-4


class Flow(LightningModule):
    """A bijection between N(0, I) and whitened samples. Subclass it for a flow of your own.

    The constructor takes `dim`, the number of variables, and then options that JSON can hold. One
    named `importance` gets the variables' importance, in falling order, if the user gives any.
    Write `generate`, `normalize`, and either `negative_log_likelihood` or `losses`. Each takes
    (n, dim) tensors. `check_flow` tests the result.

    A flow that starts as the identity stays the Gaussian fit unless an epoch is clearly better.

    Attributes:
        default_training: The schedule, where the user changes nothing.
    """

    default_training: ClassVar[Schedule] = Schedule()

    def __init__(self) -> None:
        super().__init__()
        self.schedule = self.default_training
        self._built_with: dict[str, Any] = {}
        self._makers: tuple[Callable[..., Any] | None, ...] = (None, None)

    def generate(self, normal: Tensor) -> Tensor:
        """The generative map g."""
        raise NotImplementedError

    def normalize(self, data: Tensor) -> Tensor:
        """The inverse of g."""
        raise NotImplementedError

    def losses(self, data: Tensor) -> Tensor:
        """Terms whose mean is the loss on a batch: one per row, where the loss splits so."""
        if (losses := self.negative_log_likelihood(data)) is None:
            raise NotImplementedError
        return losses

    def negative_log_likelihood(self, data: Tensor) -> Tensor | None:
        """Per row, less the normal law's constant. None if the flow has no closed form for it."""
        return None

    def undecayed_parameters(self) -> list[Parameter]:
        """The parameters that weight decay leaves alone."""
        return []

    def training_step(self, batch: Tensor, batch_index: int) -> Tensor:
        """One batch's loss."""
        loss = self.losses(batch).mean()
        if not torch.isfinite(loss):
            raise InputError(
                f"The training loss is {loss.item()} at step {self.global_step}. Lower the "
                "learning rate, or transform columns with extreme outliers."
            )
        return loss

    def validation_step(self, batch: Tensor, batch_index: int) -> Tensor:
        """The loss terms, with the same noise in every epoch so that epochs compare."""
        with torch.random.fork_rng(devices=[batch.device] if batch.is_cuda else []):
            torch.default_generator.manual_seed(batch_index)
            if batch.is_cuda:
                torch.cuda.manual_seed(batch_index)
            return torch.atleast_1d(self.losses(batch))

    def configure_optimizers(self) -> Any:
        """Those that the user chose, or else AdamW with the schedule's decay."""
        make_optimizer, make_scheduler = self._makers
        free = self.undecayed_parameters()
        decayed = [p for p in self.parameters() if not any(p is other for other in free)]
        # Lightning cannot clip a fused optimiser's gradients in mixed precision.
        is_mixed = self._trainer is not None and "mixed" in self.trainer.precision
        optimizer = build_optimizer(make_optimizer, decayed, free, self.schedule, not is_mixed)
        scheduler = build_scheduler(make_scheduler, optimizer, self.schedule)
        watched = {"monitor": "val_loss"} if isinstance(scheduler, ReduceLROnPlateau) else {}
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": scheduler, **watched}}

    def lr_scheduler_step(self, scheduler: Any, metric: Any) -> None:
        """One that watches a loss steps with the checkpoint instead."""
        if not isinstance(scheduler, ReduceLROnPlateau):
            scheduler.step()

    @contextmanager
    def _optimized_by(self, *makers: Callable[..., Any] | None) -> Iterator[None]:
        if any(makers) and type(self).configure_optimizers is not Flow.configure_optimizers:
            raise InputError(
                f"{type(self).__name__} has its own configure_optimizers. Remove that method, or "
                "leave out the optimizer and the scheduler."
            )
        self._makers = makers
        try:
            yield
        finally:
            # Without a trainer, ``self.log`` does no harm when the trained flow is used.
            self._makers, self.trainer = (None, None), None


class AffineFlow(Flow):
    """The Gaussian fit: whitening is all that it needs."""

    def __init__(self, dim: int) -> None:
        super().__init__()
        self.save_hyperparameters(logger=False)

    def generate(self, normal: Tensor) -> Tensor:
        """The identity."""
        return normal

    def normalize(self, data: Tensor) -> Tensor:
        """The identity."""
        return data

    def negative_log_likelihood(self, data: Tensor) -> Tensor:
        """|x|² / 2."""
        return data.square().sum(dim=1) / 2


def noise_like(data: Tensor) -> Tensor:
    """Normal noise from the CPU's generator, so that a seed means the same on every device."""
    return torch.randn(data.shape, dtype=data.dtype).to(data.device)


def is_identity(flow: Flow, dim: int) -> bool:
    """Whether it is the Gaussian fit. Neither the flow nor the generator notices the test."""
    with torch.random.fork_rng(devices=[]), torch.no_grad():
        points = 2 * torch.randn(8, dim)
        images = copy.deepcopy(flow).float().eval().generate(points)
    if images.shape != points.shape:
        raise InputError(
            f"{type(flow).__name__}.generate maps {tuple(points.shape)} points to "
            f"{tuple(images.shape)}. It must keep their shape."
        )
    return bool((images - points).abs().max() < _UNMOVED)
