"""The pictures of a learned estimate."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from learnquad.answers.estimate import LearnedEstimate
from learnquad.arrays import Floats
from learnquad.reports.answer_words import noise_label
from learnquad.reports.curves.entries import whole_outputs
from learnquad.reports.curves.maps import draw_map, draw_maps
from learnquad.reports.curves.pictures import draw_curve, draw_fan
from learnquad.reports.curves.profile import Profile
from learnquad.reports.figures import AS_TYPED, BLUE, MARKS, ORANGE, SKY, legend_below, over_samples
from learnquad.reports.numbers import event_in_words

_MOST_INPUTS = 10
_PAIRED_INPUTS = 4
ON_SHAPLEY = (
    "An input's Shapley effect is its fair share of the output's variance: what it explains "
    "together with other inputs is divided among them. 'Alone' is what knowing only that input "
    "would explain. The whiskers hold with 95 %."
)
_ON_CONVERGENCE = "The bars are the rule error: how far further runs might move the figure."
_ON_HELD_OUT = (
    "The surrogate is the model of the simulator that gives the answers. Each dot is a run that it "
    "predicted without having seen it."
)


class Panel(NamedTuple):
    """One picture of a number."""

    draw: Callable[[Axes], None]
    description: str
    caption: str = ""


def panels_of(own: LearnedEstimate, figures: Mapping[str, Any]) -> list[Panel]:
    """The distribution, each aim's convergence, the inputs and the held-out runs."""
    name = own.names[0]
    panels = [Panel(partial(_draw_distribution, own=own), f"The distribution of {name}")]
    for aim in own.aims if len(own.history) else ():
        label = aim.label(own.names)
        if len(history := own.history[own.history.figure == label]):
            draw = partial(_draw_convergence, history=history, is_probability=aim.is_event)
            panels.append(Panel(draw, f"{label} after each batch", _ON_CONVERGENCE))
    for event in figures["probabilities"]:
        if event.get("drivers"):
            description = f"The inputs that drive a value {event_in_words(event)}"
            panels.append(Panel(partial(_draw_drivers, event=event), description))
    if figures["sensitivity"] is not None:
        shares = partial(_draw_sensitivity, figures=figures)
        panels.append(Panel(shares, f"The inputs' shares in the variance of {name}", ON_SHAPLEY))
        tests = partial(_draw_held_out, own=own)
        panels.append(Panel(tests, "Predictions against simulated values", _ON_HELD_OUT))
    return panels


def in_a_grid(figure: Figure, draws: Sequence[Callable[[Axes], None]]) -> Figure:
    """Fill a figure with panels, two abreast."""
    rows, columns = -(-len(draws) // 2), min(len(draws), 2)
    figure.set_size_inches(4.8 * columns, 3.5 * rows)
    for place, draw in enumerate(draws, start=1):
        draw(axes := figure.add_subplot(rows, columns, place))
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def panel_figure(panel: Panel) -> Figure:
    """One panel by itself."""
    return in_a_grid(Figure(layout="constrained"), [panel.draw])


def output_figure(own: LearnedEstimate, figures: Mapping[str, Any]) -> Figure:
    """All pictures of one output."""
    return fill_with_output(Figure(layout="constrained"), own, figures)


def fill_with_output(figure: Figure, own: LearnedEstimate, figures: Mapping[str, Any]) -> Figure:
    """The same in an empty figure."""
    if own.parts[0].axis is not None:
        return curve_figure(Profile.of(own), figures, figure)
    return in_a_grid(figure, [panel.draw for panel in panels_of(own, figures)])


def draw_overview(axes: Axes, own: LearnedEstimate) -> None:
    """One output in one panel."""
    if (axis := own.parts[0].axis) is None:
        _draw_distribution(axes, own)
    elif axis.is_field:
        draw_map(axes, axis, f"Mean of {own.parts[0].name:.30}", np.asarray(own.mean))
    else:
        draw_fan(axes, Profile.of(own))


def curve_figure(
    profile: Profile, figures: Mapping[str, Any], figure: Figure | None = None
) -> Figure:
    """A curve's fan chart or a field's maps, with the errors and the inputs."""
    figure, spare = figure or Figure(layout="constrained"), int(profile.shares is not None)
    if profile.axis.is_field:
        panels = draw_maps(figure, profile.axis, _maps(profile, figures), spare)
    else:
        panels = draw_curve(figure, profile, spare)
    for axes in panels:
        _draw_sensitivity(axes, figures)
        axes.set(title="What matters overall")
    return figure


def _maps(profile: Profile, figures: Mapping[str, Any]) -> dict[str, Floats]:
    maps = {
        f"Mean of {profile.name:.30}": profile.mean.value,
        "Standard deviation": profile.std.value,
        "Rule error of the mean": profile.mean.rule_error,
        "Sampling error of the mean": profile.mean.sampling_error,
    }
    for (kind, limit), along in profile.probabilities.items():
        maps[f"Probability {event_in_words({kind: limit})}"] = along.value
    for level, along in profile.shortfalls.items():
        maps[f"{100 * level:.10g} % expected shortfall"] = along.value
    if profile.shares is not None:
        effects = figures["sensitivity"]
        leading = max(effects, key=lambda name: effects[name]["shapley"])
        maps[f"Share of {leading:.30}"] = profile.shares[leading].to_numpy()
    return maps


def runs_figure(estimate: LearnedEstimate, figures: Mapping[str, Mapping[str, Any]]) -> Figure:
    """The runs over the samples, in pairs of the inputs that matter most."""
    locations, figures = estimate.locations(), whole_outputs(figures)
    shares = dict.fromkeys(locations.samples.columns, 0.0)
    for own in figures.values():
        for name, effects in (own["sensitivity"] or {}).items():
            shares[name] += effects["shapley"] + effects["responds"]
    names = sorted(shares, key=lambda name: -shares[name])[:_PAIRED_INPUTS]
    marks = [(locations.runs, "runs", "o", BLUE)]
    if len(locations.failed):
        marks.append((locations.failed, "failed runs", "x", ORANGE))
    events = [event for own in figures.values() for event in own["probabilities"]]
    if likeliest := [own["point"] for event in events for own in event.get("regions", ())]:
        points = pd.DataFrame(likeliest).astype(locations.samples.dtypes.to_dict())
        marks.append((points, "likeliest beyond the threshold", "D", ORANGE))

    categories = locations.samples.select_dtypes("category")
    levels = {name: list(categories[name].cat.categories) for name in categories}

    def coded(points: pd.DataFrame) -> pd.DataFrame:
        codes = {name: points[name].cat.codes for name in levels}
        return pd.DataFrame({name: codes.get(name, points[name]) for name in names}, dtype=float)

    def draw(axes: Axes, x: int, y: int | None) -> None:
        for points, label, marker, colour in marks:
            at = coded(points).to_numpy()
            heights = np.zeros(len(at)) if y is None else at[:, y]
            axes.scatter(at[:, x], heights, 9, colour, marker=marker, label=label)
        for place, axis in ((x, axes.xaxis), (y, axes.yaxis)):
            if place is not None and (labels := levels.get(names[place])):
                axis.set_ticks(range(len(labels)), labels, **AS_TYPED)

    return over_samples(coded(locations.samples), draw)


def _draw_distribution(axes: Axes, own: LearnedEstimate) -> None:
    values = np.nan_to_num(own.values)  # An output that no run gave has none.
    edges = np.histogram_bin_edges(values - values.min(), 50) + values.min()
    shares = np.histogram(values, edges, weights=own.weights)[0]
    axes.stairs(shares, edges, fill=True, color=SKY)
    if np.isfinite(own.mean):
        axes.axvline(float(own.mean), color="black", linewidth=1, label="mean")
    marked = [aim for aim in own.aims if aim.kind != "mean"]
    for aim, colour in zip(marked, cycle(MARKS)):
        if aim.is_event:
            label = event_in_words({aim.kind: aim.value})
            axes.axvline(aim.value, color=colour, linestyle="--", label=label)
        elif np.isfinite(value := float(getattr(own, aim.kind)(aim.value))):
            label = f"{100 * aim.value:.10g} % {aim.kind}"
            axes.axvline(value, color=colour, linestyle=":", label=label)
    if np.median(shares) < 0.02 * shares.max():  # Or the tail would not show.
        axes.set_yscale("log")
    axes.set(title=f"Distribution over the {own.source}", ylabel=f"share of the {own.source}")
    axes.set_xlabel(own.names[0], **AS_TYPED)
    if axes.lines:  # Withheld figures have none.
        legend_below(axes)


def _draw_convergence(axes: Axes, history: pd.DataFrame, is_probability: bool) -> None:
    errors = history.rule_error.where(np.isfinite(history.rule_error))
    room = (history.estimate, 1 - history.estimate) if is_probability else (np.inf, np.inf)
    reach = np.array([np.minimum(errors, np.maximum(own, 0)) for own in room])
    axes.errorbar(
        history.runs, history.estimate, reach, color=BLUE, marker="o", markersize=4, capsize=3
    )
    axes.set(title="Estimate and rule error, batch by batch", xlabel="simulator runs")
    axes.set_ylabel(history.figure.iloc[0], **AS_TYPED)
    axes.ticklabel_format(axis="y", useOffset=False, scilimits=(-3, 6))
    last = history.estimate.iloc[-1]
    if is_probability and errors.max() > 20 * last > 0:  # Or the later batches would look flat.
        axes.set_ylim(0, 4 * last)


def _draw_drivers(axes: Axes, event: Mapping[str, Any]) -> None:
    shares = pd.Series(event["drivers"]).nlargest(_MOST_INPUTS)[::-1]
    axes.barh(range(len(shares)), shares, 0.6, color=ORANGE)
    axes.set_yticks(range(len(shares)), [f"{name:.28}" for name in shares.index], **AS_TYPED)
    axes.set(title=f"What drives a value {event_in_words(event)}", xlabel="share")


def _draw_sensitivity(axes: Axes, figures: Mapping[str, Any]) -> None:
    table = pd.DataFrame.from_dict(figures["sensitivity"], orient="index")
    table = table.nlargest(_MOST_INPUTS, "shapley")[::-1]
    places = np.arange(len(table))
    for name, label, offset, colour in [
        ("shapley", "Shapley effect", 0.18, BLUE),
        ("main", "alone", -0.18, SKY),
    ]:
        shares = table[name]
        reach = shares - table[f"{name}_low"], table[f"{name}_high"] - shares
        whiskers: dict[str, Any] = {"xerr": reach, "error_kw": {"linewidth": 0.8}}
        axes.barh(places + offset, shares, 0.36, color=colour, label=label, **whiskers)
    rest = {
        noise_label(figures): figures["noise_share"],
        "not explained": figures["unexplained_share"],
    }
    rest_places = -1 - np.arange(len(rest))
    axes.barh(rest_places, list(rest.values()), 0.5, color="0.7")
    labels = [
        f"{name:.28}{'' if used else ' (no response)'}" for name, used in table.responds.items()
    ]
    axes.set_yticks([*places, *rest_places], [*labels, *rest], **AS_TYPED)
    axes.set(title="What matters", xlabel="share of the variance")
    legend_below(axes)


def _draw_held_out(axes: Axes, own: LearnedEstimate) -> None:
    runs = own.held_out
    axes.axline((runs.value.mean(), runs.value.mean()), slope=1, color="0.7", linewidth=1)
    axes.scatter(runs.value, runs.predicted, 10, BLUE)
    axes.set(title="Runs that the surrogate did not see", xlabel="simulated", ylabel="predicted")
