"""Choose where to run the simulator, from a table of its inputs.

SAMPLES has one row per sample: text, a workbook or a file of arrays, up to 1 GiB.
Keep a time series or a chain in its order. Or it is a TOML file of the inputs' laws.
RULE.csv gets the nodes and their weights, and RULE.csv.npz what the error estimates need.

  learnquad rule weather.csv --columns wind,wave --nodes 200 --plot nodes.png -o rule.csv
"""

import argparse
import itertools
from pathlib import Path

import numpy as np
import pandas as pd

from learnquad.cli.source_options import FLOWS, read_law
from learnquad.cli.table_options import (
    add_table_arguments,
    name_list,
    read_table,
    sample_files,
    weighting,
)
from learnquad.errors import InputError, listing, require_integer
from learnquad.rules import Rule, smolyak
from learnquad.rules.compression.compressed import compressed_rule
from learnquad.samples.table import Samples, as_samples

_METHODS = ("compressed", *FLOWS)
_MAX_LEVEL = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add = parser.add_argument
    add("-o", "--output", type=Path, required=True, metavar="RULE.csv", help="the file to write")
    add("--nodes", type=int, default=200, metavar="N", help="the most simulator runs (200)")
    add(
        "--method",
        choices=_METHODS,
        default="compressed",
        help="weights on some of the samples (the default), or a sparse grid mapped by a flow",
    )
    add("--seed", type=int, default=0, metavar="S", help="the same seed gives the same rule (0)")
    add(
        "--importance",
        type=_importance,
        metavar="A=3,B=0.5",
        help="how much a standard deviation of a column matters; the others have 1. 'std' keeps "
        "the columns' own scales",
    )
    add("--no-tune", action="store_true", help="for a flow: the paper's rule, with no tuning")
    add("--plot", type=Path, metavar="FILE.png", help="draw the nodes over the samples")
    add_table_arguments(parser)


def execute(options: argparse.Namespace) -> None:
    """Read, make the rule, write it, and say how well it fits."""
    require_integer("--nodes", options.nodes)
    if options.output.exists() and any(
        file.exists() and options.output.samefile(file) for file in sample_files(options)
    ):
        raise InputError(f"{options.output} holds the samples. Choose another output.")
    if options.plot is not None and options.plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(
            f"--plot needs a name that ends in .png, .pdf or .svg, not {options.plot}."
        )
    if (options.weights or getattr(options, "counts", None)) and options.method != "compressed":
        raise InputError("A flow cannot train on weighted rows. Use --method compressed.")
    table, samples = _read(options)
    if options.method == "compressed":
        rule = compressed_rule(samples, options.nodes, options.seed, options.importance)
    else:
        rule = _flow_rule(table, samples.whitening.rank, options)
    rule.save(options.output)
    _print_fit(rule, samples, options.output)
    if options.plot is not None:
        from learnquad.reports.figures import if_it_can_be_drawn, pair_plot, save_figure

        shown = pd.DataFrame(samples.inputs.codes(samples.values), columns=rule.names)
        if if_it_can_be_drawn(
            "The plot", lambda: save_figure(pair_plot(shown, {"nodes": rule}), options.plot)
        ):
            print(f"Plot: {options.plot}")


def _read(options: argparse.Namespace) -> tuple[pd.DataFrame, Samples]:
    """The table, or draws from the laws. What they are is printed."""
    if (law := read_law(options)) is not None:
        if (law._source.measured or law._source.fits) and options.method != "compressed":
            raise InputError(
                "A flow would lose the measurements' sampling error. Use --method compressed."
            )
        samples = law._as_table(options.seed)
        print(f"Drew {len(samples):,} points from them.")
        return pd.DataFrame(samples.values, columns=samples.names), samples
    table, weights = read_table(options)
    samples = as_samples(table, population=options.population, **weighting(options, weights))
    print(
        f"Read {len(table):,} rows of {len(samples.inputs.names)} inputs from "
        f"{listing(sample_files(options), 3)}:"
    )
    _print_columns(samples)
    return table, samples


def _importance(text: str) -> dict[str, float] | str:
    if text in ("std", "equal"):
        return text
    try:
        return {name: float(value) for name, value in (i.rsplit("=", 1) for i in name_list(text))}
    except ValueError:
        raise argparse.ArgumentTypeError("write it as A=3,B=0.5, or as std") from None


def _flow_rule(table: pd.DataFrame, rank: int, options: argparse.Namespace) -> Rule:
    """The highest level within the budget, counting the runs for its error estimate."""
    levels = range(1, _MAX_LEVEL + 1)
    affordable = itertools.takewhile(
        lambda k: len(smolyak(rank or 1, k).points) <= options.nodes, levels
    )
    level = max(affordable)
    if level == 1 < options.nodes:
        needed = len(smolyak(rank or 1, 2).points)
        raise InputError(f"A sparse grid in {rank} dimensions needs --nodes {needed} or more.")
    from learnquad.transport import fit

    transport = fit(
        table,
        options.method,
        options.seed,
        importance=options.importance,
        population=options.population,
    )
    return transport.rule(level, tune=not options.no_tune)


def _print_columns(samples: Samples) -> None:
    whitening, values = samples.whitening, samples.values
    figures = {
        "mean": whitening.mean,
        "std": whitening.std,
        "min": values.min(0),
        "max": values.max(0),
    }
    print(pd.DataFrame(figures, samples.names).to_string(float_format="{:.5g}".format, max_rows=40))


def _print_fit(rule: Rule, samples: Samples, output: Path) -> None:
    checks = len(rule.points) - len(rule)
    extra = f", and {checks} more of weight 0 for the error estimate" if checks else ""
    print(f"\nWrote {output}: {len(rule)} nodes ({rule.method}){extra}.")
    if samples.whitening.rank:
        nodes = samples.whitening.whiten(samples.inputs.encode(rule.inputs[: len(rule)]))
        mean = np.abs(rule.weights @ nodes).max()
        covariance = np.abs((nodes.T * rule.weights) @ nodes - np.eye(nodes.shape[1])).max()
        print(f"Standardised means are off by at most {mean:.0e}, covariances by {covariance:.0e}.")
    print(
        "How accurate it is depends on the simulator: a kink or a jump costs most. "
        "`learnquad integrate` will estimate that."
    )
    for warning in rule.warnings:
        print(f"Warning: {warning}")
