"""scikit-learn's Gaussian processes on a curve's principal components."""

from collections.abc import Iterator

import numpy as np
from cases.curve_tables import Curves
from sklearn.decomposition import PCA
from trials.curve_trials import Row, bands, row, where_it_varies

from baselines.fixed_peers import scikit_learn

# Of scikit-learn's processes, each on one principal component
COMPONENTS = 8


def on_rows(table: Curves, rows: list[int]) -> Iterator[Row]:
    """From the runs at these."""
    y = table.curves
    mean, edges = where_it_varies(table, y.mean(axis=0)), where_it_varies(table, bands(y))
    x = (table.inputs - table.inputs.mean(axis=0)) / table.inputs.std(axis=0)
    scores = (components := PCA(COMPONENTS, svd_solver="full")).fit_transform(y[rows])
    fitted = [scikit_learn(x[rows], own, x) for own in scores.T]
    predicted = components.inverse_transform(np.column_stack(fitted))
    predicted[rows] = y[rows]
    yield row("scikit-learn", "mean", predicted.mean(axis=0), mean)
    yield row("scikit-learn", "bands", bands(predicted), edges)
