"""How far a rule is from the mean over its samples (rule error) and from the truth (error)."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from learnquad.approximation.geometry import MAX_FITTED_DEGREE
from learnquad.approximation.monomials import Monomials, Term
from learnquad.arrays import Floats
from learnquad.estimates import Estimate, integrate
from learnquad.experiment.evaluation.learned import LearnedFlux
from learnquad.experiment.evaluation.quantity import Quantity
from learnquad.experiment.evaluation.reference import Reference
from learnquad.reports.error_curves import MONOMIALS
from learnquad.rules import Rule

Row: TypeAlias = dict[str, Any]

# One above any degree that a rule is fitted to.
MAX_DEGREE = MAX_FITTED_DEGREE + 1
_PAPER_DEGREE = 3


@dataclass(frozen=True, eq=False)
class FluxScore:
    """Scores rules on the mean of the flux, or of another quantity."""

    flux: Quantity
    sample_mean: float
    reference: Reference

    def __call__(self, rules: Sequence[Rule]) -> list[Row]:
        """The row of the rule whose rule error is the median."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # The row carries them.
            estimates = [integrate(self.flux, rule) for rule in rules]
        order = np.argsort(np.abs(np.array([each.mean for each in estimates]) - self.sample_mean))
        return [self.row(estimates[order[len(order) // 2]])]

    def row(self, estimate: Estimate | LearnedFlux) -> Row:
        """The row of one estimate."""
        return {
            "quantity": self.flux.name,
            "estimate": estimate.mean,
            "error": abs(estimate.mean - self.reference.mean),
            "rule_error": abs(estimate.mean - self.sample_mean),
            "estimated_rule_error": estimate.rule_error,
            "estimated_sampling_error": estimate.sampling_error,
            "runs": estimate.runs,
            "reference": self.reference.mean,
            "reference_standard_error": self.reference.standard_error,
            "band": self.reference.band,
            "warnings": " ".join(estimate.warnings),
        }


@dataclass(frozen=True, eq=False)
class MonomialScore:
    """The paper's measure: for each k, the mean absolute error over the degrees 1 to k."""

    monomials: Monomials
    sample_means: Floats
    true_means: Floats

    def __call__(self, rules: Sequence[Rule]) -> list[Row]:
        """One row per degree, with the median over the rules."""
        results = np.array([self.monomials.means(rule.nodes, rule.weights) for rule in rules])
        degrees, dim = self.monomials.degrees, self.monomials.dim
        # Where a degree's monomials are a random choice, each stands for several.
        counts = np.array([math.comb(dim + degree - 1, degree) for degree in degrees], dtype=float)
        counts /= np.bincount(degrees)[degrees]
        rows = []
        for degree in range(1, MAX_DEGREE + 1):
            shares = counts * (degrees <= degree) / counts[degrees <= degree].sum()
            partly = rules[0].fitted_degree > 0 and degree <= MAX_FITTED_DEGREE
            rows.append(
                {
                    "quantity": MONOMIALS,
                    "degree": degree,
                    "fitted": "yes"
                    if degree <= rules[0].fitted_degree
                    else "partly"
                    if partly
                    else "no",
                    "estimate": np.median(results @ shares),
                    "error": np.median(np.abs(results - self.true_means) @ shares),
                    "rule_error": np.median(np.abs(results - self.sample_means) @ shares),
                    "reference": self.true_means @ shares,
                }
            )
        return rows


def scored_monomials(dim: int) -> Monomials:
    """All of each degree, or a fixed random choice: 3,000 up to degree 3, and 200 beyond."""
    rng = np.random.default_rng(0)
    terms: list[Term] = []
    for degree in range(1, MAX_DEGREE + 1):
        most = 3000 if degree <= _PAPER_DEGREE else 200
        if math.comb(dim + degree - 1, degree) <= most:
            terms += [term for term in Monomials.up_to(degree, dim).terms if len(term) == degree]
        else:  # Stars and bars, so that every monomial is equally likely.
            draws = (rng.choice(dim + degree - 1, degree, replace=False) for _ in range(most))
            terms += [tuple((np.sort(draw) - np.arange(degree)).tolist()) for draw in draws]
    return Monomials(terms, dim)
