"""The simulator of people who submit their jobs themselves."""

from pathlib import Path
from typing import Any

from learnquad.simulators.simulator import Inputs, Outputs, RunError, Safeguards


class ByHand(Safeguards):
    """Runs nothing. Having no identity, it lets a file be opened whichever simulator filled it."""

    by_name = True

    @property
    def identity(self) -> dict[str, Any]:
        """Empty."""
        return {}

    def __call__(self, node: int, inputs: Inputs, folder: Path, timeout: float | None) -> Outputs:
        """Always fails."""
        raise RunError("no simulator was given")
