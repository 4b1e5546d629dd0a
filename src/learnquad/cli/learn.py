"""Run a simulator on the rows that teach the most, until the answer is good enough.

FOLDER gets report.html, result.json, runs.csv, and the surrogate in estimate.npz. Repeat the
command to go on after an interruption, with a higher budget, or with another question: no run is
lost. `learnquad answer FOLDER` answers further questions without any run.

  learnquad learn weather.csv --command './solver {wind} {wave}' --jobs 4 -o study
  learnquad learn weather.csv --function model:simulate --above load=32 --runs 200 -o study
  learnquad learn inputs.toml --command './solver {load} {strength}' --below 0 -o study

SAMPLES is a table, a TOML file of laws, or a trained flow: a transport.npz or its folder.

With no simulator, it writes the next batch to FOLDER/next.csv. Add a column for each output, and
hand the file back with --reuse.
"""

import argparse
import json
import logging
import sys
from pathlib import Path
from typing import Any

import pandas as pd

from learnquad.campaign.campaign import Campaign, stored_inputs
from learnquad.cli.question_options import add_question_arguments, aims_of, groups_of, joints_of
from learnquad.cli.simulator_options import (
    add_simulator_arguments,
    running_settings,
    simulator_of,
)
from learnquad.cli.source_options import FLOWS, add_flow_class_argument, flow_for, read_source
from learnquad.cli.table_options import (
    add_table_arguments,
    name_list,
    read_table,
    sample_files,
    weighting,
)
from learnquad.errors import InputError, listing
from learnquad.estimates.sensitivity.input_groups import Players
from learnquad.learning import Learner
from learnquad.learning.stopping import Stopping
from learnquad.reports.as_json import as_json
from learnquad.reports.terminal_text import in_full
from learnquad.terminal import stop_on_termination

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add = parser.add_argument
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="FOLDER",
        help="for the runs and the report",
    )
    add("--json", action="store_true", help="print JSON, with null for what cannot be given")
    add("--seed", type=int, default=0, metavar="S", help="the same seed gives the same rows (0)")
    add(
        "--flow",
        choices=FLOWS,
        help="train this flow on the table, and take it for the inputs' law, also beyond the rows",
    )
    add_flow_class_argument(parser)
    several: dict[str, Any] = {"type": name_list, "action": "extend"}
    add(
        "--cheap",
        metavar="COLUMN",
        help="a cheap model's result, which helps to predict",
        **several,
    )
    add(
        "--keep-busy",
        action="store_true",
        help="start a run as soon as a worker is free; the rows then depend on timing",
    )
    add_question_arguments(parser, "the question; by default, the mean of every output")
    add = parser.add_argument_group(
        "stopping; by default, when more runs would not help, or at 500"
    ).add_argument
    add("--runs", type=int, metavar="N", help="the most runs, stored ones included")
    add(
        "--tolerance",
        metavar="[NAME=]T",
        help="the rule error to reach, as 0.01 or as 0.5%%",
        **several,
    )
    add("--retry-failed", action="store_true", help="run the rows again that failed before")
    add = parser.add_argument_group("what the simulator is like").add_argument
    add(
        "--failed",
        metavar="CODE",
        help="an output that means failure, as in --failed=-999",
        **several,
    )
    add(
        "--noisy",
        action="store_true",
        help="it is random: rows may be run again, each with its own {seed}",
    )
    add_table_arguments(parser)
    add_simulator_arguments(parser, required=False)


def execute(options: argparse.Namespace) -> None:
    """Run batches until it is time to stop, then write and print the answers."""
    stopping = Stopping(options.runs, _tolerance(options.tolerance))
    aims, joint, groups = aims_of(options), joints_of(options), groups_of(options)
    inputs, weights = _inputs(options)
    learner = Learner(
        inputs,
        options.seed,
        cheap=options.cheap,
        population=options.population and not options.flow,
        failed=options.failed and _codes(options.failed),
        noisy=options.noisy,
        joint=joint,
        **weighting(options, weights),
        **aims,
    )
    Players.of(
        list(learner.study.inputs.simulator_columns), groups
    )  # A mistake shows before any run.
    title = ", ".join(file.name for file in sample_files(options))
    campaign = Campaign(learner, options.output, title, getattr(options, "command_line", ""))
    stop_on_termination()
    simulator = simulator_of(
        options, campaign.placeholders if options.command else campaign.columns
    )
    estimate = campaign.run(
        simulator,
        stopping,
        options.reuse or (),
        options.retry_failed,
        options.keep_busy,
        **running_settings(options),
    )
    if campaign.waiting:
        print(
            f"Wrote the next {campaign.waiting} runs to {campaign.next_file}. Add a column for "
            "each output, with NaN where a run failed, and repeat the command with --reuse "
            f"{campaign.next_file}",
            file=sys.stderr,
        )
    answers = estimate and campaign.publish(estimate._with_groups(groups), title)
    if options.json:
        print(json.dumps(as_json(answers) if answers else {}, indent=2, allow_nan=False))
    elif answers:
        print(in_full(answers) + f"\n\nReport: {campaign.page_file}" * campaign.has_page)


def _inputs(options: argparse.Namespace) -> tuple[Any, Any]:
    """A table with its weights, or a source of draws."""
    if (source := read_source(options)) is not None:
        return source, None
    table, weights = _table_for_the_folder(options)
    if not options.flow:
        return table, weights
    if weights is not None or options.cheap or options.carry:
        raise InputError("A flow takes no weights, cheap models or carried cells. Leave them out.")
    return flow_for(table, options.flow, options.seed, options.output), None


def _table_for_the_folder(options: argparse.Namespace) -> "tuple[pd.DataFrame, Any]":
    """Release 0.2.0 sorted HDF5's columns by name. Its folders keep the order of their runs."""
    table, weights = read_table(options, also=options.cheap)
    if options.columns or not table.attrs.get("was_sorted"):
        return table, weights
    stored = stored_inputs(options.output)
    apart = [*(options.cheap or ()), *table.attrs.get("carry", ())]
    names = [name for name in table.columns if name not in apart]
    if names == stored or not set(names) <= set(stored):
        return table, weights
    _log.warning(
        "The runs in %s have the inputs %s, and so will the next. The file's own order is %s. If a "
        "function takes them in that order, these runs are wrong: choose another output.",
        *(options.output, listing(stored), listing(names)),
    )
    return read_table(argparse.Namespace(**vars(options) | {"columns": stored}), options.cheap)


def _codes(words: list[str]) -> list[float]:
    try:
        return [float(word) for word in words]
    except ValueError:
        raise InputError(f"Write --failed as numbers, as in --failed=-999, not {words}.") from None


def _tolerance(words: list[str] | None) -> Any:
    """One for all outputs, or a mapping from their names."""
    if not words:
        return None
    if len(words) == 1 and "=" not in words[0]:
        return words[0]
    named = {name: value for name, equals, value in (w.rpartition("=") for w in words) if equals}
    if len(named) < len(words):
        raise InputError("Write --tolerance as one number, or as NAME=NUMBER once for each output.")
    return named
