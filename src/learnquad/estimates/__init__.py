"""What a simulator's values say about its output, and how surely."""

from learnquad.estimates.estimate import Estimate
from learnquad.estimates.fixed_rules.integration import integrate
from learnquad.estimates.under_law.failure import Failure

__all__ = ["Estimate", "Failure", "integrate"]
