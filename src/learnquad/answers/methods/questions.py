"""The figures that a learned estimate gives of each output by itself."""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from learnquad.answers.methods.base import OutputMethods
from learnquad.arrays import Floats
from learnquad.axes import slices_of
from learnquad.errors import InputError
from learnquad.estimates.aim import Aim
from learnquad.estimates.curves.readings import CurveReading
from learnquad.estimates.estimate import PerOutput, check_event, check_levels, per_output
from learnquad.estimates.figure import Figure, Name
from learnquad.estimates.questions.question import Question
from learnquad.estimates.reading import Reading
from learnquad.estimates.under_law.anatomy import Anatomy
from learnquad.estimates.under_law.failure import Failure
from learnquad.estimates.under_law.output import LawOutput
from learnquad.threads import one_thread

Interval: TypeAlias = tuple[PerOutput, PerOutput]
_Reader: TypeAlias = Callable[[Question | Reading | CurveReading], Any]
_VALUE, _INTERVAL = attrgetter("value"), attrgetter("interval")
_SAMPLING_ERROR, _SAMPLING_INTERVAL = attrgetter("sampling_error"), attrgetter("sampling_interval")


def _fit_interval(reading: Question | Reading | CurveReading) -> Any:
    return [reading.value] * 2 if reading.fit_interval is None else reading.fit_interval


def _total_interval(mean: Question | Reading | CurveReading) -> Any:
    return Figure.of(Name.of(Aim(0).topic, ""), mean).total_interval


class QuestionMethods(OutputMethods):
    """Part of `LearnedEstimate`."""

    @property
    def fit_interval(self) -> Interval:
        """Where `mean` lies under the laws that the measurements allow. Just it, with no fits."""
        return self._read("mean", np.zeros(np.size(self.mean)), _fit_interval)

    @property
    def total_interval(self) -> Interval:
        """The interval of `mean` with all its errors."""
        return self._read("mean", np.zeros(np.size(self.mean)), _total_interval)

    @property
    def std_interval(self) -> Interval:
        """The interval of `std`."""
        return self._read("spread", np.zeros(np.size(self.mean)), _INTERVAL)

    @property
    def std_sampling_error(self) -> PerOutput:
        """The 95 % half-width for the distance from the table's `std` to the true law's."""
        return self._read("spread", np.zeros(np.size(self.mean)), _SAMPLING_ERROR)[0]

    def quantile(self, q: ArrayLike) -> PerOutput:
        """Quantiles of the output, of shape ``q.shape + mean.shape``."""
        return self._at_levels("quantile", q, _VALUE)[0]

    def quantile_interval(self, q: ArrayLike) -> Interval:
        """The intervals of `quantile`. An end is infinite where the runs set it no limit."""
        return self._at_levels("quantile", q, _INTERVAL)

    def quantile_sampling_interval(self, q: ArrayLike) -> Interval:
        """Where the true law's quantiles may lie, if the table's are those of `quantile`.

        An end is infinite if the table is too short to set it a limit.
        """
        return self._at_levels("quantile", q, _SAMPLING_INTERVAL)

    def shortfall(self, level: ArrayLike) -> PerOutput:
        """The expected shortfall: the mean of the values beyond the quantile of this level.

        0.95 gives the mean of the highest 5 %. A level below 0.5 looks downward, so 0.05 gives the
        mean of the lowest 5 %. The shape is as for `quantile`.
        """
        return self._at_levels("shortfall", level, _VALUE)[0]

    def shortfall_interval(self, level: ArrayLike) -> Interval:
        """The interval of `shortfall`."""
        return self._at_levels("shortfall", level, _INTERVAL)

    def shortfall_sampling_interval(self, level: ArrayLike) -> Interval:
        """Where the true law's may lie. The outer end is infinite if the table is too short."""
        return self._at_levels("shortfall", level, _SAMPLING_INTERVAL)

    def probability(
        self,
        above: ArrayLike | None = None,
        below: ArrayLike | None = None,
        *,
        at_least: ArrayLike | None = None,
        at_most: ArrayLike | None = None,
    ) -> PerOutput:
        """The probability of a value beyond a threshold. Give one of the four arguments.

        Args:
            above, below: A value on the threshold does not count.
            at_least, at_most: It does.

        A list has one threshold for each output, or for each point of a curve. For a single output,
        any other list gives one probability for each threshold.
        """
        return self._at_limits((above, below, at_least, at_most), _VALUE)[0]

    def probability_interval(
        self,
        above: ArrayLike | None = None,
        below: ArrayLike | None = None,
        *,
        at_least: ArrayLike | None = None,
        at_most: ArrayLike | None = None,
    ) -> Interval:
        """The interval of `probability`."""
        return self._at_limits((above, below, at_least, at_most), _INTERVAL)

    def probability_sampling_error(
        self,
        above: ArrayLike | None = None,
        below: ArrayLike | None = None,
        *,
        at_least: ArrayLike | None = None,
        at_most: ArrayLike | None = None,
    ) -> PerOutput:
        """The 95 % half-width for the distance from the table's probability to the true law's."""
        return self._at_limits((above, below, at_least, at_most), _SAMPLING_ERROR)[0]

    def probability_sampling_interval(
        self,
        above: ArrayLike | None = None,
        below: ArrayLike | None = None,
        *,
        at_least: ArrayLike | None = None,
        at_most: ArrayLike | None = None,
    ) -> Interval:
        """Where the true law's probability may lie. For a rare event it is far from symmetric."""
        return self._at_limits((above, below, at_least, at_most), _SAMPLING_INTERVAL)

    @one_thread
    def failure(
        self,
        above: float | None = None,
        below: float | None = None,
        output: str | int | None = None,
        *,
        at_least: float | None = None,
        at_most: float | None = None,
    ) -> Failure:
        """An event's reliability index, its regions with their likeliest points, and its drivers.

        Args:
            above, below, at_least, at_most: One threshold, as for `probability`.
            output: Its name or position, if there are several.

        Raises:
            InputError: If the inputs were a table.
        """
        (own, curve), (kind, limits) = (
            self._chosen(output),
            check_event((above, below, at_least, at_most), 1),
        )
        aim = Aim(0, kind, limits.item())
        own = curve.extreme(aim.event.side) if curve else own
        if not isinstance(own, LawOutput):
            raise InputError("Only a law, a sampler or a flow has this. Use `probability`.")
        probability = own.reading(aim).value
        answer = own.answer(aim)
        return Failure.of(
            probability, answer.anatomy if answer else Anatomy(), own.inputs.samples.inputs
        )

    def _at_levels(self, kind: str, q: ArrayLike, read: _Reader) -> Interval:
        levels = check_levels(q)
        if kind == "shortfall" and np.isin(levels, (0, 1)).any():
            raise InputError("A shortfall needs a level above 0 and below 1, such as 0.95.")
        return self._read(kind, levels[..., None] + np.zeros(np.size(self.mean)), read)

    def _at_limits(self, given: Sequence[ArrayLike | None], read: _Reader) -> Interval:
        kind, limits = check_event(given, np.size(self.mean), is_alone=len(self.parts) == 1)
        return self._read(kind, limits, read)

    @one_thread
    def _read(self, kind: str, settings: Floats, read: _Reader) -> Interval:
        """One array for each of the two numbers that a question may give. NaN if it is withheld.

        Args:
            settings: (..., figures) the level or the limit of each.
        """
        cases = settings.reshape(-1, settings.shape[-1])
        found = np.empty((2, *cases.shape))
        for place, columns in enumerate(slices_of(self.parts)):
            if curve := self._curves.get(place):
                for case, figure in enumerate(curve.readings_for(kind, cases[:, columns])):
                    found[:, case, columns] = read(figure)
                continue
            for case, setting in enumerate(cases[:, columns.start].tolist()):
                reading = self._outputs[place].reading(Aim(place, kind, setting))
                found[:, case, columns.start] = read(reading)
        first, second = found.reshape(2, *settings.shape[:-1], *np.shape(self.mean))
        return per_output(first), per_output(second)
