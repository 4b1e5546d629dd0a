"""One answer as plain data. The terminal, the JSON, the page and a notebook all render these."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import expit, logit

from learnquad.arrays import Floats
from learnquad.estimates.questions.topic import Topic


@dataclass(frozen=True)
class Name:
    """What a figure is.

    Attributes:
        kind: That of a `Topic`, or ``any``, ``all`` or ``share``.
        outputs: Those that it is about.
        setting: A limit or a level, the events of ``any`` and ``all``, or a group's name.
        label, subject, row: Among several outputs, to open a sentence, and in one output's table.
        is_share: Whether it lies between 0 and 1, and is not in the output's unit.
        anywhere: Whether its limit is on a curve, and may be passed at any point.
    """

    kind: str
    outputs: list[str]
    setting: Any
    label: str
    subject: str
    row: str = ""
    is_share: bool = True
    anywhere: bool = False
    topic: Topic | None = None

    @classmethod
    def of(cls, topic: Topic, output: str, anywhere: bool = False) -> Self:
        """For a figure of one output."""
        where = " anywhere" * anywhere
        words = topic.label(output), topic.subject(output) + where, topic.name + where
        is_share = topic.takes == "limit"
        return cls(topic.kind, [output], topic.setting, *words, is_share, anywhere, topic)


@dataclass(frozen=True, eq=False)
class Figure:
    """A value with its errors, for one point or for each along an axis. What is not known is NaN.

    Attributes:
        interval, sampling_interval, total_interval: Their two ends come first.
        rule_error, sampling_error: The distances to the further ends of the first two.
        axis: None for one point.
        spread: The output's standard deviation, which sets how many digits are worth printing.
        is_bare: Whether the method gives it no errors at all, as a fixed rule does a quantile.
        fit_interval: That of the inputs' fitted laws. None if they have none.
    """

    name: Name
    value: Floats
    interval: Floats
    sampling_interval: Floats
    total_interval: Floats
    rule_error: Floats
    sampling_error: Floats
    axis: Floats | None = None
    spread: float = math.nan
    is_bare: bool = False
    fit_interval: Floats | None = None

    @classmethod
    def of(cls, name: Name, reading: Any, axis: Floats | None = None) -> Self:
        """From a `Question`, a `Reading` or a `CurveReading`."""
        errors = reading.rule_error, reading.sampling_error
        intervals = reading.interval, reading.sampling_interval
        return cls._with_total(name, axis, reading.value, *intervals, *errors).with_fit(reading)

    @classmethod
    def within(
        cls,
        name: Name,
        value: Any,
        rule_error: Any,
        sampling_error: Any,
        axis: Floats | None = None,
    ) -> Self:
        """From half-widths."""
        errors = rule_error, sampling_error
        intervals = (value + np.multiply.outer([-1.0, 1.0], own) for own in errors)
        return cls._with_total(name, axis, value, *intervals, *errors)

    @classmethod
    def bare(cls, name: Name, value: Any, axis: Floats) -> Self:
        """With no errors."""
        return replace(cls.within(name, value, value * np.nan, value * np.nan, axis), is_bare=True)

    def with_fit(self, reading: Any) -> Self:
        """With a reading's fit error, if it has one, and with that in its total."""
        if reading.fit_interval is None:
            return self
        of_fit = np.asarray(reading.fit_interval, float)
        # A share's errors add up in its log odds, or a lower end near 0 would be lost.
        there, back = (logit, expit) if self.name.is_share else (np.positive, np.positive)
        with np.errstate(invalid="ignore"):
            value = there(self.value)
            reach = np.hypot(there(self.total_interval) - value, there(of_fit) - value)
            total = back(np.array([value - reach[0], value + reach[1]]))
        ends = np.array([self.total_interval, of_fit])
        widest = np.array([ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)])
        total = np.where(np.isnan(total), widest, total)
        return replace(self, fit_interval=of_fit, total_interval=total)

    @property
    def fit_error(self) -> Floats:
        """The distance to the further end of the `fit_interval`."""
        assert self.fit_interval is not None
        with np.errstate(invalid="ignore"):
            return np.abs(self.fit_interval - self.value).max(axis=0)

    def at(self, point: int) -> Self:
        """One point of its axis, as a figure of its own."""
        arrays = {key: own for key, own in vars(self).items() if isinstance(own, np.ndarray)}
        changes: dict[str, Any] = {key: own[..., point] for key, own in arrays.items()}
        return replace(replace(self, **changes), axis=None)

    @classmethod
    def _with_total(cls, name: Name, axis: Floats | None, *numbers: Any) -> Self:
        """On each side the two errors add up in squares, since they are independent."""
        value, interval, of_law, rule_error, sampling_error = (
            np.asarray(n, float) for n in numbers
        )
        with np.errstate(invalid="ignore"):  # A quantile may be infinite itself.
            reach = np.hypot(interval - value, of_law - value)
            total = np.array([value - reach[0], value + reach[1]])
        total = total.clip(0, 1) if name.is_share else total
        return cls(name, value, interval, of_law, total, rule_error, sampling_error, axis)
