"""What a constant of the learning code buys: a suite of `suites.py`, with it changed.

Each cell is the change of a figure's error, averaged in logarithms over the cases, with its
standard error. A likelihood search amplifies any nudge, so the first line shows what means nothing.
"""

import argparse
import importlib
import time
from unittest import mock

import numpy as np
import pandas as pd
from doc_tables import markdown
from joblib import Parallel, delayed

from knobs import suites

NUDGE = "surrogate.fitting.RATE_SPREAD=1.701"
SUITES = ("surrogate", "means", "tails", "awkward", "noise", "cheap", "failures", "effects")
# An error far inside its interval is luck, and its logarithm would swamp the others.
LUCKY_SHARE = 0.1


def measure(suite: str, change: str | None, designs: dict[str, list[int]]) -> pd.DataFrame:
    """One run of a suite. A change is ``module.NAME=number``."""
    path, _, number = (change or "").partition("=")
    module, _, name = f"learnquad.{path or NUDGE.partition('=')[0]}".rpartition(".")
    owner = importlib.import_module(module)
    old, started = getattr(owner, name), time.process_time()
    with mock.patch.object(owner, name, type(old)(number) if change else old):
        rows = pd.DataFrame(getattr(suites, suite)(designs))
    return rows.assign(seconds=time.process_time() - started)


def compared(changed: pd.DataFrame, usual: pd.DataFrame) -> dict[str, str]:
    """For each figure, the change of its error and, if it has intervals, of those."""
    floor = np.maximum(LUCKY_SHARE * usual.half.fillna(0), 1e-150)
    ratios = changed.assign(
        error=np.log(np.hypot(changed.error, floor) / np.hypot(usual.error, floor)).clip(-3, 3),
        half=np.log((changed.half + floor) / (usual.half + floor)).clip(-3, 3),
    )
    cells = {"time": f"{changed.seconds[0] / usual.seconds[0]:.2f}×"}
    for figure, own in ratios.groupby("figure"):
        by_case = own.groupby("output").error.mean()
        cells[figure] = f"{by_case.mean():+.0%} ± {by_case.sem():.0%}"
        if own.held.notna().any():
            cells[figure] += f", held {own.held.mean():.0%}, width {own.half.mean():+.0%}"
    return cells


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("changes", nargs="+", metavar="module.NAME=number")
    options = parser.parse_args()
    designs = suites.design_rows() if options.suite == "surrogate" else {}
    changes = [NUDGE, *options.changes]
    usual, *others = Parallel(-1)(
        delayed(measure)(options.suite, change, designs) for change in [None, *changes]
    )
    lines = [
        {"change": change} | compared(own, usual)
        for change, own in zip(changes, others, strict=True)
    ]
    print(markdown(pd.DataFrame(lines)))
