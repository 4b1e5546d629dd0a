"""A trained map, and the rules that it makes."""

import copy
import os
from dataclasses import dataclass, field, replace

import numpy as np
import torch
from numpy.typing import ArrayLike

from learnquad.approximation.exact_moments import KnownLaw
from learnquad.approximation.geometry import Importance
from learnquad.arrays import Floats, row_blocks
from learnquad.errors import InputError
from learnquad.rules import Rule, smolyak
from learnquad.rules.mapped import mapped_rule
from learnquad.samples.sobol import sobol_normal
from learnquad.samples.table import Samples, as_samples
from learnquad.storage import PathLike, read_archive, write_archive
from learnquad.transport.devices import device_for, device_type
from learnquad.transport.flow import Flow
from learnquad.transport.models import (
    MODELS,
    build_flow,
    effective_options,
    flow_class,
    isolated_torch,
    model_name,
)
from learnquad.transport.monitor import EpochRecord
from learnquad.transport.ranking import Ranking

_CALIBRATION_POINTS = 2**15
# Rows that are mapped at once: a CPU's cache holds few, and a GPU needs many to be busy.
_CPU_ROWS, _GPU_ROWS = 1024, 2**15
# The file of a user's flow holds the images of so many points, which its class must give again.
_PROBES, _PROBE_TOLERANCE = 8, 1e-5


@dataclass(eq=False)
class Transport:
    """The map from N(0, I) to the samples' law, as `fit` returns it.

    Attributes:
        model: The kind of flow: a built-in one's name, or ``MODULE.CLASS``.
        flow: The Lightning module, which acts on whitened variables.
        samples: What it was trained on. Tuning and the error estimates need them.
        history: The losses of each epoch.
        kept_epoch: The epoch whose state the flow has. At 0 it is the Gaussian fit.
        calibration: A last affine map after the flow: its shift in row 0, then its matrix.
        ranking: The rotation of the whitened variables in which the flow acts, if any.
        device, threads: Where it maps points, and with how many of torch's CPU threads.
    """

    model: str
    flow: Flow = field(repr=False)
    samples: Samples = field(repr=False)
    history: list[EpochRecord] = field(repr=False)
    kept_epoch: int
    calibration: Floats | None = field(default=None, repr=False)
    ranking: Ranking | None = field(default=None, repr=False)
    device: str = field(default="cpu", repr=False)
    threads: int = field(default=1, repr=False)

    def __post_init__(self) -> None:
        # A sparse grid's weights would amplify float32 rounding a thousandfold.
        self.flow = self.flow.cpu().double().eval()

    @property
    def dim(self) -> int:
        """The dimension of the normal law: the number of independent columns."""
        return self.samples.whitening.rank

    @property
    def kept_gaussian_fit(self) -> bool:
        """Whether a flow was trained, but no epoch was better than the Gaussian fit."""
        return self.model != "affine" and not self.kept_epoch

    def generate(self, normal: ArrayLike) -> Floats:
        """Map (n, dim) standard normal points to (n, columns) inputs."""
        return self.samples.whitening.colour(self._generate_whitened(normal))

    def normalize(self, x: ArrayLike) -> Floats:
        """The inverse of `generate`."""
        return self._apply("normalize", self._flow_inputs(x))

    def sample(self, count: int, seed: int = 0) -> Floats:
        """(count, columns) draws from the flow's law, by scrambled Sobol points."""
        return self._generate_quickly(sobol_normal(count, self.dim, seed))

    def negative_log_likelihood(self, x: ArrayLike) -> Floats | None:
        """Per row, in whitened variables. None for flow matching, which has no closed form."""
        with isolated_torch(threads=self.threads), torch.no_grad():
            losses = self.flow.negative_log_likelihood(torch.tensor(self._flow_inputs(x)))
        if losses is None:
            return None
        volume = 0.0 if self.calibration is None else np.linalg.slogdet(self.calibration[1:])[1]
        return losses.numpy() + volume + self.dim * np.log(2 * np.pi) / 2

    def calibrated(self, seed: int = 0) -> "Transport":
        """This map, followed by the affine one that gives its law the samples' mean and covariance.

        The flow's own moments come from Sobol points, so no sparse grid takes part.
        """
        whitening = as_samples(
            self._bare(sobol_normal(_CALIBRATION_POINTS, self.dim, seed))
        ).whitening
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
                By default, what the flow was trained with.
            moments: The true law, whose exact moments the tuning then uses.
        """
        grid = smolyak(self.dim, level)
        images = self._generate_whitened(grid.points)
        if importance is None and self.ranking is not None:
            importance = self.ranking.importance
        name = f"{self.model} (kept the Gaussian fit)" if self.kept_gaussian_fit else self.model
        rule = mapped_rule(
            self.samples, grid, images, name, tune, importance=importance, law=moments
        )
        if self.kept_gaussian_fit:
            rule.warnings.append(
                f"The {self.model} flow kept the Gaussian fit, which no epoch beat. If the samples "
                "are not Gaussian, use more of them or train for longer."
            )
        return rule

    def save(self, path: PathLike) -> None:
        """Write the flow and its samples to one ``.npz`` file."""
        header = {
            "model": self.model,
            "options": effective_options(self.flow),
            "names": self.samples.names,
            "history": self.history,
            "kept_epoch": self.kept_epoch,
            "population": self.samples.population,
            "cautions": list(self.samples.cautions),
            "threads": self.threads,
        }
        state = {f"flow/{name}": tensor.numpy() for name, tensor in self.flow.state_dict().items()}
        if self.calibration is not None:
            state["calibration"] = self.calibration
        if self.model not in MODELS:
            points = sobol_normal(_PROBES, self.dim, 0)
            state["probes"] = np.stack([points, self._apply("generate", points)])
        if self.samples.chains is not None:
            state["chains"] = self.samples.chains
        if self.ranking is not None:
            state |= {f"ranking/{name}": array for name, array in vars(self.ranking).items()}
        write_archive(path, "transport", header, {"samples": self.samples.values, **state})

    @classmethod
    def load(
        cls, path: PathLike, model: type[Flow] | None = None, *, accelerator: str = "cpu"
    ) -> "Transport":
        """Rebuild a saved transport. Nothing that the file names is imported.

        Args:
            path: From `save`.
            model: The class of a flow of your own. A built-in flow needs none.
            accelerator: Where to map points, as in `fit`.

        Raises:
            InputError: If the class is missing, or no longer gives the map that was stored.
        """
        header, arrays = read_archive(path, "transport")
        kind, probes = _class_of(path, header["model"], model), arrays.pop("probes", None)
        table, calibration = as_samples(arrays.pop("samples")), arrays.pop("calibration", None)
        chains = arrays.pop("chains", None)
        parts = {
            name.removeprefix("ranking/"): arrays.pop(name)
            for name in list(arrays)
            if name.startswith("ranking/")
        }
        with isolated_torch():
            flow = build_flow(kind, header["options"].pop("dim"), header["options"])
        state = {name.removeprefix("flow/"): torch.tensor(array) for name, array in arrays.items()}
        try:
            flow.double().load_state_dict(state)
        except RuntimeError as error:
            raise _changed_class(path, kind, "has other parameters") from error
        samples = Samples(
            table.values,
            table.weights,
            header["names"],
            chains=chains,
            population=header.get("population", False),
            cautions=header.get("cautions", table.cautions),
        )
        transport = cls(
            header["model"],
            flow,
            samples,
            header["history"],
            header["kept_epoch"],
            calibration,
            Ranking(**parts) if parts else None,
            device_type(accelerator),
            min(header.get("threads", 1), os.cpu_count() or 1),
        )
        if probes is not None:
            images = transport._apply("generate", probes[0])
            if not np.allclose(images, probes[1], _PROBE_TOLERANCE, _PROBE_TOLERANCE):
                raise _changed_class(path, kind, "gives another map")
        return transport

    def _generate_whitened(self, normal: ArrayLike) -> Floats:
        return self._whitened(self._apply("generate", normal))

    def _generate_quickly(self, normal: Floats) -> Floats:
        return self.samples.whitening.colour(self._whitened(self._bare(normal)))

    def _bare(self, normal: Floats) -> Floats:
        """The flow alone. With equal weights float32 is enough, and three times as fast."""
        return self._apply("generate", normal, torch.float32)

    def _whitened(self, images: Floats) -> Floats:
        if self.calibration is not None:
            images = self.calibration[0] + images @ self.calibration[1:]
        return images if self.ranking is None else images @ self.ranking.rotation.T

    def _flow_inputs(self, x: ArrayLike) -> Floats:
        points = self.samples.whitening.whiten(np.asarray(x, dtype=float))
        if self.ranking is not None:
            points = points @ self.ranking.rotation
        if self.calibration is not None:
            points = np.linalg.solve(self.calibration[1:].T, (points - self.calibration[0]).T).T
        return points

    def _apply(
        self, direction: str, points: ArrayLike, dtype: torch.dtype = torch.float64
    ) -> Floats:
        points = np.asarray(points, dtype=float)
        if points.ndim != 2 or points.shape[1] != self.dim:
            raise InputError(f"The points must have shape (n, {self.dim}), not {points.shape}.")
        flow, device = self.flow, device_for(dtype, self.device)
        if (dtype, device) != (torch.float64, "cpu"):
            flow = copy.deepcopy(flow).to(dtype).to(device)
        images = np.empty_like(points)
        with isolated_torch(threads=self.threads), torch.no_grad():
            for rows in row_blocks(len(points), 1, _CPU_ROWS if device == "cpu" else _GPU_ROWS):
                block = torch.tensor(points[rows], dtype=dtype).to(device)
                images[rows] = getattr(flow, direction)(block).cpu().numpy()
        if not np.isfinite(images).all():
            raise InputError(
                f"The {self.model} flow maps {(~np.isfinite(images)).any(axis=1).sum()} of "
                f"{len(points)} points to values that are not finite. Train it again with a lower "
                "learning rate, or use a lower level."
            )
        return images


def _class_of(path: PathLike, stored: str, given: type[Flow] | None) -> type[Flow]:
    if given is None and stored not in MODELS:
        raise InputError(
            f"{path} holds a flow of the class {stored!r}, and a file's code is never imported "
            "unasked. If you trust that class, give it: as Transport.load(path, model=CLASS), or "
            "with --flow-class MODULE.CLASS."
        )
    kind = flow_class(stored if given is None else given)
    if stored in MODELS and model_name(kind) != stored:
        raise InputError(f"{path} holds the built-in flow {stored}. Leave the class out.")
    return kind


def _changed_class(path: PathLike, kind: type[Flow], how: str) -> InputError:
    return InputError(
        f"{model_name(kind)} {how} than the flow in {path}. Restore the class as it was, or "
        "train again. If it is unchanged, its state_dict lacks something: see check_flow."
    )
