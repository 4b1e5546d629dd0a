"""The ``learnquad`` command."""

import argparse
import re
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from learnquad import __version__
from learnquad.cli import answer, integrate, learn, rule, run
from learnquad.installs import MissingPackageError
from learnquad.terminal import exit_status, report_mistake

_HYDRA_COMMANDS = {
    "train": "train a flow on a law or a table",
    "evaluate": "score a trained flow's rules on Darcy flow or your own quantity",
    "sweep": "run a study of the paper",
}
_SIGNED = ("--missing", "--above", "--below", "--at-least", "--at-most")
_EXAMPLE = """\
From a table of inputs to an expected output with error bars:

  learnquad learn samples.csv --command './solver {wind} {wave}' --jobs 4 -o study
  learnquad answer study --above 60

Or with all runs chosen beforehand:

  learnquad rule samples.csv --nodes 200 -o rule.csv
  learnquad run rule.csv --command './solver {wind} {wave}' --jobs 4 -o values.csv
  learnquad integrate rule.csv values.csv
"""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a subcommand, and return its exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if arguments and arguments[0] in _HYDRA_COMMANDS:
        return _hydra_command(arguments[0], arguments[1:])

    parser = argparse.ArgumentParser(
        "learnquad", epilog=_EXAMPLE, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--version", action="version", version=f"learnquad {__version__}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for module in (learn, answer, rule, run, integrate):
        assert module.__doc__ is not None
        summary = module.__doc__.splitlines()[0]
        command = commands.add_parser(
            module.__name__.rpartition(".")[2],
            help=summary[0].lower() + summary[1:-1],
            description=module.__doc__,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        module.add_arguments(command)
        command.set_defaults(execute=module.execute)
    for name, summary in _HYDRA_COMMANDS.items():
        commands.add_parser(name, help=summary)
    summary = "gather a folder of runs into one HTML page"
    report = commands.add_parser("report", help=summary, description=summary)
    report.add_argument("folder", type=Path, metavar="DIR", help="the run_dir of the sweeps")
    report.add_argument("-o", "--output", type=Path, metavar="DIR", help="default: DIR/report")
    report.set_defaults(execute=_report)

    # argparse would take the value in "--missing -999,MM" or "--below -1e-3" for a flag.
    for place in reversed(range(len(arguments) - 1)):
        if arguments[place] in _SIGNED and re.match(r"-[\d.]", arguments[place + 1]):
            arguments[place : place + 2] = ["=".join(arguments[place : place + 2])]
    options = parser.parse_args(arguments or ["--help"])
    options.command_line = shlex.join([parser.prog, *map(str, arguments)])
    return exit_status(lambda: options.execute(options))


def _hydra_command(name: str, arguments: Sequence[str]) -> int:
    try:
        from learnquad.experiment import entry
    except MissingPackageError as error:
        return report_mistake(error)
    return int(getattr(entry, f"{name}_main")(arguments))


def _report(options: argparse.Namespace) -> None:
    from learnquad.experiment.report import write_report

    print(write_report(options.folder, options.output or options.folder / "report"))
