"""What an evaluation is about: a stored training, where its samples came from, and a quantity."""

import logging
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from learnquad.arrays import Floats
from learnquad.darcy import read_mesh
from learnquad.errors import InputError, listing
from learnquad.experiment.cache import Cache
from learnquad.experiment.data import Law, field_of, identified, law_of
from learnquad.experiment.evaluation.contenders import Contenders
from learnquad.experiment.evaluation.flux import Flux
from learnquad.experiment.evaluation.quantity import OwnQuantity, Quantity
from learnquad.experiment.own_law import OwnLaw
from learnquad.experiment.settings import TARGET, Job, Recipe
from learnquad.experiment.training.finding import find_training, named_training
from learnquad.experiment.training.job import require_accelerator
from learnquad.experiment.training.stored import StoredTraining
from learnquad.levy import LevyField
from learnquad.rules import smolyak
from learnquad.storage import read_archive

# The points that identify a quantity of the user's. A command is run at each.
_PROBES = 4
# Draws of a user's law for each training sample, and in all, behind the true monomials and
# pressures. Their error is then a third of the samples' own.
_DRAWS_PER_SAMPLE, _MOST_DRAWS = 10, 2**21
# Far from the seeds of any training, and from those of the references
_SEED = 2**59

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Case:
    """Either `table` or `law` is the truth. Without a quantity, only monomials are scored."""

    contenders: Contenders
    quantity: Quantity | None
    table: pd.DataFrame | None
    law: Law | None

    @classmethod
    def of(cls, job: Job) -> Self:
        """Whatever can be refused is refused here, before any work."""
        require_accelerator(job)
        training, table = _training(job)
        recipe, trial = training.recipe, job.trial
        if trial.moments == "exact" and not recipe.has_built_in_law:
            raise InputError("Only a built-in law has exact moments. Use moments=samples.")
        if trial.tails and table is not None:
            raise InputError("Brute force needs a law, not a table. Leave out tails.enabled.")
        smolyak(recipe.modes, max(trial.levels))  # Refuses too large a grid.
        if TARGET in recipe.model:
            training.transport()  # Refuses a class that has changed, also if the rules are cached.
        law = law_of(recipe, trial.scale) if table is None else None
        names = read_archive(training.transport_file, "transport")[0]["names"]
        quantity = _own(job, names, table, law) if trial.qoi else _flux(job, recipe, names)
        amplitudes = quantity.field.amplitudes if isinstance(quantity, Flux) else None
        exact = law if trial.moments == "exact" and isinstance(law, LevyField) else None
        contenders = Contenders(training, Cache(job.root), amplitudes, exact, job.accelerator)
        return cls(contenders, quantity, table, law)

    @property
    def training(self) -> StoredTraining:
        """Whose rules are scored."""
        return self.contenders.run

    @property
    def key(self) -> object:
        """JSON for all that the values and the truth depend on, beside the training."""
        own_law = self.law.key if isinstance(self.law, OwnLaw) else None
        return [self.quantity and self.quantity.key, own_law]

    @property
    def title(self) -> str:
        """For tables and plots."""
        recipe = self.training.recipe
        as_modes = "columns as modes" if isinstance(self.quantity, Flux) else "inputs"
        columns = "modes" if recipe.has_built_in_law else as_modes
        return "{law}, {modes} {0}, {model}, {train_size:,} samples".format(
            columns, **recipe.labels
        )

    @cached_property
    def population(self) -> Floats | None:
        """Rows whose means stand for the truth. None for a built-in law, which knows its own."""
        if isinstance(self.law, OwnLaw):
            count = min(_DRAWS_PER_SAMPLE * self.training.recipe.train_size, _MOST_DRAWS)
            return self.law.sample(count, _SEED)
        return None if self.table is None else self.table.to_numpy()


def _training(job: Job) -> tuple[StoredTraining, pd.DataFrame | None]:
    if job.training is not None:
        return named_training(job, resumes=False)
    recipe, table = identified(job.recipe)
    return find_training(recipe, job.root, job.overrides), table


def _flux(job: Job, recipe: Recipe, names: list[str]) -> Flux | None:
    field, mesh = field_of(recipe, job.trial.scale), job.trial.mesh
    advice = "For a quantity of your own, add qoi=custom or qoi=command."
    if field is None:
        _log.warning(
            "The %d columns are not the 9, 25, 49, ... modes of a field. So there is no flux, "
            "with its mesh, pressure and tails, and only monomials are scored. %s",
            recipe.modes,
            advice,
        )
        return None
    if not recipe.has_built_in_law:
        _log.warning(
            "The %d columns (%s) are taken for the modes of the rock, and the quantity is the flux "
            "through it. %s",
            recipe.modes,
            listing(names, 3),
            advice,
        )
    return Flux(field, read_mesh(mesh["path"]), mesh["inlet"], mesh["outlet"], **job.solver)


def _own(job: Job, names: list[str], table: pd.DataFrame | None, law: Law | None) -> Quantity:
    assert job.trial.qoi is not None
    probes = np.asarray(table)[:_PROBES] if law is None else law.sample(_PROBES, _SEED)
    if TARGET in job.trial.qoi:
        return OwnQuantity(job.trial.qoi, probes)
    from learnquad.experiment.evaluation.command import CommandQuantity

    return CommandQuantity(job.trial.qoi, names, probes, job.root)
