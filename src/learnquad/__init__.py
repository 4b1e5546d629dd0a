"""Expected values of expensive simulators whose inputs are known through samples."""

from typing import TYPE_CHECKING, Any

from learnquad.errors import InputError
from learnquad.rules import Estimate, Rule, compress, integrate, smolyak
from learnquad.tables import read_samples

if TYPE_CHECKING:
    from learnquad.transport import Transport, fit

__version__ = "0.1.0"
__all__ = [
    "Estimate",
    "InputError",
    "Rule",
    "Transport",
    "compress",
    "fit",
    "integrate",
    "read_samples",
    "smolyak",
]


def __getattr__(name: str) -> Any:
    # These two need torch, which takes seconds to import.
    if name in ("Transport", "fit"):
        from learnquad import transport

        return getattr(transport, name)
    raise AttributeError(f"module 'learnquad' has no attribute {name!r}")
