"""What an estimate keeps for its reports about its runs."""

from dataclasses import dataclass, field
from typing import Self

import learnquad


@dataclass(frozen=True)
class Origin:
    """Where the runs came from. A text is empty if that is not known.

    Attributes:
        simulator: Its command, its function or its server.
        inputs: Their files.
        held_out: By output, the ``rmse`` and ``r2`` of `validation`, once a report has needed
            them. They cost five fits, and depend on the runs alone.
        command: The line of ``learnquad learn``.
        seed: The learner's.
        version: Of learnquad, when the runs were chosen.
    """

    simulator: str = ""
    inputs: str = ""
    held_out: dict[str, dict[str, float]] = field(default_factory=dict)
    command: str = ""
    seed: int | None = None
    version: str = ""

    @classmethod
    def now(cls, simulator: str, seed: int, inputs: str = "", command: str = "") -> Self:
        """Of a study that this version has just made."""
        return cls(simulator, inputs, command=command, seed=seed, version=learnquad.__version__)
