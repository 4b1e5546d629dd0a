"""What a surrogate over the whole table says about the simulator."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from learnquad.arrays import Floats
from learnquad.errors import InputError, listing
from learnquad.estimates.aim import Aim
from learnquad.estimates.distribution import TableDistribution
from learnquad.estimates.estimate import (
    Estimate,
    PerOutput,
    check_levels,
    check_threshold,
    per_output,
)
from learnquad.estimates.table_fit import OutputFit
from learnquad.samples.autocorrelation import sampling_error
from learnquad.samples.table import SampleData
from learnquad.threads import one_thread

Interval: TypeAlias = tuple[PerOutput, PerOutput]

_SENSITIVITY_ROWS = 10_000


@dataclass(frozen=True, eq=False)
class LearnedEstimate(Estimate):
    """An `Estimate` from a surrogate, with intervals, predictions and sensitivities.

    An interval is (low, high), holds with 95 %, and is for the table's own figure: it has the rule
    error only. The methods with ``sampling`` in their names give the other error.

    Attributes:
        status: Why the runs ended: ``tolerance``, ``budget`` or ``all rows``.
        advice: That in words, with what to do next.
        names: Of the outputs.
        aims: The figures that the runs were aimed at.
        failed_share: The share of the table that resembles runs that failed.
        history: After each batch, the runs and every figure aimed at, with its rule error.
        values, weights: The value or the prediction at each distinct row, and its share.
    """

    status: str = "budget"
    advice: str = ""
    names: list[str] = field(default_factory=list)
    aims: list[Aim] = field(default_factory=list, repr=False)
    failed_share: float = 0.0
    history: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    fits: list[OutputFit] = field(default_factory=list, repr=False)
    complete: Callable[[SampleData], Floats] = field(default=np.asarray, repr=False)

    def quantile(self, q: ArrayLike) -> PerOutput:
        """Quantiles of the output, of shape ``q.shape + mean.shape``."""
        return self._at_levels(q, lambda _, law, level: [law.quantile(level)])[0]

    def quantile_interval(self, q: ArrayLike) -> Interval:
        """The intervals of `quantile`. An end is infinite if failed runs may hide the quantile."""
        low, high = self._at_levels(q, lambda _, law, level: law.quantile_interval(level))
        return low, high

    def quantile_sampling_interval(self, q: ArrayLike) -> Interval:
        """Where the true law's quantiles may lie, if the table's are those of `quantile`."""

        def interval(fit: OutputFit, law: TableDistribution, level: float) -> list[float]:
            half = _sampling_error(fit, law.chances(law.quantile(level), above=True))
            return [law.quantile(level - half), law.quantile(level + half)]

        low, high = self._at_levels(q, interval)
        return low, high

    def probability(
        self, above: ArrayLike | None = None, below: ArrayLike | None = None
    ) -> PerOutput:
        """The probability of a value strictly above a threshold, or of one below it."""
        return self._beyond(above, below, lambda _, law, *event: [law.probability(*event)])[0]

    def probability_interval(
        self, above: ArrayLike | None = None, below: ArrayLike | None = None
    ) -> Interval:
        """The interval of `probability`."""
        low, high = self._beyond(
            above, below, lambda _, law, *event: law.probability_interval(*event)
        )
        return low, high

    def probability_sampling_error(
        self, above: ArrayLike | None = None, below: ArrayLike | None = None
    ) -> PerOutput:
        """The 95 % half-width for the distance from the table's probability to the true law's."""

        def error(fit: OutputFit, law: TableDistribution, *event: Any) -> list[float]:
            chances = law.chances(*event)
            if np.ptp(chances) < 1e-9 and not fit.table.samples.population:
                return [
                    min(3 * float(fit.table.samples.weights @ fit.table.samples.weights), 1)
                ]  # No row shows the event.
            return [_sampling_error(fit, chances, np.sqrt(np.abs(chances * (1 - chances))))]

        return self._beyond(above, below, error)[0]

    @property
    def std_interval(self) -> Interval:
        """The interval of `std`."""
        low, high = self._each(lambda fit: fit.distribution.std_interval)
        return low, high

    @property
    def std_sampling_error(self) -> PerOutput:
        """The 95 % half-width for the distance from the table's `std` to the true law's."""

        def error(fit: OutputFit) -> list[float]:
            law = fit.distribution
            return [
                law.std
                and law.std / 2 * _sampling_error(fit, ((law.values - law.mean) / law.std) ** 2)
            ]

        return self._each(error)[0]

    @one_thread
    def predict(self, x: SampleData) -> Floats:
        """The surrogate at (n, dim) inputs, as (n,) or (n, outputs)."""
        rows = self.complete(x)
        return np.column_stack([fit.mean(rows) for fit in self.fits]).reshape(
            -1, *np.shape(self.mean)
        )

    @property
    @one_thread
    def held_out(self) -> pd.DataFrame:
        """Runs as predicted by surrogates that were fitted without them, from scratch.

        It has the columns ``output``, ``value`` and ``predicted``. Each of five surrogates lacks a
        fifth of the runs, so the final one is somewhat better.
        """
        frames = [
            fit.held_out.assign(output=name)
            for name, fit in zip(self.names, self.fits, strict=True)
        ]
        return pd.concat(frames, ignore_index=True)[["output", "value", "predicted"]]

    def validation(self) -> pd.DataFrame:
        """By output, the ``rmse`` of `held_out`, and the share ``r2`` of its variance explained."""
        runs = self.held_out
        squares = ((runs.value - runs.predicted) ** 2).groupby(runs.output, sort=False).mean()
        variances = runs.value.groupby(runs.output, sort=False).var(ddof=0)
        return pd.DataFrame(
            {"rmse": squares**0.5, "r2": 1 - squares / variances.where(variances > 0, 1)}
        )

    @one_thread
    def sensitivity(self, output: str | int | None = None) -> pd.DataFrame:
        """How much each input matters to one output, at no further runs.

        Args:
            output: Its name or position, if there are several.

        Returns:
            A row per input. ``main`` is the share of the variance that the input alone explains,
            and ``shapley`` its fair share, summing to 1. An input earns both also by correlating
            with one that matters. ``responds`` says whether the runs show the simulator itself to
            use it, and ``response`` how strongly, as the total effect that it would have if
            independent.

        Raises:
            InputError: If the output is not named, or had the same value in every run.
        """
        from learnquad.estimates.response import responds
        from learnquad.estimates.sensitivity import effects  # scipy.stats is slow to import.

        fit = self.fits[self._position(output)]
        if fit.surrogate is None:
            raise InputError("The runs show no variation to share among the inputs. Do more runs.")
        table, law = fit.table, fit.distribution
        groups = {
            name: columns
            for name, columns in table.samples.inputs.columns.items()
            if columns[0] not in table.cheap
        }
        if table.cheap:
            # The cheap column would hide the inputs that it follows, so they explain the
            # predictions.
            fit = table.without_cheap(law.values)
        rng, weights = np.random.default_rng(0), table.samples.weights
        rows = (
            rng.choice(len(weights), _SENSITIVITY_ROWS, p=weights)
            if np.ptp(weights)
            else rng.permutation(len(weights))
        )
        places = table.labels[rows[:_SENSITIVITY_ROWS]]
        sizes = fit.response(list(groups.values()))
        x = np.column_stack(
            [table.x[places][:, c] @ np.arange(1, len(c) + 1) for c in groups.values()]
        )
        main, shapley = (
            effects(x, law.values[places], sizes)
            if np.ptp(law.values[places])
            else (0 * sizes, sizes / sizes.sum())
        )
        used = responds(fit, list(groups.values()), sizes)
        figures = {"main": main, "shapley": shapley, "responds": used, "response": sizes}
        return pd.DataFrame(figures, pd.Index(groups, name="input"))

    def only(self, output: str | int) -> "LearnedEstimate":
        """The estimate of one output, by its name or position. Its figures are plain floats."""
        place = self._position(output)
        figures: dict[str, Any] = {
            key: float(np.ravel(getattr(self, key))[place])
            for key in ("mean", "std", "rule_error", "sampling_error")
        }
        fit = self.fits[place]
        return replace(
            self,
            **figures,
            values=fit.distribution.values,
            names=[self.names[place]],
            fits=[fit],
            aims=[replace(aim, output=0) for aim in self.aims if aim.output == place],
        )

    def _position(self, output: str | int | None) -> int:
        if output is None and len(self.names) == 1:
            return 0
        if output in self.names:
            return self.names.index(str(output))
        if isinstance(output, int) and 0 <= output < len(self.names):
            return output
        raise InputError(f"Name one of the outputs {listing(self.names)}, not {output!r}.")

    def _each(self, figures: Callable[[OutputFit], Any]) -> list[PerOutput]:
        return self._shaped(np.array([figures(fit) for fit in self.fits]).T)

    def _at_levels(self, q: ArrayLike, figures: Callable[..., Any]) -> list[PerOutput]:
        levels = check_levels(q)
        found = np.array(
            [[figures(f, f.distribution, level) for f in self.fits] for level in levels.ravel()]
        )
        return self._shaped(np.moveaxis(found, -1, 0), levels.shape)

    def _beyond(
        self, above: ArrayLike | None, below: ArrayLike | None, figures: Callable[..., Any]
    ) -> list[PerOutput]:
        thresholds = check_threshold(above, below, len(self.fits))
        found = [
            figures(fit, fit.distribution, t, above is not None)
            for fit, t in zip(self.fits, thresholds, strict=True)
        ]
        return self._shaped(np.array(found).T)

    def _shaped(self, parts: Floats, shape: tuple[int, ...] = ()) -> list[PerOutput]:
        if np.isnan(self.mean).all():  # Withheld, as `warnings` explains
            parts = np.full(parts.shape, math.nan)
        return [per_output(part.reshape(shape + np.shape(self.mean))) for part in parts]


def _sampling_error(fit: OutputFit, values: Floats, deviations: Floats | None = None) -> float:
    labels = fit.table.labels
    return sampling_error(
        fit.table.samples, values[labels], None if deviations is None else deviations[labels]
    )
