"""The process in which a user's function runs. It answers one JSON line with another.

Started as a script, so that it does not pay for importing learnquad.
"""

import importlib
import json
import os
import sys
import traceback
from collections.abc import Callable, Mapping
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

_CONVENTION = "it gets a (1, inputs) array; if it takes a single point, add --pointwise"


def load(target: str, folder: str) -> tuple[Callable[[Any], Any], str | None]:
    """The function, and the file that its module came from."""
    if Path(folder).is_dir():  # A cluster's worker may not share it.
        os.chdir(folder)
    place, _, name = target.rpartition(":")
    search = Path.cwd()
    if place.endswith(".py"):
        search, place = Path(place).absolute().parent, Path(place).stem
    sys.path.insert(0, str(search))
    module = importlib.import_module(place)
    function = attrgetter(name)(module)
    if not callable(function):
        raise TypeError(f"{name} is not a function")
    return function, getattr(module, "__file__", None)


def call(function: Callable[[Any], Any], inputs: list[float], pointwise: bool) -> dict[str, Any]:
    """One node's outputs."""
    result = function(np.array(inputs if pointwise else [inputs]))
    if isinstance(result, Mapping) or hasattr(result, "columns"):
        values = [float(np.asarray(result[name]).item()) for name in result]
        return {"values": values, "names": [str(name) for name in result]}
    array = np.asarray(result)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"the function returned {result!r:.60}, not real numbers")
    if not pointwise and array.ndim and len(array) != 1:
        raise ValueError(f"the function returned shape {array.shape}, not one row; {_CONVENTION}")
    return {"values": array.astype(float).ravel().tolist()}


def serve() -> None:
    """Load the function that the first line names, then call it for each further line."""
    requests, replies = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    # The function's own reading and printing must stay out of the conversation.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    setup, function = json.loads(requests.readline()), None
    request: dict[str, Any] | None = setup
    while request is not None:
        try:
            if function is None:
                function, source = load(setup["target"], setup["folder"])
                reply: dict[str, Any] = {"source": source}
            else:
                with Path(request["log"]).open("wb") as log:
                    os.dup2(log.fileno(), 1)
                    os.dup2(log.fileno(), 2)
                reply = call(function, request["inputs"], setup["pointwise"])
        except (Exception, SystemExit) as error:
            reply = {"error": f"{type(error).__name__}: {error}"}
            if function is not None:
                traceback.print_exc()
                if not setup["pointwise"] and (
                    isinstance(error, IndexError) or "unpack" in str(error)
                ):
                    reply["error"] += f" ({_CONVENTION})"
        sys.stdout.flush()
        sys.stderr.flush()
        print(json.dumps(reply), file=replies, flush=True)
        request = json.loads(requests.readline() or "null") if function is not None else None


if __name__ == "__main__":
    serve()
