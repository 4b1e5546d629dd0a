"""Run a simulator on the rows that teach the most, until the answer is good enough.

FOLDER gets report.html, result.json and every run. Repeat the command to go on after an
interruption, with a higher budget, or with another question: no row is run twice.

  learnquad learn weather.csv --command './solver {wind} {wave}' --jobs 4 -o study
  learnquad learn weather.csv --function model:simulate --above load=32 --runs 200 -o study

With no simulator, it writes the next batch to FOLDER/next.csv. Add a column for each output, and
hand the file back with --reuse.
"""

import argparse
import json
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from learnquad.arrays import Floats, Ints
from learnquad.cli.session import Session
from learnquad.cli.simulator_options import (
    add_simulator_arguments,
    running_settings,
    simulator_of,
)
from learnquad.cli.table_options import add_table_arguments, name_list, read_table, sample_files
from learnquad.errors import InputError
from learnquad.learning import Learner
from learnquad.learning.loop import Loop
from learnquad.learning.stopping import Stopping
from learnquad.reports.answers import answers, in_words
from learnquad.simulators import Runner
from learnquad.simulators.by_hand import ByHand
from learnquad.storage import write_json
from learnquad.tables import write_node_table
from learnquad.terminal import stop_on_termination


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
    add = parser.add_argument_group(
        "the question; by default, the mean of every output"
    ).add_argument
    several: dict[str, Any] = {"type": name_list, "action": "extend"}
    add("--above", metavar="[NAME=]T", help="the probability of a value above T", **several)
    add("--below", metavar="[NAME=]T", help="the probability of a value below T", **several)
    add(
        "--quantile",
        metavar="[NAME=]P",
        help="the quantile of the level P, such as 0.99",
        **several,
    )
    add(
        "--cheap",
        metavar="COLUMN",
        help="a cheap model's result, which helps to predict",
        **several,
    )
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
    add_table_arguments(parser)
    add_simulator_arguments(parser, required=False)


@dataclass(frozen=True)
class _Rows:
    """The table as a design: a row's position is its node number."""

    points: Floats
    names: list[str]
    levels: dict[str, list[str]]
    carried: dict[str, Any]


def execute(options: argparse.Namespace) -> None:
    """Run batches until it is time to stop, then write and print the answers."""
    folder = options.output
    if folder.is_file():
        raise InputError(f"{folder} is a file. Name a folder to write.")
    stopping = Stopping(options.runs, _by_output("--tolerance", options.tolerance, str))
    table, weights = read_table(options, also=options.cheap)
    aims = {
        kind: _by_output(f"--{kind}", getattr(options, kind), float)
        for kind in ("above", "below", "quantile")
    }
    learner = Learner(
        table,
        options.seed,
        weights=weights,
        cheap=options.cheap,
        population=options.population,
        **aims,
    )
    rows = _Rows(*learner.design(), learner.samples.inputs.levels, learner.samples.carried)
    stop_on_termination()
    simulator = simulator_of(options, [*rows.names, *rows.carried])

    with Runner(
        rows, simulator or ByHand(), folder / "values.csv", **running_settings(options)
    ) as runner:
        session = Session(learner, runner, folder / "values.csv")
        session.recall(options.reuse or (), retry=simulator is not None and options.retry_failed)
        loop = Loop(learner, stopping)
        while (
            len(batch := loop.next_rows(options.jobs if simulator is None else runner.capacity))
            and simulator
        ):
            session.run(batch, loop.progress())
        session.end_progress()
    if len(batch):
        _hand_out(learner, rows, batch, folder / "next.csv")
    else:
        (folder / "next.csv").unlink(missing_ok=True)
    if learner.names or not len(batch):
        _publish(loop, options, waiting=len(batch))
    elif options.json:
        print("{}")


def _by_output(flag: str, words: list[str] | None, kind: type) -> Any:
    """One value for all outputs, or a mapping from their names."""
    if not words:
        return None
    try:
        if len(words) == 1 and "=" not in words[0]:
            return kind(words[0])
        pairs = [word.rsplit("=", 1) for word in words]
        if len(named := {name: kind(value) for name, value in pairs}) == len(pairs):
            return named
    except ValueError:
        pass
    raise InputError(f"Write {flag} as one number, or as NAME=NUMBER once for each output.")


def _hand_out(learner: Learner, rows: _Rows, batch: Ints, path: Path) -> None:
    cells = [
        learner.inputs_at(batch).astype(object),
        *(own[batch] for own in rows.carried.values()),
    ]
    write_node_table(
        path, [*rows.names, *rows.carried], np.column_stack(cells), numbers=batch.tolist()
    )
    print(
        f"Wrote the next {len(batch)} runs to {path}. Add a column for each output, with NaN where "
        f"a run failed, and repeat the command with --reuse {path}",
        file=sys.stderr,
    )


def _publish(loop: Loop, options: argparse.Namespace, waiting: int) -> None:
    from learnquad.reports.answer_page import write_answer_page  # matplotlib is slow to import.

    estimate = loop.result()
    if waiting:
        estimate = replace(
            estimate, status="waiting", advice=f"{waiting} more runs are waiting in next.csv."
        )
    figures = answers(estimate)
    write_json(options.output / "result.json", "result", {"outputs": figures})
    title = ", ".join(file.name for file in sample_files(options))
    page = write_answer_page(options.output / "report.html", title, estimate, figures)
    print(
        json.dumps(figures, indent=2, allow_nan=False)
        if options.json
        else f"{in_words(figures)}\n\nReport: {page}"
    )
