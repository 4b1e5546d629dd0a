"""The pictures of a curve: a fan chart, its errors, and what matters where."""

from itertools import cycle

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from learnquad.arrays import Floats
from learnquad.reports.figures import BLUE, MARKS, ORANGE, SKY, legend_below
from learnquad.reports.numbers import event_in_words
from learnquad.reports.profile import Profile
from learnquad.surrogate.curves.fitting import some_points

_RUNS_SHOWN, _INPUTS_SHOWN = 12, 7
# More points than these are finer than the picture.
_POINTS_SHOWN = 1500
# A positive axis is logarithmic if half of its points lie within this share of its length.
_CROWDED = 0.05
_BANDS = {(0.05, 0.95): 0.3, (0.25, 0.75): 0.55}


def draw_curve(figure: Figure, profile: Profile, spare: int = 0) -> list[Axes]:
    """Fill a figure, and return so many empty panels at its end."""
    draws = [_draw_errors]
    draws += [_draw_shares] * (profile.shares is not None)
    draws += [_draw_probabilities] * bool(profile.probabilities)
    rows = 1 + -(-(len(draws) + spare) // 2)
    figure.set_size_inches(9.6, 0.6 + 3.3 * rows)
    grid = figure.add_gridspec(rows, 2, height_ratios=[1.25] + [1] * (rows - 1))
    places = [grid[0, :], *(grid[divmod(n + 2, 2)] for n in range(len(draws) + spare))]
    panels = [figure.add_subplot(place) for place in places]
    line = _Line(profile)
    for axes, draw in zip(panels, [_draw_fan, *draws], strict=False):
        draw(axes, profile, line)
        axes.set(xlabel=profile.axis.name, xscale=line.scale, xlim=line.x[[0, -1]])
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    return panels[1 + len(draws) :]


def draw_fan(axes: Axes, profile: Profile) -> None:
    """The first of those panels alone."""
    _draw_fan(axes, profile, line := _Line(profile), columns=3)
    axes.set(xlabel=profile.axis.name, xscale=line.scale, xlim=line.x[[0, -1]])


class _Line:
    """The points that are drawn. Called with figures, it gives theirs, with gaps for infinities."""

    def __init__(self, profile: Profile) -> None:
        self._points = some_points(len(profile.axis.values), _POINTS_SHOWN)
        self.x = x = profile.axis.values[self._points]
        is_crowded = np.median(x) - x.min() < _CROWDED * np.ptp(x)
        self.scale = "log" if is_crowded and x.min() > 0 else "linear"

    def __call__(self, values: Floats) -> Floats:
        own = values[..., self._points]
        return np.where(np.isfinite(own), own, np.nan)


def _draw_fan(axes: Axes, profile: Profile, line: _Line, columns: int = 6) -> None:
    for (lower, upper), opacity in _BANDS.items() if profile.quantiles else ():
        low, high = (line(profile.quantiles[level].value) for level in (lower, upper))
        label = f"{100 * lower:g} % to {100 * upper:g} %"
        axes.fill_between(line.x, low, high, color=SKY, alpha=opacity, linewidth=0, label=label)
    runs = line(profile.runs[some_points(len(profile.runs), _RUNS_SHOWN)])
    for drawn in axes.plot(line.x, runs.T, color="0.35", linewidth=0.5, alpha=0.7)[:1]:
        drawn.set_label("some runs")
    axes.plot(line.x, line(profile.mean.value), color=BLUE, linewidth=2.2, label="mean")
    for number, event in enumerate(profile.probabilities):
        axes.axhline(
            event.name.setting, color=ORANGE, linestyle="--", label="" if number else "limit"
        )
    for other, colour in zip(profile.others, cycle(MARKS)):
        axes.plot(line.x, line(other.value), color=colour, linestyle=":", label=other.name.row)
    axes.set(ylabel=profile.name)
    axes.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns)


def _draw_errors(axes: Axes, profile: Profile, line: _Line) -> None:
    curves = {
        "standard deviation": (line(profile.std.value), "0.35"),
        "sampling error": (line(profile.mean.sampling_error), ORANGE),
        "rule error": (line(profile.mean.rule_error), BLUE),
    }
    for label, (values, colour) in curves.items():
        axes.plot(line.x, values, color=colour, label=label)
    if top := max(float(np.nan_to_num(values).max()) for values, _ in curves.values()):
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylim(max(axes.get_ylim()[0], 1e-6 * top), 2 * top)
    axes.set(title="The spread, and the errors of the mean")
    legend_below(axes)


def _draw_shares(axes: Axes, profile: Profile, line: _Line) -> None:
    assert profile.shares is not None
    variance = np.nan_to_num(profile.std.value / (np.nanmax(profile.std.value) or 1)) ** 2
    ranked = profile.shares.iloc[:, np.argsort(-(variance @ profile.shares.to_numpy()))]
    named, others = ranked.iloc[:, :_INPUTS_SHOWN], ranked.iloc[:, _INPUTS_SHOWN:]
    layers = [*named.to_numpy().T, *[others.to_numpy().sum(axis=1)] * (not others.empty)]
    colours = [*colormaps["tab10"](range(named.shape[1])), "0.75"]
    areas = axes.stackplot(line.x, line(np.array(layers)), colors=colours, linewidth=0)
    axes.set(title="What matters where", ylabel="share of the variance", ylim=(0, 1))
    labels = [*(f"{name!s:.18}" for name in named), "others"][: len(areas)]
    legend_below(axes, areas, labels)


def _draw_probabilities(axes: Axes, profile: Profile, line: _Line) -> None:
    for event, colour in zip(profile.probabilities, cycle(MARKS)):
        axes.plot(line.x, line(event.value), color=colour, label=event_in_words(event.name))
        axes.fill_between(line.x, *line(event.interval), color=colour, alpha=0.25, linewidth=0)
    axes.set(title="Beyond the limit, point by point", ylabel="probability", ylim=(0, None))
    legend_below(axes)
