"""Which differences between two sides exceed the noise."""

import numpy as np
import pandas as pd
from scipy.stats import ttest_1samp

_PAIR = ["suite", "case", "seed", "output", "figure"]
_MEASURES = ("error", "width", "held", "runs")
# An error far inside its interval is luck, and its logarithm would swamp the others.
_LUCKY_SHARE = 0.1
# One failed fit then counts as a factor of 20, however bad it is.
_LARGEST_LOG = 3.0
# The chance that noise alone gets any verdict in the whole table. It is strict, since failed fits
# give the ratios heavy tails. With a seed left out, the usual level must still be reached.
_FALSE_ALARMS, _USUAL_LEVEL = 0.01, 0.05
# A case is named if every seed's error moves the same way by this factor.
_NOTABLE_FACTOR = 2.0


def changes(base: pd.DataFrame, tree: pd.DataFrame) -> pd.DataFrame:
    """For each figure that both have: logarithms of ratios, and the change of `held`."""
    pairs = base.merge(tree, on=_PAIR, suffixes=("_base", ""))
    floor = np.maximum(_LUCKY_SHARE * np.minimum(pairs.half, pairs.half_base), 1e-300)
    floor = floor.where(np.isfinite(floor), 1e-300)

    def log_ratio(new: pd.Series, old: pd.Series) -> pd.Series:
        logs = np.log(np.hypot(new, floor)) - np.log(np.hypot(old, floor))
        return logs.where(new != old, 0.0).clip(-_LARGEST_LOG, _LARGEST_LOG)

    columns = ["error", "half", "held", "runs"]
    before = pairs[[f"{name}_base" for name in columns]].set_axis(columns, axis=1)
    return pairs[_PAIR].assign(
        error=log_ratio(pairs.error, pairs.error_base),
        width=log_ratio(pairs.half, pairs.half_base),
        held=pairs.held - pairs.held_base,
        runs=np.log(pairs.runs / pairs.runs_base),
        held_base=pairs.held_base,
        equal=(pairs[columns].fillna(0) == before.fillna(0)).all(axis=1),
    )


def summary(changed: pd.DataFrame) -> pd.DataFrame:
    """A row for each suite and figure. Its verdict names the measures that exceed the noise."""
    groups = list(changed.groupby(["suite", "figure"], sort=False))
    tests = sum(own[name].notna().any() for _, own in groups for name in _MEASURES)
    rows = []
    for (suite, figure), own in groups:
        # The outputs of one trial share its runs, so they are one observation.
        trials = own.groupby(["case", "seed"])[list(_MEASURES)].mean().dropna(axis=1)
        found = [name for name in trials if _exceeds_noise(trials[name], _FALSE_ALARMS / tests)]
        verdict = ", ".join(f"{n} {'up' if trials[n].mean() > 0 else 'down'}" for n in found)
        rows.append(
            {"Suite": suite, "Figure": figure, "Trials": len(trials)}
            | {name.title(): _factor(trials.get(name)) for name in ("error", "width", "runs")}
            | {"Held": f"{own.held_base.mean():.0%} to {(own.held_base + own.held).mean():.0%}"}
            | {"Verdict": "equal" if own.equal.all() else verdict or "within the noise"}
        )
    return pd.DataFrame(rows)


def notable_cases(changed: pd.DataFrame) -> list[str]:
    """Those that an average over the suite could hide."""
    lines = []
    for key, errors in changed.groupby(["suite", "case", "output", "figure"], sort=False).error:
        if len(errors) > 1 and (errors * np.sign(errors.mean()) > np.log(_NOTABLE_FACTOR)).all():
            lines.append(f"{', '.join(filter(None, key))}: {np.exp(errors.median()):.2g}×")
    return lines


def _exceeds_noise(values: pd.Series, level: float) -> bool:
    """Over all trials, and still at the usual level with any one seed left out."""

    def chance(own: pd.Series) -> float:
        if own.nunique() == 1:
            return float(own.iloc[0] == 0)
        return ttest_1samp(own * np.sign(values.mean()), 0, alternative="greater").pvalue * 2

    seeds = values.index.get_level_values("seed")
    others = [values[seeds != seed] for seed in seeds.unique()]
    is_shared = all(len(own) and chance(own) < _USUAL_LEVEL for own in others)
    return is_shared and chance(values) < level


def _factor(logs: pd.Series | None) -> str:
    if logs is None:
        return ""
    return f"{np.exp(logs.mean()):.2f}× ± {2 * logs.sem():.0%}" if logs.any() else "1×"
