"""Which far ends of a source's inputs no run has cleared, and few points that try them all.

A way to fail that shows in no run so far is mostly driven by one or two inputs. A corner, with
every input at one of its ends, tries a quarter of all pairs of ends at once. So a handful serve any
number of inputs. Only an end or a pair that keeps turning up in failures needs a run of its own.

References:
    Cohen, Dalal, Fredman and Patton, The AETG system: an approach to testing based on combinatorial
    design, 1997.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from learnquad.arrays import Floats, Ints, Mask, row_blocks
from learnquad.laws.margins import REACH
from learnquad.laws.sources import NormalMap
from learnquad.samples.lookup import RowIndex

# The normal scores at which each input's values are tabulated
_GRID = np.linspace(-REACH, REACH, 65)
# Each corner is the best of so many.
_CORNERS = 300
# The shares of the inputs that they move. With all moved, the event may be at every one.
_MOVED_SHARES = (1, 1, 1, 1, 1 / 2, 1 / 4)
# Pairs are given up if no corner clears this share of them, and more than so many are left. For a
# sum of 20 squares, they would take 760 runs.
_LEAST_CLEARED, _MOST_PAIRS_ALONE = 0.1, 8
# The last of many pairs would take a run for every few. Up to seven inputs, none is left.
_PAIRS_LEFT = 0.01
# After so many failures at an end, it is tried alone.
_FAILURES = 2
# From a failure there, runs go toward the medians by this score, which is a factor of ten or so.
_INWARD_STEP = 0.5
# Two ends whose summed scores have a smaller variance all but exclude each other.
_LEAST_VARIANCE = 0.2
# Among more inputs, the pairs would take longer than the fit.
_MOST_PAIRED = 100


@dataclass(frozen=True, eq=False)
class FarEnds:
    """Each place to clear is two ends, or one end twice, whose sum lies beyond a normal score.

    Attributes:
        score: A run without the event clears the places that it lies beyond by so much.
        further: The score at which new runs are made.
        seems_safe: Whether the event is not expected at each of some points. A place where it is
            has been counted already.
        were_safe: Which of the `runs` gave a value, and not the event.
    """

    source: NormalMap
    score: float
    further: float
    seems_safe: Callable[[Floats], Mask]
    runs: Floats
    were_safe: Mask

    @cached_property
    def open_places(self) -> Ints:
        """(n, 2) those that are left. A few pairs are let off, unless a run failed there."""
        places = self._all_places
        places = places[~self._beyond(self._run_scores[self.were_safe], places).any(axis=0)]
        if len(places):
            points = self._points_at(places)
            # A surrogate may bend to far failures without counting the way that leads to them.
            counts = self.seems_safe(points) | (self._failures_at(places) >= _FAILURES)
            places = places[counts & (RowIndex(self.runs).find(points) < 0)]
        return self._without_few_pairs(places)

    @property
    def open_columns(self) -> list[int]:
        """Those of the `open_places`."""
        return np.unique(self._columns[self.open_places % len(self._columns)]).tolist()

    @property
    def has_tried_pairs(self) -> bool:
        """Whether no pair is left. Where most corners lie in the event, they stay so."""
        return len(self._columns) <= _MOST_PAIRED and not _are_pairs(self.open_places).any()

    def points(self) -> Floats:
        """To clear those if they are as safe as they seem. The most telling come first."""
        places, chosen = self.open_places, [self.runs[:0]]
        is_suspect = self._failures_at(places) >= _FAILURES
        suspects, places = places[is_suspect], places[~is_suspect]
        corners = self._corners() if len(places) else self.runs[:0]
        scores = self._scores(corners)
        while len(places) and len(corners):
            clears = self._beyond(scores, places)
            ends, both = clears[:, ~_are_pairs(places)].sum(axis=1), clears.sum(axis=1)
            best = np.argmax(len(self._columns) * ends + both)
            if ends[best] < 2 and both[best] < max(2, _LEAST_CLEARED * len(places)):
                break
            chosen.append(corners[[best]])
            places = self._without_few_pairs(places[~clears[best]])
        if _are_pairs(places).sum() > _MOST_PAIRS_ALONE:
            places = places[~_are_pairs(places)]
        return np.vstack([*self._inward(), *chosen, self._points_at(np.vstack([suspects, places]))])

    def distances(self, x: Floats) -> Floats:
        """Of some points from the medians, in normal scores."""
        upward, downward = np.split(self._scores(x), 2, axis=1)
        nearest = np.clip(0, -downward, upward)  # Of the scores that give a discrete value
        directions = self.source.directions[self._columns]
        return np.linalg.norm(nearest @ np.linalg.pinv(directions, _LEAST_VARIANCE).T, axis=1)

    def _inward(self) -> Iterator[Floats]:
        """Where a place's own run failed, the next nearer point, to find where failures begin."""
        places, index = self._all_places, RowIndex(self.runs)
        places = places[self._failures_at(places) >= _FAILURES]
        for score in np.arange(self.further, 0, -_INWARD_STEP):
            runs = index.find(points := self._points_at(places, score))
            if score < self.further and (runs < 0).any():
                yield points[runs < 0][self.seems_safe(points[runs < 0])]
            if not len(places := places[(runs >= 0) & ~self.were_safe[runs]]):
                return

    def _corners(self) -> Floats:
        """Some that seem safe. No input's score goes beyond the `further` one."""
        rng, directions = np.random.default_rng(len(self.runs)), self._ends[: len(self._columns)]
        signs = rng.choice([-1.0, 1.0], (_CORNERS, len(directions)))
        is_moved = rng.random(signs.shape) < np.resize(_MOVED_SHARES, (_CORNERS, 1))
        shapes = (signs * is_moved) @ directions
        shapes /= np.abs(shapes @ directions.T).max(axis=1, keepdims=True).clip(1)
        corners = np.unique(self.source.generate(self.further * shapes), axis=0)
        return corners[self.seems_safe(corners) & (RowIndex(self.runs).find(corners) < 0)]

    def _without_few_pairs(self, places: Ints) -> Ints:
        is_pair = _are_pairs(places)
        if is_pair.sum() > _PAIRS_LEFT * len(self._all_places):
            return places
        return places[~is_pair | (self._failures_at(places) > 0)]

    def _failures_at(self, places: Ints) -> Ints:
        return self._beyond(self._run_scores[~self.were_safe], places).sum(axis=0)

    def _points_at(self, places: Ints, score: float | None = None) -> Floats:
        """The likeliest of each, by default at the `further` score."""
        if not len(places):
            return self.runs[:0]
        directions = self._ends[places].sum(axis=1) / self._deviations(places)[:, None]
        return self.source.generate((score or self.further) * directions)

    def _beyond(self, scores: Floats, places: Ints) -> Mask:
        """(points, places). One end that lies very far out does not stand in for a pair."""
        scores, least = np.minimum(scores, self.further), self.score * self._deviations(places)
        found = np.empty((len(scores), len(places)), dtype=bool)
        for rows in row_blocks(len(scores), 2 * len(places) + 1):
            found[rows] = scores[rows][:, places].sum(axis=2) >= least
        return found

    def _deviations(self, places: Ints) -> Floats:
        return np.sqrt(self._variances[*places.T])

    def _scores(self, x: Floats) -> Floats:
        """(points, ends) how far each lies toward each. A discrete value counts by its furthest."""
        columns = list(zip(x[:, self._columns].T, self._values, strict=True))
        upward = [np.interp(own, values, _GRID) for own, values in columns]
        downward = [np.interp(-own, -values[::-1], _GRID) for own, values in columns]
        return np.transpose(upward + downward)

    @cached_property
    def _run_scores(self) -> Floats:
        return self._scores(self.runs)

    @cached_property
    def _all_places(self) -> Ints:
        counts = np.triu(self._variances > _LEAST_VARIANCE)
        return np.argwhere(counts if len(self._columns) <= _MOST_PAIRED else np.eye(len(counts)))

    @cached_property
    def _variances(self) -> Floats:
        """Of the sum of each two ends' scores."""
        return 2 + 2 * self._ends @ self._ends.T

    @cached_property
    def _columns(self) -> Ints:
        return np.flatnonzero(self.source.directions.any(axis=1))

    @cached_property
    def _ends(self) -> Floats:
        """Their directions: the upper ones, and then the lower ones."""
        return np.vstack([upper := self.source.directions[self._columns], -upper])

    @cached_property
    def _values(self) -> Floats:
        """(inputs, grid) each one's value at those scores."""
        lines = (np.outer(_GRID, self.source.directions[column]) for column in self._columns)
        values = [
            self.source.generate(own)[:, n] for own, n in zip(lines, self._columns, strict=True)
        ]
        return np.maximum.accumulate(values, axis=1)


def _are_pairs(places: Ints) -> Mask:
    return places[:, 0] != places[:, 1]
