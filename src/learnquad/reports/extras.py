"""Pictures and exports, whose failure must not cost the answer that they show."""

import logging
from collections.abc import Callable
from typing import TypeVar

_Made = TypeVar("_Made")

_log = logging.getLogger(__name__)


def if_possible(failure: str, make: Callable[[], _Made]) -> _Made | None:
    """None if it fails, with a warning that starts with these words."""
    try:
        return make()
    except Exception as error:
        _log.warning("%s (%s: %s).", failure, type(error).__name__, error)
        return None


def if_it_can_be_written(what: object, write: Callable[[], _Made]) -> _Made | None:
    """The same for a file."""
    return if_possible(f"Cannot write {what}", write)
