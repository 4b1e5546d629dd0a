"""Inputs that are no table: a TOML file of laws, or a flow."""

import argparse
import sys
from pathlib import Path
from typing import Any

import pandas as pd

from learnquad.cli.table_options import TABLE_OPTIONS, sample_files
from learnquad.errors import InputError
from learnquad.laws import Law
from learnquad.samples.table import as_samples
from learnquad.storage import archive_kind, fingerprint

FLOWS = ("acf", "cfm", "otcfm", "affine")


def read_law(options: argparse.Namespace) -> Law | None:
    """If the inputs are a TOML file. What was understood is printed."""
    if all(file.suffix.lower() != ".toml" for file in sample_files(options)):
        return None
    _refuse_table_options(options, "a TOML file, which names any table in its section [table]")
    law = Law.load(options.samples)
    print(f"The inputs, as understood from {options.samples}:\n{law}\n", file=sys.stderr)
    return law


def read_flow(options: argparse.Namespace) -> Any:
    """If the inputs are a stored flow, or the folder of a training. Otherwise None."""
    path = options.samples / "transport.npz" if options.samples.is_dir() else options.samples
    if archive_kind(path) != "transport":
        return None
    _refuse_table_options(options, "a trained flow")
    from learnquad.transport import Transport

    return Transport.load(path)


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
