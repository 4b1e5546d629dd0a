"""Which tail a quantile's or a shortfall's level points at."""


class AtLevel:
    """For a figure with a `level`: the upper tail from 1/2 on, and the lower one below that."""

    level: float

    @property
    def _side(self) -> float:
        return 1.0 if self.level >= 1 / 2 else -1.0

    @property
    def _share(self) -> float:
        return min(self.level, 1 - self.level)
