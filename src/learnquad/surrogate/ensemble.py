"""A few processes, weighted by how well each predicts the runs that it leaves out."""

from dataclasses import dataclass, replace

import numpy as np

from learnquad.arrays import Floats, Ints, row_blocks
from learnquad.surrogate.member import Member
from learnquad.surrogate.scales import Bounds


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
    """

    members: list[Member]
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
            endless = Bounds(-np.inf, np.inf)
            members = [replace(member, bounds=endless) for member in self.members]
            means[is_bound] = Ensemble(members, self.weights, members[0]).mean(x[is_bound])
        return means

    def predict(self, x: Floats) -> Prediction:
        """The members' mixture, so that the deviation includes their disagreement."""
        mean, deviation, noise = (np.empty(len(x)) for _ in range(3))
        cells, rivals = np.empty(len(x), dtype=np.int64), np.empty((len(self.members), len(x)))
        for rows in self._blocks(x):
            parts = zip(*(member.predict(x[rows]) for member in self.members), strict=True)
            means, deviations, own_cells, noises = map(np.array, parts)
            rivals[:, rows], cells[rows] = means, own_cells[0]
            mean[rows] = self.bounds.clip(self.weights @ means)
            deviation[rows] = np.sqrt(self.weights @ (deviations**2 + (means - mean[rows]) ** 2))
            noise[rows] = np.sqrt(self.weights @ noises**2)
        return Prediction(mean, deviation, cells, rivals, noise)

    def correlation(self, x: Floats) -> Floats:
        """Of the errors at some points, according to the best member."""
        best = self.members[0]
        covariance = best.process.posterior(best.encoding(x))
        deviations = np.sqrt(np.diag(covariance))
        return np.clip(covariance / deviations / deviations[:, None], -1, 1)

    def _blocks(self, x: Floats) -> list[slice]:
        return list(row_blocks(len(x), len(self.plain.points) + x.shape[1], 2**19))
