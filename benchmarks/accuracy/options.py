"""The command line of the benchmarks that keep their trials in a run directory."""

import argparse
from pathlib import Path


def trial_options(description: str | None, jobs: bool = True) -> argparse.Namespace:
    """Its ``run_dir`` and ``jobs``."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--run-dir", type=Path, default=Path("runs"))
    if jobs:
        parser.add_argument("--jobs", type=int, default=-1, help="by default, one per core")
    return parser.parse_args()
