"""A fixed rule's error bars along a curve.

A rule judges each point by the runs' values there. A front that no run has brought that far leaves
no trace in them, though a few rows of the table have it.
"""

from learnquad.arrays import TINY, Floats
from learnquad.estimates.error_bars.along_axis import spread_along

# An error falls by the factor e within this share of the stretch over which a front moves. So
# slow a fall keeps 95 % of the bars true before a drop, and leaves those of smooth curves alone.
_REACH = 0.4


def warned_by_neighbours(errors: Floats) -> Floats:
    """The errors of the mean of a curve, raised where larger ones are near."""
    squares = (errors / max(float(errors.max()), TINY)) ** 2
    stretch = squares.sum()  # How many points have an error near the largest
    return spread_along(errors, max(_REACH * stretch, 1.0))
