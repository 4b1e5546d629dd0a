"""What an estimate keeps for its reports, beside its aims and its surrogates."""

from dataclasses import dataclass, field

from learnquad.estimates.reading import Reading


@dataclass(frozen=True)
class Further:
    """The questions at which no run is aimed.

    Attributes:
        joint: By ``any`` and ``all``, the probability that so many of the aims' events happen.
        groups: By name, the inputs of each group whose share of the variance is asked for.
    """

    joint: dict[str, Reading] = field(default_factory=dict)
    groups: dict[str, list[str]] = field(default_factory=dict)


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
