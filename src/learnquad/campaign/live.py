"""A function in memory, as from a notebook, as the simulator."""

import base64
import io
import logging
import random
import sys
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from learnquad.axes import slices_of
from learnquad.campaign.bookmark import Bookmark
from learnquad.campaign.same_function import require_same_values
from learnquad.errors import InputError
from learnquad.estimates.given_outputs import given_outputs, without_input_name
from learnquad.names import name_of
from learnquad.simulators import Runner
from learnquad.simulators.children import Children
from learnquad.simulators.curves import Curve
from learnquad.simulators.function_child import as_text, from_text
from learnquad.simulators.live_identity import digests_of, is_users
from learnquad.simulators.simulator import (
    HaltError,
    Inputs,
    Outputs,
    Safeguards,
    fresh_folder,
)

_log = logging.getLogger(__name__)


class LiveFunction(Safeguards):
    """Calls it with one row at a time. An exception of its own ends the study, and loses no run.

    Args:
        argument: From a node's inputs to what the function takes.
        inputs: Their names, which no output inherits.
        axes: Of its curves and fields.
        folder: The study's.
    """

    def __init__(
        self,
        function: Callable[[Any], Any],
        argument: Callable[[Inputs], Any],
        inputs: Collection[str],
        axes: Mapping[str, Any] | None,
        folder: Path,
    ) -> None:
        self._function: Callable[[Any], Any] | None = function
        self._argument, self._inputs, self._axes = argument, inputs, dict(axes or {})
        self._children: Children | None = None
        self.identity = {"function": name_of(function), "files": digests_of(function)}
        self.in_calling_thread = True
        self._bookmark = Bookmark(folder, function)

    @contextmanager
    def checked(
        self, runner: Runner, own: Path, reused: Sequence[Path], is_due: bool
    ) -> Iterator[None]:
        """For a study, once its stored and reused runs have proved to be this function's."""
        if is_due:
            require_same_values(runner, [*reused] if self._bookmark.was_left else [own, *reused])
        with self._bookmark.kept():
            if not self.in_calling_thread:  # It cannot be watched there.
                self._bookmark.give_up()
            yield

    def __getstate__(self) -> dict[str, Any]:
        """For a cluster. The bookmark holds the function, which goes there in its own way."""
        return vars(self) | {"_bookmark": None}

    def go_side_by_side(self, needs_processes: bool) -> None:
        """In processes of their own or, if it cannot be sent there, in threads."""
        assert self._function is not None
        self.in_calling_thread, self.shared_folders = False, [Path.cwd()]
        try:
            setup = {"pickled": _pickled(self._function), "path": sys.path}
            self._children, self._function = Children(setup), None
        except Exception as error:  # Each object refuses to be pickled in its own way.
            cause = f"{self.identity['function']} cannot be sent to another process ({error})."
            if needs_processes:
                raise InputError(f"{cause} Leave out timeout and dask.") from error
            _log.warning("%s It runs in threads instead, and must be safe for that.", cause)

    def __call__(self, node: int, inputs: Inputs, folder: Path, timeout: float | None) -> Outputs:
        """Call the function once."""
        result = self._result(self._argument(inputs), folder, timeout)
        try:
            return self._as_outputs(without_input_name(result, self._inputs))
        except InputError as error:
            raise HaltError(error) from None

    def close(self) -> None:
        """End the child that checked the function, if no run took it."""
        if self._children is not None:
            self._children.close()

    def _result(self, argument: Any, folder: Path, timeout: float | None) -> Any:
        if self._children is None:
            assert self._function is not None
            try:
                with self._bookmark.watching():
                    return self._function(argument)
            except Exception as error:
                raise HaltError(error) from None
        request = {"argument": as_text(argument), "folder": str(fresh_folder(folder).absolute())}
        reply = self._children.ask(request | {"isolate": False}, timeout)
        if "raised" in reply:
            (raised := from_text(reply["raised"])).add_note(reply["traceback"])
            raise HaltError(raised)
        return from_text(reply["result"])

    def _as_outputs(self, result: Any) -> Outputs:
        """One row may have lost its dimension, as by ``squeeze``."""
        if isinstance(result, Mapping):
            result = {name: _as_row(own) for name, own in result.items()}
        values, parts = given_outputs(_as_row(result), 1, self._axes)
        if parts is None:
            return Outputs(values.ravel().tolist())
        self._axes |= {part.name: part.axis for part in parts if part.name in self._axes}
        row, named = values.ravel(), dict[str, float | Curve]()
        for part, columns in zip(parts, slices_of(parts), strict=True):
            named[part.name] = Curve(row[columns], part.axis) if part.axis else row[columns].item()
        return Outputs.of(named)


def _as_row(values: Any) -> Any:
    return (
        np.atleast_1d(values) if np.isscalar(values) or getattr(values, "ndim", 1) == 0 else values
    )


class _Pickler(cloudpickle.Pickler):
    """Each process gets new random generators, or all would draw the same noise."""

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, np.random.Generator):
            return np.random.default_rng, ()
        if isinstance(thing, np.random.RandomState | random.Random):
            return type(thing), ()
        return super().reducer_override(thing)


def _pickled(function: Callable[[Any], Any]) -> str:
    """With its module's code as it is in memory, which another process may not find."""
    module = sys.modules.get(getattr(function, "__module__", ""))
    with ExitStack() as exits:
        is_new = module and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
        if is_new and is_users(module):
            cloudpickle.register_pickle_by_value(module)
            exits.callback(cloudpickle.unregister_pickle_by_value, module)
        _Pickler(content := io.BytesIO()).dump(function)
    return base64.b64encode(content.getvalue()).decode()
