"""Run every trial with the learnquad that this process imports, and write the rows as JSON."""

import json
import sys
import time
import warnings
from pathlib import Path

from joblib import Parallel, delayed
from keeping.results import folder_for, kept
from tqdm import tqdm

from panel.trials import Row, Trial, all_trials


def measure(trial: Trial, folder: Path) -> list[Row]:
    """Its rows, or one with the error that ended it."""

    def compute() -> list[Row]:
        started = time.process_time()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            rows = list(trial.run())
        return [own | {"seconds": time.process_time() - started} for own in rows]

    labels = {"suite": trial.suite, "case": trial.case, "seed": trial.seed}
    try:
        rows = kept(folder_for(folder, labels, *trial.data), compute)
    except Exception as error:  # An old commit may lack a feature, and a new one may be broken.
        rows = [{"failure": f"{type(error).__name__}: {error}"}]
    return [labels | own for own in rows]


if __name__ == "__main__":
    folder, target, label = Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3]
    trials = list(all_trials())
    results = Parallel(-1, return_as="generator")(delayed(measure)(own, folder) for own in trials)
    shown = tqdm(results, label, len(trials), leave=False, disable=None)
    target.write_text(json.dumps([own for rows in shown for own in rows]), "utf-8")
