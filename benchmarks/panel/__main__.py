"""Compare the working tree's `learn` with a commit's, on the same cases and seeds.

Each factor is the tree's over the commit's, as a geometric mean with two standard errors.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from doc_tables import markdown

from panel.verdicts import changes, notable_cases, summary

_CHECKOUT = Path(__file__).resolve().parents[2]
_COLUMNS = ["suite", "case", "seed", "output", "figure", "error", "half", "held", "runs", "failure"]


def copy_sources(commit: str, scratch: Path) -> None:
    """Copies, so that the tree may be edited while the trials run."""
    archive = subprocess.run(["git", "archive", commit, "src"], cwd=_CHECKOUT, capture_output=True)
    if archive.returncode:
        raise SystemExit(f"git knows no commit {commit!r} with a folder src. Check BASE.")
    (scratch / "base").mkdir()
    subprocess.run(["tar", "-x", "-C", scratch / "base"], input=archive.stdout, check=True)
    for source, target in (("src", "tree/src"), ("benchmarks", "benchmarks")):
        shutil.copytree(
            _CHECKOUT / source, scratch / target, ignore=shutil.ignore_patterns("__py*")
        )


def side(name: str, scratch: Path, kept: Path) -> pd.DataFrame:
    """The rows of ``base`` or of ``tree``. Both run the tree's trials."""
    path = os.pathsep.join(map(str, (scratch / name / "src", scratch / "benchmarks")))
    command = [sys.executable, "-m", "panel.side", kept, scratch / "rows.json", name]
    variables = os.environ | {"PYTHONPATH": path, "OMP_NUM_THREADS": "1"}
    if subprocess.run(command, cwd=scratch, env=variables).returncode:
        raise SystemExit(f"The {name} cannot run the trials at all. Its error is above.")
    rows = json.loads((scratch / "rows.json").read_text("utf-8"))
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"runs": float})


if __name__ == "__main__":
    parser = argparse.ArgumentParser("panel", description=__doc__)
    parser.add_argument("base", nargs="?", default="HEAD", help="the commit (HEAD)")
    parser.add_argument("--run-dir", type=Path, default=Path("runs"), help="keeps the trials")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        copy_sources(options.base, scratch := Path(folder).resolve())
        kept = options.run_dir.resolve() / "panel"
        sides = {name: side(name, scratch, kept) for name in ("base", "tree")}

    changed = changes(*(rows[rows.failure.isna()] for rows in sides.values()))
    if len(changed):
        print(f"The working tree over {options.base}:\n\n{markdown(summary(changed))}")
    if cases := notable_cases(changed):
        print("\nErrors that moved the same way with every seed:", *cases, sep="\n  ")
    for name, rows in sides.items():
        for failure, own in rows.dropna(subset="failure").groupby("failure"):
            print(
                f"\n{len(own)} trials failed in the {name}, such as {own.case.iloc[0]}: {failure}"
            )
    raise SystemExit(int(sides["tree"].failure.notna().any()))
