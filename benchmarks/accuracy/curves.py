"""Measure the mean curve and its bands, against peers, for docs/accuracy.md."""

from pathlib import Path

import numpy as np
import pandas as pd
from baselines import curve_peer, fixed_peers
from cases.curve_tables import FORMULAS, Curves, formula_table, hot_plug_table, reference_curves
from doc_tables import geometric_mean, publish, ratio
from joblib import Parallel, delayed
from keeping.peers import kept_for
from keeping.results import folder_for, kept
from keeping.studies import Studies
from trials import curve_trials
from trials.curve_trials import RUNS, bands

from accuracy.options import trial_options

SEEDS = 8
METHODS = {"learn": "`learn`", "compress": "Fixed rule", "scikit-learn": "scikit-learn"}
INTERVALS = {
    ("learn", "mean"): "Mean",
    ("learn", "bands"): "Bands",
    ("learn", "spread"): "Spread",
    ("learn", "probability"): "Probability at each point",
    ("learn", "anywhere"): "Probability anywhere",
    ("compress", "mean"): "Mean of the fixed rule",
}
CASE = ["source", "table"]


def measure(root: Path, table: Curves, seed: int) -> pd.DataFrame:
    """One seed of each method. Each is kept by itself."""
    data = table.inputs, table.curves
    rows = list(curve_trials.adaptive(table, seed, Studies(root)))
    folder = folder_for(root / "trials/curves", seed, *data)
    of_rule, lent = kept(folder, lambda: curve_trials.fixed(table, seed))
    peer = [curve_peer, fixed_peers], ["scikit-learn"], [lent, curve_trials.LEVELS, *data]
    rows += of_rule + kept_for(root, *peer, lambda: list(curve_peer.on_rows(table, lent)))
    print(table.name, seed, flush=True)
    return pd.DataFrame(rows).assign(source=table.source, table=table.name)


def monte_carlo_squares(tables: list[Curves]) -> pd.Series:
    """The mean square error of as many random runs, over the points."""
    squares = {}
    for table in tables:
        y, rng = table.curves, np.random.default_rng(0)
        drawn = np.array([bands(rng.choice(y, RUNS)) for _ in range(500)])
        squares[table.source, table.name, "mean"] = y.var(axis=0).mean() / RUNS
        squares[table.source, table.name, "bands"] = np.mean((drawn - bands(y)) ** 2)
    return pd.Series(squares, name="baseline").rename_axis([*CASE, "figure"])


def by_table(results: pd.DataFrame, tables: list[Curves]) -> pd.DataFrame:
    """Over the seeds: the gain, and the intervals' coverage and width."""
    found = results.groupby([*CASE, "figure", "method"], sort=False).mean().reset_index()
    found = found.join(monte_carlo_squares(tables), on=[*CASE, "figure"])
    gain, width = (found.baseline / found.square) ** 0.5, (found.half / found.square) ** 0.5
    return found.assign(gain=gain, width=width)


def gain_table(found: pd.DataFrame) -> pd.DataFrame:
    """For each table, and their summaries for each source that has several."""
    columns = [(figure, method) for figure in ("mean", "bands") for method in METHODS]
    gains = found.pivot_table("gain", CASE, ["figure", "method"], sort=False)[columns]
    gains.columns = [f"{figure.title()}: {METHODS[method]}" for figure, method in columns]
    rows = {}
    for source, own in gains.groupby("source", sort=False):
        rows |= {f"`{name}`": line for (_, name), line in own.iterrows()}
        if len(own) > 1:
            rows[f"**{source.title()} tables: geometric mean**"] = geometric_mean(own)
            rows[f"**{source.title()} tables: median**"] = own.median()
    return pd.DataFrame(rows).T.map(ratio).rename_axis("Table").reset_index()


def coverage_table(found: pd.DataFrame) -> pd.DataFrame:
    """Of every kind of interval."""
    rows = []
    for (method, figure), title in INTERVALS.items():
        own = found[(found.method == method) & (found.figure == figure)]
        cells = {"Interval": title}
        for source, held in own.groupby("source", sort=False).held:
            worst = f" ({held.min():.1%})" if len(held) > 1 else ""
            cells[f"{source.title()} tables"] = f"{held.mean():.1%}{worst}"
        rows.append(cells | {"Half-width over error": f"{own.width.median():.1f}"})
    return pd.DataFrame(rows)


if __name__ == "__main__":
    options = trial_options(__doc__)
    given = reference_curves()
    tables = [*given, *map(formula_table, FORMULAS), hot_plug_table(options.run_dir)]
    results = Parallel(options.jobs)(
        delayed(measure)(options.run_dir, table, seed) for seed in range(SEEDS) for table in tables
    )
    found = by_table(pd.concat(results), tables)
    if not given:
        print(gain_table(found).to_string(), coverage_table(found).to_string(), sep="\n\n")
        raise SystemExit("Without the reference tables, the manual was left as it was.")
    publish("accuracy.md", "curve gains", gain_table(found))
    publish("accuracy.md", "curve intervals", coverage_table(found))
