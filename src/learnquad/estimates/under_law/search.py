"""Looking for ways into a rare event of which the surrogate knows nothing.

It can only be sure of an event where its runs show no other. So every named level and every far end
of an input must have had a run, if it is likely enough to matter. All that counts of such a run is
whether it had the event, so the output's unit plays no part.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from learnquad.arrays import Floats, Mask
from learnquad.estimates.questions.question import Question
from learnquad.estimates.questions.topic import probability_tolerance
from learnquad.laws.far_ends import FarEnds
from learnquad.laws.sources import Level, NormalMap
from learnquad.samples.draws import draw_rows
from learnquad.surrogate.surrogate import Surrogate

# New runs lie at multiples of this normal score, and the verdict asks for so much less than they
# do. So neither changes with every new figure for the probability.
_STEP = 0.25
# Paths lead from a run to so many of the event's draws, in so many steps.
_PATHS, _PATH_STEPS = 30, 8


@dataclass(frozen=True, eq=False)
class Search:
    """For one event, after some runs.

    Attributes:
        probability: Of the event or its opposite, on draws that are dense in the rarer.
        excess: How far the prediction at each of some points lies in that.
        happened: Which of the surrogate's runs had it.
    """

    source: NormalMap
    surrogate: Surrogate
    probability: Question
    excess: Callable[[Floats], Floats]
    happened: Mask

    @property
    def score(self) -> float:
        """The normal score beyond which too little lies to matter."""
        return -float(ndtri(self._least_share))

    @cached_property
    def due(self) -> Floats:
        """The points that would complete it."""
        levels = [own.point for own in self._untried_levels(self._least_share)]
        return np.vstack([*levels, self._ends.points()])

    @cached_property
    def lacking(self) -> list[str]:
        """The inputs that have a level or an end which is still untried."""
        if not len(self.due):
            return []
        levels = self._untried_levels(2 * self._least_share)
        columns = {*self._least_ends.open_columns, *(own.column for own in levels)}
        inputs = self.source.columns.columns
        return [name for name, own in inputs.items() if columns.intersection(own)]

    def owns(self, points: Floats) -> Mask:
        """Which points are `due`, or lie toward a run that failed beyond the far ends."""
        failures = self.surrogate.failures
        if failures is None or self._ends.distances(failures.points).max() < self.score:
            return _among(points, self.due)
        return _among(points, self.due, failures.untried) | (failures.chances(points) > 0)

    @property
    def in_words(self) -> str:
        """What has been tried, if nothing is `lacking`."""
        how = "alone and in pairs" if self._least_ends.has_tried_pairs else "alone"
        return f"every named level, and the far ends {how}, to a normal score of {self.score:.1f}"

    @cached_property
    def strays(self) -> int:
        """The runs that had the event, but are joined to none of its draws through the prediction.

        Each is on a way into the event that may begin much nearer than the surrogate says.
        """
        draws, terms = self.probability.outcomes.points, self.probability.terms
        weights = draws.shares * (terms if self.probability.value < 1 / 2 else 1 - terms)
        # The root gives a small region its paths too.
        ends = draws.x[draw_rows(np.sqrt(weights), _PATHS, np.random.default_rng(0))[0]]
        steps = np.linspace(0, 1, _PATH_STEPS + 2)[1:-1, None, None]

        def is_joined(run: Floats) -> bool:
            paths = (run + steps * (ends - run)).reshape(-1, len(run))
            return bool((self.excess(paths).reshape(len(steps), -1) > 0).all(axis=0).any())

        return sum(not is_joined(run) for run in self._far_events) if len(ends) else 0

    @property
    def _far_events(self) -> Floats:
        """The runs with the event that lie where it has no weight, such as corners."""
        runs = self.surrogate.x[self.happened]
        distances = self._ends.distances(runs)
        return runs[distances > self.score + math.sqrt(self.source.normals)]

    @property
    def _least_share(self) -> float:
        return probability_tolerance(self.probability.value)

    @cached_property
    def _ends(self) -> FarEnds:
        return self._ends_beyond(self.score)

    @cached_property
    def _least_ends(self) -> FarEnds:
        """Those without which it is unfinished."""
        return self._ends_beyond(self.score - _STEP)

    def _ends_beyond(self, score: float) -> FarEnds:
        runs, further = self.surrogate.tried, _STEP * (math.floor(self.score / _STEP + 1 / 2) + 1)
        were_safe = np.pad(~self.happened, (0, len(runs) - len(self.happened)))
        return FarEnds(self.source, score, further, self._seems_safe, runs, were_safe)

    def _seems_safe(self, x: Floats) -> Mask:
        return (self.excess(x) <= 0) & ~self.surrogate.is_like_failures(x)

    def _untried_levels(self, least_share: float) -> list[Level]:
        runs = self.surrogate.tried
        return [own for own in self.source.levels(least_share) if not own.is_at(runs).any()]


def _among(points: Floats, *groups: Floats) -> Mask:
    return (points[:, None] == np.vstack(groups)).all(axis=2).any(axis=1)
