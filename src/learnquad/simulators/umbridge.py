"""A UM-Bridge server as the simulator.

The protocol is four JSON calls. They are made directly, because its own client has no timeouts.
"""

import base64
import http.client
import json
import math
import re
import threading
import time
import urllib.error
import urllib.parse
import urllib.request
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future, wait
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from learnquad.errors import InputError, listing
from learnquad.simulators.simulator import (
    HaltError,
    Inputs,
    OutageError,
    Outputs,
    RunError,
    Safeguards,
)

_LOGIN = re.compile(r"(?<=://)([^/\s]*)@")
_SETUP_TIMEOUT = 30.0
# An abandoned call keeps its socket for this many timeouts.
_SOCKET_TIMEOUTS = 1000


class _Line:
    """The calls that wait for one server, which may take them one at a time.

    So a call's time starts again whenever another is answered, once for each call beside it.
    """

    def __init__(self) -> None:
        self._waiting: list[Future[Any]] = []
        self._last_answer = 0.0

    def call(self, ask: Callable[[], Any], timeout: float) -> Any:
        answer: Future[Any] = Future()

        def work() -> None:
            try:
                answer.set_result(ask())
            except Exception as error:
                answer.set_exception(error)
            self._last_answer = time.monotonic()

        start, turns = time.monotonic(), 1
        self._waiting.append(answer)
        threading.Thread(target=work, daemon=True).start()
        try:
            while not wait([answer], min(0.05, timeout)).done:
                turns = max(turns, len(self._waiting))
                deadline = min(max(start, self._last_answer) + timeout, start + turns * timeout)
                if time.monotonic() > deadline:
                    raise RunError(f"timed out after {timeout:g} s")
            return answer.result()
        finally:
            self._waiting.remove(answer)


_lines: defaultdict[str, _Line] = defaultdict(_Line)


def without_login(text: str) -> str:
    """With no user and password in any address.

    >>> without_login("--umbridge http://me:p@ss@host:1/a@b")
    '--umbridge http://host:1/a@b'
    """
    return _LOGIN.sub("", text)


def _basic_login(url: str) -> str | None:
    if (login := _LOGIN.search(url)) is None:
        return None
    user, _, password = login[1].partition(":")
    return "Basic " + base64.b64encode(urllib.parse.unquote_to_bytes(f"{user}:{password}")).decode()


class UMBridge(Safeguards):
    """Splits a node into the model's input vectors, in order, and joins its output vectors.

    Args:
        url: The server, as in ``http://localhost:4242``. A login in it is sent, but never stored.
        dim: The rule's number of inputs.
        model: The model's name, if the server has several.
        config: Passed to the model.
        timeout: For the first contact. Without it, a server has 30 seconds to name its models, and
            any time to give their sizes, for which a load balancer may have to start a job.
    """

    def __init__(
        self,
        url: str,
        dim: int,
        model: str | None = None,
        config: Mapping[str, Any] | None = None,
        timeout: float | None = None,
    ) -> None:
        self._login, url = _basic_login(url), without_login(url)
        if not url.startswith(("http://", "https://")):
            raise InputError(f"A UM-Bridge address looks like http://localhost:4242, not {url!r}.")
        self._url = url.rstrip("/")
        try:
            models = self._call("Info", None, "models", timeout or _SETUP_TIMEOUT)
        except RunError as error:
            raise InputError(
                f"No UM-Bridge server answers at {url}: {error}. Start it first."
            ) from error
        if model not in models and (model is not None or len(models) != 1):
            raise InputError(f"{url} serves the models {listing(models)}. Choose one with --model.")
        self._model = {"name": model or models[0], "config": dict(config or {})}
        try:
            self._sizes = self._call("InputSizes", self._model, "inputSizes", timeout)
        except RunError as error:
            raise InputError(
                f"The model {self._model['name']} at {url} did not give its input sizes: {error}. "
                "Check --config, --timeout and the server's log."
            ) from error
        if sum(self._sizes) != dim:
            raise InputError(
                f"The model takes {sum(self._sizes)} inputs and the rule has {dim}. Make the rule "
                "with the model's columns, in its order (--columns)."
            )
        self.identity = {"umbridge": self._url, **self._model}

    def __call__(self, node: int, inputs: Inputs, folder: Path, timeout: float | None) -> Outputs:
        """Evaluate the model once. Any log is the server's."""
        vectors = [
            part.tolist() for part in np.split(np.array(inputs), np.cumsum(self._sizes)[:-1])
        ]
        ask = partial(
            self._call,
            "Evaluate",
            self._model | {"input": vectors},
            "output",
            timeout and _SOCKET_TIMEOUTS * timeout,
        )
        output = ask() if timeout is None else _lines[self._url].call(ask, timeout)
        try:
            # The C++ server writes null for NaN.
            values = [math.nan if own is None else float(own) for row in output for own in row]
            return Outputs(values, rows=[len(vector) for vector in output if vector])
        except (TypeError, ValueError):
            raise RunError(f"the server's output is not numbers: {output!r:.80}") from None

    def check(self, points: Iterable[tuple[int, Inputs]]) -> None:
        """The protocol has no place for text."""
        if any(isinstance(value, str) for _, inputs in points for value in inputs):
            raise InputError(
                "A UM-Bridge model takes numbers only. Code the text columns as numbers."
            )

    def _gone(self) -> OutageError:
        return OutageError(
            f"The UM-Bridge server at {self._url} is gone. All finished runs are kept. Start it "
            "again and repeat the command."
        )

    def _call(
        self, endpoint: str, body: dict[str, Any] | None, key: str, timeout: float | None
    ) -> Any:
        data = None if body is None else json.dumps(body).encode()
        try:
            request = urllib.request.Request(
                f"{self._url}/{endpoint}", data, {"Content-Type": "application/json"}
            )
            if self._login:
                request.add_unredirected_header("Authorization", self._login)
            # A call to this machine must not travel through a proxy.
            local = urllib.parse.urlsplit(self._url).hostname in ("localhost", "127.0.0.1", "::1")
            opener = urllib.request.build_opener(urllib.request.ProxyHandler({} if local else None))
            with opener.open(request, timeout=timeout) as response:
                text = response.read().decode(errors="replace")
        except urllib.error.HTTPError as error:
            said = " ".join(error.read(600).decode(errors="replace").split())
            raise RunError(f"the server answered {error.code}: {said}") from None
        except TimeoutError:
            raise RunError(f"timed out after {timeout:g} s") from None
        except (OSError, ValueError, http.client.HTTPException) as error:
            reason = getattr(error, "reason", error)
            if endpoint == "Evaluate" and isinstance(reason, ConnectionRefusedError):
                raise HaltError(self._gone()) from None
            raise RunError(str(reason)) from None
        try:
            # The Python server writes nan and inf, which are not JSON.
            return json.loads(re.sub(r"(?<=[\[ ])-?(nan|inf)(?=[,\]])", "NaN", text))[key]
        except (ValueError, KeyError, TypeError):
            raise RunError(f"the server's answer has no valid {key}: {text[:400]!r}") from None
