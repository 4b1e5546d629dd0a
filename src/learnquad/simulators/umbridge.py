"""A UM-Bridge server as the simulator.

The protocol is four JSON calls. They are made directly, because its own client has no timeouts.
"""

import http.client
import json
import re
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from learnquad.errors import InputError, listing
from learnquad.simulators.simulator import Outputs, RunError

_SETUP_TIMEOUT = 30.0


class UMBridge:
    """Splits a node into the model's input vectors, in order, and joins its output vectors.

    Args:
        url: The server, as in ``http://localhost:4242``.
        dim: The rule's number of inputs.
        model: The model's name, if the server has several.
        config: Passed to the model.
        timeout: For the first contact; at most 30 seconds.
    """

    def __init__(
        self,
        url: str,
        dim: int,
        model: str | None = None,
        config: Mapping[str, Any] | None = None,
        timeout: float | None = None,
    ) -> None:
        if not url.startswith(("http://", "https://")):
            raise InputError(f"A UM-Bridge address looks like http://localhost:4242, not {url!r}.")
        self._url, patience = url.rstrip("/"), min(timeout or _SETUP_TIMEOUT, _SETUP_TIMEOUT)
        try:
            models = self._call("Info", None, "models", patience)
            if model not in models and (model is not None or len(models) != 1):
                raise InputError(
                    f"{url} serves the models {listing(models)}. Choose one with --model."
                )
            self._model = {"name": model or models[0], "config": dict(config or {})}
            self._sizes = self._call("InputSizes", self._model, "inputSizes", patience)
        except RunError as error:
            raise InputError(
                f"No UM-Bridge server answers at {url}: {error}. Start it first."
            ) from error
        if sum(self._sizes) != dim:
            raise InputError(
                f"The model takes {sum(self._sizes)} inputs and the rule has {dim}. Make the rule "
                "with the model's columns, in its order (--columns)."
            )
        self.identity = {"umbridge": self._url, **self._model}

    def __call__(
        self, node: int, inputs: list[float], folder: Path, timeout: float | None
    ) -> Outputs:
        """Evaluate the model once. Any log is the server's."""
        vectors = [
            part.tolist() for part in np.split(np.array(inputs), np.cumsum(self._sizes)[:-1])
        ]
        output = self._call("Evaluate", self._model | {"input": vectors}, "output", timeout)
        try:
            return Outputs([float(value) for vector in output for value in vector])
        except (TypeError, ValueError):
            raise RunError(f"the server's output is not numbers: {output!r:.80}") from None

    def _call(
        self, endpoint: str, body: dict[str, Any] | None, key: str, timeout: float | None
    ) -> Any:
        data = None if body is None else json.dumps(body).encode()
        try:
            request = urllib.request.Request(
                f"{self._url}/{endpoint}", data, {"Content-Type": "application/json"}
            )
            # A call to this machine must not travel through a proxy.
            local = urllib.parse.urlsplit(self._url).hostname in ("localhost", "127.0.0.1", "::1")
            opener = urllib.request.build_opener(urllib.request.ProxyHandler({} if local else None))
            with opener.open(request, timeout=timeout) as response:
                text = response.read().decode(errors="replace")
        except urllib.error.HTTPError as error:
            said = " ".join(error.read(200).decode(errors="replace").split())
            raise RunError(f"the server answered {error.code}: {said}") from None
        except TimeoutError:
            raise RunError(f"timed out after {timeout:g} s") from None
        except (OSError, ValueError, http.client.HTTPException) as error:
            raise RunError(str(getattr(error, "reason", error))) from None
        try:
            # The Python server writes nan and inf, which are not JSON.
            return json.loads(re.sub(r"(?<=[\[ ])-?(nan|inf)(?=[,\]])", "NaN", text))[key]
        except (ValueError, KeyError, TypeError):
            raise RunError(f"the server's answer has no valid {key}: {text[:120]!r}") from None
