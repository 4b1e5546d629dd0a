"""Lightning checkpoints as atomic, versioned archives with no pickle in them."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from pytorch_lightning import LightningModule, Trainer
from pytorch_lightning.callbacks import Checkpoint
from pytorch_lightning.plugins import CheckpointIO
from torch.optim.lr_scheduler import ReduceLROnPlateau

from learnquad.errors import InputError
from learnquad.storage import read_archive, write_archive
from learnquad.transport.monitor import Monitor


class ArchiveCheckpoints(CheckpointIO):
    """Stores the nesting as JSON and the tensors as arrays.

    Args:
        identity: A hash of the training. Another training's checkpoint is refused.
    """

    def __init__(self, identity: str) -> None:
        super().__init__()
        self._identity = identity

    def save_checkpoint(
        self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None
    ) -> None:
        """Replace the file at `path` in one step."""
        arrays: dict[str, NDArray[Any]] = {}

        def encode(value: Any) -> Any:
            if isinstance(value, torch.Tensor):
                name = str(len(arrays))
                arrays[name] = value.detach().cpu().numpy()
                return {"tensor": name}
            if isinstance(value, dict):  # As pairs, because an optimizer's keys are integers
                return {"items": [[key, encode(item)] for key, item in value.items()]}
            if isinstance(value, list | tuple):
                return [encode(item) for item in value]
            if not isinstance(value, bool | int | float | str | np.generic | None):
                raise InputError(
                    f"A checkpoint cannot hold the {type(value).__name__} in the state of your "
                    "flow, optimizer or callback. Keep tensors, numbers and text there."
                )
            return value.item() if isinstance(value, np.generic) else value

        write_archive(
            path, "checkpoint", {"identity": self._identity, "state": encode(checkpoint)}, arrays
        )

    def load_checkpoint(
        self, path: Any, map_location: Any = None, weights_only: bool | None = None
    ) -> dict[str, Any]:
        """Read onto the CPU; Lightning moves the tensors."""
        header, arrays = read_archive(path, "checkpoint")
        if header["identity"] != self._identity:
            raise InputError(
                f"{path} is the checkpoint of a training with other samples or settings, or "
                "with other code of yours. Delete it, or name another file."
            )

        def decode(value: Any) -> Any:
            if isinstance(value, dict) and "tensor" in value:
                return torch.tensor(arrays[value["tensor"]])
            if isinstance(value, dict):
                return {key: decode(item) for key, item in value["items"]}
            return [decode(item) for item in value] if isinstance(value, list) else value

        return dict(decode(header["state"]))

    def remove_checkpoint(self, path: Any) -> None:
        """Delete the file."""
        Path(path).unlink(missing_ok=True)


class EpochEnd(Checkpoint):
    """Writes the checkpoint last of all, so that it holds what the epoch has decided."""

    def __init__(self, path: Path | None) -> None:
        self._path, self._stopped = path, False

    def state_dict(self) -> dict[str, Any]:
        return {"stopped": self._stopped}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._stopped = state_dict["stopped"]

    def on_fit_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        trainer.should_stop = self._stopped  # Lightning forgets an early stop when it resumes.

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        # Lightning would take this step after the checkpoint, and a resumed training would lack it.
        for config in trainer.lr_scheduler_configs:
            if isinstance(config.scheduler, ReduceLROnPlateau):
                config.scheduler.step(float(trainer.callback_metrics[str(config.monitor)]))
        self._stopped = trainer.should_stop
        if self._path is not None:
            trainer.save_checkpoint(self._path, weights_only=False)


def recorded_epochs(path: Path) -> list[dict[str, float]]:
    """The history that a checkpoint holds."""
    state = ArchiveCheckpoints(read_archive(path, "checkpoint")[0]["identity"]).load_checkpoint(
        path
    )
    return list(state["callbacks"][Monitor.state_key]["history"])
