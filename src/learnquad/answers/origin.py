"""What an estimate keeps for its reports about its runs."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Origin:
    """Where the runs came from. A text is empty if that is not known.

    Attributes:
        simulator: Its command, its function or its server.
        inputs: Their files.
        held_out: By output, the ``rmse`` and ``r2`` of `validation`, once a report has needed
            them. They cost five fits, and depend on the runs alone.
    """

    simulator: str = ""
    inputs: str = ""
    held_out: dict[str, dict[str, float]] = field(default_factory=dict)
