"""Which tail a quantile's or a shortfall's level points at."""

from learnquad.arrays import Floats
from learnquad.estimates.error_bars.outcomes import Outcomes
from learnquad.samples.plausible import PlausibleLaws


class AtLevel:
    """For a figure with a `level`: the upper tail from 1/2 on, and the lower one below that."""

    level: float

    def _tails_under(self, laws: PlausibleLaws, outcomes: Outcomes) -> tuple[Floats, Floats]:
        """How far the quantile moves under each law, and how far the mean beyond it does."""
        limits, excesses = laws.tails(self._side * outcomes.possible_values(), self._share)
        means = limits + excesses
        return self._side * (limits - limits[0]), self._side * (means - means[0])

    @property
    def _side(self) -> float:
        return 1.0 if self.level >= 1 / 2 else -1.0

    @property
    def _share(self) -> float:
        return min(self.level, 1 - self.level)
