"""What a command line has to do with a shell, although none runs it."""

import logging
import re

from learnquad.errors import InputError

_ADVICE = "No shell runs the command. For that, write it as: sh -c 'solver {x} | tail -n 1'"
_QUOTED = re.compile(r"""\\.|'[^']*'|"(?:[^"\\]|\\.)*\"""", re.DOTALL)

_log = logging.getLogger(__name__)


def check_operators(command: str) -> None:
    """Refuse an unquoted pipe or input, whose loss would change the result, and note an output."""
    for word in _QUOTED.sub("x", command).split():
        if word in ("|", "||", "&&", "|&") or word.startswith(("<", "|")):
            raise InputError(f"The command has {word!r}. {_ADVICE}")
        if re.match(r"[12&]?>", word):
            _log.warning("The command has %r, which is passed on as an argument. %s", word, _ADVICE)
