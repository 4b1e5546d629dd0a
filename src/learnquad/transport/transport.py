"""A trained map, and the rules that it makes."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import torch
from numpy.typing import ArrayLike

from learnquad.approximation.exact_moments import KnownLaw
from learnquad.approximation.geometry import Importance
from learnquad.arrays import Floats, row_blocks
from learnquad.errors import InputError
from learnquad.rules import Rule, smolyak
from learnquad.rules.baselines import sobol_normal
from learnquad.rules.mapped import mapped_rule
from learnquad.samples.table import Samples, as_samples
from learnquad.storage import PathLike, read_archive, write_archive
from learnquad.transport.flow import Flow
from learnquad.transport.models import build_flow, isolated_torch
from learnquad.transport.training import EpochRecord

_CALIBRATION_POINTS = 2**15


@dataclass(eq=False)
class Transport:
    """The map from N(0, I) to the samples' law, as `fit` returns it.

    Attributes:
        model: The kind of flow.
        flow: The Lightning module, which acts on whitened variables.
        samples: What it was trained on. Tuning and the error estimates need them.
        history: The losses of each epoch.
        kept_epoch: The epoch whose state the flow has. At 0 it is the Gaussian fit.
        calibration: A last affine map after the flow: its shift in row 0, then its matrix.
    """

    model: str
    flow: Flow = field(repr=False)
    samples: Samples = field(repr=False)
    history: list[EpochRecord] = field(repr=False)
    kept_epoch: int
    calibration: Floats | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        # A sparse grid's weights would amplify float32 rounding a thousandfold.
        self.flow = self.flow.cpu().double().eval()

    @property
    def dim(self) -> int:
        """The dimension of the normal law: the number of independent columns."""
        return self.samples.whitening.rank

    def generate(self, normal: ArrayLike) -> Floats:
        """Map (n, dim) standard normal points to (n, columns) inputs."""
        return self.samples.whitening.colour(self._generate_whitened(normal))

    def normalize(self, x: ArrayLike) -> Floats:
        """The inverse of `generate`."""
        whitened = self.samples.whitening.whiten(np.asarray(x, dtype=float))
        if self.calibration is not None:
            whitened = np.linalg.solve(self.calibration[1:].T, (whitened - self.calibration[0]).T).T
        return self._apply(self.flow.normalize, whitened)

    def calibrated(self, seed: int = 0) -> "Transport":
        """This map, followed by the affine one that gives its law the samples' mean and covariance.

        The flow's own moments come from Sobol points, so no sparse grid takes part.
        """
        normal = sobol_normal(_CALIBRATION_POINTS, self.dim, seed)
        whitening = as_samples(self._apply(self.flow.generate, normal)).whitening
        if whitening.rank < self.dim:
            raise InputError(f"The {self.model} flow has collapsed. Lower its learning rate.")
        shift = -whitening.mean @ whitening.projection
        return replace(self, calibration=np.vstack([shift, whitening.projection]))

    def rule(
        self,
        level: int,
        tune: bool = True,
        *,
        importance: Importance | None = None,
        moments: KnownLaw | None = None,
    ) -> Rule:
        """The Smolyak rule of this level, with mapped nodes and unchanged weights.

        Args:
            level: From 1.
            tune: Correct the map at the nodes so that the rule has the samples' moments. Without
                it, this is the paper's rule.
            importance: How much one standard deviation of each column matters, as in `compress`.
            moments: The true law, whose exact moments the tuning then uses.
        """
        grid = smolyak(self.dim, level)
        images = self._generate_whitened(grid.points)
        return mapped_rule(
            self.samples, grid, images, self.model, tune, importance=importance, law=moments
        )

    def save(self, path: PathLike) -> None:
        """Write the flow and its samples to one ``.npz`` file."""
        header = {
            "model": self.model,
            "options": dict(self.flow.hparams),
            "names": self.samples.names,
            "history": self.history,
            "kept_epoch": self.kept_epoch,
        }
        state = {f"flow/{name}": tensor.numpy() for name, tensor in self.flow.state_dict().items()}
        if self.calibration is not None:
            state["calibration"] = self.calibration
        write_archive(path, "transport", header, {"samples": self.samples.values, **state})

    @classmethod
    def load(cls, path: PathLike) -> "Transport":
        """Rebuild a saved transport from its file alone."""
        header, arrays = read_archive(path, "transport")
        table, calibration = as_samples(arrays.pop("samples")), arrays.pop("calibration", None)
        with isolated_torch():
            flow = build_flow(header["model"], header["options"].pop("dim"), header["options"])
        state = {name.removeprefix("flow/"): torch.tensor(array) for name, array in arrays.items()}
        flow.double().load_state_dict(state)
        samples = Samples(table.values, table.weights, header["names"])
        return cls(
            header["model"], flow, samples, header["history"], header["kept_epoch"], calibration
        )

    def _generate_whitened(self, normal: ArrayLike) -> Floats:
        images = self._apply(self.flow.generate, normal)
        if self.calibration is None:
            return images
        return np.asarray(self.calibration[0] + images @ self.calibration[1:])

    def _apply(
        self, direction: Callable[[torch.Tensor], torch.Tensor], points: ArrayLike
    ) -> Floats:
        points = np.asarray(points, dtype=float)
        if points.ndim != 2 or points.shape[1] != self.dim:
            raise InputError(f"The points must have shape (n, {self.dim}), not {points.shape}.")
        images = np.empty_like(points)
        with isolated_torch(), torch.no_grad():
            for rows in row_blocks(len(points), 1, 1024):
                images[rows] = direction(torch.tensor(points[rows])).numpy()
        if not np.isfinite(images).all():
            raise InputError(
                f"The {self.model} flow maps {(~np.isfinite(images)).any(axis=1).sum()} of "
                f"{len(points)} points to values that are not finite. Train it again with a lower "
                "learning rate, or use a lower level."
            )
        return images
