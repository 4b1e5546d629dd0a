"""A figure that runs can be aimed at."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from learnquad.estimates.distribution import TableDistribution


@dataclass(frozen=True)
class Aim:
    """One figure of one output.

    Attributes:
        output: Its position.
        kind: ``mean``, ``above``, ``below`` or ``quantile``.
        value: The threshold or the level.
    """

    output: int
    kind: str = "mean"
    value: float = math.nan

    def label(self, names: Sequence[str]) -> str:
        """In words.

        >>> Aim(0, "above", 32.0).label(["load"]), Aim(0, "quantile", 0.99).label(["load"])
        ('P(load > 32)', '99 % quantile of load')
        """
        name = names[self.output]
        if self.kind in ("above", "below"):
            return f"P({name} {'>' if self.kind == 'above' else '<'} {self.value:g})"
        return (
            f"mean of {name}"
            if self.kind == "mean"
            else f"{100 * self.value:g} % quantile of {name}"
        )

    def figure(self, law: TableDistribution) -> tuple[float, float]:
        """Its estimate, and the distance to the further end of its interval."""
        if self.kind == "mean":
            return law.mean, law.mean_error
        if self.kind == "quantile":
            middle, (low, high) = law.quantile(self.value), law.quantile_interval(self.value)
        else:
            event = self.value, self.kind == "above"
            middle, (low, high) = law.probability(*event), law.probability_interval(*event)
        return middle, max(high - middle, middle - low)

    def threshold(self, law: TableDistribution) -> float | None:
        """The value on whose side each row's output must be known, if there is one."""
        if self.kind == "mean":
            return None
        return law.quantile(self.value) if self.kind == "quantile" else self.value
