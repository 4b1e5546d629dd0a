"""Compressed rules: positive weights on a few of the samples themselves."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from learnquad.approximation.exact_moments import KnownLaw, exact_means, tilt
from learnquad.approximation.geometry import Geometry, Importance
from learnquad.approximation.monomials import Monomials
from learnquad.approximation.spline import Kernel
from learnquad.arrays import Floats, Ints
from learnquad.errors import require_integer
from learnquad.rules.compression.exchange import exchange
from learnquad.rules.compression.recombination import recombine
from learnquad.rules.null_rules.rule_error import compressed_rows
from learnquad.rules.null_rules.sampling_error import sampling_rows
from learnquad.rules.rule import NullRules, Rule
from learnquad.samples.table import SampleData, as_samples
from learnquad.threads import one_thread

MAX_NODES = 2048
# The share of the nodes that exact moments use up. The rest is freedom to fit everything else.
_EXACT_SHARE = 2 / 3
_POOL = 3000


@one_thread
def compress(
    samples: SampleData,
    nodes: int = 200,
    seed: int = 0,
    *,
    weights: ArrayLike | None = None,
    importance: Importance | None = None,
    moments: KnownLaw | None = None,
    drop_missing: bool = False,
) -> Rule:
    """Positive weights, summing to 1, on at most `nodes` of the samples.

    The rule has the samples' leading moments exactly. Among such rules it seeks the one with the
    least mean square error on functions with kinks. Time grows linearly with the rows.

    Args:
        samples: (rows, columns) array or DataFrame. Keep a time series or a chain in its order:
            the sampling error allows for autocorrelation.
        nodes: The budget of simulator runs. At most 2,048 are used, unless all rows fit.
        seed: The same seed gives the same rule.
        weights: One weight per row, if they are not equal.
        importance: How much one standard deviation of each column matters, as a sequence, or as a
            mapping from names in which the other columns have 1.
        moments: The true law, whose exact moments then replace the samples'.
        drop_missing: Drop the rows with NaN instead of refusing them.

    >>> x = np.random.default_rng(0).exponential(size=(2000, 2))
    >>> rule = compress(x, nodes=20)
    >>> len(rule), bool(np.allclose(rule.weights @ rule.nodes**2, (x**2).mean(axis=0)))
    (20, True)
    """
    nodes = require_integer("nodes", nodes)
    rng = np.random.default_rng(require_integer("seed", seed, minimum=0))
    table = as_samples(samples, weights, drop_missing)
    geometry = Geometry.of(table, importance)
    size = min(nodes, MAX_NODES)
    linear = table.whitening.rank + 1
    monomials, kernel = geometry.features(
        max(int(_EXACT_SHARE * size), linear * (size > linear), 1)
    )

    shares = table.weights
    if moments is not None:
        shares = tilt(table, monomials, exact_means(moments, table, monomials))
    rows, shares = _distinct_rows(table.values, shares, rng)
    warnings = []
    if len(rows) <= nodes:
        chosen, rule_weights = np.arange(len(rows)), shares
        error_rows: Floats | None = np.empty((0, len(rows)))
    else:
        points = table.whitened[rows]
        chosen, rule_weights = _choose(points, shares, size, geometry, monomials, kernel, rng)
        error_rows = compressed_rows(
            points, shares, chosen, rule_weights, geometry, monomials, kernel, rng
        )
        if nodes > MAX_NODES:
            warnings.append(f"Compression uses at most {MAX_NODES} of the {nodes} nodes allowed.")

    order = np.argsort(rows[chosen])
    kept, rule_weights = rows[chosen][order], rule_weights[order] / rule_weights.sum()
    known = None if moments is None else monomials
    sampling, remarks = sampling_rows(table, table.whitened[kept], rule_weights, rng, known)
    return Rule(
        table.values[kept],
        rule_weights,
        table.names,
        method="compressed" if moments is None else "compressed, exact moments",
        fitted_degree=monomials.complete_degree,
        accuracy=NullRules(None if error_rows is None else error_rows[:, order], sampling),
        warnings=warnings + remarks,
    )


def _distinct_rows(values: Floats, shares: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """One row number for each distinct row, in random order, with its total weight."""
    frame = pd.DataFrame(values, copy=False)
    labels = frame.groupby(list(frame.columns), sort=False).ngroup().to_numpy()
    totals = np.bincount(labels, shares)
    rows = np.empty(len(totals), dtype=np.int64)
    rows[labels[::-1]] = np.arange(len(labels))[::-1]
    order = rng.permutation(np.flatnonzero(totals > 0))
    return rows[order], totals[order]


def _choose(
    points: Floats,
    shares: Floats,
    size: int,
    geometry: Geometry,
    monomials: Monomials,
    kernel: Kernel,
    rng: np.random.Generator,
) -> tuple[Ints, Floats]:
    """Recombine to a first rule with the right moments, then exchange nodes with a random pool."""
    start, start_weights = recombine(points, shares, monomials)
    stretched = points @ geometry.stretch
    # A weighted draw without replacement that favours the tails, where good rules put extra nodes.
    priority = np.log(shares * (1 + (stretched**2).sum(axis=1))) + rng.gumbel(size=len(points))
    priority[start] = -np.inf
    others = np.argsort(-priority)[: min(max(_POOL, 2 * size), len(points) - len(start))]
    pool = np.concatenate([start, others])

    gram = kernel(stretched[pool], stretched[pool])
    means = kernel.means(stretched[pool], stretched, shares)
    chosen, weights = exchange(gram, means, monomials(points[pool]), start_weights, size)
    return pool[chosen], weights
