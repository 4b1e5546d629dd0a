"""The callback that follows a training: its records, and the state that it keeps."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import torch
from pytorch_lightning import Callback, LightningModule, Trainer
from torch import Tensor

from learnquad.transport.schedule import Schedule

EpochRecord: TypeAlias = dict[str, float]

# A trained flow replaces the Gaussian fit if it is better by this many standard errors.
_SIGNIFICANCE = 2.0


class Monitor(Callback):
    """Records each epoch, and remembers the state to keep.

    Args:
        starts_gaussian: Whether the untrained flow is the Gaussian fit, and so worth keeping.
        on_start: Called with the number of each epoch, from 0, before it.
        on_epoch: Called with each epoch's record.
    """

    state_key = "_Monitor"  # As in the released checkpoints

    def __init__(
        self,
        plan: Schedule,
        starts_gaussian: bool,
        on_start: Callable[[int], None],
        on_epoch: Callable[[EpochRecord], None],
    ) -> None:
        self._plan, self._starts_gaussian = plan, starts_gaussian
        self._on_start, self._on_epoch = on_start, on_epoch
        self._training: list[Tensor] = []
        self._validation: list[Tensor] = []
        self._gradient_norms: list[Tensor] = []
        self._learning_rate = math.nan
        self.untrained = torch.empty(0)
        self.history: list[EpochRecord] = []
        self.kept_state: dict[str, Tensor] = {}
        self.kept_epoch, self.kept_loss = 0, math.inf

    def state_dict(self) -> dict[str, Any]:
        names = ("history", "kept_state", "kept_epoch", "kept_loss")
        return {name: getattr(self, name) for name in names}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        vars(self).update(state_dict)

    def on_train_epoch_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._on_start(trainer.current_epoch)
        self._learning_rate = float(trainer.optimizers[0].param_groups[0]["lr"])
        self._training.clear()
        self._gradient_norms.clear()

    def on_before_optimizer_step(
        self, trainer: Trainer, pl_module: LightningModule, optimizer: Any
    ) -> None:
        gradients = [own.grad.ravel() for own in pl_module.parameters() if own.grad is not None]
        self._gradient_norms.append(torch.cat(gradients).norm())

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, *_: Any
    ) -> None:
        self._training.append(outputs["loss"] * trainer.accumulate_grad_batches)
        if trainer.global_step == trainer.max_steps:
            trainer.should_stop = True  # Lightning then validates the epoch that it cuts short.

    def on_validation_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._validation.clear()

    def on_validation_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, *_: Any, **__: Any
    ) -> None:
        self._validation.append(outputs.cpu())

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        losses = torch.cat(self._validation)
        trainer.callback_metrics["val_loss"] = losses.mean()  # For callbacks and schedulers
        if trainer.state.fn == "validate":
            self.untrained = losses
            self._keep(pl_module, 0, losses.mean().item() if self._starts_gaussian else math.inf)

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        epoch, losses = trainer.current_epoch + 1, torch.cat(self._validation)
        loss = losses.mean().item()
        if self._plan.keep == "last" or (self._beats_the_start(losses) and loss < self.kept_loss):
            self._keep(pl_module, epoch, loss)
        training = trainer.strategy.reduce(torch.stack(self._training).mean())
        trainer.callback_metrics["train_loss"] = training
        record = {
            "epoch": epoch,
            "train_loss": training.item(),
            "val_loss": loss,
            "learning_rate": self._learning_rate,
            # The median, since 16 bits overflow now and then, and such a step is skipped
            "gradient_norm": torch.stack(self._gradient_norms).nanmedian().item(),
        }
        for logger in trainer.loggers:
            logger.log_metrics(record, step=epoch)
            logger.save()
        # What the flow or a callback logs, Lightning has given to the loggers itself.
        self.record({name: float(own) for name, own in trainer.callback_metrics.items()} | record)

    def record(self, record: EpochRecord) -> None:
        """Add to the history."""
        self.history.append(record)
        self._on_epoch(record)

    def _beats_the_start(self, losses: Tensor) -> bool:
        if not self._starts_gaussian:
            return True
        gain = self.untrained - losses
        return len(gain) > 1 and bool(
            gain.mean() > _SIGNIFICANCE * gain.std() / math.sqrt(len(gain))
        )

    def _keep(self, flow: LightningModule, epoch: int, loss: float) -> None:
        self.kept_state = {name: tensor.cpu().clone() for name, tensor in flow.state_dict().items()}
        self.kept_epoch, self.kept_loss = epoch, loss
