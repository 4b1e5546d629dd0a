"""Where an event happens: its regions, their likeliest points, and the inputs that drive it."""

import itertools
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import minimize
from scipy.sparse.csgraph import connected_components

from learnquad.arrays import Floats, Mask
from learnquad.estimates.questions.question import Question
from learnquad.estimates.under_law.tails import Tail
from learnquad.estimates.yardsticks import ENOUGH_ROWS, SLIGHT
from learnquad.laws.inputs import Draws, LawInputs
from learnquad.laws.margins import REACH
from learnquad.laws.named import NamedLaws
from learnquad.laws.proposal import clusters
from learnquad.laws.sources import Flow, NormalMap
from learnquad.laws.subset import Score

# Two likeliest points belong to one region if the cosine of their angle is above this.
_SAME_REGION = 0.9
# Or if the event reaches from one to the other within this multiple of their distance
_ARC = 1.01
# In normal scores. It is wide enough to feel past the small steps of a table's rows.
_DIFFERENCE = 1e-2


@dataclass(frozen=True)
class Region:
    """One part of an event.

    Attributes:
        share: Of the event's probability.
        distance: Of its likeliest point from the medians, in standard normal units.
        point: That point, in the surrogate's columns.
    """

    share: float
    distance: float
    point: Floats


@dataclass(frozen=True)
class Anatomy:
    """Of an event that is rarer than its opposite.

    Attributes:
        regions: The largest first. A sampler has none.
        drivers: By input, its share in making the event's points unusual.
        beyond_samples: For a flow, the share of the event that none of its samples reach.
        too_few_rows: Whether it depends on values beyond those of the law's table.
    """

    regions: list[Region] = field(default_factory=list)
    drivers: dict[str, float] = field(default_factory=dict)
    beyond_samples: float | None = None
    too_few_rows: bool = False


def anatomy_of(tail: Tail, question: Question, inputs: LawInputs) -> Anatomy:
    """From the draws on which the tail's probability was asked."""
    source, draws = tail.source, question.outcomes.points
    assert isinstance(draws, Draws)
    weights = draws.shares * (question.terms if question.value <= 1 / 2 else 1 - question.terms)
    too_few_rows = draws.short_table(question.terms) is not None
    if not weights.any():
        return Anatomy(too_few_rows=too_few_rows)
    weights, rng = weights / weights.sum(), np.random.default_rng(0)
    regions = []
    if isinstance(source, NormalMap) and draws.normal is not None:
        regions = _regions(
            tail, source, draws.normal[rng.choice(len(weights), ENOUGH_ROWS, p=weights)]
        )
    beyond = float(weights @ _is_beyond(tail, source, draws)) if isinstance(source, Flow) else None
    drivers = _drivers(inputs, draws, weights)
    return Anatomy(regions, drivers, beyond and min(beyond, 1.0), too_few_rows)


def _regions(tail: Tail, source: NormalMap, normal: Floats) -> list[Region]:
    def excess(points: Floats) -> Floats:
        return tail.excess(source.generate(points))

    centres = clusters(normal, np.random.default_rng(0))[0]
    groups = ((centres**2).sum(axis=1) - 2 * normal @ centres.T).argmin(axis=1)
    lengths = np.linalg.norm(normal, axis=1)
    members = (np.flatnonzero(groups == group) for group in np.unique(groups))
    starts = [normal[own[lengths[own].argmin()]] for own in members]
    points = _one_of_each_region(excess, np.array([_likeliest(excess, own) for own in starts]))

    def shares_of(points: Floats) -> Floats:
        """A draw belongs to the point whose tangent plane it lies furthest behind."""
        depths = normal @ np.array([*map(_direction, points)]).T - np.linalg.norm(points, axis=1)
        return np.bincount(depths.argmax(axis=1), minlength=len(points)) / len(normal)

    points = points[shares_of(points) >= SLIGHT]
    found = zip(
        shares_of(points), np.linalg.norm(points, axis=1), source.generate(points), strict=True
    )
    regions = [Region(float(share), float(distance), x) for share, distance, x in found]
    return sorted(regions, key=lambda region: -region.share)


def _one_of_each_region(excess: Score, points: Floats) -> Floats:
    """The nearest of those that are joined by arcs about the origin which stay in the event."""
    points = points[np.argsort(np.linalg.norm(points, axis=1))]
    steps, joined = np.linspace(0.1, 0.9, 8)[:, None], np.eye(len(points), dtype=bool)
    for near, far in itertools.combinations(range(len(points)), 2):
        chord = points[near] + steps * (points[far] - points[near])
        arc = np.array([*map(_direction, chord)]) * _ARC * np.linalg.norm(points[far])
        cosine = _direction(points[near]) @ _direction(points[far])
        joined[near, far] = cosine > _SAME_REGION or (cosine > -1 / 2 and (excess(arc) > 0).all())
    return points[np.unique(connected_components(joined)[1], return_index=True)[1]]


def _likeliest(excess: Score, start: Floats) -> Floats:
    """The point of the event that is nearest to the origin, as FORM seeks it from a start."""
    steps = _DIFFERENCE * np.vstack([np.eye(len(start)), -np.eye(len(start))])

    def slopes(point: Floats) -> Floats:
        up, down = np.split(excess(point + steps), 2)
        return (up - down) / (2 * _DIFFERENCE)

    unit = float(np.linalg.norm(slopes(start))) or 1.0
    inside = {
        "type": "ineq",
        "fun": lambda point: excess(point[None]) / unit,
        "jac": lambda point: slopes(point)[None] / unit,
    }
    found = minimize(
        lambda point: (point @ point / 2, point),
        start,
        jac=True,
        method="SLSQP",
        bounds=[(-REACH, REACH)] * len(start),
        constraints=inside,
        options={"maxiter": 30, "ftol": 1e-4},
    ).x
    # It may end just outside, or be stopped by a step. So the way back to the start is searched.
    way = found + np.r_[0, np.geomspace(1e-4, 1, 40)][:, None] * (start - found)
    way = np.vstack([found * (1 + np.geomspace(1e-6, 1e-2, 10))[:, None], way])
    candidates = np.vstack([way[excess(way) > 0], start])
    return candidates[np.linalg.norm(candidates, axis=1).argmin()]


def _direction(point: Floats) -> Floats:
    return point / (np.linalg.norm(point) or 1.0)


def _drivers(inputs: LawInputs, draws: Draws, weights: Floats) -> dict[str, float]:
    """By how much the event changes each input's mean square, once the inputs are decorrelated.

    For a linear output of normal inputs, these are FORM's importance factors.
    """
    whitening, source = inputs.samples.whitening, draws.source
    left, _, right = np.linalg.svd(whitening.standardised_loadings, full_matrices=False)
    # Of all decorrelations, the symmetric one keeps closest to the columns themselves.
    scores, usual_squares = whitening.whiten(draws.x) @ left @ right, (right**2).sum(axis=0)
    if isinstance(source, NamedLaws) and draws.normal is not None:
        scores[:, source.varying_columns] = draws.normal[:, : len(source.varying)]
        usual_squares[source.varying_columns] = 1
    # A switch has the same square on both sides, and shows by its mean alone.
    changes = np.maximum(np.abs(weights @ scores**2 - usual_squares), (weights @ scores) ** 2)
    shares = changes / (changes.sum() or 1.0)
    return {name: float(shares[own].sum()) for name, own in inputs.simulator_columns.items()}


def _is_beyond(tail: Tail, flow: Flow, draws: Draws) -> Mask:
    """An input outside the samples' range, or a prediction further out than any of theirs."""
    samples = flow.samples.values
    is_outside = ((draws.x < samples.min(axis=0)) | (draws.x > samples.max(axis=0))).any(axis=1)
    return is_outside | (tail.excess(draws.x) > tail.excess(samples).max())
