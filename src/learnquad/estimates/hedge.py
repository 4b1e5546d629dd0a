"""A second opinion on the mean, from the quadrature rule that the runs make.

The rule is exact on polynomials however heavy the tails, and needs no fit that can go wrong.
"""

import warnings
from dataclasses import replace

import numpy as np

from learnquad.arrays import Floats, Ints
from learnquad.estimates.error_bars.outcomes import Outcomes
from learnquad.estimates.fixed_rules.integration import integrate
from learnquad.estimates.questions.mean import Mean
from learnquad.rules import Rule
from learnquad.rules.compression.given_rows import rule_on
from learnquad.samples.inputs import TableInputs
from learnquad.surrogate.fitting import FEW_RUNS
from learnquad.surrogate.weighing import weights_by_error

# The rule's cost is cubic in the runs. Beyond this many it would outweigh the surrogate's.
_MOST_NODES = 1000


class Hedge:
    """The rule on runs that are rows of a table. Outputs with the same runs share it."""

    def __init__(self, table: TableInputs) -> None:
        self._table = table
        self._latest: tuple[Ints, Rule | None] = np.empty(0, dtype=np.int64), None

    def rule(self, places: Ints) -> Rule | None:
        """The rule on some of the table's points, if they make one."""
        table = self._table
        if not FEW_RUNS <= len(places) <= _MOST_NODES:
            return None
        if not np.array_equal(places, self._latest[0]):
            self._latest = places, rule_on(table.samples, table.rows, table.shares, places)
        return self._latest[1]

    def applied(self, outcomes: Outcomes, places: Ints, values: Floats) -> Outcomes:
        """With the mean moved toward the rule's, as far as their error bars favour it."""
        typical_deviation = float(outcomes.shares @ outcomes.deviations)
        is_of_use = typical_deviation > 0 and not outcomes.binary and not outcomes.noisy
        if not is_of_use or (rule := self.rule(places)) is None:
            return outcomes
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # On its variance, which is not used
            by_rule = integrate(values, rule)
        by_surrogate = Mean(outcomes)
        errors = np.array([by_surrogate.surrogate_error, by_rule.rule_error])
        weights = weights_by_error(errors)

        # Each prediction moves by its own uncertainty, so that the runs stay as they are.
        shift = weights[1] * (by_rule.mean - by_surrogate.value)
        moved_values = outcomes.values + shift * (outcomes.deviations / typical_deviation)
        moved = replace(outcomes, values=outcomes.bounds.clip(moved_values))
        lost_to_bounds = abs(shift - (Mean(moved).value - by_surrogate.value))
        return replace(moved, hedged_error=float(weights @ errors + lost_to_bounds))
