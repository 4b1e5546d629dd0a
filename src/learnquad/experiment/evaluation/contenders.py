"""The rules that an evaluation compares, each at the cost of a Smolyak level."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from learnquad.arrays import Floats
from learnquad.experiment.cache import Cache
from learnquad.experiment.training.stored import StoredTraining
from learnquad.levy import LevyField
from learnquad.rules import Rule, compress, smolyak, smolyak_size
from learnquad.rules.baselines import equal_weight_rule
from learnquad.rules.compression.compressed import MAX_NODES
from learnquad.rules.mapped import mapped_rule
from learnquad.samples.sobol import sobol_normal
from learnquad.samples.table import Samples, as_samples
from learnquad.storage import fingerprint, read_archive

if TYPE_CHECKING:
    from learnquad.transport import Transport

_REPEATS = 5
_REPEATED_UP_TO = 5000


@dataclass(frozen=True, eq=False)
class Contenders:
    """Makes the rules of a stored training, and caches the costly ones. None sees the integrand.

    Attributes:
        importance: Of each column, for the tuned and the compressed rule.
        law: Given if those two use exact moments.
        accelerator: Where the flow maps the nodes.
    """

    run: StoredTraining
    cache: Cache
    importance: Floats | None = None
    law: LevyField | None = None
    accelerator: str = "cpu"

    def rules(self, name: str, level: int) -> list[Rule]:
        """One rule, or several independent ones if it is random."""
        dim, seed = self.samples.whitening.rank, self.run.recipe.seed
        size = smolyak_size(dim, level)
        if name in ("sobol", "montecarlo"):
            seeds = np.random.default_rng([seed, level]).integers(2**31, size=_REPEATS).tolist()
            repeats = seeds if size <= _REPEATED_UP_TO else seeds[:1]
            return [
                equal_weight_rule(self._draw(name, size, s), self.samples, name) for s in repeats
            ]

        relative = None if self.importance is None else self.importance / self.importance.max()
        # Rounded, so that the rules are the same at every scale.
        importance = None if relative is None else [float(f"{value:.9g}") for value in relative]
        fitting = [importance, self.law and self.run.recipe.distribution]

        def make() -> Rule:
            if name == "gaussian":
                grid = smolyak(dim, level)
                return mapped_rule(self.samples, grid, grid.points, "Gaussian fit")
            if name == "compressed":
                table = pd.DataFrame(self.samples.values, columns=self.samples.names)
                nodes = min(size, MAX_NODES)
                return compress(table, nodes, seed, importance=importance, moments=self.law)
            if name == "mapped":
                return self.transport.rule(level, tune=False)
            return self.transport.rule(level, importance=importance, moments=self.law)

        depends_on = {
            "gaussian": [level],
            "compressed": [min(size, MAX_NODES), seed, fitting],
            "mapped": [level, self.map_key],
            "tuned": [level, self.map_key, fitting],
        }
        return [self.cache.rule([name, self.samples_key, depends_on[name]], make)]

    @cached_property
    def transport(self) -> "Transport":
        """The stored flow. Loading it imports torch, which cached rules do without."""
        return self.run.transport(self.accelerator)

    @cached_property
    def samples(self) -> Samples:
        """What the flow was trained on."""
        header, arrays = read_archive(self.run.transport_file, "transport")
        return as_samples(pd.DataFrame(arrays["samples"], columns=header["names"]))

    @cached_property
    def samples_key(self) -> str:
        """A hash of the samples."""
        return fingerprint(self.samples.values, self.samples.names)

    @cached_property
    def map_key(self) -> str:
        """A hash of the stored flow."""
        return fingerprint(np.fromfile(self.run.transport_file, dtype=np.uint8))

    def _draw(self, name: str, size: int, seed: int) -> Floats:
        if name == "sobol":
            return self.transport.generate(sobol_normal(size, self.transport.dim, seed))
        return self.samples.values[
            np.random.default_rng(seed).integers(len(self.samples), size=size)
        ]
