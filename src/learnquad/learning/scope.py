"""Which runs lie among today's inputs.

Others were made under another law, on another table or with another value of a constant. They are
lent: the surrogate may learn from them, but they stand in for none of a study's own.
"""

import numpy as np

from learnquad.arrays import Floats, Mask
from learnquad.laws.named import NamedLaws
from learnquad.laws.sources import Source
from learnquad.samples.inputs import TableInputs
from learnquad.samples.lookup import RowIndex
from learnquad.samples.table import Samples
from learnquad.surrogate.rounding import SIX_DIGITS

# Of a column's range. A design for the same inputs may well reach so far past their samples.
_MARGIN = 0.1
# A study's own first runs leave about this share of the rows beyond them, at an input's end.
_USUAL_SHARE = 0.005
# A run for such an end leaves this share.
_LEFT_SHARE = 0.0005


class Scope:
    """A range for each column.

    Args:
        tails_of: The samples' source, if runs may go as far as it does.
    """

    def __init__(self, samples: Samples, tails_of: Source | None) -> None:
        ends = np.array([samples.values.min(axis=0), samples.values.max(axis=0)])
        margins = _MARGIN * (ends[1] - ends[0])
        if isinstance(tails_of, NamedLaws):
            for name, column in tails_of.named_columns.items():
                ends[:, column] = tails_of.margins[name].values[[0, -1]]
                margins[column] = np.inf if name in tails_of.dependents else 0
        elif tails_of is not None:
            margins[margins > 0] = np.inf
        self._low, self._high = ends + [[-1], [1]] * (margins + SIX_DIGITS * np.abs(ends))

    def holds(self, points: Floats, asked: Floats) -> Mask:
        """Those that were `asked` for count anyway. They may hold a value that no sample has."""
        is_inside = ((self._low <= points) & (points <= self._high)).all(axis=1)
        if is_inside.all() or not len(asked):
            return is_inside
        return is_inside | (RowIndex(asked).find(points) >= 0)


def unvisited_ends(table: TableInputs, runs: Floats) -> Floats:
    """A row at each end of an input that the runs fall short of, if some are no rows.

    Runs for other inputs may cover the bulk of these, and lack just the side that has moved out.
    """
    points, rows = table.sketch, [runs[:0]]
    if (table.find(runs) >= 0).all():
        return runs[:0]
    for values, of_runs in zip(
        np.hstack([points.x, -points.x]).T, np.hstack([runs, -runs]).T, strict=True
    ):
        if points.shares @ (values > of_runs.max()) > _USUAL_SHARE:
            end = np.quantile(values, 1 - _LEFT_SHARE, weights=points.shares, method="inverted_cdf")
            rows.append(points.x[[np.argmax(values == end)]])
    return np.vstack(rows)
