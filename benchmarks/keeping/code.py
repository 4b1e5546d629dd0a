"""Which code a piece of work has run, and digests that tell whether that code has changed."""

import ast
import hashlib
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path

# Of all the work that was watched in this process, since a memoised function runs only once.
_RAN: set[str] = set()
_DEFINITIONS = ast.FunctionDef | ast.Import | ast.ImportFrom


@contextmanager
def watching() -> Iterator[None]:
    """Note each file in which a function is called."""
    before = sys.gettrace()
    sys.settrace(lambda frame, *_: _RAN.add(frame.f_code.co_filename))
    try:
        yield
    finally:
        sys.settrace(before)


def code_so_far(roots: Sequence[Path]) -> dict[str, tuple[bool, str | None]]:
    """By each loaded file's name below the roots: whether it ran, and its `digest`."""
    loaded = {getattr(module, "__file__", None) or "" for module in list(sys.modules.values())}
    return {
        (name := Path(file).relative_to(root).as_posix()): (ran, digest(tuple(roots), name, ran))
        for file in sorted(loaded | _RAN)
        for root in roots
        for ran in [file in _RAN]
        if Path(file).is_relative_to(root)
    }


@cache
def digest(roots: tuple[Path, ...], name: str, ran: bool = True) -> str | None:
    """Of what a module does, without its comments, its docstrings and its layout.

    If none of its functions ran, only its constants and its classes' fields can have been read.
    """
    if (file := next((root / name for root in roots if (root / name).is_file()), None)) is None:
        return None
    if file.suffix != ".py":  # A page's template runs as code too.
        return hashlib.sha256(file.read_bytes()).hexdigest()[:16]
    tree = ast.parse(source := file.read_bytes())
    # Compiled functions are not seen to run, and a package's imports are all that it does.
    is_whole = ran or b"numba" in source or file.name == "__init__.py"
    for node in ast.walk(tree):
        has_body = isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef)
        if has_body and ast.get_docstring(node) is not None:
            del node.body[0]
        if has_body and not is_whole:
            node.body = [own for own in node.body if not isinstance(own, _DEFINITIONS)]
    return hashlib.sha256(ast.dump(tree).encode()).hexdigest()[:16]
