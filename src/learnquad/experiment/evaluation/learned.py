"""The learning loop as one of the rules of an evaluation."""

from dataclasses import dataclass, fields
from typing import Self

from learnquad.experiment.cache import Entry
from learnquad.experiment.evaluation.contenders import Contenders
from learnquad.experiment.evaluation.quantity import Quantity
from learnquad.learning import Learner
from learnquad.learning.in_memory import learn_in_memory
from learnquad.learning.stopping import Stopping

# Its own time grows with the cube of the runs, and would outweigh all the other rules'.
MAX_LEARNED_RUNS = 300


@dataclass(frozen=True)
class LearnedFlux:
    """The figures of an `Estimate`. Its runs depend on the values, so it has no nodes to store."""

    mean: float
    rule_error: float
    sampling_error: float
    runs: int
    warnings: list[str]

    @classmethod
    def of(cls, contenders: Contenders, flux: Quantity, runs: int) -> Self:
        """From the samples and the quantity at the rows that it asks for. It gets no amplitudes."""
        runs, seed = min(runs, MAX_LEARNED_RUNS), contenders.run.recipe.seed

        def compute() -> Entry:
            found = learn_in_memory(flux, Learner(contenders.samples.values, seed), Stopping(runs))
            return {field.name: getattr(found, field.name) for field in fields(cls)}, {}

        key = [contenders.samples_key, flux.key, runs, seed]
        return cls(**contenders.cache.entry("learned", key, compute)[0])
