"""The reports' functions that took and gave JSON. Those with an estimate work it out again."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from learnquad.answers.asked_figures import asked_figures, share_name
from learnquad.answers.estimate import LearnedEstimate
from learnquad.answers.for_reports import answers_of, output_answers
from learnquad.axes import Axis
from learnquad.estimates.figure import Figure, Name
from learnquad.estimates.joint import JOINTS, joint_name
from learnquad.estimates.questions.probability import EVENTS, EventTopic
from learnquad.estimates.questions.topic import TOPICS
from learnquad.estimates.reading import Reading
from learnquad.estimates.under_law.failure import Failure
from learnquad.reports import answer_page, answer_pictures, remarks, schema
from learnquad.reports.as_json import Entry, as_json
from learnquad.reports.profile import Profile, Stretch
from learnquad.reports.tables import output_table
from learnquad.reports.terminal_text import in_full

Answers: TypeAlias = dict[str, Entry]
_REST = ("noise", "unexplained")


def answers(estimate: LearnedEstimate, before: LearnedEstimate | None = None) -> Answers:
    return as_json(answers_of(estimate, before))


def output_figure(own: LearnedEstimate, figures: Entry) -> Any:
    return answer_pictures.output_picture(output_answers(own, asked_figures(own)))


def runs_figure(estimate: LearnedEstimate, figures: Answers) -> Any:
    return answer_pictures.runs_picture(estimate.locations(), answers_of(estimate).outputs)


def write_answer_page(path: Path, title: str, estimate: LearnedEstimate, figures: Answers) -> Path:
    return answer_page.write_answers(path, title, answers_of(estimate))


def lines_of(figures: Entry) -> list[tuple[str, ...]]:
    return output_table("", _output("", figures))[1:]


def remarks_on(figures: Entry) -> list[str]:
    return remarks.remarks_on(_output("", figures))


def in_words(figures: Answers) -> str:
    wholes = [
        (name, own) for name, own in figures.items() if "point_of" not in own or "curve" in own
    ]
    outputs = [_output(own.get("point_of", name), own.get("curve", own)) for name, own in wholes]
    first, asked = (
        wholes[0][1],
        [own for _, e in wholes for own in e.get("curve", e).get("asked", ())],
    )
    before = {own["question"]: _asked(own["before"]) for own in asked if own.get("before")}
    about = (first[key] for key in ("runs", "warnings", "status", "advice"))
    found = schema.Answers([], outputs, *about, source=first.get("source", "table"))  # type: ignore[misc]
    return in_full(replace(found, before=before or None))


def _output(name: str, entry: Entry) -> schema.OutputAnswers:
    """A result of release 0.2.0 lacks the questions, the shares' intervals and some errors."""
    asked, is_curve = [_asked(own) for own in entry.get("asked", ())], "in_brief" in entry
    found = schema.OutputAnswers(
        name, [], asked, held_out=entry["held_out"], file=entry.get("file")
    )
    for event in entry["probabilities"]:
        called, value = Name.of(_event(event), name, is_curve), _numbers(event["probability"])
        reach = _numbers(event["sampling_error"]) * np.array([-1, 1])
        of_law = event.get("sampling_interval") or np.clip(value + reach, 0, 1)
        found.figures.append(_figure(called, value, event["interval"], of_law))
        if event.get("reliability_index") is not None:
            found.failures[called.label] = _failure(event)
    found.figures += _in_brief(name, entry) if is_curve else _of_number(name, entry)
    others = [own for own in asked if own.name.topic and not own.name.is_share]
    found.figures += [own for own in others if own.name.kind not in ("mean", "quantile")]
    if effects := entry["sensitivity"]:
        found.effects = {
            column: schema.Effect(*(own.get(key, own["shapley"]) for key in schema.Effect._fields))
            for column, own in effects.items()
        }
    found.noise_share, found.unexplained_share = (entry.get(f"{key}_share", 0) for key in _REST)
    found.noisy = entry.get("noisy", False)
    if is_curve:
        start, end = entry["axis_ends"]
        axis = Axis(entry["axis_name"], np.linspace(start, end, entry["points"]))
        leading = [Stretch(own["input"], own["from"], own["to"]) for own in entry["leading_inputs"]]
        found.profile = Profile(name, axis, np.empty(0), [], leading=leading)
    return found


def _of_number(name: str, entry: Entry) -> list[Figure]:
    mean, std = (Name.of(TOPICS[kind](), name) for kind in ("mean", "spread"))
    errors = _numbers([entry["rule_error"], entry["sampling_error"]])
    of_std = Figure.within(std, *_numbers([entry["std"], None, entry.get("std_sampling_error")]))
    figures = [
        Figure.within(mean, _numbers(entry["mean"]), *errors),
        replace(of_std, interval=_numbers(entry["std_interval"])),
    ]
    for level, value in entry["quantiles"].items():
        ends = entry["quantile_intervals"][level], entry["quantile_sampling_intervals"][level]
        figures.append(_figure(Name.of(TOPICS["quantile"](float(level)), name), value, *ends))
    return [replace(own, spread=float(of_std.value)) for own in figures]


def _in_brief(name: str, entry: Entry) -> list[Figure]:
    mean = Name.of(TOPICS["mean"](), name)
    return [
        _span(replace(mean, row=row), own, entry["points"])
        for row, own in entry["in_brief"].items()
    ]


def _asked(item: Entry) -> Figure:
    kind, output, setting = item["kind"], item["outputs"][0], item["setting"]
    if kind in JOINTS:
        name = joint_name(kind, [(own["output"], _event(own)) for own in setting])
    elif kind == "share":
        name = share_name(setting, output)
    else:
        name = Name.of(TOPICS[kind](float(_numbers(setting))), output, item.get("anywhere", False))
    if "points" in item:
        figure = _span(name, item, item["points"])
        total = figure.value + _numbers(item["total_error"]) * np.array([[-1], [1]])
        return replace(figure, total_interval=total)
    figure = _figure(name, item["value"], item["interval"], item["sampling_interval"])
    spread = float(_numbers(item["std"]))
    return replace(figure, total_interval=_numbers(item["total_interval"]), spread=spread)


def _span(name: Name, brief: Entry, points: int) -> Figure:
    """Two points stand for all."""
    errors = (_numbers([brief[key]] * 2) for key in ("rule_error", "sampling_error"))
    values = _numbers([brief["least"], brief["most"]])
    return replace(Figure.within(name, values, *errors), axis=np.arange(float(points)))


def _figure(name: Name, *numbers: Any) -> Figure:
    return Figure.of(name, Reading(*map(_numbers, numbers)))


def _event(entry: Entry) -> EventTopic:
    return next(topic(entry[kind]) for kind, topic in EVENTS.items() if kind in entry)


def _failure(event: Entry) -> Failure:
    regions = pd.DataFrame(event["regions"], columns=["share", "point"])
    points = pd.DataFrame(list(regions.point))
    drivers: Any = pd.Series(event["drivers"], dtype=float)
    return Failure(math.nan, event["reliability_index"], regions, points, drivers, None)


def _numbers(given: Any) -> Any:
    """With NaN for None."""
    return np.array(given, dtype=float)
