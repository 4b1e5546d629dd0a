"""From a table and some runs to the distribution of one output."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy.linalg import norm

from learnquad.approximation.surrogate.encoding import Encoding
from learnquad.approximation.surrogate.ensemble import Prediction, Surrogate
from learnquad.approximation.surrogate.scales import Bounds
from learnquad.arrays import Floats, Ints
from learnquad.errors import InputError
from learnquad.estimates.distribution import COVERAGE_FACTOR, TableDistribution
from learnquad.estimates.integration import integrate
from learnquad.rules import Rule
from learnquad.rules.compression.given_rows import rule_on
from learnquad.samples.table import Samples

# From (n, columns) rows to each one's chance to be like a run that failed
Failing: TypeAlias = Callable[[Floats], Floats]

_POOL = 4000
_WIDEST = 1e152
_RULE_RUNS = (20, 1000)
# Of the surrogate and the rule, one with twice the error bar gets 2 to this power less weight.
_SHARPNESS = 3
_SWAPS = 500
_FREE_RUNS = 300
_LEAST_RELEVANCE = 0.05
_SKETCH_ROWS = 30_000
# With n runs and no event, the event's probability is below 3 / n at the 95 % level.
_RULE_OF_THREE = 3.0
_LEAST_RUNS = 3
# The standard deviation of the place of an event's edge, as a share of the cell that it crosses
_EDGE = 0.3
_BIAS_SIGNIFICANCE = 1.5
_FOLDS = 5
# With more runs than this, one fold is held out.
_ALL_FOLDS_UP_TO = 400


class Table:
    """Samples, prepared once for any number of fits.

    Attributes:
        rows, shares: One row number for each distinct row, and its total weight.
        labels: For each row, its place among those.
        x: The distinct rows.
        pool: Some of them, each of which stands for the same share.
        cheap: The columns that hold a cheap model's results.
    """

    def __init__(self, samples: Samples, cheap: Sequence[int] = ()) -> None:
        self.samples, self.cheap = samples, list(cheap)
        self._rule: dict[bytes, Rule | None] = {}
        self.rows, self.shares, self.labels = samples.distinct()
        self.x = samples.values if len(self.rows) == len(samples) else samples.values[self.rows]
        self.ranges = np.array([self.x.min(axis=0), self.x.max(axis=0)])
        self.pool = self.x[np.random.default_rng(0).choice(len(self.x), _POOL, p=self.shares)]

    @cached_property
    def encoding(self) -> Encoding:
        """The surrogates' features."""
        encoding = Encoding.of(self.samples)
        if self.relevance is None:
            return encoding
        factors = self.relevance[encoding.sources]
        return encoding.stretched(factors / np.sqrt(np.mean(factors**2)))

    @cached_property
    def relevance(self) -> Floats | None:
        """Of each column, up to 1. A cheap model is known on every row, and shows it at no cost."""
        if not self.cheap or self.x.shape[1] < len(self.cheap) + 2:
            return None
        stand_in = self.without_cheap(self.x[:, self.cheap[0]])
        # The fourth root, as an input's effect of second order goes with the square of its size
        sizes = stand_in.response([[column] for column in range(self.x.shape[1])]) ** 0.25
        # Beside the second, since one input that dominates would make all the others look alike
        relevance = np.clip(sizes / (np.sort(sizes)[-2] or 1), _LEAST_RELEVANCE, 1)
        relevance[self.cheap] = 1.0
        return relevance

    def rule_on(self, places: Ints) -> Rule | None:
        """The rule on some distinct rows, if they make one. The last one is kept."""
        if (key := places.tobytes()) not in self._rule:
            usable = _RULE_RUNS[0] <= len(places) <= _RULE_RUNS[1]
            self._rule = {
                key: rule_on(self.samples, self.rows, self.shares, places) if usable else None
            }
        return self._rule[key]

    def without_cheap(self, values: Floats) -> "OutputFit":
        """A fit, in the simulator's own inputs, to values that are known for every distinct row."""
        inputs = self.samples.values.copy()
        inputs[:, self.cheap] = 0
        places = np.unique(np.random.default_rng(0).choice(len(self.x), _FREE_RUNS, p=self.shares))
        table = Table(replace(self.samples, values=inputs))
        return OutputFit(table, inputs[self.rows[places]], values[places], np.full(len(places), -1))

    @cached_property
    def sketch(self) -> tuple[Ints, Floats]:
        """The places and shares of some rows that stand for all, extremes included."""
        if len(self.x) <= _SKETCH_ROWS:
            return np.arange(len(self.x)), self.shares
        whitening = self.samples.whitening
        distances = (
            ((self.x - whitening.mean) / np.where(whitening.std > 0, whitening.std, 1)) ** 2
        ).mean(axis=1)
        places, weights = draw_rows(
            self.shares * (1 + distances), _SKETCH_ROWS, np.random.default_rng(0)
        )
        shares = self.shares[places] * weights
        return places, shares / shares.sum()


def draw_rows(sizes: Floats, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Up to `count` rows, drawn by size without replacement, and how many rows each stands for.

    References:
        Duffield, Lund and Thorup, Priority sampling for estimation of arbitrary subset sums, 2007.
    """
    priorities = sizes / (1 - rng.random(len(sizes)))
    if np.count_nonzero(sizes) <= count:
        return np.flatnonzero(sizes), np.ones(np.count_nonzero(sizes))
    order = np.argpartition(-priorities, count)
    rows = np.sort(order[:count])
    return rows, np.maximum(priorities[order[count]] / sizes[rows], 1)


def _bias(misses: Floats) -> float:
    """What the predictions' mean lacks, given each cell's share times its run's held-out error.

    Runs crowd where an output is rough, and may pull a surrogate toward their own level. The sum
    shows that, but also has noise, so only what stands out from the noise counts.
    """
    total, noise = float(misses.sum()), _BIAS_SIGNIFICANCE * float(norm(misses))
    return total * (1 - (noise / total) ** 2) if abs(total) > noise else 0.0


@dataclass(frozen=True, eq=False)
class OutputFit:
    """The surrogate of one output, and the distribution that it gives.

    Attributes:
        table: The rows to predict.
        x, values: The successful runs, each at a point of its own.
        places: Of each run among the table's distinct rows, or -1.
        failing: None if no run failed.
    """

    table: Table
    x: Floats
    values: Floats
    places: Ints
    failing: Failing | None = None

    @cached_property
    def surrogate(self) -> Surrogate | None:
        """None if the runs cannot support one."""
        table = self.table
        if len(self.values) < _LEAST_RUNS or not np.ptp(self.values) or len(table.x) < 2:
            return None
        if not 1 / _WIDEST < np.ptp(self.values) < _WIDEST:
            raise InputError(
                f"An output varies by {np.ptp(self.values):.1e}, whose square is out of range. "
                f"Give it other units."
            )
        return Surrogate(table.encoding, self.x, self.values, table.pool, table.cheap, table.ranges)

    @cached_property
    def distribution(self) -> TableDistribution:
        """Over the table's distinct rows."""
        if len(self.table.sketch[0]) == len(self.table.x):
            return self.sketch
        return self._over(np.arange(len(self.table.x)), self.table.shares)

    @cached_property
    def sketch(self) -> TableDistribution:
        """Over the rows of `Table.sketch`."""
        return self._over(*self.table.sketch)

    def mean(self, x: Floats) -> Floats:
        """The prediction at any rows."""
        return (
            np.full(len(x), self.values.mean())
            if self.surrogate is None
            else self.surrogate.mean(x)
        )

    @cached_property
    def held_out(self) -> pd.DataFrame:
        """The runs' ``value``, and what a surrogate that never saw each has ``predicted``."""
        folds, frames = np.random.default_rng(0).permutation(len(self.values)) % _FOLDS, []
        for fold in range(min(_FOLDS, len(folds)) if len(folds) <= _ALL_FOLDS_UP_TO else 1):
            seen = folds != fold
            rest = replace(self, x=self.x[seen], values=self.values[seen], places=self.places[seen])
            predicted = rest.mean(self.x[~seen]) if seen.any() else np.nan
            frames.append(pd.DataFrame({"value": self.values[~seen], "predicted": predicted}))
        return pd.concat(frames, ignore_index=True)

    def response(self, groups: Sequence[Sequence[int]]) -> Floats:
        """Half the mean square change of the prediction when one input is taken from another row.

        As a share of the variance: the total effect that the input would have if it were
        independent.
        """
        x, others = self.table.pool[:_SWAPS], self.table.pool[_SWAPS : 2 * _SWAPS]
        before, sizes = self.mean(x), []
        for columns in groups:
            changed = x.copy()
            changed[:, columns] = others[:, columns]
            sizes.append(np.mean(((self.mean(changed) - before) / (np.ptp(before) or 1)) ** 2) / 2)
        return np.array(sizes) / (np.var(before / (np.ptp(before) or 1)) or 1)

    def leaving(self, bound: float) -> "OutputFit":
        """The fit of whether this output differs from its floor or ceiling."""
        if bound not in self._events:
            self._events[bound] = replace(self, values=(self.values != bound).astype(float))
        return self._events[bound]

    @cached_property
    def _events(self) -> dict[float, "OutputFit"]:
        return {}

    def _over(self, places: Ints, shares: Floats) -> TableDistribution:
        run_at = np.full(len(self.table.x), -1)
        run_at[self.places[self.places >= 0]] = np.flatnonzero(self.places >= 0)
        runs = run_at[places]
        values, unrun, doubt = self.values[runs], np.flatnonzero(runs < 0), 0.0
        held_out = 0.0
        (deviations, failing), cells = np.zeros((2, len(places))), np.zeros(len(places), np.int64)
        bounds = Bounds.of(self.values)
        binary = len(np.unique(self.values)) <= 2 and 0 < np.ptp(astuple(bounds)) < np.inf
        if len(unrun):
            x = self.table.x[places[unrun]]
            prediction = self._predict(x, binary)
            values[unrun], deviations[unrun], cells[unrun] = (
                prediction.mean,
                prediction.deviation,
                prediction.cells,
            )
            if self.surrogate is not None:
                apart = (prediction.rivals - prediction.mean) @ shares[unrun]
                doubt = norm(np.sqrt(self.surrogate.weights) * apart)
                masses = np.bincount(prediction.cells, shares[unrun], len(self.values))
                misses = masses * (self.values - self.surrogate.held_out)
                held_out = norm(misses)
                values[unrun] = bounds.clip(
                    values[unrun]
                    + _bias(misses)
                    * prediction.deviation
                    / max(float(shares[unrun] @ prediction.deviation), 1e-300)
                )
                if binary:
                    # The edge of an event may lie anywhere between two runs.
                    odds = (prediction.mean - bounds.low) / (bounds.high - bounds.low)
                    edges = np.bincount(
                        prediction.cells, shares[unrun] * 4 * odds * (1 - odds), len(masses)
                    )
                    doubt = np.hypot(
                        doubt, (bounds.high - bounds.low) * _EDGE * norm(np.sqrt(edges * masses))
                    )
            if self.failing is not None:
                failing[unrun] = self.failing(x)

        def leaving(bound: float) -> TableDistribution:
            event = self.leaving(bound)
            return event.distribution if len(places) == len(self.table.x) else event.sketch

        law = TableDistribution(
            shares,
            values,
            deviations,
            cells,
            bounds,
            bool(binary),
            float(doubt),
            failing,
            float(held_out),
            leaving,
        )

        return self._with_rule(law) if len(places) == len(self.table.x) else law

    def _with_rule(self, law: TableDistribution) -> TableDistribution:
        """Move the mean toward that of the rule on the runs, as far as the error bars favour it.

        The rule is exact on polynomials however heavy the tails, and needs no fit that can go
        wrong.
        """
        inside, typical = self.places >= 0, float(law.shares @ law.deviations)
        if law.binary or not typical or (rule := self.table.rule_on(self.places[inside])) is None:
            return law
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # On its variance, which is not used
            summed = integrate(self.values[inside], rule)
        own, other = law.surrogate_error, float(summed.rule_error)
        weight = 1 / (1 + min(other / own, 1e50) ** _SHARPNESS)
        shift: float = weight * (float(summed.mean) - law.mean)
        values = law.bounds.clip(law.values + shift * law.deviations / typical)
        moved = replace(law, values=values)
        lost = abs(shift - (moved.mean - law.mean))  # To the bounds
        return replace(moved, blended_error=weight * other + (1 - weight) * own + lost)

    def _predict(self, x: Floats, binary: bool) -> Prediction:
        if self.surrogate is not None:
            return self.surrogate.predict(x)
        # One value so far, or too few runs: all that is known is how little has been looked at.
        size = 1.0 if binary else float(np.ptp(self.values))
        deviation = size * min(_RULE_OF_THREE / len(self.values), 1) / COVERAGE_FACTOR
        mean = self.mean(x)
        return Prediction(mean, np.full(len(x), deviation), np.zeros(len(x), np.int64), mean[None])
