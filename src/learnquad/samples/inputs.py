"""The inputs that a question is about, as weighted points. They know nothing of any run."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from learnquad.arrays import Floats, Ints, row_blocks
from learnquad.errors import InputError
from learnquad.samples.autocorrelation import sampling_error
from learnquad.samples.draws import draw_rows
from learnquad.samples.lookup import RowIndex
from learnquad.samples.plausible import PlausibleLaws
from learnquad.samples.table import SampleData, Samples

# So many draws give any share of the table to 1.6 %, at 95 %.
_POOL_ROWS = 4000
# At the edge of a failing region, so many neighbours all succeed one time in eight.
_NEIGHBOURS = 3
# Each batch is planned on at most this many rows, so that its time stops growing with the table.
_SKETCH_ROWS = 30_000
# A sketch has lost the rows' order. It allows for twice the sampling error of independent rows.
_SKETCH_DEVIATIONS = 4.0


class WeightedPoints(ABC):
    """Distinct points that stand for the inputs' law.

    Attributes:
        x: (points, columns).
        shares: Of each point. They sum to 1.
        draws: As many independent draws would be worth as much. Infinite for a population.
    """

    x: Floats
    shares: Floats
    draws: float

    @abstractmethod
    def sampling_error(self, terms: Floats, deviations: Floats | None = None) -> float:
        """The 95 % half-width from the average of one term per point to its mean under the law.

        Args:
            deviations: Of the true terms about these, if they are predictions.
        """

    def effective_draws(self, chances: Floats, noisy: bool = False) -> float:
        """How many independent draws would give the share of an event as well as these points do.

        Args:
            chances: Of the event at each point.
            noisy: The chances are the simulator's own, so the points' share is their average.
        """
        share = float(self.shares @ chances)
        if math.isinf(self.draws) or min(share, 1 - share) * self.draws < 1:
            return self.draws
        unsure = None if noisy else np.sqrt(chances * (1 - chances))
        half_width = self.sampling_error(chances, unsure)
        return share * (1 - share) * (1.96 / half_width) ** 2 if half_width else math.inf

    @property
    def plausible(self) -> PlausibleLaws | None:
        """The points under each law that might be the true one. None unless a law was fitted."""
        return None

    def std(self, terms: Floats) -> float:
        """The standard deviation of one term per point."""
        return math.sqrt(self.shares @ (terms - self.shares @ terms) ** 2)

    def find(self, points: Floats) -> Ints:
        """The place of each point among these, or -1."""
        return self._index.find(points)

    @cached_property
    def _index(self) -> RowIndex:
        return RowIndex(self.x)


class TableInputs(WeightedPoints):
    """A table's distinct rows.

    Attributes:
        cheap: The columns that hold a cheap model's results.
        rows: For each point, the first row of `samples` that has it.
        labels: For each row of `samples`, its place among the points.
    """

    def __init__(self, samples: Samples, cheap: Sequence[int] = ()) -> None:
        self.samples, self.cheap = samples, list(cheap)
        self.rows, self.shares, self.labels = samples.distinct()
        self.x = samples.values if len(self.rows) == len(samples) else samples.values[self.rows]
        effective_rows = samples.counted or float(1 / (samples.weights @ samples.weights))  # Kish's
        self.draws = math.inf if samples.population else effective_rows
        self._neighbours: dict[bytes, Floats] = {}

    def sampling_error(self, terms: Floats, deviations: Floats | None = None) -> float:
        """With the autocorrelation of the rows in their own order."""
        by_row = None if deviations is None else deviations[self.labels]
        return sampling_error(self.samples, terms[self.labels], by_row)

    @property
    def units(self) -> Floats:
        """Of each column in a distance: its standard deviation, or 1 if it does not vary."""
        std = self.samples.whitening.std
        return np.where(std > 0, std, 1.0)

    def neighbours(self, point: Floats) -> Floats:
        """The few other points that are nearest to one."""
        if (key := point.tobytes()) not in self._neighbours:
            units = self.units
            blocks = (self.x[rows] for rows in row_blocks(*self.x.shape))
            squares = np.concatenate([(((own - point) / units) ** 2).sum(axis=1) for own in blocks])
            others = np.flatnonzero(squares > 0)
            self._neighbours[key] = self.x[others[np.argsort(squares[others])[:_NEIGHBOURS]]]
        return self._neighbours[key]

    def draw(self, count: int) -> Ints:
        """Places at random by their shares, with repeats. The same call gives the same ones."""
        return np.random.default_rng(0).choice(len(self.x), count, p=self.shares)

    @cached_property
    def pool(self) -> Floats:
        """Points at random, each of which stands for the same share."""
        return self.x[self.draw(_POOL_ROWS)]

    @cached_property
    def sketch(self) -> WeightedPoints:
        """Few enough points to plan a batch on. A small table is its own sketch."""
        return self if len(self.x) <= _SKETCH_ROWS else Sketch(self, self.sketch_sizes)

    @cached_property
    def sketch_sizes(self) -> Floats:
        """By these a sketch draws the points. Far ones are drawn more, and weigh less."""
        standardised = self.samples.whitening.standardise(self.x)
        remoteness = np.square(standardised, out=standardised).mean(axis=1)
        return self.shares * (1 + remoteness)

    @property
    def simulator_columns(self) -> dict[str, list[int]]:
        """By name, the columns of each input that is no cheap model."""
        columns = self.samples.inputs.columns
        return {name: own for name, own in columns.items() if own[0] not in self.cheap}

    def encode(self, x: SampleData) -> Floats:
        """A user's points in the table's columns. A cheap model's are looked up if they lack."""
        points = self.samples.inputs.encode(x, optional=self.cheap)
        lacking = np.isnan(points).any(axis=1)
        if lacking.any():
            given = np.delete(points[lacking], self.cheap, axis=1)
            places = RowIndex(np.delete(self.x, self.cheap, axis=1)).find(given)
            if (places < 0).any():
                raise InputError(
                    f"{(places < 0).sum()} of these points are not rows of the table, so the cheap "
                    "model's result there is unknown. Give them with that column too."
                )
            points[lacking] = self.x[places]
        return points


class Reweighted(WeightedPoints):
    """The same points, with each share multiplied by a weight.

    Attributes:
        total: The sum of those products, by which they are divided.
    """

    def __init__(self, whole: WeightedPoints, weights: Floats) -> None:
        self.total, self._whole = float(whole.shares @ weights), whole
        self._factors = weights / self.total
        self.x, self.shares = whole.x, whole.shares * self._factors
        self.draws = whole.draws * self.total

    def sampling_error(self, terms: Floats, deviations: Floats | None = None) -> float:
        """That of a ratio of two averages over the whole."""
        return self._whole.sampling_error(self._factors * (terms - self.shares @ terms))


class Sketch(WeightedPoints):
    """Some rows of a large table, drawn by their sizes, that stand for all.

    Attributes:
        places: Among the table's points.
    """

    def __init__(self, table: TableInputs, sizes: Floats) -> None:
        self.places, multiples = draw_rows(sizes, _SKETCH_ROWS, np.random.default_rng(0))
        shares = table.shares[self.places] * multiples
        self.x, self.shares, self.draws = table.x[self.places], shares / shares.sum(), table.draws

    def sampling_error(self, terms: Floats, deviations: Floats | None = None) -> float:
        """A generous guess at the table's, to tell when the whole table is worth a look."""
        return _SKETCH_DEVIATIONS * self.std(terms) / math.sqrt(self.draws)
