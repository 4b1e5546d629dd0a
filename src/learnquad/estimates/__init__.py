"""What a simulator's values say about its output, and how surely."""

from learnquad.estimates.estimate import Estimate
from learnquad.estimates.integration import integrate

__all__ = ["Estimate", "integrate"]
