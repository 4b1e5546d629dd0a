"""Where a flow trains, and where it maps its points."""

import torch

from learnquad.errors import InputError, require_choice

ACCELERATORS = ("auto", "cpu", "gpu", "cuda", "mps")


def device_type(accelerator: str) -> str:
    """``cpu``, ``cuda`` or ``mps``, in Lightning's order of preference."""
    require_choice("accelerator", accelerator, ACCELERATORS)
    if accelerator == "cpu":
        return "cpu"
    present = {"mps": torch.backends.mps.is_available(), "cuda": torch.cuda.is_available()}
    for name, is_present in present.items():
        if is_present and accelerator in ("auto", "gpu", name):
            return name
    if accelerator != "auto":
        raise InputError(
            f"accelerator={accelerator} needs such a GPU, and torch {torch.__version__} finds "
            "none. Use accelerator=cpu, or check the driver and that this torch is built for it."
        )
    return "cpu"


def device_for(dtype: torch.dtype, device: str) -> str:
    """That device, if it can hold such numbers. Apple's GPUs have no float64."""
    return "cpu" if dtype == torch.float64 and device.startswith("mps") else device
