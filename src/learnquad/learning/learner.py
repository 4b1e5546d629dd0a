"""Ask and tell: a surrogate over a table, and the rows that would improve it most."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from learnquad.arrays import Floats, Ints
from learnquad.errors import InputError, require_integer
from learnquad.estimates.aim import Aim
from learnquad.estimates.estimate import per_output
from learnquad.estimates.failures import FailureModel
from learnquad.estimates.learned import LearnedEstimate
from learnquad.estimates.table_fit import OutputFit, Table
from learnquad.learning.aims import PerOutputSetting, Questions
from learnquad.learning.ledger import Ledger
from learnquad.learning.selection import next_rows, spread_rows
from learnquad.rules.compression.compressed import compressed_rule
from learnquad.samples.autocorrelation import sampling_error
from learnquad.samples.table import SampleData, as_samples
from learnquad.threads import one_thread

# With fewer successful runs, the rows come from a compressed rule.
START_RUNS = 12
_FEW_RUNS = 20
# Beyond this share of the table, failures leave too little to say.
_WITHHELD_SHARE = 0.5


class Learner:
    """Learns a simulator's outputs over a table from any runs, and says which rows to run next.

    Args:
        samples: (rows, columns) array or DataFrame. Keep a time series or a chain in its order.
        seed: The same seed and values give the same rows.
        weights: One weight per row, if they are not equal.
        above, below: Aim at the probability of a value beyond this threshold.
        quantile: Aim at the quantile of this level. Each aim is one number for all outputs, or a
            mapping from their names or positions. With none, it is the mean of every output.
        cheap: A column with a cheap model's result, or several. They help to predict, and are no
            inputs of the simulator.
        population: The table is the whole population, so there is no sampling error.
        drop_missing: Drop the rows with NaN instead of refusing them.
        carry: Columns that are no inputs. `samples.carried` has their text.

    Examples:
        >>> x = np.random.default_rng(0).exponential(size=(2000, 2))
        >>> learner = Learner(x)
        >>> for _ in range(3):
        ...     batch = learner.ask(15)
        ...     learner.tell(batch, np.sqrt(1 + batch.sum(axis=1)))
        >>> estimate, truth = learner.estimate(), np.sqrt(1 + x.sum(axis=1)).mean()
        >>> bool(abs(estimate.mean - truth) < estimate.rule_error < 1e-3)
        True
    """

    def __init__(
        self,
        samples: SampleData,
        seed: int = 0,
        *,
        weights: ArrayLike | None = None,
        above: PerOutputSetting | None = None,
        below: PerOutputSetting | None = None,
        quantile: PerOutputSetting | None = None,
        cheap: str | int | Sequence[str | int] | None = None,
        population: bool = False,
        drop_missing: bool = False,
        carry: Sequence[str] | None = None,
    ) -> None:
        self.questions = Questions(above, below, quantile)
        self.samples = as_samples(
            samples, weights, drop_missing, population=population, carry=carry
        )
        given = [] if cheap is None else [cheap] if isinstance(cheap, str | int) else cheap
        self._table = Table(
            self.samples, [self.samples.inputs.column("cheap", name) for name in given]
        )
        if len(set(self._table.cheap)) == len(self.samples.names):
            raise InputError(
                "Every column is named as cheap. Leave the simulator's inputs out of it."
            )
        self._seed, self._ledger = require_integer("seed", seed, minimum=0), Ledger(self._table)
        self._told, self._pending = np.zeros((2, len(self._table.x)), dtype=bool)
        self._start = np.empty(0, dtype=np.int64)
        self._fits: list[OutputFit] | None = None

    @property
    def runs(self) -> int:
        """How many it has been told, failed ones included."""
        return self._ledger.count

    @property
    def names(self) -> list[str]:
        """Of the outputs. Empty until a run has succeeded."""
        return self._ledger.names

    @property
    def rows_left(self) -> int:
        """The distinct rows that have been neither asked for nor told."""
        return int((~self._told & ~self._pending).sum())

    def ask(self, count: int) -> NDArray[Any]:
        """The next rows to run, as (count, dim). None comes twice, so the last are fewer."""
        return self.inputs_at(self.ask_rows(count))

    @one_thread
    def ask_rows(self, count: int, aims: Sequence[Aim] | None = None, start: int = 0) -> Ints:
        """As `ask`, but their positions in `samples`.

        Args:
            count: How many.
            aims: Instead of its own.
            start: The size of a first compressed rule, which is finished if it was begun.
        """
        count = min(require_integer("count", count), self.rows_left)
        rng = np.random.default_rng([self._seed, self.runs, int(self._pending.sum())])
        free = ~self._told & ~self._pending
        starting = (~self._ledger.distinct()[3]).sum() < START_RUNS
        if not len(self._start) and (starting or self.runs < start):
            rule = compressed_rule(
                self.samples, max(start or count, START_RUNS), self._seed, self._table.relevance
            )
            self._start = self._ledger.places(self.samples.inputs.encode(rule.inputs))
        if starting or (self.runs < start and self._told[self._start].sum() == self.runs):
            places = self._start[free[self._start]][:count]
        else:
            aims = aims or self.questions.aims(self.names)
            places = next_rows(aims, self.fits, free, self._pending, count, rng)
        free[places] = False
        if len(places) < count:
            places = np.concatenate(
                [places, spread_rows(self._table, free, count - len(places), rng)]
            )
        self._pending[places] = True
        return self._table.rows[places]

    def inputs_at(self, rows: Ints) -> NDArray[Any]:
        """What the simulator gets for these positions in `samples`."""
        return self.samples.inputs.decode(self.samples.values[rows], without=self._table.cheap)

    def design(self) -> tuple[Floats, list[str]]:
        """The simulator's inputs in every row, with codes for categories, and their names."""
        inputs = self.samples.inputs
        kept = [
            place
            for place, own in enumerate(inputs.columns.values())
            if own[0] not in self._table.cheap
        ]
        codes = inputs.codes(self.samples.values)
        return codes[:, kept] if self._table.cheap else codes, [
            inputs.names[place] for place in kept
        ]

    def forget(self) -> None:
        """Drop every run, and start again on the same table."""
        self._ledger, self._fits = Ledger(self._table), None
        self._told[:] = self._pending[:] = False

    def tell(self, x: SampleData, y: Any) -> None:
        """Add runs, whether they were asked for or not, and rows of the table or not.

        Args:
            x: (n, dim) inputs. A DataFrame's columns go by their names.
            y: (n,) or (n, outputs) values, or a dict or a DataFrame of them. NaN marks a failed
                run. Repeats at one point are averaged.

        Raises:
            InputError: If the shapes do not fit the table or the earlier runs. Nothing is added
                then.
        """
        self._add(self._ledger.complete(x), y)

    def tell_rows(self, rows: Ints, y: Any) -> None:
        """As `tell`, for positions in `samples`."""
        self._add(self.samples.values[rows], y)

    @property
    def fits(self) -> list[OutputFit]:
        """Each output's surrogate, which is fitted when it is first used."""
        if self._fits is None:
            x, values, places, failed = self._ledger.distinct()
            if failed.all():
                raise InputError(
                    f"None of the {self.runs} runs so far gave a value, so nothing can be "
                    f"estimated. Tell it some that did."
                )
            failing = FailureModel(self._table, x, failed) if failed.any() else None
            self._fits = [
                OutputFit(self._table, x[~failed], column, places[~failed], failing)
                for column in values[~failed].T
            ]
        return self._fits

    @one_thread
    def estimate(self) -> LearnedEstimate:
        """What the runs so far say.

        Raises:
            InputError: If no run has given a value.
        """
        laws, labels = [fit.distribution for fit in self.fits], self._table.labels
        unknown, complete = laws[0].unknown_share, bool(self._told.all())
        figures = np.array(
            [
                (
                    law.mean,
                    law.std,
                    law.mean_error,
                    sampling_error(self.samples, law.values[labels], law.deviations[labels]),
                )
                for law in laws
            ]
        ).T
        if unknown > _WITHHELD_SHARE:
            figures[:] = math.nan
        elif len(self.fits[0].values) < 3 and not complete:
            figures[1:] = math.nan
        shape = () if self._ledger.single else (len(laws),)
        mean, std, rule_error, sampling = (per_output(row.reshape(shape)) for row in figures)
        return LearnedEstimate(
            mean,
            std,
            rule_error,
            sampling,
            self.runs,
            self._warnings(unknown, complete),
            values=np.column_stack([law.values for law in laws]).reshape(-1, *shape),
            weights=self._table.shares,
            status="all rows" if complete else "budget",
            names=list(self.names),
            aims=self.questions.aims(self.names),
            failed_share=unknown,
            fits=self.fits,
            complete=self._ledger.complete,
        )

    def _add(self, x: Floats, y: Any) -> None:
        places = self._ledger.add(x, y)
        self._told[places[places >= 0]], self._pending[places[places >= 0]] = True, False
        self._fits = None

    def _warnings(self, unknown: float, complete: bool) -> list[str]:
        warnings, successes = list(self.samples.warnings), len(self.fits[0].values)
        if failures := int(self._ledger.distinct()[3].sum()):
            consequence = (
                "That is too much, so the figures are withheld."
                if unknown > _WITHHELD_SHARE
                else "The intervals allow for any value there within the range seen elsewhere, "
                "but not beyond it."
            )
            warnings.append(
                f"{failures} of {self.runs} runs failed, and {100 * unknown:.2g} % of the table "
                f"resembles them. {consequence}"
            )
        if successes < _FEW_RUNS and not complete:
            warnings.append(
                f"With only {successes} runs, the error estimates are "
                f"{'rough' if successes > 2 else 'not available'}."
            )
        for name, fit in zip(self.names, self.fits, strict=True):
            if successes > 1 and not complete and not np.ptp(fit.values):
                warnings.append(
                    f"{name} had the same value in every run. It may differ in up to "
                    f"{min(300 / successes, 100):.2g} % of the rows."
                )
        return warnings
