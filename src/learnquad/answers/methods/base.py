"""How every method of a learned estimate gets at its outputs."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

from learnquad.axes import Part, locate
from learnquad.estimates.aim import Aim
from learnquad.estimates.curves.output import CurveOutput
from learnquad.estimates.estimate import Estimate
from learnquad.estimates.output import Output
from learnquad.estimates.reading import Reading
from learnquad.goals.choice import goal_for
from learnquad.goals.goal import Goal
from learnquad.goals.number import NumberGoal
from learnquad.samples.inputs import TableInputs

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Further:
    """The questions at which no run is aimed.

    Attributes:
        joint: By ``any`` and ``all``, the probability that so many of the aims' events happen.
        groups: By name, the inputs of each group whose share of the variance is asked for.
    """

    joint: dict[str, Reading] = field(default_factory=dict)
    groups: dict[str, list[str]] = field(default_factory=dict)


class OutputMethods(Estimate):
    """`LearnedEstimate` holds the attributes."""

    names: list[str]
    aims: list[Aim]
    _outputs: list[Output]
    _curves: dict[int, CurveOutput]
    _further: Further

    @property
    def parts(self) -> list[Part]:
        """Each output's `name` and, for a curve or a field, its `axis`."""
        parts, position = list[Part](), 0
        while position < len(self.names):
            curve = self._curves.get(len(parts))
            parts.append(curve.surrogate.part if curve else Part(self.names[position]))
            position += len(parts[-1].columns) or 1
        return parts

    @property
    def source(self) -> str:
        """What the inputs were: a ``table``, a ``law``, a ``sampler`` or a ``flow``."""
        return getattr(self._inputs, "kind", "table") if self._outputs else "table"

    @property
    def _inputs(self) -> TableInputs:
        return self._outputs[0].inputs

    def _chosen(self, output: str | int | None) -> tuple[Output, CurveOutput | None]:
        """An output, and the curve that it stands in for. A numbered column is fitted by itself."""
        place, point = locate(self.parts, output)
        if point is None:
            return self._outputs[place], self._curves.get(place)
        curve = self._curves[place]
        return curve.scalar(curve.surrogate.curves[:, point].copy()), None

    def _each(
        self, of_scalar: Callable[[Output], _Result], of_curve: Callable[[CurveOutput], _Result]
    ) -> list[_Result]:
        return [
            of_curve(self._curves[place]) if place in self._curves else of_scalar(output)
            for place, output in enumerate(self._outputs)
        ]

    def _goal(self, aim: Aim) -> Goal:
        return goal_for(aim, self._keys, self._outputs, self._curves)

    def _scalar(self, aim: Aim) -> Output:
        """The number that an aim is about, unless it is along a curve."""
        goal = self._goal(aim)
        assert isinstance(goal, NumberGoal)
        return goal.output

    @property
    def _keys(self) -> list[str]:
        """The names by which aims count the outputs: one for a whole curve."""
        return [part.name for part in self.parts]
