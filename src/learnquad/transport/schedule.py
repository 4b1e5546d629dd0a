"""How long and how fast a flow trains."""

import math
from dataclasses import dataclass

from learnquad.errors import InputError, require_choice, require_integer, require_positive


@dataclass(frozen=True)
class Schedule:
    """The settings of a training.

    Attributes:
        epochs: Each ends with a validation and a checkpoint.
        batch_size: Rows per step.
        epoch_steps: Steps per epoch, whatever the number of rows; None for one pass over them.
        learning_rate: At the start.
        decay: ``cosine``, ``constant``, or ``thirds`` for a tenth after each third of the epochs.
        weight_decay: It pulls the flow toward the Gaussian fit, which keeps it smooth.
        gradient_clip: The largest gradient norm, or None.
        validation: The share of the rows that is held out, up to 10,000 rows.
        keep: ``best`` keeps the epoch of least validation loss, if it is significantly better than
            the untrained flow; ``last`` keeps the last epoch.
        calibrate: End with the affine correction that gives the flow's own law the samples' mean
            and covariance. The noise of training leaves them a percent or so off.
    """

    epochs: int = 30
    batch_size: int = 512
    epoch_steps: int | None = 100
    learning_rate: float = 3e-3
    decay: str = "cosine"
    weight_decay: float = 0.1
    gradient_clip: float | None = 5.0
    validation: float = 0.1
    keep: str = "best"
    calibrate: bool = True

    def __post_init__(self) -> None:
        require_integer("epochs", self.epochs)
        require_integer("batch_size", self.batch_size, minimum=2)
        require_positive("learning_rate", self.learning_rate)
        require_choice("decay", self.decay, ("cosine", "constant", "thirds"))
        require_choice("keep", self.keep, ("best", "last"))
        if self.epoch_steps is not None:
            require_integer("epoch_steps", self.epoch_steps)
        if self.gradient_clip is not None:
            require_positive("gradient_clip", self.gradient_clip)
        if self.weight_decay != 0:
            require_positive("weight_decay", self.weight_decay)
        if require_positive("validation", self.validation) > 0.5:
            raise InputError(f"validation must be a share of at most 0.5, not {self.validation}.")

    def rate_factor(self, epoch: int) -> float:
        """The share of the learning rate that this epoch uses."""
        if self.decay == "cosine":
            return (1 + math.cos(math.pi * epoch / self.epochs)) / 2
        return 0.1 ** (3 * epoch // self.epochs) if self.decay == "thirds" else 1.0
