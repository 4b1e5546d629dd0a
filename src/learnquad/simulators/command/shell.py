"""What a command line has to do with a shell, although none runs it."""

import logging
import re
from collections.abc import Callable
from pathlib import Path

from learnquad.errors import InputError

SHELLS = ("sh", "bash", "dash", "zsh", "ksh")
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


def is_script_argument(arguments: list[str], position: int) -> bool:
    """Whether this argument is the text that ``sh -c`` runs."""
    follows_shell = any(Path(argument).name in SHELLS for argument in arguments[:position])
    return follows_shell and bool(re.fullmatch(r"-[a-z]*c", arguments[position - 1]))


def quoting(place: Path, text: str) -> Callable[[str, str], str] | None:
    """`quote`, if a template is a shell script."""
    is_script = place.suffix in (".sh", ".bash") or re.match(r"#!.*\b(ba|da|z|k)?sh\b", text)
    return quote if is_script else None


def quote(text: str, before: str) -> str:
    r"""Keep a table's text from being run. Only letters that mean nothing to a shell are safe in
    every place, so in a place that is not plain, other text is refused.

    >>> print(quote("a b; c", "echo "), quote("$HOME", 'echo "at '), quote("it's", "echo '"))
    'a b; c' "'$HOME'" it'\''s
    """
    if re.fullmatch(r"[\w./:@%+,-]+", text):
        return text
    code = re.sub(r"(?m)^\s*#.*\n", "\n", before)
    rest = _QUOTED.sub("", code)
    opened = re.search("['\"]", rest)
    if "\n" in text or re.search(r"`|\$\(|<<|\beval\b", code) or "#" in rest.rpartition("\n")[2]:
        raise InputError(
            f"The text {text!r} cannot be put safely into this place of a shell script. Pass it as "
            "an argument, as in: sh -c 'solver \"$1\"' sh {name}"
        )
    escaped = text.replace("'", "'\\''")
    return {None: f"'{escaped}'", "'": escaped, '"': f"\"'{escaped}'\""}[opened and opened.group()]
