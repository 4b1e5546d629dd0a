"""From a learned estimate to the plain data that the reports render."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from learnquad.answers.asked_figures import asked_figures
from learnquad.answers.methods.study import StudyMethods
from learnquad.answers.profiles import column_answers, learned_profile
from learnquad.estimates.aim import Aim
from learnquad.estimates.figure import Figure, Name
from learnquad.laws.named import NamedLaws
from learnquad.reports.schema import LEVELS, Answers, Effect, Evidence, OutputAnswers, Setup
from learnquad.threads import one_thread

_OF_THE_RUNS = ("runs", "warnings", "status", "advice", "source", "needs_runs", "outside_share")


@one_thread
def answers_of(
    estimate: StudyMethods, before: StudyMethods | None = None, only_asked: bool = False
) -> Answers:
    """Every figure of every output.

    Args:
        before: The same questions for the inputs that were learned, if these are others.
    """
    asked = asked_figures(estimate)
    names = [] if only_asked else estimate._keys
    return Answers(
        asked=asked,
        outputs=[output_answers(estimate.only(name), asked) for name in names],
        **{key: getattr(estimate, key) for key in _OF_THE_RUNS},
        before={own.name.label: own for own in asked_figures(before)} if before else None,
        setup=_setup(estimate),
    )


def _setup(estimate: StudyMethods) -> Setup:
    inputs, origin = estimate._inputs, estimate._origin
    laws = source if isinstance(source := getattr(inputs, "source", None), NamedLaws) else None
    return Setup(
        simulator=origin.simulator,
        files=origin.inputs,
        inputs=list(inputs.simulator_columns),
        rows=len(inputs.samples),
        laws=laws.in_words() if laws else "",
        locations=estimate.locations,
        margins={name: own.description for name, own in laws.margins.items()} if laws else {},
        correlations=list(laws.correlations) if laws else [],
        command=origin.command,
        seed=origin.seed,
        version=origin.version,
        fits=laws.fits if laws else {},
    )


@one_thread
def output_answers(own: StudyMethods, asked: list[Figure], explained: bool = True) -> OutputAnswers:
    """Of `only` one output. Unless it is `explained`, it lacks what takes further fits."""
    (part,), events = own.parts, [aim for aim in own.aims if aim.is_event]
    asked = [figure for figure in asked if part.name in figure.name.outputs]
    explained = explained and not np.isnan(own.mean).all() and own.has_sensitivity()
    found = OutputAnswers(part.name, _table_figures(own, asked), asked)
    found.failed_share, found.noisy = own.failed_share, own.noisy
    for aim in events if own.source != "table" else ():
        limit: dict[str, Any] = {aim.kind: aim.value}
        found.failures[aim.label([part.name])] = own.failure(**limit)
    if explained:
        found.effects = {str(n): Effect(*row) for n, *row in own.sensitivity().itertuples()}
        found.held_out = _held_out(own)
    noise, unexplained = own.noise_share, own.unexplained_share
    if part.axis is None:
        found.noise_share, found.unexplained_share = float(noise), float(unexplained)
        found.evidence = Evidence(
            own.values, own.weights, own.history, lambda: own.held_out, own.source
        )
        return found
    variance = np.nan_to_num(own.std / (np.nan_to_num(own.std).max() or 1)) ** 2
    weights = variance / (variance.sum() or 1)
    found.noise_share, found.unexplained_share = np.nan_to_num([noise, unexplained]) @ weights
    found.profile = learned_profile(own, explained)
    found.columns = column_answers(own, found) if part.columns else []
    return found


def _table_figures(own: StudyMethods, asked: list[Figure]) -> list[Figure]:
    (part,), axis = own.parts, None if own.parts[0].axis is None else own.axis
    spread = float(own.std) if axis is None else math.nan

    def figure(aim: Aim) -> Figure:
        along = None if aim.is_event else axis
        name = Name.of(aim.topic, part.name, anywhere=axis is not None and aim.is_event)
        found = Figure.of(name, own._goal(aim).reading, along)
        return found if name.is_share else replace(found, spread=spread)

    mean = Name.of(Aim(0).topic, part.name)
    of_mean = Figure.within(mean, own.mean, own.rule_error, own.sampling_error, axis)
    of_mean = of_mean.with_fit(own._goal(Aim(0)).reading)
    levels = sorted({*LEVELS, *(aim.value for aim in own.aims if aim.kind == "quantile")})
    topics = [figure for figure in asked if figure.name.topic and not figure.name.is_share]
    return [
        *(figure(aim) for aim in own.aims if aim.is_event),
        replace(of_mean, spread=spread),
        replace(figure(Aim(0, "spread")), value=np.asarray(own.std)),
        *(figure(Aim(0, "quantile", level)) for level in levels),
        *(other for other in topics if other.name.kind not in ("mean", "quantile")),
    ]


def _held_out(own: StudyMethods) -> dict[str, float]:
    (part,), known = own.parts, own._origin.held_out
    if part.name not in known:
        known[part.name] = _held_out_curve(own) if part.axis else _held_out_number(own)
    return known[part.name]


def _held_out_number(own: StudyMethods) -> dict[str, float]:
    return {str(key): float(score) for key, score in own.validation().iloc[0].items()}


def _held_out_curve(own: StudyMethods) -> dict[str, float]:
    runs = own.held_out
    unit = float(np.ptp(runs.value)) or 1.0
    square = float((((runs.value - runs.predicted) / unit) ** 2).mean())
    variance = (runs.value / unit).groupby(runs["axis"]).var(ddof=0).mean()
    return {"rmse": unit * square**0.5, "r2": 1 - square / (variance or 1)}
