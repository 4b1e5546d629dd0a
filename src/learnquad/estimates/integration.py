"""From a simulator's values at a rule's nodes to an estimate."""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from learnquad.arrays import Floats
from learnquad.errors import InputError, listing
from learnquad.estimates.estimate import Estimate, per_output, real_outputs
from learnquad.rules.rule import Rule

_FEW_NODES = 15
_NODES_MISSED = 2.5


def integrate(f: Callable[[Floats], ArrayLike] | ArrayLike, rule: Rule) -> Estimate:
    """Estimate E[f] with a rule.

    Args:
        f: Maps (n, dim) inputs to (n,) or (n, k) outputs, and is called once. Or those outputs,
            already computed at `rule.points`.
        rule: From `compress`, `Transport.rule`, `smolyak` or `Rule.load`.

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
    all_values = _check_values(f(rule.inputs) if callable(f) else f, len(rule.points))
    values, remarks = all_values[: len(rule)], list(rule.warnings)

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
        if (np.ptp(values, axis=0) == 0).any():
            remarks.append(
                "An output has the same value at every node. A rare event that no node hits is "
                "not in the error bars, unless the output is 0 or 1."
            )
    return Estimate(
        mean=per_output(origin + scale * shift),
        std=per_output(np.where(negative, np.nan, scale * np.sqrt(np.maximum(variance, 0)))),
        rule_error=per_output(rule_error),
        sampling_error=per_output(half_width(rule.accuracy.sampling, "sampling error")),
        runs=len(all_values),
        warnings=remarks,
        values=values,
        weights=rule.weights,
    )


def _event_error(values: Floats, weights: Floats) -> Floats:
    """For outputs of 0s and 1s, the error that is left even if no node shows any roughness.

    An event can fit between the nodes, so it is uncertain by the weight of a few of them.
    """
    return np.where(np.isin(values, (0, 1)).all(axis=0), min(_NODES_MISSED / len(weights), 1), 0.0)


def _check_values(outputs: ArrayLike, count: int) -> Floats:
    values = real_outputs(outputs, count)
    failed = np.flatnonzero(~np.isfinite(values).reshape(count, -1).all(axis=1))
    if len(failed):
        raise InputError(
            f"The simulator's output is not finite at node {listing(failed)}. A rule needs every "
            "node: make those runs succeed."
        )
    return values
