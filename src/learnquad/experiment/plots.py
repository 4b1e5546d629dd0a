"""Error curves, with one colour and marker per rule wherever it appears."""

from pathlib import Path
from typing import Any, cast

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from learnquad.experiment.scores import MAX_DEGREE
from learnquad.figures import save_figure

# Okabe and Ito's palette, which the colour-blind can tell apart.
STYLES = {
    "mapped": ("#D55E00", "o", "mapped (the paper's rule)"),
    "tuned": ("#0072B2", "s", "tuned"),
    "compressed": ("#009E73", "D", "compressed"),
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
# Errors below this are rounding, and would only stretch the axis.
_FLOOR = 1e-9


def new_figure(rows: int, columns: int, height: float = 3.2) -> tuple[Figure, list[Axes]]:
    """A grid of panels, flattened. No pyplot, so no display and no global state."""
    figure = Figure(figsize=(max(3.7 * columns, 7), height * rows + 0.9), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).ravel())


def draw_curves(
    axes: Axes, rows: pd.DataFrame, y: str, x: str = "nodes", estimates: bool = False
) -> None:
    """Each rule's median over the seeds, with their range shaded, and the paper's band."""
    for rule, (colour, marker, name) in STYLES.items():
        own = rows[rows.rule == rule]
        if own.empty:
            continue
        if own.label.str.contains("exact").any():
            name += " (exact moments)"
        groups = own.assign(shown=own[y].clip(lower=_FLOOR)).groupby("level" if x == "nodes" else x)
        at, shown = groups[x].median(), groups["shown"]
        axes.plot(at, shown.median(), color=colour, marker=marker, markersize=5, label=name)
        axes.fill_between(at, shown.min(), shown.max(), color=colour, alpha=0.15, linewidth=0)
        if estimates:
            axes.plot(at, groups.estimated_rule_error.median(), color=colour, linestyle=":")
    if rows.band.notna().any():
        label = "95 % band of 100,000 runs"
        axes.axhline(rows.band.median(), color="black", linestyle="--", linewidth=1, label=label)
    axes.set(xscale="log", yscale="log", xlabel=AXIS_LABELS[x], ylabel=AXIS_LABELS[y])
    axes.grid(alpha=0.3)


def add_legend(figure: Figure) -> None:
    """One legend below the panels, with each entry once."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    columns = 4 if figure.get_figwidth() > 9 else 3
    figure.legend(
        entries.values(),
        entries,
        loc=cast(Any, "outside lower center"),
        ncols=columns,
        frameon=False,
    )


def plot_evaluation(errors: pd.DataFrame, folder: Path, title: str) -> dict[str, Path]:
    """Write ``flux.png``, if there is a flux, and ``monomials.png``."""
    figures = {}
    if len(flux := errors[errors.quantity == "flux"]):
        figures["flux"], (left, right) = new_figure(1, 2, height=3.8)
        draw_curves(left, flux, "rule_error", estimates=True)
        draw_curves(right, flux, "error")
        left.set_title("From the samples' mean (dotted: estimated)", fontsize=10)
        right.set_title("From the reference", fontsize=10)
    figures["monomials"], panels = new_figure(1, 2, height=3.8)
    for axes, degree, remark in zip(panels, (3, MAX_DEGREE), ("are", "are not"), strict=True):
        draw_curves(axes, errors[errors.degree == degree], "rule_error")
        axes.set_title(f"To degree {degree}, which our rules {remark} fitted to", fontsize=10)
    for name, figure in figures.items():
        figure.suptitle(f"Mean {name}: {title}" if name == "flux" else f"Monomials: {title}")
        add_legend(figure)
    return {name: save_figure(figure, folder / f"{name}.png") for name, figure in figures.items()}
