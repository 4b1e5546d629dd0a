"""Exceedance curves of the flux, or of another quantity."""

import pandas as pd
from matplotlib.axes import Axes

# Okabe and Ito's palette
_STYLES = {
    "brute force": ("0", ""),
    "table": ("0.55", "x"),
    "acf": ("#0072B2", "o"),
    "cfm": ("#D55E00", "s"),
    "otcfm": ("#009E73", "^"),
}


def quantity_and_column(rows: pd.DataFrame) -> tuple[str, str]:
    """What the rows of a ``tails.csv`` are about, and the column that has its thresholds."""
    return ("flux", "flux") if "flux" in rows else (rows.quantity.iloc[0], "value")


def draw_tails(axes: Axes, rows: pd.DataFrame) -> None:
    """Each method's median over the seeds. Those that count draws have their 95 % band."""
    name, column = quantity_and_column(rows)
    labels = rows.method.where(rows.method != "flow", rows.model)
    for label, own in rows.groupby(labels, sort=False):
        colour, marker = _STYLES.get(str(label), ("#E69F00", "v"))
        curve = own.groupby(column)[["probability", "low", "high"]].median()
        shown = curve.probability.where(curve.probability > 0)
        axes.plot(curve.index, shown, color=colour, marker=marker, markersize=4, label=label)
        if (own.method != "flow").all():
            axes.fill_between(curve.index, curve.low, curve.high, color=colour, alpha=0.15, lw=0)
    axes.set(yscale="log", xlabel=name, ylabel=f"probability of a larger {name}")
    axes.set_ylim(rows.reference.min() / 100, 0.3)
    axes.grid(alpha=0.3)
