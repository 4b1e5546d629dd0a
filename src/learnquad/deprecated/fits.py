"""The table and the fit as they were when each did the jobs of inputs, surrogate and output."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Self, TypeAlias, cast

import numpy as np
import pandas as pd

from learnquad.arrays import Floats, Ints, Mask
from learnquad.deprecated import surrogate as fitting_in_constructors
from learnquad.deprecated.distribution import TableDistribution
from learnquad.deprecated.given_rows import rule_on
from learnquad.estimates.output import Output
from learnquad.estimates.sensitivity.input_groups import Players, Responses
from learnquad.estimates.sensitivity.shapley import effects_of
from learnquad.rules import Rule
from learnquad.samples.inputs import TableInputs
from learnquad.samples.table import Samples
from learnquad.surrogate.cheap import relevance, stand_in
from learnquad.surrogate.encoding import Encoding
from learnquad.surrogate.failures import Failures
from learnquad.surrogate.prior import Prior
from learnquad.surrogate.response import is_needed, response_sizes
from learnquad.surrogate.surrogate import Surrogate

Failing: TypeAlias = Callable[[Floats], Floats]


class Table:
    """`TableInputs` with their `Prior`."""

    def __init__(self, samples: Samples, cheap: Sequence[int] = ()) -> None:
        self._adopt(TableInputs(samples, cheap))

    @classmethod
    def of(cls, inputs: TableInputs, prior: Prior) -> Self:
        """For those that exist already."""
        table = cls.__new__(cls)
        table._adopt(inputs)
        table.prior = prior
        return table

    @cached_property
    def prior(self) -> Prior:
        return Prior.of(self.inputs, self.relevance)

    @cached_property
    def relevance(self) -> Floats | None:
        return relevance(self.inputs)

    @property
    def encoding(self) -> Encoding | None:
        return self.prior.encoding

    @property
    def ranges(self) -> Floats:
        return self.prior.ranges

    @property
    def pool(self) -> Floats:
        return self.inputs.pool

    @cached_property
    def sketch(self) -> tuple[Ints, Floats]:
        return self.inputs.find(self.inputs.sketch.x), self.inputs.sketch.shares

    def rule_on(self, places: Ints) -> Rule | None:
        return rule_on(self.inputs.samples, self.inputs.rows, self.inputs.shares, places)

    def without_cheap(self, values: Floats) -> "OutputFit":
        return OutputFit.of(Output(stand_in(self.inputs, values), self.inputs))

    def _adopt(self, inputs: TableInputs) -> None:
        self.inputs = inputs
        self.samples, self.cheap, self.x = inputs.samples, inputs.cheap, inputs.x
        self.rows, self.shares, self.labels = inputs.rows, inputs.shares, inputs.labels


class FailureModel:
    """`Failures` as a function."""

    def __init__(self, table: Table, x: Floats, failed: Mask) -> None:
        self.failures = Failures.of(table.prior, x, failed)

    @classmethod
    def of(cls, failures: Failures) -> Self:
        """For those that are fitted already."""
        model = cls.__new__(cls)
        model.failures = failures
        return model

    @property
    def points(self) -> Floats:
        return self.failures.points

    def __call__(self, x: Floats) -> Floats:
        return self.failures.chances(x)


@dataclass(frozen=True, eq=False)
class OutputFit:
    """An `Output`. Runs are found among the rows by their inputs, so `places` is not read."""

    table: Table
    x: Floats
    values: Floats
    places: Ints
    failing: Failing | None = None

    @classmethod
    def of(cls, output: Output) -> Self:
        """For one that exists already."""
        own, inputs = output.surrogate, output.inputs
        failing = None if own.failures is None else FailureModel.of(own.failures)
        fit = cls(Table.of(inputs, own.prior), own.x, own.values, inputs.find(own.x), failing)
        vars(fit)["output"] = output
        return fit

    @cached_property
    def output(self) -> Output:
        if self.failing is None or isinstance(self.failing, FailureModel):
            failures = None if self.failing is None else self.failing.failures
        else:
            failures = cast(Failures, SimpleNamespace(chances=self.failing, points=self.x[:0]))
        surrogate = Surrogate(self.table.prior, self.x, np.asarray(self.values, float), failures)
        return Output(surrogate, self.table.inputs)

    @cached_property
    def surrogate(self) -> fitting_in_constructors.Surrogate | None:
        ensemble = self.output.surrogate.ensemble
        return None if ensemble is None else fitting_in_constructors.Surrogate.of(ensemble)

    @cached_property
    def distribution(self) -> TableDistribution:
        return TableDistribution.of(self.output.outcomes, lambda at: self.leaving(at).distribution)

    @cached_property
    def sketch(self) -> TableDistribution:
        return TableDistribution.of(self.output.sketch, lambda at: self.leaving(at).sketch)

    @property
    def held_out(self) -> pd.DataFrame:
        return pd.DataFrame(self.output.surrogate.held_out._asdict())

    def mean(self, x: Floats) -> Floats:
        return self.output.surrogate.mean(x)

    def response(self, groups: Sequence[Sequence[int]]) -> Floats:
        return response_sizes(self.output.surrogate, self.table.pool, groups)

    def leaving(self, bound: float) -> "OutputFit":
        own = self.output.surrogate
        event = Surrogate(own.prior, own.x, 1.0 * (own.values != bound), own.failures)
        return OutputFit.of(Output(event, self.table.inputs))


def responds(fit: OutputFit, groups: Sequence[Sequence[int]], sizes: Floats) -> Mask:
    """`is_needed`."""
    return is_needed(fit.output.surrogate, groups) & (sizes > 0)


def effects(x: Floats, y: Floats, response: Floats) -> tuple[Floats, Floats]:
    """The main and the Shapley effects of `effects_of`."""
    players = Players.of(list(map(str, range(x.shape[1]))))
    found = effects_of(x, y, players, Responses(response, response))
    return found.main, found.shapley
