"""Compressed rules: positive weights on a few of the samples themselves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from learnquad.approximation.exact_moments import KnownLaw, exact_means, tilt
from learnquad.approximation.geometry import Geometry, Importance
from learnquad.approximation.monomials import Monomials
from learnquad.approximation.spline import Kernel
from learnquad.arrays import Floats, Ints
from learnquad.errors import require_integer
from learnquad.rules.compression.exchange import exchange
from learnquad.rules.compression.recombination import recombine
from learnquad.rules.compression.space import Space
from learnquad.rules.null_rules.rule_error import compressed_null_rules
from learnquad.rules.null_rules.sampling_error import sampling_rows
from learnquad.rules.rule import NullRules, Rule
from learnquad.samples.table import SampleData, Samples, as_samples
from learnquad.threads import one_thread

MAX_NODES = 2048
_POOL = 3000
MOMENT_TOLERANCE = 1e-5


def compress(
    samples: SampleData,
    nodes: int = 200,
    seed: int = 0,
    *,
    weights: ArrayLike | None = None,
    importance: Importance | None = None,
    moments: KnownLaw | None = None,
    drop_missing: bool = False,
    population: bool = False,
    carry: Sequence[str] | None = None,
    counts: ArrayLike | None = None,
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
        population: The table is the whole population, so there is no sampling error.
        carry: Columns that go to the simulator as text, but are no inputs.
        counts: Instead of weights: how many independent samples each row stands for.

    Returns:
        The rule. A category keeps each level's share, if there are more nodes than levels.

    Raises:
        InputError: If the samples hold anything but finite numbers and categories.

    References:
        Litterer and Lyons, High order recombination and an application to cubature on Wiener
        space, 2012.

    Examples:
        >>> x = np.random.default_rng(0).exponential(size=(2000, 2))
        >>> rule = compress(x, nodes=20)
        >>> len(rule), bool(np.allclose(rule.weights @ rule.nodes**2, (x**2).mean(axis=0)))
        (20, True)
    """
    table = as_samples(
        samples, weights, drop_missing, population=population, carry=carry, counts=counts
    )
    return compressed_rule(table, nodes, seed, importance, moments)


@one_thread
def compressed_rule(
    table: Samples,
    nodes: int,
    seed: int,
    importance: Importance | None = None,
    moments: KnownLaw | None = None,
) -> Rule:
    """`compress`, for samples that are already checked."""
    nodes = require_integer("nodes", nodes)
    rng = np.random.default_rng(require_integer("seed", seed, minimum=0))
    size = min(nodes, MAX_NODES)
    # A law's moments are known in the plain columns only.
    space = Space.of(table, size, importance, warp=moments is None)
    monomials, weighted = space.monomials, table
    if moments is not None:
        means = exact_means(moments, table, monomials)
        weighted = replace(table, weights=tilt(table, monomials, means))
    rows, shares = _shuffled(weighted, rng)
    warnings = []
    if len(rows) <= nodes:
        chosen, rule_weights = np.arange(len(rows)), shares
        error_rows: Floats | None = np.empty((0, len(rows)))
        local_rows = None
    else:
        points, parts = space.points[rows], (space.geometry, monomials, space.kernel, rng)
        chosen, rule_weights = _choose(points, shares, size, *parts)
        error_rows, local_rows = compressed_null_rules(points, shares, chosen, rule_weights, *parts)
        if (
            defect := moment_defect(monomials, points, shares, chosen, rule_weights)
        ) > MOMENT_TOLERANCE:
            error_rows = local_rows = None
            warnings.append(
                f"The rule misses a moment that it was fitted to by {defect:.1e} of its size, so "
                "there are no error estimates. Use fewer nodes, or transform extreme columns."
            )
        if nodes > MAX_NODES:
            warnings.append(f"Compression uses at most {MAX_NODES} of the {nodes} nodes allowed.")

    order = np.argsort(rows[chosen])
    kept, rule_weights = rows[chosen][order], rule_weights[order] / rule_weights.sum()
    known = None if moments is None else monomials
    sampling, remarks = sampling_rows(table, table.whitened[kept], rule_weights, rng, known)
    return Rule(
        table.inputs.codes(table.values[kept]),
        rule_weights,
        table.inputs.names,
        method="compressed" if moments is None else "compressed, exact moments",
        fitted_degree=space.fitted_degree,
        accuracy=NullRules(
            None if error_rows is None else error_rows[:, order],
            sampling,
            local=None if local_rows is None else local_rows[:, order],
        ),
        warnings=warnings + remarks,
        rows=table.row_numbers(kept),
        levels=table.inputs.levels,
        carried={name: cells[kept].tolist() for name, cells in table.carried.items()},
    )


@one_thread
def compressed_nodes(
    table: Samples, nodes: int, seed: int, importance: Importance | None = None
) -> Ints:
    """Where the nodes of `compressed_rule` are in the table, without the cost of its error bars."""
    rng, size = np.random.default_rng(seed), min(nodes, MAX_NODES)
    rows, shares = _shuffled(table, rng)
    if len(rows) <= nodes:
        return np.sort(rows)
    space = Space.of(table, size, importance)
    parts = space.geometry, space.monomials, space.kernel, rng
    return np.sort(rows[_choose(space.points[rows], shares, size, *parts)[0]])


def moment_defect(
    monomials: Monomials, points: Floats, shares: Floats, chosen: Ints, weights: Floats
) -> float:
    """The rule's largest error on the means and covariances that it should have exactly."""
    low = Monomials((term for term in monomials.terms if len(term) <= 2), monomials.dim)
    return float(np.abs(low.means(points[chosen], weights) - low.means(points, shares)).max())


def _shuffled(table: Samples, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """The distinct rows that have any weight, and their shares."""
    rows, shares, _ = table.distinct()
    order = rng.permutation(np.flatnonzero(shares > 0))
    return rows[order], shares[order]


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
