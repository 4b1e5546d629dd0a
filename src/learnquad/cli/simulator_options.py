"""The options that name a simulator and say how to run it."""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from learnquad.cli.table_options import name_list
from learnquad.errors import InputError
from learnquad.simulators import Command, Function, Simulator, UMBridge

_OWNERS = {
    **dict.fromkeys(("template", "trust_text", "find", "pattern", "result"), ("command",)),
    **dict.fromkeys(("curves", "table", "field", "at_time"), ("command",)),
    **dict.fromkeys(("pointwise", "isolate"), ("function",)),
    **dict.fromkeys(("model", "config"), ("umbridge",)),
    **dict.fromkeys(("copy", "axis"), ("command", "function")),
}
_RUNNING = ("jobs", "timeout", "retries", "dask", "same_simulator", "allow_shared")


def add_simulator_arguments(parser: argparse.ArgumentParser, required: bool = True) -> None:
    """Declare the options."""
    group = parser.add_argument_group("the simulator")
    add = group.add_mutually_exclusive_group(required=required).add_argument
    add(
        "--command",
        metavar="CMD",
        help="run without a shell, in the node's folder; {name} is that input's value, and "
        "{name:10.4f} the same in a format; by default the last line of output holds the results",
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
        "--trust-text",
        action="store_true",
        help="fill a table's text into files and scripts even if a shell could run it",
    )
    add(
        "--copy",
        action="append",
        type=Path,
        metavar="PATH",
        help="a file or a folder to copy into each node's folder; may be repeated",
    )
    add(
        "--isolate",
        action="store_true",
        help="call the function in its node's folder, as one that writes files needs",
    )
    add(
        "--pointwise",
        action="store_true",
        help="the function takes one point, not an array of them",
    )
    add("--model", metavar="NAME", help="the UM-Bridge model, if the server has several")
    add("--config", type=json.loads, metavar="JSON", help="the UM-Bridge model's configuration")
    add = parser.add_argument_group("its results").add_argument
    add(
        "--find",
        type=name_list,
        metavar="A,B",
        help="take the last 'A = value' or 'A: value' anywhere in the output",
    )
    add("--pattern", metavar="REGEX", help="take the last match of each named group")
    add("--result", metavar="FILE", help="read this file in the node's folder, not the output")
    add(
        "--axis",
        metavar="COLUMN",
        help="the result is a table of curves along this column, by its name or its number (0 "
        "counts the rows); for a function, the key of the axis in its dict",
    )
    add("--curves", type=name_list, metavar="A,B", help="take only these columns of that table")
    add(
        "--table",
        type=int,
        metavar="N",
        help="if the file has several tables: 1, 2, or -1 for the last",
    )
    add("--field", type=name_list, metavar="A,B", help="the result is a mesh with these fields")
    add("--at-time", metavar="T", help="of those fields: a time, first or last (last)")
    add("--outputs", type=name_list, metavar="A,B", help="names for the outputs")
    add = parser.add_argument_group("running").add_argument
    add("--jobs", type=int, default=1, metavar="N", help="runs at a time on this machine (1)")
    add("--timeout", type=float, metavar="SECONDS", help="for each attempt (no limit)")
    add("--retries", type=int, default=0, metavar="N", help="further attempts after a failure (0)")
    add("--dask", metavar="ADDRESS", help="send the runs to this Dask scheduler's workers")
    add(
        "--same-simulator",
        action="store_true",
        help="keep the stored values although the simulator has changed",
    )
    add(
        "--reuse",
        action="extend",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="earlier runs: a VALUES.csv with its journal, or a table of inputs and outputs",
    )
    add(
        "--allow-shared",
        action="store_true",
        help="go on side by side although the runs write to the same file",
    )


def simulator_of(options: argparse.Namespace, names: Sequence[str]) -> Simulator | None:
    """The simulator that the options name, if any."""
    for option, owners in _OWNERS.items():
        if getattr(options, option) and all(getattr(options, owner) is None for owner in owners):
            flag = option.replace("_", "-")
            raise InputError(f"--{flag} goes with --{' or --'.join(owners)} only. Leave it out.")
    copies = options.copy or ()
    if options.command is not None:
        reading = {"find": options.find or (), "pattern": options.pattern, "result": options.result}
        reading |= {
            "axis": options.axis,
            "curves": options.curves or (),
            "fields": options.field or (),
            "table": options.table,
            "at_time": options.at_time,
        }
        staging = {"copies": copies, "trust_text": options.trust_text}
        return Command(options.command, names, options.template or (), **staging, **reading)
    if options.function is not None:
        calling = {"isolate": options.isolate, "copies": copies, "axis": options.axis}
        return Function(options.function, options.pointwise, **calling)
    if options.umbridge is None:
        return None
    if not isinstance(options.config, dict | None):
        raise InputError("""--config must be a JSON object, as in '{"level": 2}'.""")
    return UMBridge(options.umbridge, len(names), options.model, options.config, options.timeout)


def running_settings(options: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `Runner`."""
    return {key: getattr(options, key) for key in _RUNNING} | {"names": options.outputs}
