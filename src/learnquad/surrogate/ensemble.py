"""A few models, weighted by how well each predicts the runs that it leaves out."""

from dataclasses import dataclass, replace

import numpy as np

from learnquad.arrays import Floats, Ints, row_blocks
from learnquad.surrogate.member import Member
from learnquad.surrogate.model import Model
from learnquad.surrogate.scales import Bounds
from learnquad.surrogate.search import searched


@dataclass(frozen=True, eq=False)
class Prediction:
    """A normal law for the output at each of some points.

    Attributes:
        mean, deviation: Of a run there.
        cells: The run nearest to each. Errors count as alike within a cell, and independent
            between.
        rivals: (members, points) predictions of the members, which `mean` averages.
        noise: The part of the deviation that no further run would remove. The rest is ignorance.
    """

    mean: Floats
    deviation: Floats
    cells: Ints
    rivals: Floats
    noise: Floats | None = None


@dataclass(frozen=True, eq=False)
class Ensemble:
    """The fit of one output.

    Attributes:
        members, weights: Those that count, best first.
        plain: The best member without indices, in which each input has features of its own.
            It is always a Gaussian process.
    """

    members: list[Model]
    weights: Floats
    plain: Member

    @property
    def bounds(self) -> Bounds:
        """Of the output."""
        return self.plain.bounds

    @property
    def leave_one_out(self) -> Floats:
        """Each run's value as predicted from the others."""
        return self.weights @ [member.leave_one_out for member in self.members]

    @property
    def leave_one_out_deviations(self) -> Floats:
        """What the others would have claimed for each of those predictions."""
        mixed = self.leave_one_out
        variances = [
            member.leave_one_out_deviations**2 + (member.leave_one_out - mixed) ** 2
            for member in self.members
        ]
        return np.sqrt(self.weights @ variances)

    def mean(self, x: Floats) -> Floats:
        """The prediction at (n, columns) points."""
        means = np.empty(len(x))
        for rows in self._blocks(x):
            means[rows] = self.weights @ [member.mean(x[rows]) for member in self.members]
        return self.bounds.clip(means)

    def unbounded_mean(self, x: Floats) -> Floats:
        """The same within the bounds. On one, it goes on to show how far away the inside is."""
        means = self.mean(x)
        if (is_bound := ~self.bounds.inside(means)).any():
            members = [member.unbounded() for member in self.members]
            endless = Ensemble(members, self.weights, self.plain.unbounded())
            means[is_bound] = endless.mean(x[is_bound])
        return means

    def predict(self, x: Floats) -> Prediction:
        """The members' mixture, so that the deviation includes their disagreement."""
        mean, deviation, noise = (np.empty(len(x)) for _ in range(3))
        cells, rivals = np.empty(len(x), dtype=np.int64), np.empty((len(self.members), len(x)))
        for rows in self._blocks(x):
            laws = [member.predict(x[rows]) for member in self.members]
            means, deviations, noises = np.stack([(n.mean, n.deviation, n.noise) for n in laws], 1)
            nearest = laws[0].cells
            rivals[:, rows], cells[rows] = (
                means,
                self.cells(x[rows]) if nearest is None else nearest,
            )
            mean[rows] = self.bounds.clip(self.weights @ means)
            deviation[rows] = np.sqrt(self.weights @ (deviations**2 + (means - mean[rows]) ** 2))
            noise[rows] = np.sqrt(self.weights @ noises**2)
        return Prediction(mean, deviation, cells, rivals, noise)

    def best_alone(self) -> "Ensemble":
        """For a pass over all rows, its best member serves as well as all."""
        return replace(self, members=self.members[:1], weights=np.ones(1))

    def abridged(self) -> "Ensemble":
        """Its best process, through no more runs than a search sees. It only predicts means."""
        best = self._best_process
        process, some = best.process, searched(np.arange(len(best.process.values)))
        brief = replace(process, points=process.points[some], values=process.values[some])
        return replace(self, members=[replace(best, process=brief)], weights=np.ones(1))

    def correlation(self, x: Floats) -> Floats:
        """Of the errors at some points."""
        return self._best_process.correlation(x)

    def cells(self, x: Floats) -> Ints:
        """The run nearest to each point, by the features that matter."""
        return self._best_process.cells(x)

    def runs_by_distance(self, runs: Ints | None = None) -> Ints:
        """A row for each run, or for these, that lists all runs with the nearest first."""
        best = self._best_process
        chosen = best.points if runs is None else best.points[runs]
        return np.argsort(best.covariance.squared_distances(chosen, best.points), axis=1)

    @property
    def features(self) -> Floats:
        """The runs' inputs, standardised for a linear trend."""
        return self.plain.points.linear

    @property
    def roughness(self) -> Floats:
        """Around each run, the actual errors over those that are expected."""
        return self._best_process.roughness

    @property
    def classifies(self) -> bool:
        """Whether it gives a flag's odds by the sign of a process."""
        return self._best_process.is_flag

    def passes_through_more_than(self, runs: int) -> bool:
        """Whether a member does. One that is no censored process passes through them all."""
        held = [own.runs_passed for own in self._processes]
        return max(held if len(held) == len(self.members) else [len(self.plain.points)]) > runs

    @property
    def lenders(self) -> list["Lender"]:
        """Its processes that hold every run, the plain one first."""
        return [Lender(own) for own in (self.plain, *self._processes) if not own.lacks_runs]

    @property
    def _processes(self) -> list[Member]:
        return [own for own in self.members if isinstance(own, Member)]

    @property
    def _best_process(self) -> Member:
        """It says how far apart points are, for all members."""
        return next(iter(self._processes), self.plain)

    def _blocks(self, x: Floats) -> list[slice]:
        return list(row_blocks(len(x), len(self.plain.points) + x.shape[1], 2**19))


class Lender:
    """A process that predicts other values at the same runs, with its covariance held."""

    def __init__(self, member: Member) -> None:
        self._member = member

    def means(self, columns: Floats, x: Floats) -> Floats:
        """For (runs, k) columns, as (points, k)."""
        return self._member.process.means_of(columns, self._member.encoding(x))

    def misses(self, columns: Floats) -> Floats:
        """Each of their values less its prediction from the other runs."""
        return self._member.process.residuals_of(columns)
