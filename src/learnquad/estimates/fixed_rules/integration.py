"""From a simulator's values at a rule's nodes to an estimate."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from learnquad.arrays import Floats, Mask
from learnquad.axes import Part, slices_of, with_numbered_curves
from learnquad.errors import InputError, listing
from learnquad.estimates.estimate import Estimate, PerOutput, per_output
from learnquad.estimates.fixed_rules.curve_bars import warned_by_neighbours
from learnquad.estimates.given_outputs import given_outputs
from learnquad.names import default_output_names
from learnquad.rules.rule import Rule
from learnquad.surrogate.curves.gaps import completed, on_gaps

# An event that no node hits may have the weight of so many nodes.
_NODES_MISSED = 2.5
# With fewer, the null rules that estimate the error are too few to trust.
_FEW_NODES = 15


def integrate(
    f: Callable[[Floats], Any] | Any, rule: Rule, *, axes: Mapping[str, Any] | None = None
) -> Estimate:
    """Estimate E[f] with a rule.

    Args:
        f: Maps (n, dim) inputs to (n,) or (n, k) outputs, or to a dict of them, in which a curve
            is (n, points). It is called once. Or those outputs, already computed at `rule.points`.
        rule: From `compress`, `Transport.rule`, `smolyak` or `Rule.load`.
        axes: For each output that is a curve, the numbers along its axis. For a field, its mesh.

    Returns:
        The weighted sums, with the error bars that the rule's null rules give.

    Raises:
        InputError: If the outputs have the wrong shape, or are not finite.

    Examples:
        >>> from learnquad import smolyak
        >>> estimate = integrate(lambda x: np.exp(x[:, 0] / 2), smolyak(dim=2, level=4))
        >>> bool(abs(estimate.mean - np.exp(1 / 8)) < estimate.rule_error < 1e-3)
        True
    """
    if not isinstance(rule, Rule):
        raise InputError(
            f"Call integrate(f, rule) with a Rule second, not a {type(rule).__name__}."
        )
    all_values, named = given_outputs(f(rule.inputs) if callable(f) else f, len(rule.points), axes)
    parts = with_numbered_curves(named or list(map(Part, default_output_names(all_values[0].size))))
    remarks, masked = list(rule.warnings), np.zeros(all_values.shape[1:], dtype=bool)
    remarks += _complete_curves(all_values, parts, masked)
    _require_finite(all_values)
    values = all_values[: len(rule)]

    # Working relative to one value and one scale keeps large offsets and units harmless.
    origin = values[np.argmax(np.abs(rule.weights))]
    scale = np.maximum(np.abs(all_values - origin).max(axis=0), np.finfo(float).tiny)
    relative = (all_values - origin) / scale
    shift = rule.weights @ relative[: len(rule)]
    variance = rule.weights @ (relative[: len(rule)] - shift) ** 2
    rounding = 4 * np.finfo(float).eps * np.abs(rule.weights).sum()
    negative = variance < -rounding

    if (rule.weights < 0).any():
        remarks.append(
            "The rule has negative weights: it gives no quantiles, and its standard deviation is "
            "less reliable than its mean."
        )
    if negative.any():
        outputs = f" for output {listing(np.flatnonzero(negative))}" if values.ndim == 2 else ""
        remarks.append(
            f"The signed weights give a negative variance{outputs}, so there is no standard "
            "deviation. Use a higher level or a compressed rule."
        )
        warnings.warn(remarks[-1], RuntimeWarning, stacklevel=2)

    def half_width(rows: Floats | None, name: str) -> Floats:
        if rows is not None:
            return scale * np.linalg.norm(rows @ relative, axis=0)
        if not any("no error estimates" in remark for remark in remarks):
            remarks.append(f"This rule cannot estimate its {name}. Use a rule with more nodes.")
        return np.full(np.shape(origin), np.nan)

    rule_error = half_width(rule.accuracy.rule, "rule error")
    if rule.accuracy.rule is not None and len(rule.accuracy.rule):
        if rule.accuracy.local is not None:
            rule_error = np.maximum(rule_error, half_width(rule.accuracy.local, "rule error"))
            rule_error = np.maximum(rule_error, _event_error(values, rule.weights))
        rule_error += (1e3 * scale + np.abs(origin)) * rounding
        if 1 < len(rule) < _FEW_NODES:
            remarks.append(f"With only {len(rule)} nodes, the error estimates are rough.")
        for part, columns in zip(parts, slices_of(parts), strict=True):
            if part.axis is not None and not part.axis.is_field:
                rule_error[columns] = warned_by_neighbours(rule_error[columns])
        ranges = np.ravel(np.ptp(values, axis=0))
        if not all(ranges[columns].any() for columns in slices_of(parts)):
            remarks.append(
                "An output has the same value at every node. A rare event that no node hits is "
                "not in the error bars, unless the output is 0 or 1."
            )

    def where_given(figures: Floats) -> PerOutput:
        return per_output(np.where(masked, np.nan, figures))

    return Estimate(
        mean=where_given(origin + scale * shift),
        std=where_given(np.where(negative, np.nan, scale * np.sqrt(np.maximum(variance, 0)))),
        rule_error=where_given(rule_error),
        sampling_error=where_given(half_width(rule.accuracy.sampling, "sampling error")),
        runs=len(all_values),
        warnings=remarks,
        values=np.where(masked, np.nan, values),
        weights=rule.weights,
        _parts=parts,
    )


def _event_error(values: Floats, weights: Floats) -> Floats:
    """For outputs of 0s and 1s, the error that is left even if no node shows any roughness.

    An event can fit between the nodes, so it is uncertain by the weight of a few of them.
    """
    return np.where(np.isin(values, (0, 1)).all(axis=0), min(_NODES_MISSED / len(weights), 1), 0.0)


def _complete_curves(values: Floats, parts: list[Part], masked: Mask) -> Iterator[str]:
    """Continue the named curves that end early, and mark the points that no run gave. In place."""
    for part, columns in zip(parts, slices_of(parts), strict=True):
        if part.axis is not None and not part.columns:
            whole = completed(values[:, columns], part.axis.is_field)
            values[:, columns], masked[columns] = whole.curves, whole.masked
            yield from on_gaps(part.name, part.axis.values, whole.spans, whole.masked)


def _require_finite(values: Floats) -> None:
    failed = np.flatnonzero(~np.isfinite(values).reshape(len(values), -1).all(axis=1))
    if len(failed):
        raise InputError(
            f"The simulator's output is not finite at node {listing(failed)}. A rule needs every "
            "node: make those runs succeed."
        )
