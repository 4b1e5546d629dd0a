"""Run a simulator at the nodes of a rule.

Each value is on disk as it arrives. After an interruption or a failure, the same command runs only
what is missing. Each node has a folder with its logs, below VALUES.csv.nodes.

  learnquad run rule.csv --command './solver --wind {wind} {wave}' --jobs 4 -o values.csv
  learnquad run rule.csv --command './solver case.in' --template case.in.template -o values.csv
  learnquad run rule.csv --function model:simulate -o values.csv
"""

import argparse
import json
from collections import defaultdict
from pathlib import Path

from learnquad.cli.rule import name_list
from learnquad.errors import InputError, listing
from learnquad.rules import Rule
from learnquad.simulators import Command, Function, Simulator, UMBridge, run
from learnquad.simulators.runner import work_folder
from learnquad.terminal import stop_on_termination

_OWNERS = {
    "template": "command",
    "pointwise": "function",
    "model": "umbridge",
    "config": "umbridge",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add = parser.add_argument
    add("rule", type=Path, metavar="RULE.csv", help="from `learnquad rule`")
    add("-o", "--output", type=Path, required=True, metavar="VALUES.csv", help="the file to fill")
    group = parser.add_argument_group("the simulator")
    add = group.add_mutually_exclusive_group(required=True).add_argument
    add(
        "--command",
        metavar="CMD",
        help="run without a shell, in the node's folder; {name} is that input's value; the last "
        "line of output holds the results, as numbers or name=value",
    )
    add(
        "--function",
        metavar="MODULE:NAME",
        help="a Python function from (n, inputs) to (n,), (n, outputs) or a dict",
    )
    add("--umbridge", metavar="URL", help="a UM-Bridge server")
    add = group.add_argument
    add(
        "--template",
        action="append",
        type=Path,
        metavar="FILE",
        help="an input file with {name} in it, written to each node's folder; may be repeated",
    )
    add(
        "--pointwise",
        action="store_true",
        help="the function takes one point, not an array of them",
    )
    add("--model", metavar="NAME", help="the UM-Bridge model, if the server has several")
    add("--config", type=json.loads, metavar="JSON", help="the UM-Bridge model's configuration")
    add("--outputs", type=name_list, metavar="A,B", help="names for the outputs")
    add = parser.add_argument_group("running").add_argument
    add("--jobs", type=int, default=1, metavar="N", help="runs at a time on this machine (1)")
    add("--timeout", type=float, metavar="SECONDS", help="for each attempt (no limit)")
    add("--retries", type=int, default=0, metavar="N", help="further attempts after a failure (0)")
    add("--dask", metavar="ADDRESS", help="send the runs to this Dask scheduler's workers")
    add(
        "--same-simulator",
        action="store_true",
        help="keep the stored values although the command or its script has changed",
    )


def execute(options: argparse.Namespace) -> None:
    """Run, and report the failures by node."""
    rule = Rule.load(options.rule)
    simulator = _simulator(options, rule)
    stop_on_termination()
    keys = ("jobs", "timeout", "retries", "dask", "same_simulator")
    settings = {key: getattr(options, key) for key in keys}
    failures = run(rule, simulator, options.output, names=options.outputs, **settings)
    if failures:
        by_reason = defaultdict(list)
        for node, reason in failures.items():
            by_reason[reason].append(node)
        lines = [f"  node {listing(nodes, 30)}: {reason}" for reason, nodes in by_reason.items()]
        logs = "" if options.umbridge else f"Their logs are in {work_folder(options.output)}. "
        raise InputError(
            f"{len(failures)} of {len(rule.points)} runs failed.\n" + "\n".join(lines[:30]) + "\n"
            f"{logs}The same command tries only these again."
        )
    print(f"All {len(rule.points)} runs are in {options.output}.")


def _simulator(options: argparse.Namespace, rule: Rule) -> Simulator:
    for option, owner in _OWNERS.items():
        if getattr(options, option) and getattr(options, owner) is None:
            raise InputError(f"--{option} goes with --{owner} only. Leave it out.")
    if options.command is not None:
        return Command(options.command, rule.names, options.template or ())
    if options.function is not None:
        return Function(options.function, options.pointwise)
    if not isinstance(options.config, dict | None):
        raise InputError("""--config must be a JSON object, as in '{"level": 2}'.""")
    return UMBridge(options.umbridge, rule.dim, options.model, options.config, options.timeout)
