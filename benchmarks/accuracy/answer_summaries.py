"""The manual's tables, from the trials on real simulators."""

import numpy as np
import pandas as pd
from cases.answer_tables import Answers
from doc_tables import geometric_mean, ratio
from trials.answer_trials import LEVEL, MOST_RUNS, RUNS, quantile

OURS = {
    "learn": "`learn`, one output at a time",
    "learn, together": "`learn`, all outputs together",
    "surrogate": "Our surrogate on `compress`'s nodes",
    "compress": "`compress` and `integrate`",
}
PEERS = {
    "botorch": "BoTorch, in adaptive batches",
    "scikit-learn on nodes": "scikit-learn on `compress`'s nodes",
    "scikit-learn on medoids": "scikit-learn on medoids",
    "kriging on nodes": "Kriging on `compress`'s nodes",
    "kriging on medoids": "Kriging on medoids",
    "chaos on nodes": "Sparse chaos on `compress`'s nodes",
    "chaos on medoids": "Sparse chaos on medoids",
    "k-means": "Medoids alone",
    "twinning": "Twinning",
}
# An exact answer would make the mean of the gains infinite.
_MOST_GAIN = {"mean": 1e6, "quantile": 1e4}
CASE = ["source", "table", "output"]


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
    gain = (found.baseline / found.rms).clip(upper=found.figure.map(_MOST_GAIN))
    return found.assign(gain=gain, width=found.half / found.rms)


def gain_table(found: pd.DataFrame, titles: dict[str, str] = OURS | PEERS) -> pd.DataFrame:
    """Each method's gain over Monte Carlo, and its lead over the best peer."""
    means, quantiles = _gains(found, "mean"), _gains(found, "quantile")
    leads = means.div(means.filter(PEERS).max(axis=1), axis=0)
    return pd.DataFrame(
        {
            "Method": title,
            "Gain on the mean": _typical(means[method]),
            "Least gain": ratio(means[method].min()),
            "Lead over the best peer": _typical(leads[method]) if method in OURS else "–",
            "Least lead": ratio(leads[method].min()) if method in OURS else "–",
            "Gain on the 95 % quantile": _typical(quantiles.get(method)),
        }
        for method, title in titles.items()
    )


def output_table(found: pd.DataFrame) -> pd.DataFrame:
    """The gain on each mean."""
    means = _gains(found, "mean").rename_axis(["Set", "Table", "Output"])
    peers = means.filter(PEERS).rename(columns=PEERS)
    columns = {
        "`learn`": means["learn"].map(ratio),
        "`compress`": means["compress"].map(ratio),
        "Best peer": peers.max(axis=1).map(ratio),
        "Which peer": peers.idxmax(axis=1),
    }
    return pd.DataFrame(columns).reset_index()


def tail_table(results: pd.DataFrame, tables: list[Answers]) -> pd.DataFrame:
    """Each method's errors, as shares of the true probability."""
    tails, rows = results[results.figure == "tail"], []
    for method, title in (OURS | PEERS).items():
        if len(own := tails[tails.method == method]):
            errors = (own.error**2).groupby([own[key] for key in CASE]).mean() ** 0.5
            rows.append({"Method": title} | _over_outputs(errors))
    shares = pd.Series([share for table in tables for _, share in table.tails().values()])
    by_chance = ((1 - shares) / (RUNS * shares)) ** 0.5
    return pd.DataFrame([*rows, {"Method": "Monte Carlo"} | _over_outputs(by_chance)])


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
            "On the worst output": _worst_coverage(own),
            "Half-width over RMS error": "–" if figure == "tail" else f"{own.width.median():.1f}",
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


def _worst_coverage(found: pd.DataFrame) -> str:
    worst = found.loc[found.held.idxmin()]
    return f"{worst.held:.0%}" + (f", {worst.output}" if worst.held < 1 else "")


def _gains(found: pd.DataFrame, figure: str) -> pd.DataFrame:
    return found[found.figure == figure].pivot_table("gain", CASE, "method")


def _typical(gains: pd.Series | None) -> str:
    """The geometric mean, and the median in brackets."""
    return "–" if gains is None else f"{ratio(geometric_mean(gains))} ({ratio(gains.median())})"


def _over_outputs(errors: pd.Series) -> dict[str, str]:
    return {
        "Median output": f"{errors.median():.1%}",
        "Worst output": f"{errors.max():.1%}",
        "Outputs within 5 %": f"{(errors <= 0.05).sum()} of {len(errors)}",
    }
