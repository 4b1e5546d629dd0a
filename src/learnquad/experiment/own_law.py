"""A law of the user's own: anything with ``sample(count, seed)``."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from learnquad.arrays import Floats
from learnquad.errors import InputError
from learnquad.experiment.building import build, sources, unlabelled
from learnquad.experiment.settings import TARGET
from learnquad.samples.table import as_samples
from learnquad.storage import fingerprint

# Enough to tell whether it heeds its seed
_TRIAL_DRAWS = 64


class OwnLaw:
    """Draws from it, and checks what comes back.

    Attributes:
        key: A hash of its settings, its source and some draws.
    """

    def __init__(self, config: Mapping[str, Any]) -> None:
        self._name, self._law = config[TARGET], build(unlabelled(config, "draws"))
        if not callable(getattr(self._law, "sample", None)):
            raise InputError(f"{self._name} has no method sample(count, seed). Write it.")
        first, again, other = (self.sample(_TRIAL_DRAWS, seed) for seed in (0, 0, 1))
        if not np.array_equal(first, again) or np.array_equal(first, other):
            raise InputError(
                f"{self._name}.sample must give the same draws for the same seed, and others for "
                "another. Draw from numpy.random.default_rng(seed)."
            )
        self.key = fingerprint(unlabelled(config, "draws"), sources(config), first)

    def sample(self, count: int, seed: int) -> Floats:
        """(count, dim) draws."""
        return self.table(count, seed).to_numpy()

    def table(self, count: int, seed: int) -> pd.DataFrame:
        """The same, with the columns' names."""
        if seed >= 2**32:  # Many generators take no more. These stay far from a training's seed.
            seed = int(np.random.SeedSequence(seed).generate_state(1)[0]) | 2**31
        draws = self._law.sample(count, seed)
        try:
            samples = as_samples(draws)
        except InputError as error:
            raise InputError(f"The draws of {self._name} are unusable. {error}") from error
        if len(samples) != count or samples.inputs.levels:
            raise InputError(
                f"{self._name}.sample({count}, seed) must give {count} rows of numbers, and gave "
                f"the shape {np.shape(draws)}. Return a (count, dim) array or DataFrame."
            )
        return pd.DataFrame(samples.values, columns=samples.names)
