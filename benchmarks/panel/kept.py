"""Results that stay valid for as long as the code that they loaded does."""

import ast
import hashlib
import json
import sys
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from learnquad.storage import fingerprint, write_text


def kept(folder: Path, roots: Sequence[Path], compute: Callable[[], Any]) -> Any:
    """The folder's result whose modules are the same below `roots`, or else a new one.

    A result names the modules that were loaded when it was made. So no list of them can lag
    behind, and two trees that differ only elsewhere, or only in comments, share it.
    """
    for file in sorted(folder.glob("[!.]*.json")):
        stored = json.loads(file.read_text("utf-8"))
        if all(_digest(tuple(roots), name) == own for name, own in stored["modules"].items()):
            return stored["result"]
    result = compute()
    files = [Path(getattr(own, "__file__", None) or "") for own in list(sys.modules.values())]
    names = [f.relative_to(r).as_posix() for f in files for r in roots if f.is_relative_to(r)]
    modules = {name: _digest(tuple(roots), name) for name in names}
    write_text(
        folder / f"{fingerprint(modules)}.json", json.dumps({"modules": modules, "result": result})
    )
    return result


@cache
def _digest(roots: tuple[Path, ...], name: str) -> str | None:
    """Of what a module does: without its comments, its docstrings and its layout."""
    if (file := next((root / name for root in roots if (root / name).is_file()), None)) is None:
        return None
    tree = ast.parse(file.read_bytes())
    for node in ast.walk(tree):
        has_body = isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef)
        if has_body and ast.get_docstring(node) is not None:
            del node.body[0]
    return hashlib.sha256(ast.dump(tree).encode()).hexdigest()[:16]
