"""What every flow has in common, and the simplest one."""

from typing import Any, ClassVar

import torch
from pytorch_lightning import LightningModule
from torch import Tensor
from torch.nn import Parameter

from learnquad.errors import InputError
from learnquad.transport.schedule import Schedule


class Flow(LightningModule):
    """A bijection between N(0, I) and whitened samples. Untrained, it is the identity.

    Subclasses give `generate`, `normalize` and `losses`, and save their constructor's arguments as
    plain hyperparameters.
    """

    default_training: ClassVar[Schedule] = Schedule()

    def __init__(self) -> None:
        super().__init__()
        self.schedule = self.default_training

    def generate(self, normal: Tensor) -> Tensor:
        """The generative map g."""
        raise NotImplementedError

    def normalize(self, data: Tensor) -> Tensor:
        """The inverse of g."""
        raise NotImplementedError

    def losses(self, data: Tensor) -> Tensor:
        """Terms whose mean is the loss on a batch: one per row, where the loss splits so."""
        raise NotImplementedError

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
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(batch_index)
            return self.losses(batch)

    def configure_optimizers(self) -> Any:
        """AdamW, with the schedule's learning rate."""
        plan, free = self.schedule, self.undecayed_parameters()
        groups: list[dict[str, Any]] = [
            {"params": [p for p in self.parameters() if not any(p is other for other in free)]}
        ]
        groups += [{"params": free, "weight_decay": 0.0}] if free else []
        optimizer = torch.optim.AdamW(
            groups, plan.learning_rate, weight_decay=plan.weight_decay, fused=True
        )
        scheduler = torch.optim.lr_scheduler.LambdaLR(optimizer, plan.rate_factor)
        return [optimizer], [scheduler]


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

    def losses(self, data: Tensor) -> Tensor:
        """The negative log-likelihood."""
        return self.negative_log_likelihood(data)


def noise_like(data: Tensor) -> Tensor:
    """Normal noise from the CPU's generator, so that a seed means the same on every device."""
    return torch.randn(data.shape, dtype=data.dtype).to(data.device)
