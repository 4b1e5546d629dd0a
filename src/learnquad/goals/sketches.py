"""Which rows stand for a large table while runs are planned, and what they say of all its rows."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import norm

from learnquad.arrays import TINY, Floats, Ints
from learnquad.estimates.aim import Aim
from learnquad.estimates.output import Output
from learnquad.estimates.questions.question import Question
from learnquad.goals.needs import Need
from learnquad.samples.inputs import TableInputs, WeightedPoints
from learnquad.samples.strata import StratifiedSketch, strata_around_zero
from learnquad.surrogate.ensemble import Ensemble

# All rows are sorted again when the runs have grown by this factor. Doing it for every batch would
# double the time.
_GROWTH = 2.0


class Sketches:
    """For means, the table's plain sketch. For thresholds, one that favours the rows near them."""

    def __init__(self, table: TableInputs) -> None:
        self._table = table
        self._controls: dict[int, _ControlVariate] = {}
        self._near_edges: StratifiedSketch | None = None
        self._edges, self._drawn_after = list[Aim](), 0

    def points(self, aims: Sequence[tuple[Aim, Output]], runs: int) -> WeightedPoints:
        """Those on which to plan for some aims, each with its output."""
        table = self._table
        if table.sketch is table:
            return table
        edges = {aim: own for aim, own in aims if aim.is_tail and own.surrogate.ensemble}
        if not edges:
            return table.sketch
        if not set(edges) <= set(self._edges) or runs >= _GROWTH * self._drawn_after:
            strata = [_strata(aim, output) for aim, output in edges.items()]
            self._near_edges = StratifiedSketch(table, strata)
            self._edges, self._drawn_after = list(edges), runs
        assert self._near_edges is not None
        return self._near_edges

    def figure(self, aim: Aim, output: Output, question: Question) -> tuple[float, float]:
        """The whole table's value, and a rule error that includes what a sketch leaves open."""
        points = question.outcomes.points
        if points is self._table or output.surrogate.ensemble is None:
            return question.value, question.rule_error
        if aim.kind == "mean":
            if aim.output not in self._controls:
                self._controls[aim.output] = _ControlVariate(output)
            return self._controls[aim.output].applied(output.question(aim, self._table.sketch))
        if aim.is_tail:
            assert isinstance(points, StratifiedSketch)
            of_terms = points.error(question.terms, self._edges.index(aim))
        else:
            question = output.question(aim, self._table.sketch)
            of_terms = _sketch_error(question.outcomes.shares, question.terms)
        return question.value, math.hypot(question.rule_error, question.error_from(of_terms))


class Sketch(NamedTuple):
    """The points that stand for the table now. They are its own rows if it is small."""

    points: WeightedPoints
    maker: Sketches


class _ControlVariate:
    """One early surrogate is evaluated on all rows, and corrects the later ones' means."""

    def __init__(self, output: Output) -> None:
        table, sketch = output.inputs, output.inputs.sketch
        early = _best_member(output.surrogate.ensemble)
        self._on_sketch = early.mean(sketch.x)
        self._shift = table.shares @ early.mean(table.x) - sketch.shares @ self._on_sketch

    def applied(self, mean: Question) -> tuple[float, float]:
        of_sketch = _sketch_error(mean.outcomes.shares, mean.terms - self._on_sketch)
        return float(mean.value + self._shift), float(np.hypot(mean.rule_error, of_sketch))


def _sketch_error(shares: Floats, terms: Floats) -> float:
    """The 95 % half-width for the distance from a plain sketch's average to the table's."""
    return 1.96 * norm(shares * (terms - shares @ terms))


def _strata(aim: Aim, output: Output) -> Ints:
    """By how many deviations each row lies above the aim's threshold, on its best scale."""
    question = output.question(aim, output.inputs.sketch).probability
    (outcomes, cut), surrogate = question.focus, Need(question, output.surrogate).surrogate
    low, high = outcomes.bounds.ends
    prediction = _best_member(surrogate.ensemble).predict(output.inputs.x)
    if aim.topic.takes == "level" and not outcomes.binary:
        # The plain sketch misplaces a far quantile by many deviations.
        shares = output.inputs.shares
        cut = float(np.quantile(prediction.mean, aim.value, weights=shares, method="inverted_cdf"))
    # Predictions pile up on a bound. From just inside it, their deviations tell them apart.
    inset = outcomes.shares @ outcomes.deviations
    cut = (low + high) / 2 if cut is None else np.clip(cut, low + inset, high - inset)
    with np.errstate(over="ignore"):  # An infinite score keeps its place in the order.
        return strata_around_zero((prediction.mean - cut) / np.maximum(prediction.deviation, TINY))


def _best_member(ensemble: Ensemble | None) -> Ensemble:
    assert ensemble is not None
    return ensemble.best_alone()
