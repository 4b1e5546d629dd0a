"""The connection to a Dask distributed cluster."""

from functools import cache
from typing import Any

from learnquad.errors import InputError


@cache
def connect(address: str) -> Any:
    """One client per scheduler and process."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("Dask is not installed. In the checkout: pip install '.[dask]'") from error
    # Without an address, Dask would start a cluster of its own.
    if ":" not in address:
        raise InputError(f"A scheduler's address looks like tcp://10.0.0.5:8786, not {address!r}.")
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`."
        ) from error
