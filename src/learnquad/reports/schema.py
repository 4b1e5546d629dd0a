"""All that the reports show of a study, as plain data."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from learnquad.arrays import Floats
from learnquad.estimates.figure import Figure
from learnquad.estimates.locations import Locations
from learnquad.estimates.under_law.failure import Failure
from learnquad.laws.fitting.fitted import FittedLaw
from learnquad.reports.profile import Profile

# The quantiles that are printed unasked
LEVELS = (0.05, 0.5, 0.95)


class Effect(NamedTuple):
    """An input's row of `LearnedEstimate.sensitivity`."""

    main: float
    shapley: float
    responds: bool
    response: float
    main_low: float
    main_high: float
    shapley_low: float
    shapley_high: float


class Evidence(NamedTuple):
    """What the pictures of a number show, as in `LearnedEstimate`. `held_out` costs five fits."""

    values: Floats
    weights: Floats
    history: pd.DataFrame
    held_out: Callable[[], pd.DataFrame]
    source: str


@dataclass(eq=False)
class OutputAnswers:
    """Of one output. The shares, and whether it is noisy, are as in `LearnedEstimate`.

    Attributes:
        figures: The lines of its table: events, the mean, the spread, quantiles and any others.
        asked: The answers to the questions that it has a part in.
        failures: Under a source, what else is known of each event, by its label.
        effects: By input. None if its runs show nothing to share, and so is `held_out`.
        profile, file: Of a curve or a field.
        columns: Its points, if it came as numbered columns.
    """

    name: str
    figures: list[Figure]
    asked: list[Figure] = field(default_factory=list)
    failures: dict[str, Failure] = field(default_factory=dict)
    effects: dict[str, Effect] | None = None
    held_out: dict[str, float] | None = None
    noise_share: float = math.nan
    unexplained_share: float = math.nan
    failed_share: float = 0.0
    noisy: bool = False
    evidence: Evidence | None = None
    profile: Profile | None = None
    file: Path | None = None
    columns: list["OutputAnswers"] = field(default_factory=list)

    @property
    def mean(self) -> Figure:
        """One of its figures."""
        return next(own for own in self.figures if own.name.kind == "mean")

    @property
    def noise_label(self) -> str:
        """What its `noise_share` is known to be."""
        return "noise" if self.noisy else "noise or fine detail"


class Setup(NamedTuple):
    """What a page says of the study itself. A text is empty if that is not known.

    Attributes:
        files, inputs, rows: The inputs' files, their names, and the length of their table.
        laws: Their named laws, as a table in text.
        margins, correlations: The same in words: by input, and for each pair.
        command, seed, version: As in `Origin`.
        fits: By input, the laws that were fitted to measurements.
    """

    simulator: str
    files: str
    inputs: list[str]
    rows: int
    laws: str
    locations: Callable[[], Locations]
    margins: dict[str, str]
    correlations: list[str]
    command: str
    seed: int | None
    version: str
    fits: dict[str, FittedLaw]


@dataclass(frozen=True, eq=False)
class Answers:
    """Of one study. The other fields are those of `LearnedEstimate`.

    Attributes:
        asked: The aims, then the limits together, then the groups of inputs.
        outputs: None of them, if only what was asked is shown.
        before: By label, the same answers for the inputs that were learned, if these are others.
    """

    asked: list[Figure]
    outputs: list[OutputAnswers]
    runs: int
    warnings: list[str]
    status: str
    advice: str
    source: str
    needs_runs: bool | None = None
    outside_share: float | None = None
    before: dict[str, Figure] | None = None
    setup: Setup | None = None

    @property
    def has_fits(self) -> bool:
        """Whether its figures have a fit error."""
        return bool(self.setup and self.setup.fits)

    @property
    def by_output(self) -> list[Figure]:
        """What was asked, with each output's own questions together."""
        found = {own.name.label: own for output in self.outputs for own in output.asked}
        return sorted(
            found.values(), key=lambda own: (own.name.kind == "share", not own.name.topic)
        )
