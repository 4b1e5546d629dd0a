"""Turn the simulator's values into a mean with error bars.

VALUES.csv has a column `node` and one column per output, in any row order. It comes from
`learnquad run`, or you can write it yourself.

  learnquad integrate rule.csv values.csv

Curves and fields also get a page and a file each, in a folder beside VALUES.csv.
"""

import argparse
import json
import math
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from learnquad.answers.profiles import by_columns, rule_answers
from learnquad.axes import Axis, Part, with_numbered_curves
from learnquad.estimates import Estimate, integrate
from learnquad.estimates.estimate import SUMMARY
from learnquad.reports.as_json import of_a_rule
from learnquad.reports.curves.files import write_all
from learnquad.reports.extras import if_possible
from learnquad.reports.numbers import aligned, plain
from learnquad.reports.schema import OutputAnswers
from learnquad.reports.tables import output_table
from learnquad.reports.terminal_text import where_to_find
from learnquad.rules import Rule
from learnquad.simulators.records.rule_outputs import read_outputs, vector_lengths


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
    add(
        "-o",
        "--output",
        type=Path,
        metavar="FOLDER",
        help="for the page and the files of curves and fields (VALUES.csv.report)",
    )
    add("--json", action="store_true", help="print JSON, with null for what cannot be given")


def execute(options: argparse.Namespace) -> None:
    """Print each output's figures."""
    rule = Rule.load(options.rule)
    outputs, axes = read_outputs(options.values, rule, options.decimal)
    given = [Part(name, axes.get(name)) for name in outputs]
    estimates, curves = dict[str, Estimate](), dict[str, OutputAnswers]()
    for part in with_numbered_curves(given, vector_lengths(options.values)):
        if part.axis is None:
            estimates[part.name] = _estimate(outputs[part.name], rule)
            continue
        columns = np.column_stack([outputs[name] for name in part.columns or [part.name]])
        estimates[part.name] = _estimate(columns, rule, {part.name: part.axis})
        curves[part.name] = curve = rule_answers(estimates[part.name], options.quantiles)
        curve.columns = by_columns(part.columns, curve.figures)
    page = _publish(options, curves, estimates) if curves else None
    if options.json:
        entries = _entries(estimates, curves, options.quantiles)
        print(json.dumps(entries, indent=2, allow_nan=False))
        return
    print(
        f"From {len(rule.points)} runs ({rule.method}). Errors are 95 % half-widths for the mean."
    )
    for name, estimate in estimates.items():
        if name in curves:
            lines = aligned(output_table("figure", curves[name])) + where_to_find(curves[name])
        else:
            lines = _in_words(_figures(estimate, options.quantiles))
        print(f"\n{name}\n" + "\n".join(f"  {line}" for line in lines))
    for warning in dict.fromkeys(own for each in estimates.values() for own in each.warnings):
        affected = [name for name, each in estimates.items() if warning in each.warnings]
        scope = "" if len(affected) == len(estimates) else f" ({', '.join(affected)})"
        print(f"\nWarning{scope}: {warning}")
    if page is not None:
        print(f"\nReport: {page}")


def _levels(text: str) -> list[float]:
    try:
        return [float(level) for level in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError("write it as 0.1,0.9") from None


def _estimate(values: np.ndarray, rule: Rule, axes: dict[str, Axis] | None = None) -> Estimate:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # They are printed with the others.
        return integrate(values, rule, axes=axes)


def _entries(
    estimates: dict[str, Estimate], curves: dict[str, OutputAnswers], levels: list[float]
) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, own in estimates.items():
        shared = {"runs": own.runs, "warnings": own.warnings}
        if name in curves:
            found |= of_a_rule(curves[name], shared)
        else:
            found[name] = _figures(own, levels) | shared
    return found


def _publish(
    options: argparse.Namespace, curves: dict[str, OutputAnswers], estimates: dict[str, Estimate]
) -> Path | None:
    """The figures are printed even where nothing can be written."""
    from learnquad.reports.answer_page import write_rule_page  # matplotlib is slow to import.

    folder = options.output or options.values.with_name(f"{options.values.name}.report")
    shown, runs = list(curves.values()), next(iter(estimates.values())).runs
    cautions = [own for name in curves for own in estimates[name].warnings]
    write_all(shown, folder)
    page = folder / "report.html"
    write = partial(write_rule_page, page, options.values.name, shown, runs, cautions)
    return if_possible(f"Cannot write to {folder}, so name another folder with -o", write)


def _figures(estimate: Estimate, levels: list[float]) -> dict[str, Any]:
    numbers = {key: getattr(estimate, key) for key in SUMMARY}
    is_signed = (estimate.weights < 0).any()
    quantiles = None if is_signed else {f"{level:g}": estimate.quantile(level) for level in levels}
    return plain(numbers | {"quantiles": quantiles})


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
