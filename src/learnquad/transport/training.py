"""Training a flow with Lightning: repeatable, and resumable at every epoch."""

import logging
import math
import signal
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import torch
from lightning_fabric.plugins.environments.lightning import LightningEnvironment
from pytorch_lightning import Callback, LightningModule, Trainer
from pytorch_lightning.utilities.exceptions import SIGTERMException
from torch import Tensor
from tqdm import tqdm

from learnquad.arrays import Floats, Ints
from learnquad.transport.checkpoints import ArchiveCheckpoints
from learnquad.transport.flow import Flow
from learnquad.transport.schedule import Schedule

EpochRecord: TypeAlias = dict[str, float]

_MAX_VALIDATION_ROWS = 10_000
# A trained flow replaces the Gaussian fit if it is better by this many standard errors.
_SIGNIFICANCE = 2.0


def split_rows(count: int, validation: float, seed: int) -> tuple[Ints, Ints]:
    """The rows that are held out, and those that are trained on."""
    order = np.random.default_rng(seed).permutation(count)
    held_out = min(max(2, round(validation * count)), _MAX_VALIDATION_ROWS)
    return order[:held_out], order[held_out:]


def train(
    flow: Flow,
    whitened: Floats,
    plan: Schedule,
    seed: int,
    *,
    checkpoint: Path | None = None,
    identity: str = "",
    on_epoch: Callable[[EpochRecord], None] | None = None,
    progress: bool = True,
    accelerator: str = "auto",
) -> tuple[list[EpochRecord], int]:
    """Train in place. Returns each epoch's losses and the number of the epoch kept (0: none).

    It resumes from `checkpoint` only if that was written under the same `identity`.
    """
    held_out, seen = (
        torch.as_tensor(whitened[rows]).float()
        for rows in split_rows(len(whitened), plan.validation, seed)
    )
    validation = _Batches(held_out, plan.batch_size)
    flow.schedule = plan
    trainable = any(True for _ in flow.parameters())

    with (
        _quiet_lightning(),
        _usual_signals(),
        tqdm(
            total=plan.epochs, unit="epoch", disable=None if progress and trainable else True
        ) as bar,
    ):
        monitor = _Monitor(plan, seed, checkpoint, bar, on_epoch)
        trainer = Trainer(
            accelerator=accelerator,
            devices=1,
            max_epochs=plan.epochs,
            gradient_clip_val=plan.gradient_clip,
            callbacks=[monitor],
            # One process is the whole training, also inside a Slurm job.
            plugins=[ArchiveCheckpoints(identity), LightningEnvironment()],
            logger=False,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
            num_sanity_val_steps=0,
        )
        trainer.validate(flow, validation, verbose=False)
        if not trainable:
            monitor.record(0, monitor.untrained.mean().item(), monitor.untrained.mean().item())
            return monitor.history, 0
        batches = _RandomBatches(seen, plan)
        resume = checkpoint if checkpoint is not None and checkpoint.exists() else None
        trainer.fit(flow, batches, validation, ckpt_path=resume)
    flow.load_state_dict(monitor.kept_state)
    return monitor.history, monitor.kept_epoch


class _Batches:
    """Slices of a tensor, which cost a fiftieth of a DataLoader's batches."""

    def __init__(self, rows: Tensor, size: int) -> None:
        self._batches = rows.tensor_split(math.ceil(len(rows) / size))

    def __len__(self) -> int:
        return len(self._batches)

    def __iter__(self) -> Iterator[Tensor]:
        return iter(self._batches)


class _RandomBatches:
    """Shuffled lazily, from the generator that `_Monitor` seeds at the start of each epoch."""

    def __init__(self, rows: Tensor, plan: Schedule) -> None:
        self._rows, self._size = rows, min(plan.batch_size, len(rows))
        self._steps = plan.epoch_steps or len(rows) // self._size

    def __len__(self) -> int:
        return self._steps

    def __iter__(self) -> Iterator[Tensor]:
        per_pass = len(self._rows) // self._size
        for step in range(self._steps):
            if step % per_pass == 0:
                order = torch.randperm(len(self._rows))[: per_pass * self._size].view(per_pass, -1)
            yield self._rows[order[step % per_pass]]


class _Monitor(Callback):
    """Seeds each epoch, records its losses, remembers the state to keep, and checkpoints."""

    def __init__(
        self,
        plan: Schedule,
        seed: int,
        checkpoint: Path | None,
        bar: "tqdm[Any]",
        on_epoch: Callable[[EpochRecord], None] | None,
    ) -> None:
        self._plan, self._seed, self._checkpoint = plan, seed, checkpoint
        self._bar, self._on_epoch = bar, on_epoch
        self._training: list[Tensor] = []
        self._validation: list[Tensor] = []
        self.untrained = torch.empty(0)
        self.history: list[EpochRecord] = []
        self.kept_state: dict[str, Tensor] = {}
        self.kept_epoch, self.kept_loss = 0, math.inf

    def state_dict(self) -> dict[str, Any]:
        names = ("history", "kept_state", "kept_epoch", "kept_loss")
        return {name: getattr(self, name) for name in names}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        vars(self).update(state_dict)
        self._bar.update(len(self.history))

    def on_train_epoch_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        # With a seed per epoch, a resumed training needs no stored generator to match exactly.
        entropy = np.random.SeedSequence([self._seed, trainer.current_epoch])
        torch.manual_seed(int(entropy.generate_state(1)[0]))

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, *_: Any
    ) -> None:
        self._training.append(outputs["loss"])

    def on_validation_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, *_: Any, **__: Any
    ) -> None:
        self._validation.append(outputs.cpu())

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if trainer.state.fn == "validate":
            self.untrained = torch.cat(self._validation)
            self._validation.clear()
            self._keep(pl_module, 0, self.untrained.mean().item())

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        epoch, losses = trainer.current_epoch + 1, torch.cat(self._validation)
        loss, gain = losses.mean().item(), self.untrained - losses
        significant = len(gain) > 1 and gain.mean() > _SIGNIFICANCE * gain.std() / math.sqrt(
            len(gain)
        )
        if self._plan.keep == "last" or (significant and loss < self.kept_loss):
            self._keep(pl_module, epoch, loss)
        self.record(epoch, torch.stack(self._training).mean().item(), loss)
        self._training.clear()
        self._validation.clear()
        if self._checkpoint is not None:
            trainer.save_checkpoint(self._checkpoint, weights_only=False)

    def record(self, epoch: int, training: float, validation: float) -> None:
        self.history.append({"epoch": epoch, "train_loss": training, "val_loss": validation})
        self._bar.set_postfix(val_loss=f"{validation:.4f}", refresh=False)
        self._bar.update()
        if self._on_epoch is not None:
            self._on_epoch(self.history[-1])

    def _keep(self, flow: LightningModule, epoch: int, loss: float) -> None:
        self.kept_state = {name: tensor.cpu().clone() for name, tensor in flow.state_dict().items()}
        self.kept_epoch, self.kept_loss = epoch, loss


@contextmanager
def _usual_signals() -> Iterator[None]:
    """Lightning exits with 0 on SIGTERM. On Ctrl-C it exits with 1, and ignores the next one."""
    on_interrupt = signal.getsignal(signal.SIGINT)
    try:
        yield
    except SIGTERMException:
        raise SystemExit(128 + signal.SIGTERM) from None
    except SystemExit as error:
        if not isinstance(error.__context__, KeyboardInterrupt):
            raise
        signal.signal(signal.SIGINT, on_interrupt)
        raise KeyboardInterrupt from None


@contextmanager
def _quiet_lightning() -> Iterator[None]:
    """Silence Lightning's banners and advice, which concern options that our users do not have."""
    loggers = [logging.getLogger(name) for name in ("pytorch_lightning", "lightning_fabric")]
    levels = [logger.level for logger in loggers]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pytorch_lightning|lightning_fabric")
        try:
            for logger in loggers:
                logger.setLevel(logging.ERROR)
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)
