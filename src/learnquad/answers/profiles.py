"""A curve's or a field's figures at each of its points, for the reports and for other programs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from learnquad.answers.methods.curves import SHARES
from learnquad.answers.methods.study import StudyMethods
from learnquad.estimates import Estimate
from learnquad.estimates.aim import Aim
from learnquad.estimates.curves.output import LEVELS
from learnquad.estimates.figure import Figure, Name
from learnquad.reports.curves.files import write_profile
from learnquad.reports.profile import Profile, leading_inputs
from learnquad.reports.schema import OutputAnswers
from learnquad.storage import PathLike
from learnquad.threads import one_thread


def export(estimate: Estimate, path: PathLike) -> None:
    """Write every figure of a curve or a field, at each of its points.

    Args:
        estimate: Of `only` that output.
        path: Its ending gives the format: ``.csv``, ``.npz`` or, for a field on a mesh, ``.vtu``.
    """
    estimate.axis  # noqa: B018 (It refuses any other estimate.)
    if isinstance(estimate, StudyMethods):
        is_explained = not np.isnan(estimate.mean).all() and estimate.has_sensitivity()
        write_profile(learned_profile(estimate, is_explained), Path(path))
    else:
        write_profile(_rule_profile(estimate, ()), Path(path))


@one_thread
def learned_profile(own: StudyMethods, explained: bool) -> Profile:
    """Of `only` one curve, with the usual bands and all that was asked."""
    curve, name, axis = own._curves[0], own.parts[0].name, own._curves[0].surrogate.axis
    levels = sorted({*LEVELS, *(aim.value for aim in own.aims if aim.kind == "quantile")})
    usual = [Aim(0), Aim(0, "spread"), *(Aim(0, "quantile", level) for level in levels)]
    aims = dict.fromkeys([*usual, *sorted(own.aims, key=lambda aim: aim.is_event)])
    figures = [Figure.of(Name.of(aim.topic, name), curve.reading(aim), axis.values) for aim in aims]
    shares = own.sensitivity_along() if explained else None
    leading = [] if shares is None or axis.is_field else leading_inputs(shares, figures[1].value)
    return Profile(name, axis, own.run_curves, figures, shares, leading)


def column_answers(own: StudyMethods, whole: OutputAnswers) -> list[OutputAnswers]:
    """For a curve's numbered columns, what each would have as an output of its own."""
    assert whole.profile is not None
    effects, shown = whole.effects or {}, [f for f in whole.figures if f.axis is not None]
    along = {share: own.sensitivity_along(share).to_numpy() for share in SHARES if effects}
    checks: Any = own.validation().to_dict("index") if effects else {}
    noise, unexplained = np.array([own.noise_share, own.unexplained_share])
    columns = by_columns(own.names, whole.profile.probabilities + shown)
    for point, column in enumerate(columns):
        column.effects = {
            name: overall._replace(**{share: along[share][point, place] for share in along})
            for place, (name, overall) in enumerate(effects.items())
        } or None
        column.held_out = checks.get(column.name)
        column.noise_share, column.unexplained_share = noise[point], unexplained[point]
        column.failed_share, column.noisy = whole.failed_share, whole.noisy
    return columns


def rule_answers(own: Estimate, levels: Sequence[float]) -> OutputAnswers:
    """For `only` one curve of a fixed rule, with these quantiles in its table."""
    profile = _rule_profile(own, levels)
    quantiles = [profile.quantiles[level] for level in dict.fromkeys(levels) if profile.quantiles]
    figures = [profile.mean, profile.std, *quantiles]
    return OutputAnswers(profile.name, figures, profile=profile)


def _rule_profile(own: Estimate, levels: Sequence[float]) -> Profile:
    (part,), points = own.parts, own.axis
    assert part.axis is not None

    def name(kind: str, level: float = np.nan) -> Name:
        return Name.of(Aim(0, kind, level).topic, part.name)

    levels = [] if (own.weights < 0).any() else sorted({*LEVELS, *levels})
    figures = [
        Figure.within(name("mean"), own.mean, own.rule_error, own.sampling_error, points),
        Figure.bare(name("spread"), own.std, points),
        *(Figure.bare(name("quantile", level), own.quantile(level), points) for level in levels),
    ]
    return Profile(part.name, part.axis, own.values, figures)


def by_columns(names: Sequence[str], figures: Sequence[Figure]) -> list[OutputAnswers]:
    """Each numbered column with its point of these figures."""
    return [OutputAnswers(name, [own.at(n) for own in figures]) for n, name in enumerate(names)]
