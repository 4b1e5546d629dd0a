"""The flows by name."""

import inspect
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import torch

from learnquad.errors import InputError, listing, require_choice
from learnquad.transport.coupling import CouplingFlow
from learnquad.transport.flow import AffineFlow, Flow
from learnquad.transport.matching import FlowMatching, OptimalTransportFlowMatching

MODELS: dict[str, type[Flow]] = {
    "affine": AffineFlow,
    "acf": CouplingFlow,
    "cfm": FlowMatching,
    "otcfm": OptimalTransportFlowMatching,
}


# These have no effect on a flow whose variables count alike.
_RANKED_OPTIONS = ("importance", "triangular", "contrast", "balanced")


def effective_options(flow: Flow) -> dict[str, Any]:
    """The constructor's arguments that make a difference to this flow."""
    options = dict(flow.hparams)
    idle = [] if options.get("importance") is not None else list(_RANKED_OPTIONS)
    if options.get("loss") != "mmd":
        idle.append("kernel")
    return {key: value for key, value in options.items() if key not in idle}


def build_flow(model: str, dim: int, options: Mapping[str, Any]) -> Flow:
    """A new flow with the given architecture options."""
    kind: Any = MODELS[require_choice("model", model, MODELS)]
    known = [name for name in inspect.signature(kind).parameters if name != "dim"]
    if unknown := options.keys() - set(known):
        raise InputError(
            f"The model {model} has no option {listing(sorted(unknown))}. "
            f"Its options: {', '.join(known) or 'none'}."
        )
    flow: Flow = kind(dim, **options)
    return flow


@contextmanager
def isolated_torch(seed: int = 0, threads: int = 1) -> Iterator[None]:
    """Seed torch and fix its threads, on which its sums depend, and restore both afterwards."""
    before = torch.get_num_threads()
    torch.set_num_threads(threads)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(before)
