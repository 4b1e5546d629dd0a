"""Rules made of a sparse grid's weights and the images of its nodes."""

import numpy as np

from learnquad.approximation.exact_moments import KnownLaw
from learnquad.approximation.geometry import Geometry, Importance
from learnquad.arrays import Floats
from learnquad.errors import InputError
from learnquad.rules.null_rules.rule_error import mapped_rows
from learnquad.rules.null_rules.sampling_error import sampling_rows
from learnquad.rules.rule import NullRules, Rule
from learnquad.rules.tuning.nodes import tune_nodes
from learnquad.samples.support import support_warnings
from learnquad.samples.table import Samples
from learnquad.threads import one_thread


@one_thread
def mapped_rule(
    samples: Samples,
    grid: Rule,
    images: Floats,
    map_name: str,
    tune: bool = False,
    *,
    importance: Importance | None = None,
    law: KnownLaw | None = None,
) -> Rule:
    """The rule with the grid's weights at `images`, the whitened images of `grid.points`."""
    if law is not None and not tune:
        raise InputError("Exact moments act through the tuning. Pass tune=True with them.")
    rng = np.random.default_rng(0)
    geometry = Geometry.of(samples, importance)
    size, method = len(grid), f"{map_name}, {grid.method}"
    if tune:
        # The level below is not tuned, so its difference would say nothing about this one.
        images = images[:size]
    weights = np.pad(grid.weights, (0, len(images) - size))
    warnings, fitted, fitted_degree, known = [], 0, 0, None
    if tune:
        tuning = tune_nodes(samples, images, weights, geometry, law)
        images, warnings = tuning.nodes, tuning.warnings
        fitted, fitted_degree = len(tuning.monomials), tuning.monomials.complete_degree
        method += ", tuned" if law is None else ", tuned to exact moments"
        known = None if law is None else tuning.monomials

    rows = mapped_rows(samples, images, weights, geometry, rng, fitted)
    if rows is not None and grid.accuracy.rule is not None and not tune:
        rows = np.concatenate([grid.accuracy.rule, rows])
    sampling, remarks = sampling_rows(samples, images, weights, rng, known)
    points = samples.whitening.colour(images)
    return Rule(
        points[:size],
        grid.weights,
        samples.names,
        method=method,
        fitted_degree=fitted_degree,
        accuracy=NullRules(rows, sampling, points[size:] if size < len(points) else None),
        warnings=warnings + support_warnings(samples, points) + remarks,
    )
