"""Training a flow with Lightning: repeatable, and resumable at every epoch."""

import logging
import signal
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning_fabric.utilities.exceptions import MisconfigurationException
from lightning_fabric.utilities.warnings import PossibleUserWarning
from pytorch_lightning import Callback, Trainer
from pytorch_lightning.callbacks import ProgressBar
from pytorch_lightning.loggers.logger import DummyLogger
from pytorch_lightning.utilities.exceptions import SIGTERMException
from tqdm import tqdm

from learnquad.arrays import Floats, Ints
from learnquad.errors import InputError
from learnquad.transport.batches import Batches, RandomBatches
from learnquad.transport.checkpoints import ArchiveCheckpoints, EpochEnd
from learnquad.transport.devices import device_type
from learnquad.transport.engine import Engine
from learnquad.transport.flow import Flow, is_identity
from learnquad.transport.models import isolated_torch
from learnquad.transport.monitor import EpochRecord as EpochRecord
from learnquad.transport.monitor import Monitor
from learnquad.transport.ranks import Rank, helped
from learnquad.transport.schedule import Schedule

_MAX_VALIDATION_ROWS = 10_000
# What a profiler or a verbose callback reports was asked for. The rest of the log is banners.
_LOG_LEVELS = {
    "pytorch_lightning": logging.ERROR,
    "lightning_fabric": logging.ERROR,
    "pytorch_lightning.profilers": logging.INFO,
    "pytorch_lightning.callbacks": logging.INFO,
}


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
    engine: Engine | None = None,
) -> tuple[list[EpochRecord], int]:
    """Train in place. Returns each epoch's losses and the number of the epoch kept (0: none).

    It resumes from `checkpoint` only if that was written under the same `identity`.
    """
    engine, device = engine or Engine(), device_type(accelerator)
    training = _Training(flow, whitened, plan, seed, checkpoint, identity, device, engine)
    flow.schedule = plan
    is_hidden = None if progress and training.has_parameters else True
    with (
        flow._optimized_by(engine.optimizer, engine.scheduler),
        _usual_signals(),
        tqdm(total=plan.epochs, unit="epoch", disable=is_hidden) as bar,
    ):

        def show(record: EpochRecord) -> None:
            bar.set_postfix(val_loss=f"{record['val_loss']:.4f}", refresh=False)
            bar.update(record["epoch"] - bar.n)
            if on_epoch is not None:
                on_epoch(record)

        return training.run(0, show)


@dataclass(frozen=True, eq=False)
class _Training:
    """All that each of its processes needs."""

    flow: Flow
    whitened: Floats
    plan: Schedule
    seed: int
    checkpoint: Path | None
    identity: str
    device: str
    engine: Engine

    @property
    def has_parameters(self) -> bool:
        return any(parameter.requires_grad for parameter in self.flow.parameters())

    def run(
        self, rank: int, on_epoch: Callable[[EpochRecord], None]
    ) -> tuple[list[EpochRecord], int]:
        starts_gaussian = is_identity(self.flow, self.whitened.shape[1])
        monitor = Monitor(self.plan, starts_gaussian, lambda n: batches.start_epoch(n), on_epoch)
        resume = self.checkpoint if self.checkpoint and self.checkpoint.exists() else None
        with _quiet_lightning(bool(self.engine.identity)), _as_mistakes(), ExitStack() as exits:
            trainer = self._trainer(rank, monitor)
            held_out, seen = self._rows(trainer)
            batches = RandomBatches(seen, self.plan, self.seed, rank, trainer.num_devices)
            # Every process validates on all held-out rows, so they agree without a word.
            validation = Batches(held_out, self.plan.batch_size)
            if self.engine.is_distributed and rank == 0:
                backend = "nccl" if self.device == "cuda" else "gloo"
                exits.enter_context(helped(self._help(), trainer.num_devices, backend))
            trainer.validate(self.flow, validation, verbose=False)
            if not self.has_parameters:
                loss, epoch = monitor.untrained.mean().item(), 0 if starts_gaussian else 1
                monitor.record({"epoch": epoch, "train_loss": loss, "val_loss": loss})
                return monitor.history, epoch
            trainer.fit(self.flow, batches, validation, ckpt_path=resume)
        if not (monitor.kept_epoch or starts_gaussian):
            raise InputError("No epoch had a finite validation loss. Lower the learning rate.")
        self.flow.load_state_dict(monitor.kept_state)
        return monitor.history, monitor.kept_epoch

    def _help(self) -> Callable[[int], None]:
        """The work of the other ranks, which log nothing."""
        trainer = {**self.engine.trainer, "logger": None}
        silent = replace(self, engine=replace(self.engine, trainer=trainer))
        threads = torch.get_num_threads()

        def work(rank: int) -> None:
            with isolated_torch(silent.seed, threads):
                silent.run(rank, lambda record: None)

        return work

    def _rows(self, trainer: Trainer) -> list[torch.Tensor]:
        dtype = torch.float64 if trainer.precision == "64-true" else torch.float32
        parts = split_rows(len(self.whitened), self.plan.validation, self.seed)
        return [torch.as_tensor(self.whitened[rows]).to(dtype) for rows in parts]

    def _trainer(self, rank: int, monitor: Monitor) -> Trainer:
        callbacks: list[Callback] = [monitor, *self.engine.callbacks, EpochEnd(self.checkpoint)]
        options: dict[str, Any] = {
            "devices": 1,
            "enable_progress_bar": any(isinstance(own, ProgressBar) for own in callbacks),
            "enable_model_summary": False,
            "num_sanity_val_steps": 0,
            "use_distributed_sampler": False,
            **self.engine.trainer,
        }
        options["logger"] = options.get("logger") or DummyLogger()  # Some callbacks insist on one.
        if self.engine.is_distributed and options.get("strategy") in (None, "auto", "ddp_spawn"):
            options["strategy"] = "ddp"
        self._check_precision(str(options.get("precision")))
        try:
            return Trainer(
                accelerator=self.device,
                max_epochs=self.plan.epochs,
                gradient_clip_val=self.plan.gradient_clip,
                callbacks=callbacks,
                plugins=[ArchiveCheckpoints(self.identity), Rank(rank)],
                **options,
            )
        except (TypeError, ValueError) as error:
            raise InputError(f"Lightning refuses these settings: {error}") from error

    def _check_precision(self, precision: str) -> None:
        if self.device == "cpu" and precision.startswith("16"):
            raise InputError("The precision 16-mixed needs a GPU. On a CPU, use bf16-mixed.")
        if self.device == "mps" and precision.startswith("64"):
            raise InputError("Apple's GPUs have no 64-bit numbers. Use accelerator=cpu.")


@contextmanager
def _as_mistakes() -> Iterator[None]:
    """Lightning's messages name the cause and the fix, and need no traceback."""
    try:
        yield
    except (MisconfigurationException, RuntimeError) as error:
        if isinstance(error, RuntimeError) and not str(error).startswith("Early stopping"):
            raise
        raise InputError(f"Lightning refuses these settings: {error}") from error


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
def _quiet_lightning(has_settings: bool) -> Iterator[None]:
    """Silence Lightning's banners and advice. It may still warn of settings that the user made."""
    before = {name: logging.getLogger(name).level for name in _LOG_LEVELS}
    silenced = (
        (PossibleUserWarning, FutureWarning, DeprecationWarning) if has_settings else [Warning]
    )
    with warnings.catch_warnings():
        for kind in silenced:
            warnings.filterwarnings(
                "ignore", category=kind, module="pytorch_lightning|lightning_fabric"
            )
        try:
            for name, level in _LOG_LEVELS.items():
                logging.getLogger(name).setLevel(level)
            yield
        finally:
            for name, level in before.items():
                logging.getLogger(name).setLevel(level)
