"""What an ensemble needs of each of its members."""

from abc import abstractmethod
from typing import NamedTuple, Self

from learnquad.arrays import Floats, Ints
from learnquad.packing import OfSomeKind


class MemberPrediction(NamedTuple):
    """As `Prediction`, from one member. One that has no distances of its own gives no `cells`."""

    mean: Floats
    deviation: Floats
    cells: Ints | None
    noise: Floats


class Model(OfSomeKind):
    """A fitted predictor of one output. It is a dataclass of plain data, and is stored as that.

    Attributes:
        leave_one_out: Each run's value as predicted from the others.
        leave_one_out_deviations: What the others would have claimed for that prediction.
    """

    leave_one_out: Floats
    leave_one_out_deviations: Floats

    @abstractmethod
    def mean(self, x: Floats) -> Floats:
        """The prediction at (n, columns) points."""

    @abstractmethod
    def predict(self, x: Floats) -> MemberPrediction:
        """The law of a run at each of them."""

    def unbounded(self) -> Self:
        """The same, with predictions that go on beyond the output's floor and ceiling."""
        return self
