"""Our own results, each kept for as long as the code that it ran stays the same."""

import json
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_info

import learnquad
from keeping.code import code_so_far, digest, watching
from learnquad.storage import fingerprint, write_text

ROOTS = Path(learnquad.__file__).parents[1], Path(__file__).parents[1]


def kept(folder: Path, compute: Callable[[], Any], roots: Sequence[Path] = ROOTS) -> Any:
    """The folder's result whose code is the same below `roots`, or else a new one, as from JSON.

    A result names its own code. So no list of modules can lag behind, and two trees that differ
    only elsewhere share it.
    """
    for file in sorted(folder.glob("[!.]*.json")):
        code, result = json.loads(file.read_text("utf-8"))
        if all(digest(tuple(roots), name, ran) == own for name, (ran, own) in code.items()):
            return result
    with watching():
        result = compute()
    code = code_so_far(roots)
    text = json.dumps([code, result], default=lambda array: array.tolist())
    write_text(folder / f"{fingerprint(code)}.json", text)
    return json.loads(text)[1]


def kept_call(root: Path, function: Callable[..., Any], *arguments: Any) -> Any:
    """The same for a function of names, numbers and tables."""
    # A script's function reaches a worker by value, and its code then names no file.
    file = Path(function.__globals__["__file__"]).resolve()
    code = digest((file.parent,), file.name)
    folder = folder_for(root / "trials" / f"{file.stem}.{function.__name__}", code, *arguments)
    return kept(folder, lambda: function(*arguments))


def folder_for(parent: Path, *key: Any) -> Path:
    """Named by the key, and by the libraries and the processor, whose rounding a fit amplifies."""
    kernels = sorted({str(own.get("architecture")) for own in threadpool_info()} - {"None"})
    versions = [version(name) for name in ("numpy", "scipy", "pandas")]
    parts = [np.asarray(own) if isinstance(own, pd.DataFrame) else own for own in key]
    return parent / fingerprint(kernels, versions, *parts)
