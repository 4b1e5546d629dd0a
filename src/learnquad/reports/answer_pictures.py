"""The pictures of a learned estimate."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from learnquad.arrays import Floats
from learnquad.estimates.locations import Locations
from learnquad.reports.curves.maps import draw_map, draw_maps
from learnquad.reports.curves.pictures import draw_curve, draw_fan
from learnquad.reports.figures import AS_TYPED, BLUE, MARKS, ORANGE, SKY, legend_below, over_samples
from learnquad.reports.numbers import event_in_words
from learnquad.reports.profile import Profile
from learnquad.reports.schema import Effect, Evidence, OutputAnswers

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


def panels_of(output: OutputAnswers) -> list[Panel]:
    """The distribution, each aim's convergence, the inputs and the held-out runs."""
    name, evidence = output.name, output.evidence
    assert evidence is not None
    panels = [Panel(partial(draw_overview, output=output), f"The distribution of {name}")]
    for asked in [own.name for own in output.asked] if len(evidence.history) else ():
        if len(history := evidence.history[evidence.history.figure == asked.label]):
            draw = partial(_draw_convergence, history=history, is_probability=asked.is_share)
            panels.append(Panel(draw, f"{asked.label} after each batch", _ON_CONVERGENCE))
    for event in (own.name for own in output.figures if own.name.label in output.failures):
        if len(drivers := output.failures[event.label].drivers):
            draw = partial(_draw_drivers, drivers=drivers, event=event_in_words(event))
            panels.append(Panel(draw, f"The inputs that drive a value {event_in_words(event)}"))
    if output.effects is not None:
        shares = partial(_draw_sensitivity, output=output)
        panels.append(Panel(shares, f"The inputs' shares in the variance of {name}", ON_SHAPLEY))
        tests = partial(_draw_held_out, evidence=evidence)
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


def panel_picture(panel: Panel) -> Figure:
    """One panel by itself."""
    return in_a_grid(Figure(layout="constrained"), [panel.draw])


def output_picture(output: OutputAnswers) -> Figure:
    """All panels of one output."""
    return fill_with_output(Figure(layout="constrained"), output)


def fill_with_output(figure: Figure, output: OutputAnswers) -> Figure:
    """The same in an empty figure. A curve has a fan chart, and a field maps."""
    if (profile := output.profile) is None:
        return in_a_grid(figure, [panel.draw for panel in panels_of(output)])
    spare = int(output.effects is not None)
    if profile.axis.is_field:
        panels = draw_maps(figure, profile.axis, _maps(profile, output.effects), spare)
    else:
        panels = draw_curve(figure, profile, spare)
    for axes in panels:
        _draw_sensitivity(axes, output)
        axes.set(title="What matters overall")
    return figure


def draw_overview(axes: Axes, output: OutputAnswers) -> None:
    """One output in one panel."""
    if (profile := output.profile) is None:
        assert output.evidence is not None
        _draw_distribution(axes, output, output.evidence)
    elif profile.axis.is_field:
        draw_map(axes, profile.axis, f"Mean of {output.name:.30}", profile.mean.value)
    else:
        draw_fan(axes, profile)


def _maps(profile: Profile, effects: Mapping[str, Effect] | None) -> dict[str, Floats]:
    maps = {
        f"Mean of {profile.name:.30}": profile.mean.value,
        "Standard deviation": profile.std.value,
        "Rule error of the mean": profile.mean.rule_error,
        "Sampling error of the mean": profile.mean.sampling_error,
    }
    maps |= {f.name.row.capitalize(): f.value for f in profile.probabilities + profile.others}
    if effects is not None and profile.shares is not None:
        leading = max(effects, key=lambda name: effects[name].shapley)
        maps[f"Share of {leading:.30}"] = profile.shares[leading].to_numpy()
    return maps


def runs_picture(locations: Locations, outputs: Sequence[OutputAnswers]) -> Figure:
    """The runs over the samples, in pairs of the inputs that matter most."""
    shares = dict.fromkeys(locations.samples.columns, 0.0)
    for own in outputs:
        for name, effect in (own.effects or {}).items():
            shares[name] += effect.shapley + effect.responds
    names = sorted(shares, key=lambda name: -shares[name])[:_PAIRED_INPUTS]
    marks = [(locations.runs, "runs", "o", BLUE)]
    if len(locations.failed):
        marks.append((locations.failed, "failed runs", "x", ORANGE))
    failures = [failure for own in outputs for failure in own.failures.values()]
    if likeliest := [point for own in failures for point in own.points.to_dict("records")]:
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


def _draw_distribution(axes: Axes, output: OutputAnswers, evidence: Evidence) -> None:
    values = np.nan_to_num(evidence.values)  # An output that no run gave has none.
    edges = np.histogram_bin_edges(values - values.min(), 50) + values.min()
    shares = np.histogram(values, edges, weights=evidence.weights)[0]
    axes.stairs(shares, edges, fill=True, color=SKY)
    if np.isfinite(output.mean.value):
        axes.axvline(float(output.mean.value), color="black", linewidth=1, label="mean")
    tails = [own for own in output.asked if own.name.topic and own.name.topic.takes]
    for tail, colour in zip(tails, cycle(MARKS)):
        if (name := tail.name).is_share:
            axes.axvline(name.setting, color=colour, linestyle="--", label=event_in_words(name))
        elif np.isfinite(tail.value):
            label = f"{100 * name.setting:.10g} % {name.kind}"
            axes.axvline(float(tail.value), color=colour, linestyle=":", label=label)
    if np.median(shares) < 0.02 * shares.max():  # Or the tail would not show.
        axes.set_yscale("log")
    axes.set(
        title=f"Distribution over the {evidence.source}", ylabel=f"share of the {evidence.source}"
    )
    axes.set_xlabel(output.name, **AS_TYPED)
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


def _draw_drivers(axes: Axes, drivers: "pd.Series[float]", event: str) -> None:
    shares = drivers.nlargest(_MOST_INPUTS)[::-1]
    axes.barh(range(len(shares)), shares, 0.6, color=ORANGE)
    axes.set_yticks(range(len(shares)), [f"{name:.28}" for name in shares.index], **AS_TYPED)
    axes.set(title=f"What drives a value {event}", xlabel="share")


def _draw_sensitivity(axes: Axes, output: OutputAnswers) -> None:
    assert output.effects is not None
    table = pd.DataFrame(output.effects.values(), list(output.effects))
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
    rest = {output.noise_label: output.noise_share, "not explained": output.unexplained_share}
    rest_places = -1 - np.arange(len(rest))
    axes.barh(rest_places, list(rest.values()), 0.5, color="0.7")
    labels = [
        f"{name:.28}{'' if used else ' (no response)'}" for name, used in table.responds.items()
    ]
    axes.set_yticks([*places, *rest_places], [*labels, *rest], **AS_TYPED)
    axes.set(title="What matters", xlabel="share of the variance")
    legend_below(axes)


def _draw_held_out(axes: Axes, evidence: Evidence) -> None:
    runs = evidence.held_out()
    axes.axline((runs.value.mean(), runs.value.mean()), slope=1, color="0.7", linewidth=1)
    axes.scatter(runs.value, runs.predicted, 10, BLUE)
    axes.set(title="Runs that the surrogate did not see", xlabel="simulated", ylabel="predicted")
