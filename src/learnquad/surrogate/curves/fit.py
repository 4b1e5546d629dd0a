"""A fitted curve: a scalar ensemble for each leading code, whose processes serve the others."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from learnquad.arrays import TINY, Floats, Ints
from learnquad.surrogate.curves.coding import Coding
from learnquad.surrogate.ensemble import Ensemble, Lender
from learnquad.surrogate.roughness import NEIGHBOURS


class CodePrediction(NamedTuple):
    """The codes at some points.

    Attributes:
        means: (points, codes).
        deviations: (points, heads), as each head claims them.
        cells: The nearest run.
        dissent: For each head, (members, points) predictions less the head's, times the roots of
            their weights.
    """

    means: Floats
    deviations: Floats
    cells: Ints
    dissent: list[Floats]

    def at(self, places: Ints) -> "CodePrediction":
        """At some of its points."""
        dissent = [own[:, places] for own in self.dissent]
        return CodePrediction(
            self.means[places], self.deviations[places], self.cells[places], dissent
        )


@dataclass(frozen=True, eq=False)
class CurveFit:
    """Plain data.

    Attributes:
        codes: (runs, codes).
        heads: The ensembles of the first codes.
        lenders: For each later code, the place among `lenders_of` the heads of the one that
            predicts it best.
        importance: Each head's share in the curves' squared misses, with the codes that it serves.
    """

    coding: Coding
    codes: Floats
    heads: list[Ensemble]
    lenders: Ints
    importance: Floats

    def means(self, x: Floats) -> Floats:
        """The predicted codes at (n, columns) points."""
        return self._with_later_codes([head.mean(x) for head in self.heads], x)

    def predict(self, x: Floats) -> CodePrediction:
        """The same, with what `errors` needs."""
        own = [head.predict(x) for head in self.heads]
        means = self._with_later_codes([head.mean for head in own], x)
        deviations = np.column_stack([head.deviation for head in own])
        dissent = [
            np.sqrt(head.weights)[:, None] * (law.rivals - law.mean)
            for head, law in zip(self.heads, own, strict=True)
        ]
        return CodePrediction(means, deviations, own[int(self.importance.argmax())].cells, dissent)

    def errors(self, prediction: CodePrediction, rng: np.random.Generator) -> tuple[Floats, Ints]:
        """One draw of what the predicted codes may lack, and the run that each point has it from.

        Each cell takes the misses of one run near it, with a random sign, so the codes err together
        as they really do. They grow and shrink with the deviation that is claimed at each point.

        References:
            Wu, Jackknife, bootstrap and other resampling methods in regression analysis, 1986.
        """
        runs, choices = self._donors.shape
        donors = self._donors[np.arange(runs), rng.integers(choices, size=runs)]
        scores = rng.choice([-1.0, 1.0], (runs, 1)) * self._scores[donors]
        errors = scores[prediction.cells] * prediction.deviations[:, self.owners]
        for head, dissent in enumerate(prediction.dissent):
            errors[:, head] += rng.choice([-1.0, 1.0], len(dissent)) @ dissent
        return errors, donors[prediction.cells]

    @cached_property
    def misses(self) -> Floats:
        """Each run's codes less their prediction from the other runs."""
        misses, count = np.empty(self.codes.shape), len(self.heads)
        for place, head in enumerate(self.heads):
            misses[:, place] = self.codes[:, place] - head.leave_one_out
        for lender, codes in self._borrowers:
            misses[:, count + codes] = lender.misses(self.codes[:, count + codes])
        return misses

    @cached_property
    def owners(self) -> Ints:
        """For each code, the head that predicts it or lends it a process."""
        of_lenders = np.array([place for place, _ in lenders_of(self.heads)])
        return np.concatenate([np.arange(len(self.heads)), of_lenders[self.lenders]])

    @cached_property
    def _scores(self) -> Floats:
        claimed = np.column_stack([head.leave_one_out_deviations for head in self.heads])
        # A run that is met on a bound claims no deviation at all.
        claimed = np.maximum(claimed, np.maximum(1e-2 * claimed.mean(axis=0), TINY))
        return self.misses / claimed[:, self.owners]

    @cached_property
    def _donors(self) -> Ints:
        return self.heads[int(self.importance.argmax())].runs_by_distance()[:, :NEIGHBOURS]

    @property
    def _borrowers(self) -> list[tuple[Lender, Ints]]:
        lenders = lenders_of(self.heads)
        return [(lenders[own][1], np.flatnonzero(self.lenders == own)) for own in set(self.lenders)]

    def _with_later_codes(self, of_heads: list[Floats], x: Floats) -> Floats:
        means, count = np.empty((len(x), self.codes.shape[1])), len(self.heads)
        means[:, :count] = np.column_stack(of_heads)
        for lender, codes in self._borrowers:
            values = self.codes[:, count + codes]
            means[:, count + codes] = lender.means(values, x)
        return means


def lenders_of(heads: list[Ensemble]) -> list[tuple[int, Lender]]:
    """Each with its head's place."""
    return [(place, lender) for place, head in enumerate(heads) for lender in head.lenders]
