"""Expected values of expensive simulators whose inputs are known through samples."""

from typing import TYPE_CHECKING, Any

from learnquad import installs, moved

moved.install()  # First, so that it sees every module being imported.

from learnquad.answers.estimate import LearnedEstimate, load, report
from learnquad.answers.profiles import export
from learnquad.campaign.learning import learn
from learnquad.errors import InputError
from learnquad.estimates import Estimate, integrate
from learnquad.laws import Law, fitted
from learnquad.learning import Learner, LearningError
from learnquad.rules import Rule, compress, smolyak
from learnquad.tables import read_samples

if TYPE_CHECKING:
    from learnquad.transport import Transport, fit

__version__ = "0.3.0"
__all__ = [
    "Estimate",
    "InputError",
    "Law",
    "LearnedEstimate",
    "Learner",
    "LearningError",
    "Rule",
    "Transport",
    "compress",
    "export",
    "fit",
    "fitted",
    "integrate",
    "learn",
    "load",
    "read_samples",
    "report",
    "smolyak",
]
if not installs.is_installed("torch"):  # So that ``import *`` works in the small install
    __all__.remove("Transport")
    __all__.remove("fit")


def __getattr__(name: str) -> Any:
    # These two need torch, which takes seconds to import.
    if name in ("Transport", "fit"):
        from learnquad import transport

        return getattr(transport, name)
    raise AttributeError(f"module 'learnquad' has no attribute {name!r}")
