"""How busy `--keep-busy` keeps 32 workers, and at what cost in error, for docs/performance.md."""

import multiprocessing
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from distributed import LocalCluster
from doc_tables import publish
from scipy.stats import rankdata

import learnquad as lq
from learnquad.campaign.campaign import Campaign
from learnquad.learning.stopping import Stopping
from learnquad.simulators import Command
from speed.alone import kinked

WORKERS, RUNS, SECONDS = 32, 320, (1.0, 10.0)
# A quantile or a probability is found to the row either way, which leaves no errors to compare.
LEVEL = 0.9
# Each with its seeds. The method and this setting were chosen on seeds from 100 on.
AIMS = {"Mean": (None, range(12)), "90 % shortfall": (LEVEL, range(8))}
# Each run notes its own start and end. Its value comes from text that learnquad only carries.
_SLEEPER = "sh -c 'date +%s.%N > times; sleep {seconds}; date +%s.%N >> times; echo {value}'"
# The rows of batches do not depend on timing. So only a few seeds sleep, to show how they idle.
_TIMED_BATCHES = 2


def sleeping_table(seed: int, seconds: Sequence[float]) -> pd.DataFrame:
    """Higher values take longer, so that the runs which end first are not typical."""
    x = np.random.default_rng(seed).standard_normal((10_000, 10))
    table = pd.DataFrame(x).add_prefix("x").assign(value=kinked(x))
    place = rankdata(table.value) / len(table)
    return table.assign(seconds=(seconds[0] * (seconds[1] / seconds[0]) ** place).round(3))


def busy_share(folder: Path) -> float:
    """Of the workers' time, from the first start to the last."""
    starts, ends = np.transpose([np.loadtxt(file) for file in folder.glob("*.nodes/*/times")])
    last = starts.max()
    return float((np.minimum(ends, last) - starts).sum() / (WORKERS * (last - starts.min())))


def trial(
    level: float | None, seed: int, seconds: Sequence[float] = SECONDS, **running: Any
) -> dict[str, float]:
    """What ``learnquad learn`` does, less its page."""
    table, carried = sleeping_table(seed, seconds), ["value", "seconds"]
    texts = {name: table[name].map("{:.12f}".format) for name in carried}
    learner = lq.Learner(table.assign(**texts), seed, shortfall=level, carry=carried)
    with tempfile.TemporaryDirectory() as folder:
        campaign = Campaign(learner, Path(folder))
        estimate = campaign.run(Command(_SLEEPER, campaign.placeholders), Stopping(RUNS), **running)
        busy = busy_share(Path(folder))
    averaged = table.value.nlargest(round((1 - (level or 0)) * len(table)))
    answer = estimate.summary().iloc[0]
    return {"busy": busy, "error": answer.estimate - averaged.mean(), "bar": answer.rule_error}


def each_way(aim: str, seed: int, scheduler: str) -> list[dict[str, Any]]:
    """One study at a time, so that none competes with another for the cores."""
    level, seeds = AIMS[aim]
    if seed in seeds[:_TIMED_BATCHES]:
        found = {"Batches": trial(level, seed, jobs=WORKERS)}
    else:
        found = {"Batches": trial(level, seed, (1e-3, 1e-3), jobs=WORKERS) | {"busy": np.nan}}
    found["`--keep-busy`"] = trial(level, seed, jobs=WORKERS, keep_busy=True)
    found["`--keep-busy` on Dask"] = trial(level, seed, dask=scheduler, keep_busy=True)
    print(aim, seed, found, flush=True)
    return [{"aim": aim, "way": way, **figures} for way, figures in found.items()]


def table_of(results: pd.DataFrame) -> Iterator[dict[str, str]]:
    """With two summaries of the errors over the seeds, since one poor fit can carry the first."""
    for aim, of_aim in results.groupby("aim", sort=False):
        errors = np.sqrt((of_aim.error**2).groupby(of_aim.way).mean())
        medians = of_aim.error.abs().groupby(of_aim.way).median()
        for way, own in of_aim.groupby("way", sort=False):
            yield {
                "Aim": aim,
                "Runs start": way,
                "Busy: mean (least)": f"{own.busy.mean():.0%} ({own.busy.min():.0%})",
                "RMS error": f"{errors[way] / errors['Batches']:.2f}×",
                "Median error": f"{medians[way] / medians['Batches']:.2f}×",
                "Intervals that held": f"{(own.error.abs() <= own.bar).sum()} of {len(own)}",
            }


if __name__ == "__main__":
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        # Apart from the scheduler, as in use. It starts first, since later processes inherit the
        # cluster's MALLOC_TRIM_THRESHOLD_, which makes each fit about three times as slow.
        multiprocessing.get_context("spawn").Pool(1) as apart,
        LocalCluster(n_workers=4, threads_per_worker=WORKERS // 4, **options) as cluster,
    ):
        address = cluster.scheduler_address
        cases = [(aim, seed, address) for aim, (_, seeds) in AIMS.items() for seed in seeds]
        results = pd.DataFrame(row for own in apart.starmap(each_way, cases) for row in own)
    publish("performance.md", "workers", pd.DataFrame(table_of(results)))
