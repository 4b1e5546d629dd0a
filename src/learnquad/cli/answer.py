"""Answer further questions from a finished study, with no simulator.

It reads the surrogate that `learnquad learn` kept in FOLDER, changes nothing there, and says
whether more runs are needed. With no question, it answers those of the study.

  learnquad answer study --above load=50,70 --quantile load=0.999
  learnquad answer study --above load=60 --above drift=5 --any
  learnquad answer study --on next_decade.csv

With --on, the answers are for other inputs, and stand beside those for the learned ones.
"""

import argparse
import json
import shlex
from dataclasses import replace
from pathlib import Path

from learnquad.answers.estimate import LearnedEstimate, load
from learnquad.answers.for_reports import answers_of
from learnquad.cli.question_options import add_question_arguments, aims_of, groups_of, joints_of
from learnquad.cli.source_options import add_flow_class_argument, read_source
from learnquad.cli.table_options import (
    TABLE_OPTIONS,
    add_reading_arguments,
    read_table,
    weighting,
)
from learnquad.errors import InputError
from learnquad.estimates.aim import Aim
from learnquad.reports.as_json import as_json
from learnquad.reports.terminal_text import briefly
from learnquad.samples.table import default_names


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add = parser.add_argument
    add("folder", type=Path, metavar="FOLDER", help="of `learnquad learn`, or an estimate.npz")
    add(
        "--on",
        type=Path,
        nargs="+",
        metavar="TABLE",
        help="other inputs: a table, a TOML file of laws, or a trained flow",
    )
    add_flow_class_argument(parser)
    add("--json", action="store_true", help="print JSON, with null for what cannot be given")
    add("-o", "--output", type=Path, metavar="PAGE.html", help="also write a page with pictures")
    add_question_arguments(parser, "the question; by default, that of the study")
    add_reading_arguments(parser, "reading the table of --on")


def execute(options: argparse.Namespace) -> None:
    """Print the answers."""
    _check(options)
    study, aims = load(options.folder), aims_of(options)
    joint = joints_of(options, not aims and any(aim.is_event for aim in study.aims))
    estimate, before = study.answer(joint=joint, groups=groups_of(options), **aims), None
    if options.on:
        estimate, before = _with_means(_on_other_inputs(estimate, options)), _with_means(estimate)

    answers = answers_of(estimate, before, only_asked=not (options.json or options.output))
    if options.json:
        print(json.dumps(as_json(answers), indent=2, allow_nan=False))
    else:
        print(briefly(answers))
        if estimate.needs_runs and options.folder.is_dir():
            print(_how_to_go_on(options))
    if options.output:  # Last, so that its failure does not cost the answers.
        from learnquad.reports.answer_page import write_answers  # matplotlib is slow to import.

        write_answers(options.output, options.folder.resolve().name, answers)
        if not options.json:
            print(f"\nReport: {options.output}")


def _check(options: argparse.Namespace) -> None:
    if not options.folder.exists():
        raise InputError(f"There is no {options.folder}. Name the folder of `learnquad learn`.")
    if options.output and options.output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"-o takes a page, such as answers.html, and not {options.output}.")
    given = [name for name in TABLE_OPTIONS if getattr(options, name) not in (None, False)]
    if options.flow_class and not options.on:
        raise InputError("--flow-class is for the flow of --on. Leave it out.")
    if given and not options.on:
        raise InputError(f"--{given[0].replace('_', '-')} is for the table of --on. Leave it out.")


def _on_other_inputs(estimate: LearnedEstimate, options: argparse.Namespace) -> LearnedEstimate:
    files = argparse.Namespace(**vars(options), samples=options.on[0], more_samples=options.on[1:])
    if (source := read_source(files)) is not None:
        other = estimate.on(source)
    else:
        table, weights = read_table(_with_learned_columns(files, estimate))
        other = estimate.on(table, population=options.population, **weighting(options, weights))
    named = ", ".join(file.name for file in options.on)
    return other._replace(_origin=replace(other._origin, inputs=named))


def _with_learned_columns(files: argparse.Namespace, study: LearnedEstimate) -> argparse.Namespace:
    """By name, so that categories are read and other columns' gaps do not count."""
    names = study._inputs.samples.inputs.names
    if files.columns or names == default_names(len(names)):
        return files
    return argparse.Namespace(**vars(files) | {"columns": names})


def _with_means(estimate: LearnedEstimate) -> LearnedEstimate:
    """Of the outputs that are asked about, since other inputs move those too."""
    means = [Aim(aim.output) for aim in estimate.aims]
    return estimate._replace(aims=list(dict.fromkeys([*estimate.aims, *means])))


def _how_to_go_on(options: argparse.Namespace) -> str:
    if not options.on:
        return (
            "To make them, repeat `learnquad learn` with this question. It keeps the runs so far."
        )
    return (
        f"To make them, run `learnquad learn` on {shlex.join(map(str, options.on))} into a new "
        "folder, with the inputs named and ordered as before, and add --reuse "
        + shlex.quote(str(options.folder / "values.csv"))
    )
