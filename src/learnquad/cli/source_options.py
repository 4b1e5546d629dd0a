"""Inputs that are no table: a TOML file of laws, or a flow."""

import argparse
import sys
from pathlib import Path
from typing import Any

import pandas as pd

from learnquad.cli.table_options import TABLE_OPTIONS, sample_files
from learnquad.errors import InputError
from learnquad.laws import Law
from learnquad.own_code import locate
from learnquad.samples.table import as_samples
from learnquad.storage import archive_kind, fingerprint

FLOWS = ("acf", "cfm", "otcfm", "affine")


def add_flow_class_argument(parser: argparse.ArgumentParser) -> None:
    """Declare the option that lets a stored flow of the user's own be opened."""
    parser.add_argument(
        "--flow-class",
        metavar="MODULE.CLASS",
        help="if the inputs are a trained flow of your own, its class, which is then imported",
    )


def read_source(options: argparse.Namespace) -> Any:
    """The law or the flow that the inputs are. None for a table."""
    flow_file = options.samples / "transport.npz" if options.samples.is_dir() else options.samples
    if archive_kind(flow_file) == "transport":
        return _read_flow(options, flow_file)
    if options.flow_class:
        raise InputError(f"--flow-class is for a trained flow, and {options.samples} is none.")
    return read_law(options)


def read_law(options: argparse.Namespace) -> Law | None:
    """If the inputs are a TOML file. What was understood is printed."""
    if all(file.suffix.lower() != ".toml" for file in sample_files(options)):
        return None
    _refuse_table_options(options, "a TOML file, which names any table in its section [table]")
    law = Law.load(options.samples)
    print(f"The inputs, as understood from {options.samples}:\n{law}\n", file=sys.stderr)
    return law


def _read_flow(options: argparse.Namespace, path: Path) -> Any:
    _refuse_table_options(options, "a trained flow")
    from learnquad.transport import Transport

    return Transport.load(path, locate(options.flow_class) if options.flow_class else None)


def flow_for(table: pd.DataFrame, model: str, seed: int, folder: Path) -> Any:
    """A flow of the table. It is trained once, and kept in the folder."""
    from learnquad.transport import Transport, fit

    samples = as_samples(table)
    path = folder / f"flow-{model}-{fingerprint(samples.values, samples.names, seed)[:8]}.npz"
    if not path.exists():
        fit(table, model, seed).save(path)
    return Transport.load(path)


def _refuse_table_options(options: argparse.Namespace, inputs: str) -> None:
    if options.more_samples:
        raise InputError(f"Give only one file: {inputs}.")
    for option in (*TABLE_OPTIONS, "cheap", "flow"):
        if getattr(options, option, None) not in (None, False):
            raise InputError(f"--{option.replace('_', '-')} is for a table, and this is {inputs}.")
