"""Error curves, with one colour and marker per rule wherever it appears."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

# Okabe and Ito's palette, which the colour-blind can tell apart.
STYLES = {
    "mapped": ("#D55E00", "o", "mapped (the paper's rule)"),
    "tuned": ("#0072B2", "s", "tuned"),
    "compressed": ("#009E73", "D", "compressed"),
    "learned": ("#56B4E9", "P", "learned (no hints)"),
    "gaussian": ("#E69F00", "^", "Gaussian fit"),
    "sobol": ("#CC79A7", "v", "Sobol through the flow"),
    "montecarlo": ("#555555", "x", "Monte Carlo"),
}
AXIS_LABELS = {
    "nodes": "simulator runs (nodes)",
    "train_size": "training samples",
    "error": "total error",
    "rule_error": "rule error",
}
MONOMIALS = "monomials"
EVERY_ROW = "holds every row of the table, so it has no rule error"
KEPT_GAUSSIAN = "the flow kept the Gaussian fit"
FLOW_RULES = ("mapped", "tuned", "sobol")
# Errors below this are rounding, and would only stretch the axis. For a quantity in small units,
# the floor is that share of its band.
_FLOOR, _FLOOR_OF_BAND = 1e-9, 1e-6
# A longer axis has at least one power of ten, and matplotlib labels only those.
_SHORT_AXIS = 50


def draw_curves(
    axes: Axes, rows: pd.DataFrame, y: str, x: str = "nodes", estimates: bool = False
) -> None:
    """Each rule's median over the seeds, with their range shaded, and the paper's band."""
    band = rows.band.median() if rows.band.gt(0).any() else None
    floor = _FLOOR if band is None else min(_FLOOR, _FLOOR_OF_BAND * band)
    for rule, (colour, marker, name) in STYLES.items():
        own = rows[rows.rule == rule]
        if own.empty:
            continue
        if own.label.str.contains("exact").any():
            name += " (exact moments)"
        whole = own.remark == EVERY_ROW
        if y == "rule_error" and whole.any():
            # A curve that dived to 0 would claim an accuracy that the method does not have.
            first = own[whole][x].min()
            axes.axvline(first, color=colour, linestyle="-.", label=f"{name}: every row from here")
            own = own[~whole]
        groups = own.assign(shown=own[y].clip(lower=floor)).groupby("level" if x == "nodes" else x)
        at, shown = groups[x].median(), groups["shown"]
        axes.plot(at, shown.median(), color=colour, marker=marker, markersize=5, label=name)
        axes.fill_between(at, shown.min(), shown.max(), color=colour, alpha=0.15, linewidth=0)
        if estimates:
            axes.plot(at, groups.estimated_rule_error.median(), color=colour, linestyle=":")
    if len(kept := rows[rows.remark == KEPT_GAUSSIAN]):
        scope = "" if len(kept) == rows.rule.isin(FLOW_RULES).sum() else " in some trainings"
        axes.text(0.03, 0.03, KEPT_GAUSSIAN + scope, transform=axes.transAxes, fontsize=8)
    if band is not None:
        label = "95 % band of 100,000 runs"
        axes.axhline(band, color="black", linestyle="--", linewidth=1, label=label)
    axes.set(xscale="log", yscale="log", xlabel=AXIS_LABELS[x], ylabel=AXIS_LABELS[y])
    label_counts(axes)
    axes.grid(alpha=0.3)


def label_counts(axes: Axes) -> None:
    """Plain numbers on a short logarithmic x-axis, where matplotlib's own run into each other."""
    low, high = axes.get_xlim()
    if high < _SHORT_AXIS * low:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:,g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
