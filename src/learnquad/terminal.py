"""What every command shares: notes on standard error, and mistakes as one message."""

import logging
import os
import sys
from collections.abc import Callable

from learnquad.errors import InputError


def show_log() -> None:
    """Print the package's notes, once."""
    logger = logging.getLogger("learnquad")
    if not logger.handlers:
        logger.addHandler(logging.StreamHandler())
    logger.setLevel(logging.INFO)
    logger.propagate = False


def exit_status(command: Callable[[], object]) -> int:
    """Run a command. A user's mistake gives one message and 1; LEARNQUAD_DEBUG=1 raises it."""
    show_log()
    try:
        command()
    except (InputError, OSError) as error:
        if os.environ.get("LEARNQUAD_DEBUG"):
            raise
        print(f"Error: {_described(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrupted. The same command continues from here.", file=sys.stderr)
        return 130
    return 0


def _described(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}. Check the path, its permissions and the disk."
    return str(error)
