"""Other libraries' results and simulations. No change to learnquad repeats them."""

from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from types import ModuleType
from typing import Any

from keeping.code import digest
from keeping.results import kept
from learnquad.storage import fingerprint


def kept_for(
    root: Path,
    modules: Sequence[ModuleType],
    libraries: Sequence[str],
    key: Sequence[Any],
    compute: Callable[[], Any],
) -> Any:
    """Until the key changes, or a library's version, or one of the modules that call those."""
    files = [Path(own.__file__ or "") for own in modules]
    code = [digest((file.parent,), file.name) for file in files]
    name = fingerprint(code, [version(own) for own in libraries], *key)
    return kept(root / "peers" / name, compute, roots=())
