"""What the search knows of each parameter of a covariance."""

from typing import NamedTuple

# Of the prior that ties the log rates together. Without it, smooth outputs err up to half more.
RATE_SPREAD = 1.7


class Parameter(NamedTuple):
    """One number, or one for each feature.

    Attributes:
        start: Of the search. It is also the centre of the prior.
        spread: Of that normal prior.
        low, high: The search stays between them.
        stride: A change that alters the covariance about as much as a log rate's by 1.
    """

    start: float
    spread: float
    low: float
    high: float
    stride: float = 1.0


def _log_share(start: float) -> Parameter:
    """A part may vanish to rounding, or outweigh the smooth one 3,000 times.

    The prior holds an unneeded part just below what the runs would show, where it can come back.
    """
    return Parameter(start, spread=8.0, low=-30, high=8, stride=2.5)


# The search starts from a smooth function with little noise.
PARAMETERS = {
    # From a feature that is switched off to one that changes within 2 % of its standard deviation.
    # Their prior ties them to each other instead.
    "rates": Parameter(0, spread=float("inf"), low=-12, high=4),
    "stretch": Parameter(0.5, spread=2.0, low=-2, high=4),
    "jagged": _log_share(-7),
    "kinked": _log_share(-4),
    "curved": _log_share(-2),
    "trend": _log_share(-4),
    "bend": _log_share(-5),
    "noise": _log_share(-9),
    # Most outputs are best served by a growth near 0.
    "growth": Parameter(0, spread=0.5, low=-0.5, high=2, stride=0.25),
    # An output that is smooth but for a kink in one input errs three times as much without these.
    "rough_rates": Parameter(0, spread=1.0, low=-6, high=6),
    "turns": Parameter(0, spread=1.0, low=-50, high=50, stride=0.7),
}
