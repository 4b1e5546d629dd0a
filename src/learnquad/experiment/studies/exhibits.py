"""The figure and the summary table of each study."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from learnquad.levy import LAWS
from learnquad.reports.error_curves import EVERY_ROW, KEPT_GAUSSIAN, MONOMIALS, draw_curves
from learnquad.reports.figures import add_legend, new_figure
from learnquad.reports.tail_curves import draw_tails, quantity_and_column

# Greys and markers, so that a colour always means a rule.
_LAW_STYLES = dict(
    zip(
        LAWS, [("0", "o", "-"), ("0", "s", ":"), ("0.5", "^", "--"), ("0.5", "D", "-")], strict=True
    )
)


@dataclass(frozen=True, eq=False)
class Exhibit:
    """A figure, the rows behind it, and a short table of them."""

    title: str
    caption: str
    figure: Figure
    data: pd.DataFrame
    table: pd.DataFrame | None = None


def curves(rows: pd.DataFrame, by: list[str], title: str, caption: str) -> Exhibit:
    """Rule error against cost, one panel for each combination of `by`.

    In the caption, ``{mean}`` stands for what is shown, such as the mean flux.
    """
    shown = _main_rows(rows)
    caption = caption.replace("{mean}", _what(rows))
    groups = list(shown.groupby(by))
    columns = min(max(shown[by[-1]].nunique(), 2 if len(groups) > 1 else 1), 4)
    figure, panels = new_figure(-(-len(groups) // columns), columns)
    for axes, (values, own) in zip(panels, groups, strict=False):
        draw_curves(axes, own, "rule_error")
        axes.set_title(", ".join(map(str, values)), fontsize=10, parse_math=False)
        axes.sharey(panels[0])
    panels[0].autoscale()
    for unused in panels[len(groups) :]:
        unused.remove()
    add_legend(figure)
    return Exhibit(title, caption, figure, shown, _last_level(shown, by, "rule_error"))


def _main_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """Those of the quantity or, without one, of the monomials to degree 3."""
    own = rows[rows.quantity != MONOMIALS]
    return own if len(own) else rows[rows.degree == 3]


def _what(rows: pd.DataFrame) -> str:
    name = _main_rows(rows).quantity.iloc[0]
    return "monomials to degree 3" if name == MONOMIALS else f"mean {name}"


def _last_level(rows: pd.DataFrame, by: list[str], error: str) -> pd.DataFrame:
    """The median over the seeds at the highest level, the range for the paper's rule, the band."""
    last = rows[rows.level == rows.groupby(by)["level"].transform("max")]
    table = last.pivot_table(error, by, "label", "median", sort=False).sort_index()
    if error == "rule_error":
        for (*case, label), _ in last[last.remark == EVERY_ROW].groupby([*by, "label"]):
            table[label] = table[label].astype(object)
            table.loc[tuple(case) if len(by) > 1 else case[0], label] = "every row"
    if len(mapped := last[last.rule == "mapped"]):
        table["mapped, best seed"] = mapped.groupby(by)[error].min()
        table["mapped, worst seed"] = mapped.groupby(by)[error].max()
    table["band"] = last.groupby(by).band.median()
    return table.assign(**_flow_columns(mapped, by)).rename_axis(columns=None).reset_index()


def _flow_columns(mapped: pd.DataFrame, by: list[str]) -> dict[str, "pd.Series[str]"]:
    """What the flows have learned, in the median, and how many of them nothing at all."""
    groups = mapped.assign(
        left=mapped.energy_distance / mapped.energy_distance_gaussian,
        kept=mapped.remark == KEPT_GAUSSIAN,
    ).groupby(by)
    shares = {"kurtosis generated": "kurtosis_share", "energy distance left": "left"}
    columns = {
        title: groups[key].median().dropna().map("{:z.0%}".format)
        for title, key in shares.items()
        if groups[key].count().any()
    }
    if (kept := groups.kept.sum()).any():
        columns["kept the Gaussian fit"] = kept.astype(str) + " of " + groups.size().astype(str)
    return columns


def _by_modes(rows: pd.DataFrame, x: str, y: str, degrees: list[int]) -> Figure:
    degrees = [0, *degrees] if (rows.quantity != MONOMIALS).any() else degrees
    figure, panels = new_figure(rows.modes.nunique(), len(degrees))
    cases = [(modes, degree) for modes in sorted(set(rows.modes)) for degree in degrees]
    for axes, (modes, degree) in zip(panels, cases, strict=True):
        draw_curves(axes, rows[(rows.modes == modes) & (rows.degree.fillna(0) == degree)], y, x)
        axes.set_title(
            f"{modes} modes: " + (f"monomials to degree {degree}" if degree else _what(rows)),
            fontsize=10,
        )
    add_legend(figure)
    return figure


def _levels(rows: pd.DataFrame) -> Exhibit:
    main = _main_rows(rows)
    table = main.pivot_table(
        "rule_error", ["modes", "level"], "label", "median", sort=False
    ).sort_index()
    # The paper pairs level k + 1 with degree k.
    paper = rows[(rows.rule == "mapped") & (rows.degree == rows.level - 1)]
    table["mapped, monomials to degree level - 1"] = paper.groupby(
        ["modes", "level"]
    ).rule_error.median()
    table = table.assign(**_flow_columns(main[main.rule == "mapped"], ["modes", "level"]))
    return Exhibit(
        "Error against level",
        "Tuned and compressed rules are fitted to the monomials of degree 3, so that panel is no "
        "evidence for them. No rule is fitted to degree 7, or to the quantity.",
        _by_modes(rows, "nodes", "rule_error", [3, 7]),
        rows,
        table.rename_axis(columns=None).reset_index(),
    )


def _train_size(rows: pd.DataFrame) -> Exhibit:
    last = rows[rows.level == rows.level.max()]
    return Exhibit(
        "Error against training size",
        f"Total error at level {last.level.max()}. It includes the sampling error of the training "
        "set, which no rule can remove.",
        _by_modes(last, "train_size", "error", [3]),
        last,
        _last_level(_main_rows(last), ["modes", "train_size"], "error"),
    )


def _by_law(rows: pd.DataFrame, x: str, title: str, caption: str) -> Exhibit:
    figure, (axes,) = new_figure(1, 1, height=3.8)
    slopes = {}
    for law, own in rows.groupby("law"):
        (grey, marker, line), errors = _LAW_STYLES[str(law)], own.groupby(x).error
        median = errors.median()
        axes.plot(median.index, median, color=grey, marker=marker, linestyle=line, label=law)
        axes.fill_between(
            median.index, errors.min(), errors.max(), color=grey, alpha=0.1, linewidth=0
        )
        slopes[law] = (
            f"{np.polyfit(np.log(median.index.to_numpy(float)), np.log(median), 1)[0]:.2f}"
        )
    ticks = sorted(set(rows[x]))
    axes.set(xscale="log", yscale="log", xlabel=x, ylabel="mean absolute error of the flux")
    axes.set_xticks(ticks, map(str, ticks))
    axes.set_xticks([], minor=True)
    axes.grid(alpha=0.3)
    add_legend(figure)
    table = rows.pivot_table("error", "law", x, "median").rename(columns=lambda n: f"{n} {x}")
    table["log-log slope"] = pd.Series(slopes)
    return Exhibit(title, caption, figure, rows, table.rename_axis(columns=None).reset_index())


def _tails(rows: pd.DataFrame) -> Exhibit:
    laws = [law for law in dict.fromkeys([*LAWS, *rows.law]) if law in set(rows.law)]
    figure, panels = new_figure(-(-len(laws) // 2), min(len(laws), 2))
    for axes, law in zip(panels, laws, strict=False):
        draw_tails(axes, rows[rows.law == law])
        axes.set_title(law, fontsize=10)
    add_legend(figure)
    decades = rows[np.isclose(np.log10(rows.reference), np.log10(rows.reference).round())]
    decades = decades[(decades.method != "brute force") & (decades.reference < 0.05)]
    ratios = decades.assign(
        ratio=decades.probability / decades.reference,
        source=decades.method.where(decades.method != "flow", decades.model),
    )
    table = ratios.pivot_table("ratio", ["law", "source"], "reference", "median").iloc[:, ::-1]
    table = table.map("{:.2f}".format).rename(columns=lambda p: f"{p:.0e}".replace("e-0", "e-"))
    return Exhibit(
        f"The {quantity_and_column(rows)[0]}'s tail",
        "Each flow is taken as the law. The table has every training row solved. The summary has "
        "each probability over that of brute force.",
        figure,
        rows,
        table.rename_axis(columns=None).reset_index(),
    )


EXHIBITS: dict[str, Callable[[pd.DataFrame], Exhibit]] = {
    "levels": _levels,
    "flows": lambda rows: curves(
        rows, ["model", "law"], "The three flows on the four laws", "Rule error of the {mean}."
    ),
    "importance": lambda rows: curves(
        rows,
        ["law", "importance", "model"],
        "Whitened against scaled modes",
        "Rule error of the {mean}. With equal importance, a flow trains on whitened samples.",
    ),
    "tails": _tails,
    "train_size": _train_size,
    "activation": lambda rows: curves(
        rows, ["model", "activation"], "Softplus against ReLU", "Rule error of the {mean}."
    ),
    "loss": lambda rows: curves(
        rows, ["law", "loss"], "The coupling flow's loss", "Rule error of the {mean}."
    ),
    "mesh": lambda rows: _by_law(
        rows,
        "triangles",
        "Finite element error",
        "Untruncated fields, against the fine mesh split into 16. Slope -1 is second order in h.",
    ),
    "truncation": lambda rows: _by_law(
        rows,
        "modes",
        "Truncation error",
        "Against the untruncated field of the same noise, on the fine mesh.",
    ),
}
