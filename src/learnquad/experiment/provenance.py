"""Which code made a stored result, so that an old figure is never passed off as today's."""

import hashlib
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import learnquad
from learnquad.storage import fingerprint

# What made the files that name no code
FIRST_RELEASE = "0.1.0"

_SOURCE = Path(learnquad.__file__).parent
# These only show, log or name results, so a change to them is no reason to train again.
_ONLOOKERS = ("reports", "experiment.tracking", "experiment.provenance")
# Also inside functions. Parsing every file instead would add half a second to each job.
_OWN_IMPORT = re.compile(
    r"^ *(?:from|import) learnquad\.?([\w.]*)(?: import (\([^)]*\)|.*))?", re.MULTILINE
)


def training_code() -> str:
    """The version, and a hash of the source that a trained flow depends on."""
    return f"{learnquad.__version__}+{_source_digest('experiment.training.job')}"


def evaluation_code() -> str:
    """The version, and a hash of the source that any measured figure depends on."""
    return f"{learnquad.__version__}+{_source_digest('experiment.studies.job')}"


@cache
def _source_digest(job: str) -> str:
    """Of a module and all that it imports. No list is kept by hand, so none can lag behind."""
    digests: dict[Path, str] = {}
    waiting = [job]
    while waiting:
        module = waiting.pop()
        file = _file_of(module)
        if file is None or file in digests or module.startswith(_ONLOOKERS):
            continue
        source = file.read_text("utf-8")  # As text, so that a checkout's line ends do not count.
        digests[file] = hashlib.sha256(source.encode()).hexdigest()
        waiting += _own_imports(source)
        if module == "estimates.questions.topic":  # Its package loads every question.
            waiting += [f"estimates.questions.{own.stem}" for own in file.parent.glob("*.py")]
    return fingerprint(sorted(digests.values()))[:8]


def _file_of(module: str) -> Path | None:
    path = _SOURCE.joinpath(*module.split("."))
    candidates = path.with_suffix(".py"), path / "__init__.py"
    return next((file for file in candidates if file.is_file()), None)


def _own_imports(source: str) -> Iterator[str]:
    """What may be modules below ``learnquad.``. The root only gathers names, and is left out."""
    for module, names in _OWN_IMPORT.findall(source):
        candidates = [module, *(f"{module}.{name}" for name in re.findall(r"\w+", names))]
        yield from (candidate.lstrip(".") for candidate in candidates if candidate)
