"""The figures that were aimed at, batch by batch."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict

import pandas as pd

from learnquad.answers.files import Progress
from learnquad.goals.goal import Brief
from learnquad.numerals import with_digits


class History:
    """It may continue an earlier loop's lines."""

    def __init__(self, lines: Iterable[Progress] = ()) -> None:
        self.lines, self._latest = list(lines), dict[str, Brief]()

    def note(self, runs: int, figures: Mapping[str, Brief]) -> None:
        """End with these, by their labels, and keep no line that they outdate."""

        def still_holds(line: Progress) -> bool:
            return line.runs < runs or (line.runs == runs and line.figure not in figures)

        if figures:
            new = (Progress(runs, label, *brief) for label, brief in figures.items())
            self.lines, self._latest = [*filter(still_holds, self.lines), *new], dict(figures)

    def before(self, runs: int, label: str) -> Brief | None:
        """A figure from the last batch with fewer runs."""
        earlier = [line for line in self.lines if line.figure == label and line.runs < runs]
        return Brief(earlier[-1].estimate, earlier[-1].rule_error) if earlier else None

    def latest(self) -> str:
        """In one line."""
        return ", ".join(
            f"{label}: {with_digits(brief.estimate, 6)} ± {with_digits(brief.rule_error, 2)}"
            for label, brief in self._latest.items()
        )

    def table(self) -> pd.DataFrame:
        """As `LearnedEstimate.history`."""
        return pd.DataFrame([asdict(line) for line in self.lines])
