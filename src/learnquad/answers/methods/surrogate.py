"""What a learned estimate tells of the surrogate itself: predictions, tests and shares."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from learnquad.answers.methods.base import OutputMethods
from learnquad.arrays import Floats
from learnquad.errors import InputError
from learnquad.estimates.curves.output import CurveOutput
from learnquad.estimates.curves.predictions import (
    held_out_runs,
    predicted,
    predicted_band,
)
from learnquad.estimates.error_bars.point_bands import band
from learnquad.estimates.estimate import PerOutput, per_output
from learnquad.estimates.locations import Locations
from learnquad.estimates.output import Output
from learnquad.estimates.sensitivity.input_groups import Players
from learnquad.estimates.sensitivity.variance_parts import VarianceParts
from learnquad.samples.table import SampleData
from learnquad.threads import one_thread


class SurrogateMethods(OutputMethods):
    """Part of `LearnedEstimate`."""

    @property
    def noisy(self) -> bool:
        """Whether an output is known to be noisy: by the user's word, or by repeats that differ."""
        return any(output.surrogate.noisy for output in self._outputs)

    @property
    def noise_share(self) -> PerOutput:
        """The share of the variance that is the simulator's own noise, or looks like it."""
        return self._of_variance("noise")

    @property
    def unexplained_share(self) -> PerOutput:
        """The share of the variance that is not noise, and that the surrogate has not learned."""
        return self._of_variance("unexplained")

    @one_thread
    def predict(self, x: SampleData) -> Floats:
        """The surrogate at (n, dim) inputs, as (n,) or (n, outputs)."""
        points = self._inputs.encode(x)
        means = self._each(lambda own: own.surrogate.mean(points), partial(predicted, x=points))
        return self._by_point(means)

    @one_thread
    def predict_interval(self, x: SampleData) -> tuple[Floats, Floats]:
        """The bands in which runs at (n, dim) inputs would lie with 95 %, shaped as `predict`.

        They include a simulator's noise. Where the runs say nothing, as among failed ones or if
        all gave the same value, the ends are the output's floor and ceiling, or infinite.
        """
        points = self._inputs.encode(x)
        bands = self._each(
            lambda own: band(own.surrogate, points), partial(predicted_band, x=points)
        )
        low, high = (self._by_point(ends) for ends in zip(*bands, strict=True))
        return low, high

    @property
    @one_thread
    def held_out(self) -> pd.DataFrame:
        """Runs as predicted by surrogates that were fitted without them, from scratch.

        It has the columns ``output``, ``value`` and ``predicted``. Each of five surrogates lacks a
        fifth of the runs, so the final one is somewhat better. A curve has a row for each run and
        each of up to 500 points, which the column ``axis`` gives.
        """
        frames = [
            held_out_runs(self._curves[place])
            if place in self._curves
            else pd.DataFrame({"output": part.name, **output.surrogate.held_out._asdict()})
            for place, (part, output) in enumerate(zip(self.parts, self._outputs, strict=True))
        ]
        return pd.concat(frames, ignore_index=True)

    def validation(self) -> pd.DataFrame:
        """By output, the ``rmse`` of `held_out`, and the share ``r2`` of its variance explained."""
        runs = self.held_out
        squares = ((runs.value - runs.predicted) ** 2).groupby(runs.output, sort=False).mean()
        places = [runs.output, *([runs["axis"].fillna(0)] if "axis" in runs else [])]
        excess = runs.value - runs.value.groupby(places).transform("mean")
        variances = (excess**2).groupby(runs.output, sort=False).mean()
        explained = 1 - squares / variances.where(variances > 0, 1)
        return pd.DataFrame({"rmse": squares**0.5, "r2": explained})

    @one_thread
    def has_sensitivity(self, output: str | int | None = None) -> bool:
        """Whether an output's runs are enough, and vary enough, for `sensitivity`."""
        own, curve = self._chosen(output)
        return (curve.surrogate.fit if curve else own.surrogate.ensemble) is not None

    @one_thread
    def sensitivity(
        self, output: str | int | None = None, groups: Mapping[str, Sequence[str]] | None = None
    ) -> pd.DataFrame:
        """How much each input matters to one output, at no further runs.

        Args:
            output: Its name or position, if there are several.
            groups: Inputs that count as one, as in ``{"sea": ["wave", "period"]}``. The table then
                also has each share's ``_rule_error`` and ``_sampling_error``.

        Returns:
            A row per input or group. ``main`` is the share of the variance that it alone explains,
            and ``shapley`` its fair share. With `noise_share` and `unexplained_share`, those sum
            to 1. ``main_low``, ``main_high``, ``shapley_low`` and ``shapley_high`` are their
            intervals. An input earns a share also by correlating with one that matters.
            ``responds`` says whether the runs show the simulator itself to
            use it, and ``response`` how strongly, as the total effect that it would have if
            independent. For a curve, each point counts by its variance.

        Raises:
            InputError: If the output is not named, or had the same value in every run.
        """
        from learnquad.estimates.sensitivity.importance import (
            COLUMNS,
            importance,
        )  # scipy.stats is slow.

        own, curve = self._chosen(output)
        if not self.has_sensitivity(output) and (curve or not own.surrogate.rounded):
            raise InputError("The runs show no variation to share among the inputs. Do more runs.")
        if groups is None:
            return (curve.effects.overall if curve else importance(own))[COLUMNS]
        players = Players.of(list(own.inputs.simulator_columns), groups)
        return curve.effects_of(players).overall if curve else importance(own, players)

    def locations(self) -> Locations:
        """Where the simulator ran, among the table's rows."""
        return Locations.of(self._outputs[0])

    @one_thread
    def _of_variance(self, kind: str) -> PerOutput:
        def of_scalar(output: Output) -> Floats:
            parts = None if output.is_withheld else VarianceParts.of(output.outcomes)
            return np.array([math.nan if parts is None else getattr(parts, kind)])

        def of_curve(curve: CurveOutput) -> Floats:
            return curve.open_share * (curve.average.surrogate.noisy == (kind == "noise"))

        shares = np.concatenate(self._each(of_scalar, of_curve))
        return per_output(shares.reshape(np.shape(self.mean)))

    def _by_point(self, columns: Sequence[Floats]) -> Floats:
        return np.column_stack(columns).reshape(-1, *np.shape(self.mean))
