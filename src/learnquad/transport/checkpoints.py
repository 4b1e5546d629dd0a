"""Lightning checkpoints as atomic, versioned archives with no pickle in them."""

from pathlib import Path
from typing import Any

import torch
from numpy.typing import NDArray
from pytorch_lightning.plugins import CheckpointIO

from learnquad.errors import InputError
from learnquad.storage import read_archive, write_archive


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
            return [encode(item) for item in value] if isinstance(value, list | tuple) else value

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
                f"{path} is the checkpoint of a training with other samples or settings. Delete "
                "it, or name another file."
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
