"""All figures of one curve or field at its points, from a surrogate or from a fixed rule."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from learnquad.answers.estimate import LearnedEstimate
from learnquad.arrays import Floats
from learnquad.axes import Axis
from learnquad.estimates import Estimate
from learnquad.estimates.curves.output import LEVELS


class Along(NamedTuple):
    """One figure at every point.

    Attributes:
        interval, sampling_interval: (2, points), or None where the method gives none.
    """

    value: Floats
    interval: Floats | None = None
    sampling_interval: Floats | None = None

    @classmethod
    def within(cls, value: Floats, rule_error: Floats, sampling_error: Floats) -> Self:
        """From half-widths."""
        sides = np.array([[-1.0], [1.0]])
        return cls(value, value + sides * rule_error, value + sides * sampling_error)

    @property
    def rule_error(self) -> Floats:
        """The distance to the further end of the interval, or NaN."""
        return self._reach(self.interval)

    @property
    def sampling_error(self) -> Floats:
        """Likewise."""
        return self._reach(self.sampling_interval)

    def _reach(self, ends: Floats | None) -> Floats:
        return self.value * np.nan if ends is None else np.abs(ends - self.value).max(axis=0)


@dataclass(frozen=True, eq=False)
class Profile:
    """Plain arrays.

    Attributes:
        runs: (runs, points), as the simulator gave them.
        probabilities: By the kind and the limit, as in ``("above", 3.0)``.
        shares: Each input's Shapley effect, with a row for each point.
    """

    name: str
    axis: Axis
    runs: Floats
    mean: Along
    std: Along
    quantiles: dict[float, Along]
    probabilities: dict[tuple[str, float], Along] = field(default_factory=dict)
    shares: pd.DataFrame | None = None
    shortfalls: dict[float, Along] = field(default_factory=dict)

    @classmethod
    def of(cls, own: Estimate, levels: Sequence[float] = ()) -> Self:
        """Of `only` one curve or field, with the usual bands and these."""
        own.axis  # noqa: B018 (It refuses any other estimate.)
        (part,), levels = own.parts, sorted({*LEVELS, *levels})
        assert part.axis is not None
        mean = Along.within(*map(np.asarray, (own.mean, own.rule_error, own.sampling_error)))
        if isinstance(own, LearnedEstimate):
            return cls(part.name, part.axis, own.run_curves, mean, **_learned(own, levels))
        levels = [] if (own.weights < 0).any() else levels
        quantiles = {level: Along(np.asarray(own.quantile(level))) for level in levels}
        return cls(part.name, part.axis, own.values, mean, Along(np.asarray(own.std)), quantiles)

    def columns(self) -> dict[str, Floats]:
        """By the names that the files have."""
        found = {
            "mean": self.mean.value,
            "rule_error": self.mean.rule_error,
            "sampling_error": self.mean.sampling_error,
        }
        for name, along in self._others():
            found[name] = along.value
            if along.interval is not None:
                found[f"{name}_low"], found[f"{name}_high"] = along.interval
                found[f"{name}_sampling_error"] = along.sampling_error
        shares = () if self.shares is None else self.shares.items()
        return found | {f"share_{name}": own.to_numpy() for name, own in shares}

    def _others(self) -> Iterator[tuple[str, Along]]:
        yield "std", self.std
        for level, along in self.quantiles.items():
            yield f"quantile_{level:.12g}", along
        for level, along in self.shortfalls.items():
            yield f"shortfall_{level:.12g}", along
        for (side, limit), along in self.probabilities.items():
            yield f"{side}_{limit:.12g}", along


def _learned(own: LearnedEstimate, levels: Sequence[float]) -> dict[str, Any]:
    def along(*arrays: object) -> Along:
        return Along(*map(np.asarray, arrays))

    def beyond(side: str, limit: float) -> Along:
        readers = own.probability, own.probability_interval, own.probability_sampling_interval
        return along(*(read(**{side: limit}) for read in readers))

    reach = np.outer([-1, 1], own.std_sampling_error)
    std = along(own.std, own.std_interval, np.maximum(own.std + reach, 0))
    readers = own.quantile, own.quantile_interval, own.quantile_sampling_interval
    levels = sorted({*levels, *(aim.value for aim in own.aims if aim.kind == "quantile")})
    quantiles = {level: along(*(read(level) for read in readers)) for level in levels}
    events = [(aim.kind, aim.value) for aim in own.aims if aim.is_event]
    is_explained = not np.isnan(own.mean).all() and own.has_sensitivity()
    tails = [aim.value for aim in own.aims if aim.kind == "shortfall"]
    of_tails = own.shortfall, own.shortfall_interval, own.shortfall_sampling_interval
    return {
        "std": std,
        "quantiles": quantiles,
        "probabilities": {event: beyond(*event) for event in events},
        "shares": own.sensitivity_along() if is_explained else None,
        "shortfalls": {level: along(*(read(level) for read in of_tails)) for level in tails},
    }
