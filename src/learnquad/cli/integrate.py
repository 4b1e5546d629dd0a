"""Turn the simulator's values into a mean with error bars.

VALUES.csv has a column `node` and one column per output, in any row order. It comes from
`learnquad run`, or you can write it yourself.

  learnquad integrate rule.csv values.csv
"""

import argparse
import json
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from learnquad.errors import InputError
from learnquad.estimates import integrate
from learnquad.rules import Rule
from learnquad.simulators import read_values


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add = parser.add_argument
    add("rule", type=Path, metavar="RULE.csv", help="from `learnquad rule`")
    add("values", type=Path, metavar="VALUES.csv", help="the outputs at its nodes")
    add(
        "--quantiles",
        type=_levels,
        default=[0.05, 0.5, 0.95],
        metavar="P,Q",
        help="default: 0.05,0.5,0.95",
    )
    add(
        "--decimal",
        choices=(".", ","),
        metavar="MARK",
        help="'.' or ',', if VALUES.csv leaves it open",
    )
    add("--json", action="store_true", help="print JSON, with null for what cannot be given")


def execute(options: argparse.Namespace) -> None:
    """Print each output's figures."""
    rule = Rule.load(options.rule)
    values = read_values(options.values, rule, options.decimal)
    if values.columns.has_duplicates:
        raise InputError(f"{options.values} has two columns of the same name. Rename one.")
    results = {
        str(name): _figures(column.to_numpy(), rule, options.quantiles)
        for name, column in values.items()
    }
    if options.json:
        print(json.dumps(results, indent=2, allow_nan=False))
        return
    print(f"From {len(values)} runs ({rule.method}). Errors are 95 % half-widths for the mean.")
    for name, figures in results.items():
        print(f"\n{name}\n" + "\n".join(f"  {line}" for line in _in_words(figures)))
    shared = dict.fromkeys(
        warning for figures in results.values() for warning in figures["warnings"]
    )
    for warning in shared:
        affected = [name for name, figures in results.items() if warning in figures["warnings"]]
        scope = "" if len(affected) == len(results) else f" ({', '.join(affected)})"
        print(f"\nWarning{scope}: {warning}")


def _levels(text: str) -> list[float]:
    try:
        return [float(level) for level in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError("write it as 0.1,0.9") from None


def _figures(values: np.ndarray, rule: Rule, levels: list[float]) -> dict[str, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # They are printed with the others.
        estimate = integrate(values, rule)
    numbers = {
        key: getattr(estimate, key) for key in ("mean", "std", "rule_error", "sampling_error")
    }
    signed = (rule.weights < 0).any()
    return {key: None if math.isnan(value) else value for key, value in numbers.items()} | {
        "quantiles": None
        if signed
        else {f"{level:g}": estimate.quantile(level) for level in levels},
        "runs": estimate.runs,
        "warnings": estimate.warnings,
    }


def _in_words(figures: dict[str, Any]) -> list[str]:
    mean, std = figures["mean"], figures["std"]
    rule_error, sampling_error = figures["rule_error"], figures["sampling_error"]
    # Enough digits to show the smaller error, whatever the offset.
    finest = min(filter(None, (rule_error, sampling_error, std)), default=abs(mean) or 1)
    digits = min(max(6, 2 + math.ceil(math.log10(max(abs(mean) / finest, 1)))), 12)

    def shown(value: float | None, digits: int = 2) -> str:
        return "not available" if value is None else f"{value:.{digits}g}"

    quantiles = [
        f"{100 * float(p):g} %: {shown(q, digits - 2)}"
        for p, q in (figures["quantiles"] or {}).items()
    ]
    lines = [
        f"mean                {shown(mean, digits)}",
        f"rule error          {shown(rule_error)}  (from running only the nodes)",
        f"sampling error      {shown(sampling_error)}  (from having only these samples)",
        f"standard deviation  {shown(std, 4)}",
        f"quantiles           {'   '.join(quantiles) or 'not available'}",
    ]
    if rule_error is not None and sampling_error is not None and rule_error + sampling_error > 0:
        remedy = (
            "more nodes"
            if rule_error > sampling_error
            else "more samples; more nodes will not help"
        )
        total = math.hypot(rule_error, sampling_error)
        lines.append(
            f"Together the mean is uncertain by {shown(total)}. To lower that, use {remedy}."
        )
    return lines
