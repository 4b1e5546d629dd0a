"""Making and saving figures, and pair plots over samples."""

import re
import textwrap
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, TypeVar, cast

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from learnquad.arrays import Floats
from learnquad.reports.extras import if_possible
from learnquad.rules import Rule
from learnquad.storage import atomic_path

# Or a dollar sign in a name would start a formula
AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}
# From Okabe and Ito's palette
BLUE, ORANGE, SKY = "#0072B2", "#D55E00", "#56B4E9"
# For the limits and levels that were asked
MARKS = (ORANGE, BLUE, "#009E73", "#CC79A7", "#E69F00")
_MAX_COLUMNS = 6
_MAX_POINTS = 4000
# So many letters fit under one panel of a pair plot.
_LABEL_WIDTH = 26
_Drawn = TypeVar("_Drawn")


def new_figure(rows: int, columns: int, height: float = 3.2) -> tuple[Figure, list[Axes]]:
    """A grid of panels, flattened. No pyplot, so no display and no global state."""
    figure = Figure(figsize=(max(3.7 * columns, 7), height * rows + 0.9), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).ravel())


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


def save_figure(figure: Figure, path: Path) -> Path:
    """Write a PNG, a PDF or an SVG atomically."""
    with atomic_path(path) as temporary:
        render(figure, temporary, dpi=130)
    return path


def legend_below(axes: Axes, *entries: object) -> None:
    """Outside the panel, where it covers nothing."""
    style = {"frameon": False, "fontsize": "small", "columnspacing": 1, "handlelength": 1.5}
    axes.legend(*entries, loc="upper center", bbox_to_anchor=(0.5, -0.24), ncols=3, **style)


def keep_as_text(figure: Figure) -> None:
    """Its titles, labels and legends may hold users' names, which are no formulas."""
    legends = [*figure.legends, *filter(None, (axes.get_legend() for axes in figure.axes))]
    texts = [*figure.texts, *(text for legend in legends for text in legend.get_texts())]
    texts += [
        own for axes in figure.axes for own in (axes.title, axes.xaxis.label, axes.yaxis.label)
    ]
    for text in texts:
        text.set(text=re.sub("[\x00-\t\x0b-\x1f]", " ", text.get_text()), wrap=False, **AS_TYPED)


def render(figure: Figure, target: Path | IO[bytes], **options: Any) -> None:
    """Draw a figure, in which users' names stay text."""
    keep_as_text(figure)
    with warnings.catch_warnings():
        # A letter that the font lacks shows as a box, and a very long name crowds its panel.
        warnings.filterwarnings(
            "ignore", "Glyph .* missing|.*support .* natively|constrained_layout"
        )
        figure.savefig(target, **options)


def if_it_can_be_drawn(what: str, draw: Callable[[], _Drawn]) -> _Drawn | None:
    """A picture must not cost the result that it shows, so a failure is only a warning."""
    return if_possible(f"{what} could not be drawn", draw)


def pair_plot(
    samples: pd.DataFrame, rules: Mapping[str, Rule], colours: Sequence[str] = ("#009E73",)
) -> Figure:
    """The first six columns in pairs. A node's area grows with its weight; hollow is negative."""

    def draw_nodes(axes: Axes, x: int, y: int | None) -> None:
        for (label, rule), colour in zip(rules.items(), colours, strict=True):
            heights = rule.weights if y is None else rule.nodes[:, y]
            areas = 2 + 30 * np.sqrt(np.abs(rule.weights) / np.abs(rule.weights).max())
            faces = np.where(rule.weights < 0, "none", colour).tolist()
            style: dict[str, Any] = {"edgecolors": colour, "linewidths": 0.5, "label": label}
            axes.scatter(rule.nodes[:, x], heights, s=areas, c=faces, **style)

    return over_samples(samples, draw_nodes)


def density_plot(samples: pd.DataFrame, draws: Floats, label: str) -> Figure:
    """A flow's draws over as many samples, in pairs of the first six columns."""
    shown = draws[: len(_thinned(samples))]

    def draw(axes: Axes, x: int, y: int | None) -> None:
        if y is None:
            shares = np.full(len(draws), 1 / len(draws))
            limits = samples.iloc[:, x].min(), samples.iloc[:, x].max()
            axes.hist(draws[:, x], 50, range=limits, weights=shares, histtype="step", label=label)
        else:
            style: dict[str, Any] = {"linewidths": 0, "alpha": 0.5, "rasterized": True}
            axes.scatter(shown[:, x], shown[:, y], s=1.5, c="#D55E00", label=label, **style)

    return over_samples(samples, draw)


def over_samples(samples: pd.DataFrame, draw: Callable[[Axes, int, int | None], None]) -> Figure:
    """Grey samples in pairs of columns x and y, and what `draw` adds. One column has no y."""
    columns, shown = min(samples.shape[1], _MAX_COLUMNS), _thinned(samples)
    side = max(columns - 1, 1)
    figure = Figure(figsize=(max(2.1 * side, 5.5), max(2.1 * side, 4.5)), layout="constrained")
    grid = figure.add_gridspec(side, side)
    for row, column in np.transpose(np.tril_indices(side)).tolist():
        axes = figure.add_subplot(grid[row, column])
        if columns == 1:
            shares = np.full(len(shown), 1 / len(shown))
            axes.hist(shown[:, 0], 50, weights=shares, color="0.8", label="samples")
        else:
            style: dict[str, Any] = {"linewidths": 0, "rasterized": True, "label": "samples"}
            axes.scatter(shown[:, column], shown[:, row + 1], s=3, c="0.72", **style)
        draw(axes, column, None if columns == 1 else row + 1)
        if row == side - 1:
            axes.set_xlabel(_wrapped(samples.columns[column]), **AS_TYPED)
        if column == 0:
            name = "weight" if columns == 1 else samples.columns[row + 1]
            axes.set_ylabel(_wrapped(name), **AS_TYPED)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(
        handles,
        labels,
        loc="upper right" if side > 1 else "outside upper center",
        ncols=1 if side > 1 else 3,
    )
    return figure


def _wrapped(name: object) -> str:
    """matplotlib's own wrapping measures any text as a formula."""
    return textwrap.fill(str(name), _LABEL_WIDTH, max_lines=4, placeholder="…")


def _thinned(samples: pd.DataFrame) -> Floats:
    return samples.to_numpy()[:: max(1, len(samples) // _MAX_POINTS)]
