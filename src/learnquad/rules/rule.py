"""Weighted nodes, and what they know about their own accuracy."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from learnquad.arrays import Floats, Ints
from learnquad.errors import InputError
from learnquad.rules.files import read_packed, write_packed
from learnquad.samples.columns import labelled
from learnquad.samples.table import default_names
from learnquad.storage import PathLike

_GIVEN = "given nodes and weights"


@dataclass(frozen=True, eq=False)
class NullRules:
    """Rows of weights that sum to 0, whose results measure an error.

    For simulator values f at `Rule.points`, a 95 % half-width is the norm of ``rows @ f``.

    Attributes:
        rule: The rows for the rule error, or None if it cannot be estimated.
        sampling: The rows for the sampling error, likewise.
        extra_nodes: Nodes that only the rows need. Each costs a simulator run.
        local: Further rows for the rule error, which is the larger of the two results.
    """

    rule: Floats | None = None
    sampling: Floats | None = None
    extra_nodes: Floats | None = None
    local: Floats | None = None


class Rule:
    """The approximation E[f] = sum of weights[i] f(nodes[i]).

    Attributes:
        nodes: (n, dim) inputs at which to run the simulator.
        weights: (n,) weights that sum to 1. They may be negative.
        names: The name of each input; by default x1, x2 and so on.
        method: How the rule was made, in words.
        fitted_degree: Every moment up to this degree was fitted, so is no test of the rule.
        accuracy: The null rules from which its errors are estimated.
        warnings: What the user of any estimate from this rule should know.
        rows: The row of the samples that each node is, counted from 0, if the nodes are rows.
        levels: The labels of each input that is a category. `nodes` holds their positions.
        carried: Text for each node that goes to the simulator, but is no input.
    """

    def __init__(
        self,
        nodes: ArrayLike,
        weights: ArrayLike,
        names: list[str] | None = None,
        *,
        method: str = _GIVEN,
        fitted_degree: int = 0,
        accuracy: NullRules | None = None,
        warnings: list[str] | None = None,
        rows: ArrayLike | None = None,
        levels: Mapping[str, list[str]] | None = None,
        carried: Mapping[str, list[str]] | None = None,
    ) -> None:
        self.nodes: Floats = np.asarray(nodes, dtype=float, order="C")
        # Contiguous, or the last digit of a sum would depend on where the arrays came from.
        self.weights: Floats = np.asarray(weights, dtype=float, order="C")
        if self.nodes.ndim != 2 or self.weights.shape != self.nodes.shape[:1]:
            raise InputError(
                "A rule needs nodes of shape (n, dim) and weights of shape (n,), not "
                f"{self.nodes.shape} and {self.weights.shape}."
            )
        if not (np.isfinite(self.nodes).all() and np.isfinite(self.weights).all()):
            raise InputError("The rule has nodes or weights that are not finite. Make it again.")
        # Loose enough for weights that a spreadsheet has rounded.
        if abs(self.weights.sum() - 1) > 1e-5 + 1e-14 * np.abs(self.weights).sum():
            raise InputError(
                f"The weights sum to {self.weights.sum():.9g}, not 1. Rows are missing, or were "
                "changed or rounded. Restore the rule or make it again."
            )
        self.names = default_names(self.dim) if names is None else list(names)
        if len(set(self.names)) != self.dim or len(self.names) != self.dim:
            raise InputError(f"The rule needs {self.dim} different names, not {self.names}.")
        self.method = method
        self.fitted_degree = fitted_degree
        self.accuracy = accuracy or NullRules()
        self.warnings = warnings or []
        self.rows: Ints | None = None if rows is None else np.asarray(rows, dtype=np.int64)
        self.levels, self.carried = dict(levels or {}), dict(carried or {})

    def __len__(self) -> int:
        return len(self.weights)

    def __repr__(self) -> str:
        return f"Rule({len(self)} nodes, {self.dim} inputs, {self.method})"

    @property
    def dim(self) -> int:
        """The number of inputs."""
        return int(self.nodes.shape[1])

    @property
    def points(self) -> Floats:
        """Every input to run: the nodes, then any that only the error estimate needs."""
        extra = self.accuracy.extra_nodes
        return self.nodes if extra is None else np.concatenate([self.nodes, extra])

    @property
    def inputs(self) -> NDArray[Any]:
        """A copy of `points` as a simulator gets them: with categories, as objects with labels."""
        return labelled(self.points, self.names, self.levels)

    @property
    def holds_every_row(self) -> bool:
        """Whether the nodes are all of the samples, so that there is no rule error."""
        return self.accuracy.rule is not None and not len(self.accuracy.rule)

    def save(self, path: PathLike) -> None:
        """Write ``node,weight,<inputs>`` as CSV, and the rest to a side file beside it."""
        write_rule(self, path)

    @staticmethod
    def load(path: PathLike) -> "Rule":
        """Read a saved rule. Without its side file it has no error estimates, and says so."""
        return read_rule(path)


def pack_rule(rule: Rule) -> tuple[dict[str, Any], dict[str, Floats]]:
    """A rule as a header and arrays. Nodes that only the error estimate needs have weight 0."""
    table = np.column_stack([np.pad(rule.weights, (0, len(rule.points) - len(rule))), rule.points])
    header = {
        "size": len(rule),
        "names": rule.names,
        "method": rule.method,
        "fitted_degree": rule.fitted_degree,
        "warnings": rule.warnings,
        "rows": None if rule.rows is None else rule.rows.tolist(),
        "levels": rule.levels,
        "carried": rule.carried,
    }
    arrays = {"table": table, "rule": rule.accuracy.rule, "sampling": rule.accuracy.sampling}
    arrays["local"] = rule.accuracy.local
    return header, {name: array for name, array in arrays.items() if array is not None}


def unpack_rule(header: dict[str, Any], arrays: dict[str, Floats]) -> Rule:
    """The inverse of `pack_rule`."""
    table, size = arrays["table"], header["size"]
    extra = table[size:, 1:] if size < len(table) else None
    return Rule(
        table[:size, 1:],
        table[:size, 0],
        header["names"],
        method=header.get("method", _GIVEN),
        fitted_degree=header.get("fitted_degree", 0),
        accuracy=NullRules(arrays.get("rule"), arrays.get("sampling"), extra, arrays.get("local")),
        warnings=header["warnings"],
        **{key: header.get(key) for key in ("rows", "levels", "carried")},
    )


def write_rule(rule: Rule, path: PathLike) -> None:
    """Write the CSV and its side file."""
    write_packed(path, *pack_rule(rule))


def read_rule(path: PathLike) -> Rule:
    """Read the CSV, with the exact values and the null rules of a side file that matches it."""
    packed = read_packed(path)
    try:
        return unpack_rule(*packed)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
