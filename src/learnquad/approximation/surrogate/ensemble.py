"""The surrogate for one output: a few processes, weighted by how well they predict unseen runs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from learnquad.approximation.surrogate.covariance import RATE_SPREAD, Covariance
from learnquad.approximation.surrogate.encoding import Encoding
from learnquad.approximation.surrogate.member import Member
from learnquad.approximation.surrogate.scales import Bounds, OutputScale, candidate_scales
from learnquad.arrays import Floats, Ints, row_blocks

_FIRST_STEPS = 70
_FURTHER_STEPS = 50
_RUNS_PER_RATE = 6
# A member with twice the held-out error of another gets 2 to this power less weight.
_SHARPNESS = 4
_LEAST_WEIGHT = 0.03
# Fewer runs cannot spare the freedom that indices, or a censored fit, use up.
_RUNS_FOR_MORE = 20
# A scale whose first member errs this many times more than the best gets no second one.
_HOPELESS = 2.0
# A scale is dropped if a constant errs this many times more on it than on another.
_OUTCLASSED = 5.0


@dataclass(frozen=True, eq=False)
class Prediction:
    """What the surrogate says of some rows.

    Attributes:
        mean, deviation: Of each row's output.
        cells: The run nearest to each. Errors count as alike within a cell, and independent
            between.
        rivals: (members, rows) predictions of the members, which `mean` averages.
    """

    mean: Floats
    deviation: Floats
    cells: Ints
    rivals: Floats


class Surrogate:
    """Fits each candidate scale, without and with the directions in which the output changes most.

    Args:
        encoding: Of the table.
        x, values: The runs, with at least two different values.
        pool: Rows that stand for the table, each for the same share.
        cheap: The columns that hold a cheap model's results.
        ranges: The least and the greatest value of each column.

    Attributes:
        members, weights: Those that count, best first.
        plain: The best member without indices, in which each input has features of its own.
        held_out: Each run's value as predicted from the others.
    """

    def __init__(
        self,
        encoding: Encoding,
        x: Floats,
        values: Floats,
        pool: Floats,
        cheap: Sequence[int],
        ranges: Floats,
    ) -> None:
        self.bounds = bounds = Bounds.of(values)
        # Lengths that are known beforehand are better than what a few runs can make of them.
        trust = (
            np.clip(len(x) / (_RUNS_PER_RATE * len(encoding.scale)), 0.2, 1)
            if encoding.informed
            else 1
        )
        start = Covariance.initial(len(encoding.scale), trust * RATE_SPREAD)
        first = Member(
            encoding, OutputScale(), bounds, x, values, start, _FIRST_STEPS, restart=True
        )
        # A run's error counts by the share of the table that it stands for.
        masses = np.bincount(first.cells(pool), minlength=len(x)) + 0.1 * len(pool) / len(x)

        def error(member: Member) -> float:
            return max(float(masses @ np.abs(member.held_out - values)), 1e-300)

        members = [first]
        for scale in list(candidate_scales(values, cheap, ranges))[1:]:
            begin = (
                first.covariance
                if scale.cheap is None and len(start.log_rates) < len(x) / 2
                else start
            )
            members.append(Member(encoding, scale, bounds, x, values, begin, _FURTHER_STEPS))
        # With few runs, a process that ignores the cheap model can seem as good by overfitting.
        spreads = [
            np.std(m.scale.backward(np.asarray(m.scale.forward(values, x).mean()), x) - values)
            for m in members
        ]
        members = [
            m for m, own in zip(members, spreads, strict=True) if own <= _OUTCLASSED * min(spreads)
        ]
        self.plain = min(members, key=error)
        inside = int(bounds.inside(values).sum())
        for member in (
            list(members) if len(x) >= max(_RUNS_FOR_MORE, 2 * len(start.log_rates)) else []
        ):
            if error(member) > _HOPELESS * error(self.plain):
                continue
            indexed, begin = member.with_indices()
            members.append(Member(indexed, member.scale, bounds, x, values, begin, _FURTHER_STEPS))
            if member is first and _RUNS_FOR_MORE < inside < len(x):
                begin = members[-1].covariance
                members.append(
                    Member(
                        indexed,
                        member.scale,
                        bounds,
                        x,
                        values,
                        begin,
                        _FURTHER_STEPS,
                        censored=True,
                    )
                )

        members.sort(key=error)
        weights = np.array([error(members[0]) / error(member) for member in members]) ** _SHARPNESS
        weights = weights[weights >= _LEAST_WEIGHT * weights.sum()]
        self.members, self.weights = members[: len(weights)], weights / weights.sum()
        self.held_out: Floats = self.weights @ [member.held_out for member in self.members]

    def mean(self, x: Floats) -> Floats:
        """The prediction at (n, columns) rows."""
        blocks = row_blocks(len(x), x.shape[1], 2**18)
        parts = [
            self.weights @ [member.mean(x[rows]) for member in self.members] for rows in blocks
        ]
        return self.bounds.clip(np.concatenate([[], *parts]))

    def predict(self, x: Floats) -> Prediction:
        """The prediction with its uncertainty, which includes the members' disagreement."""
        means, deviations = np.empty((2, len(self.members), len(x)))
        cells = np.empty(means.shape, dtype=np.int64)
        for rows in row_blocks(len(x), len(self.held_out), 2**19):
            for place, member in enumerate(self.members):
                means[place, rows], deviations[place, rows], cells[place, rows] = member.predict(
                    x[rows]
                )
        mean = self.bounds.clip(self.weights @ means)
        deviation = np.sqrt(self.weights @ (deviations**2 + (means - mean) ** 2))
        return Prediction(mean, deviation, cells[0], means)
