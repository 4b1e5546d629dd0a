"""Results that several jobs need, computed once even when the jobs run side by side."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

from numpy.typing import NDArray

from learnquad.arrays import Floats
from learnquad.errors import InputError
from learnquad.experiment.provenance import evaluation_code
from learnquad.locks import locked
from learnquad.rules import Rule
from learnquad.rules.rule import pack_rule, unpack_rule
from learnquad.storage import fingerprint, read_archive, write_archive

Entry: TypeAlias = tuple[dict[str, Any], dict[str, NDArray[Any]]]


class Cache:
    """A folder of entries, each named by a hash of all that it depends on. Safe to delete.

    Args:
        code: What computes the entries, if that is not learnquad.
    """

    def __init__(self, root: Path, code: str | None = None) -> None:
        self._folder, self._code = root / "cache", code

    def entry(self, kind: str, key: object, compute: Callable[[], Entry]) -> Entry:
        """The stored header and arrays, computed first if need be."""
        path = self._folder / f"{kind}-{fingerprint(self._code or evaluation_code(), key)}.npz"
        self._folder.mkdir(parents=True, exist_ok=True)
        with locked(path.with_suffix(".lock")):
            with suppress(FileNotFoundError, InputError):  # A damaged entry is made again.
                return read_archive(path, "cache")
            header, arrays = compute()
            write_archive(path, "cache", header, arrays)
            return header, arrays

    def array(self, kind: str, key: object, compute: Callable[[], Floats]) -> Floats:
        """A cached array."""
        return self.entry(kind, key, lambda: ({}, {"values": compute()}))[1]["values"]

    def rule(self, key: object, compute: Callable[[], Rule]) -> Rule:
        """A cached rule."""
        return unpack_rule(*self.entry("rule", key, lambda: pack_rule(compute())))
