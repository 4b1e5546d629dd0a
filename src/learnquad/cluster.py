"""The connection to a Dask distributed cluster."""

import logging
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import cache
from typing import Any

from learnquad.errors import InputError
from learnquad.installs import require_extra

_LOGGERS = ("distributed.client", "distributed.batched", "tornado.application")


@cache
def connect(address: str) -> Any:
    """One client per scheduler and process."""
    return new_client(address)


def new_client(address: str) -> Any:
    """One that the caller closes, as in a notebook that outlives its cluster."""
    require_extra("A Dask cluster", "distributed", "dask")
    from distributed import Client

    # Without an address, Dask would start a cluster of its own.
    if ":" not in address:
        raise InputError(f"A scheduler's address looks like tcp://10.0.0.5:8786, not {address!r}.")
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`."
        ) from error


@contextmanager
def needing_scheduler(client: Any, address: str) -> Iterator[None]:
    """For a client's calls, which then end with one message if its scheduler is lost."""
    lost = InputError(
        f"The Dask scheduler at {address} is gone. All finished runs are kept. Start it again and "
        "repeat the command, or repeat it without Dask."
    )
    if client.status != "running":
        raise lost
    try:
        yield
    except Exception as error:
        if client.status == "running" and not isinstance(error, OSError | CancelledError):
            raise
        raise lost from error


@contextmanager
def quiet_client() -> Iterator[None]:
    """Without the tracebacks that Dask logs for a lost scheduler."""

    def drop(_: logging.LogRecord) -> bool:
        return False

    for name in _LOGGERS:
        logging.getLogger(name).addFilter(drop)
    try:
        yield
    finally:
        for name in _LOGGERS:
            logging.getLogger(name).removeFilter(drop)
