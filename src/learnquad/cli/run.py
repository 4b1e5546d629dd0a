"""Run a simulator at the nodes of a rule.

Each value is on disk as it arrives. After an interruption or a failure, the same command runs only
what is missing. Each node has a folder with its logs, below VALUES.csv.nodes.

  learnquad run rule.csv --command './solver --wind {wind} {wave}' --jobs 4 -o values.csv
  learnquad run rule.csv --command './solver case.in' --template case.in.template -o values.csv
  learnquad run rule.csv --command 'ngspice -b m.cir' --template m.cir --find gain -o values.csv
  learnquad run rule.csv --function model:simulate -o values.csv
"""

import argparse
from pathlib import Path

from learnquad.cli.simulator_options import (
    add_simulator_arguments,
    running_settings,
    simulator_of,
)
from learnquad.errors import InputError
from learnquad.rules import Rule
from learnquad.simulators import run
from learnquad.simulators.running.failures import failure_summary
from learnquad.simulators.running.runner import NOT_STARTED
from learnquad.terminal import stop_on_termination


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add = parser.add_argument
    add("rule", type=Path, metavar="RULE.csv", help="from `learnquad rule`")
    add("-o", "--output", type=Path, required=True, metavar="VALUES.csv", help="the file to fill")
    add_simulator_arguments(parser)


def execute(options: argparse.Namespace) -> None:
    """Run, and report the failures by node."""
    rule = Rule.load(options.rule)
    stop_on_termination()
    simulator = simulator_of(options, [*rule.names, *rule.carried])
    assert simulator is not None
    failures = run(
        rule, simulator, options.output, reuse=options.reuse or (), **running_settings(options)
    )
    if failures:
        failed = sum(reason != NOT_STARTED for reason in failures.values())
        raise InputError(
            f"{failed} of {len(rule.points)} runs "
            f"failed.\n{failure_summary(failures, options.output)}\nThe same command tries only "
            f"these again."
        )
    print(f"All {len(rule.points)} runs are in {options.output}.")
