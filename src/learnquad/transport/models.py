"""The flows by name."""

import inspect
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import torch

from learnquad.errors import InputError, listing, require_choice
from learnquad.own_code import dotted_name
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


def flow_class(model: str | type[Flow]) -> type[Flow]:
    """The built-in flow of that name, or the user's class if it has what a flow needs."""
    if isinstance(model, str):
        return MODELS[require_choice("model", model, MODELS)]
    if not (inspect.isclass(model) and issubclass(model, Flow)):
        raise InputError(
            f"The model must be one of {listing(MODELS)}, or a subclass of "
            f"learnquad.transport.Flow, not {model!r}."
        )

    def lacks(*methods: str) -> bool:
        return all(getattr(model, name) is getattr(Flow, name) for name in methods)

    needed = (["generate"], ["normalize"], ["losses", "negative_log_likelihood"])
    if missing := [" or ".join(methods) for methods in needed if lacks(*methods)]:
        raise InputError(f"{model.__name__} lacks the method {listing(missing)}. Write it.")
    return model


def model_name(kind: type[Flow]) -> str:
    """Its name in `MODELS`, or else ``MODULE.CLASS``."""
    return next((name for name, known in MODELS.items() if known is kind), dotted_name(kind))


def takes_importance(kind: type[Flow]) -> bool:
    """Whether its constructor wants to know how much each variable matters."""
    return "importance" in inspect.signature(kind).parameters


def effective_options(flow: Flow) -> dict[str, Any]:
    """The constructor's arguments that make a difference to this flow."""
    if model_name(type(flow)) not in MODELS:
        return dict(flow._built_with)
    options = dict(flow.hparams)
    idle = [] if options.get("importance") is not None else list(_RANKED_OPTIONS)
    if options.get("loss") != "mmd":
        idle.append("kernel")
    return {key: value for key, value in options.items() if key not in idle}


def build_flow(model: str | type[Flow], dim: int, options: Mapping[str, Any]) -> Flow:
    """A new flow with the given architecture options."""
    kind: Any = flow_class(model)
    name, signature = model_name(kind), inspect.signature(kind)
    known = list(signature.parameters)[1:]
    takes_any = any(own.kind is own.VAR_KEYWORD for own in signature.parameters.values())
    if not takes_any and (unknown := options.keys() - set(known)):
        raise InputError(
            f"The model {name} has no option {listing(sorted(unknown))}. "
            f"Its options: {', '.join(known) or 'none'}."
        )
    try:
        signature.bind(dim, **options)
        json.dumps(options)
    except TypeError as error:
        raise InputError(
            f"Cannot build {name}: {error}. A flow takes the dimension first, and then options "
            "that are numbers, text or lists, so that its file can hold them."
        ) from error
    flow: Flow = kind(dim, **options)
    flow._built_with = {"dim": dim, **options}
    return flow


@contextmanager
def isolated_torch(seed: int = 0, threads: int = 1) -> Iterator[None]:
    """Seed torch and fix its threads, on which its sums depend, and restore both afterwards."""
    before = torch.get_num_threads()
    was_deterministic = torch.are_deterministic_algorithms_enabled()  # A trainer may set it.
    torch.set_num_threads(threads)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(before)
        if torch.are_deterministic_algorithms_enabled() != was_deterministic:
            torch.use_deterministic_algorithms(was_deterministic)
