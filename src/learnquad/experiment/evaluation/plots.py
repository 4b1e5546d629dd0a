"""The plots of one evaluation."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from learnquad.axes import Axis
from learnquad.experiment.evaluation.pressure import PressureField
from learnquad.experiment.evaluation.scores import MAX_DEGREE
from learnquad.reports.curves.maps import draw_maps
from learnquad.reports.error_curves import MONOMIALS, draw_curves
from learnquad.reports.figures import add_legend, new_figure, save_figure
from learnquad.reports.tail_curves import draw_tails, quantity_and_column


def plot_evaluation(errors: pd.DataFrame, folder: Path, title: str) -> dict[str, Path]:
    """Write ``monomials.png`` and, if there is a quantity, a picture with its name."""
    figures = {}
    if len(rows := errors[errors.quantity != MONOMIALS]):
        figures[rows.quantity.iloc[0]], (left, right) = new_figure(1, 2, height=3.8)
        draw_curves(left, rows, "rule_error", estimates=True)
        draw_curves(right, rows, "error")
        if (doubt := 2 * rows.reference_standard_error.iloc[0]) > (bottom := right.get_ylim()[0]):
            label = "within the reference's own error"
            right.axhspan(bottom, doubt, color="0.5", alpha=0.15, lw=0, label=label)
            right.set_ylim(bottom=bottom)
        left.set_title("From the samples' mean (dotted: estimated)", fontsize=10)
        right.set_title("From the reference", fontsize=10)
    figures[MONOMIALS], panels = new_figure(1, 2, height=3.8)
    for axes, degree, remark in zip(panels, (3, MAX_DEGREE), ("are", "are not"), strict=True):
        draw_curves(axes, errors[errors.degree == degree], "rule_error")
        axes.set_title(f"To degree {degree}, which our rules {remark} fitted to", fontsize=10)
    for name, figure in figures.items():
        figure.suptitle(f"Mean {name}: {title}" if name != MONOMIALS else f"Monomials: {title}")
        add_legend(figure)
    return {name: save_figure(figure, folder / f"{name}.png") for name, figure in figures.items()}


def plot_pressure(axis: Axis, field: PressureField, path: Path, title: str) -> Path:
    """Its mean and its spread, and how far each is from the reference."""
    maps = {
        "Mean": field.arrays["mean"],
        "Standard deviation": field.arrays["std"],
        "Error of the mean": np.abs(field.arrays["error"]),
        "Error of the standard deviation": np.abs(field.arrays["std_error"]),
    }
    draw_maps(figure := Figure(layout="constrained"), axis, maps)
    figure.suptitle("Pressure from {rule}, {solves:,} solves: ".format(**field.row) + title)
    return save_figure(figure, path)


def plot_tails(tails: pd.DataFrame, folder: Path, title: str) -> Path:
    """The exceedance curves."""
    figure, (axes,) = new_figure(1, 1, height=3.8)
    draw_tails(axes, tails)
    figure.suptitle(f"Tail of the {quantity_and_column(tails)[0]}: {title}")
    add_legend(figure)
    return save_figure(figure, folder / "tails.png")
