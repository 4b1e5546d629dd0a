"""Which code made a stored result, so that an old figure is never passed off as today's."""

import hashlib
from functools import cache
from pathlib import Path

import learnquad
from learnquad.storage import fingerprint

# What made the files that name no code
FIRST_RELEASE = "0.1.0"

_TRAINING = ("samples/whitening.py", "levy/*.py", "transport/*.py")
_EVALUATION = (
    *_TRAINING,
    *("samples/*.py", "approximation/**/*.py", "rules/**/*.py", "estimates/*.py", "learning/*.py"),
    *("darcy/**/*.py", "experiment/evaluation/*.py", "experiment/studies/discretisation.py"),
)


def training_code() -> str:
    """The version, and a hash of the source that a trained flow depends on."""
    return f"{learnquad.__version__}+{_source_digest(_TRAINING)}"


def evaluation_code() -> str:
    """The version, and a hash of the source that any measured figure depends on."""
    return f"{learnquad.__version__}+{_source_digest(_EVALUATION)}"


@cache
def _source_digest(patterns: tuple[str, ...]) -> str:
    root = Path(learnquad.__file__).parent
    files = [file for pattern in patterns for file in sorted(root.glob(pattern))]
    # As text, so that a checkout's line ends do not count.
    digests = [hashlib.sha256(file.read_text("utf-8").encode()).hexdigest() for file in files]
    return fingerprint(digests)[:8]
