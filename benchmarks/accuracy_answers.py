"""Measure the estimates on real simulators, against peers, for docs/accuracy.md."""

import inspect
from pathlib import Path

import answer_trials
import numpy as np
import pandas as pd
from answer_tables import GALLERY, Answers, gallery_table, reference_tables
from answer_trials import LEVEL, MOST_RUNS, RUNS, quantile
from doc_tables import publish, ratio
from joblib import Parallel, delayed
from trial_options import trial_options

from learnquad.experiment.cache import Cache
from learnquad.storage import fingerprint

SEEDS = {"fixed": 10, "peers": 10, "adaptive": 6, "tails": 2, "stopped": 1}
METHODS = {
    "learn": "`learn`, one output at a time",
    "learn, together": "`learn`, all outputs together",
    "surrogate": "Surrogate on `compress`'s nodes",
    "compress": "`compress` and `integrate`",
    "scikit-learn": "scikit-learn's Gaussian process",
    "k-means": "k-means medoids",
    "twinning": "Twinning",
}
# An exact quantile would make the mean of the gains infinite.
MOST_QUANTILE_GAIN = 1e4
CASE = ["source", "table", "output"]


def measure(root: Path, kind: str, table: Answers, seed: int) -> pd.DataFrame:
    """One trial, which is kept for as long as the code and the table stay the same."""
    key = [kind, seed, inspect.getsource(answer_trials), fingerprint(table.outputs.to_numpy())]
    trial = getattr(answer_trials, kind)
    rows = Cache(root).entry("trial", key, lambda: ({"rows": list(trial(table, seed))}, {}))[0][
        "rows"
    ]
    print(kind, table.source, table.name, seed, flush=True)
    return pd.DataFrame(rows).assign(source=table.source, table=table.name)


def monte_carlo_errors(tables: list[Answers]) -> pd.Series:
    """The RMS error of as many random runs. A 0/1 output has no quantile to speak of."""
    errors = {}
    for table in tables:
        for name, y in table.outputs.items():
            errors[table.source, table.name, name, "mean"] = y.std(ddof=0) / np.sqrt(RUNS)
            draws = np.quantile(np.random.default_rng(0).choice(y, (2000, RUNS)), LEVEL, axis=1)
            if y.nunique() > 2:
                errors[table.source, table.name, name, "quantile"] = np.sqrt(
                    np.mean((draws - quantile(y)) ** 2)
                )
    return pd.Series(errors).rename_axis([*CASE, "figure"])


def by_output(results: pd.DataFrame, tables: list[Answers]) -> pd.DataFrame:
    """Over the seeds: the RMS error, the gain, and the intervals' coverage and width."""
    groups = results.assign(square=results.error**2).groupby([*CASE, "figure", "method"])
    found = pd.DataFrame(
        {
            "rms": groups.square.mean() ** 0.5,
            "held": groups.held.mean(),
            "half": groups.half.median(),
        }
    )
    found = found.reset_index().join(
        monte_carlo_errors(tables).rename("baseline"), on=[*CASE, "figure"]
    )
    gain = found.baseline / found.rms
    gain = gain.where(found.figure == "mean", gain.clip(upper=MOST_QUANTILE_GAIN))
    return found.assign(gain=gain, width=found.half / found.rms)


def gain_table(found: pd.DataFrame) -> pd.DataFrame:
    """Each method's typical and worst gain."""
    means, quantiles = (
        found[found.figure == figure].pivot_table("gain", CASE, "method")
        for figure in ("mean", "quantile")
    )
    best_peer = means[["scikit-learn", "k-means", "twinning"]].max(axis=1)

    def typical(gains: pd.Series) -> str:
        return ratio(np.exp(np.log(gains).mean()))

    return pd.DataFrame(
        {
            "Method": title,
            "Mean": typical(means[method]),
            "Worst output": ratio(means[method].min()),
            "Over the best peer": typical(means[method] / best_peer),
            "There, worst": ratio((means[method] / best_peer).min()),
            "Over `compress`, worst": ratio((means[method] / means["compress"]).min()),
            "95 % quantile": typical(quantiles[method]) if method in quantiles else "",
        }
        for method, title in METHODS.items()
    )


def output_table(found: pd.DataFrame) -> pd.DataFrame:
    """The gain on each mean, and the error of each tail."""
    table = (
        found[found.figure == "mean"]
        .pivot_table("gain", CASE, "method")[["learn", "surrogate", "compress", "scikit-learn"]]
        .map(ratio)
    )
    table["1 % tail"] = found[found.figure == "tail"].set_index(CASE).rms.map("{:.1%}".format)
    return table.fillna("").rename_axis(columns=None).reset_index()


def coverage_table(found: pd.DataFrame) -> pd.DataFrame:
    """Of every kind of interval."""
    groups = found[found.held.notna() & (found.figure != "stop")].groupby(
        ["source", "method", "figure"]
    )
    return pd.DataFrame(
        {
            "Tables": source,
            "Interval": f"{method}: {figure}",
            "Held": f"{own.held.mean():.1%}",
            "On the worst output": f"{own.held.min():.0%}",
            "Half-width over RMS error": "" if figure == "tail" else f"{own.width.median():.1f}",
        }
        for (source, method, figure), own in groups
    )


def stopping_table(results: pd.DataFrame) -> pd.DataFrame:
    """Whether a stop at the tolerance is truly within it, and what it cost."""
    rows = []
    for source, own in results[results.figure == "stop"].groupby("source"):
        stops = own[own.status == "tolerance"]
        runs = f"{stops.runs.median():.0f} ({stops.runs.min():.0f} to {stops.runs.max():.0f})"
        rows.append(
            {
                "Tables": source,
                f"Stopped within {MOST_RUNS} runs": f"{len(stops)} of {len(own)}",
                "Truly within the tolerance": f"{stops.held.mean():.0%}",
                "Runs, median": runs,
            }
        )
    return pd.DataFrame(rows)


if __name__ == "__main__":
    options = trial_options(__doc__)
    parallel = Parallel(options.jobs)
    tables = reference_tables() + parallel(
        delayed(gallery_table)(name, options.run_dir) for name in GALLERY
    )
    trials = [
        (kind, table, seed)
        for kind, count in SEEDS.items()
        for seed in range(count)
        for table in tables
    ]
    results = pd.concat(parallel(delayed(measure)(options.run_dir, *trial) for trial in trials))
    found = by_output(results, tables)
    for source, own in found.groupby("source"):
        publish("accuracy.md", f"gains {source}", gain_table(own))
    if found.source.nunique() == 1:
        raise SystemExit("The tables that hold both sets were left as they were.")
    publish("accuracy.md", "outputs", output_table(found))
    publish("accuracy.md", "intervals", coverage_table(found))
    publish("accuracy.md", "stopping", stopping_table(results))
