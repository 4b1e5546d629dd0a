"""Quoting text for a shell script, from before it was passed in the environment."""

import re
from collections.abc import Callable
from pathlib import Path

from learnquad.errors import InputError
from learnquad.simulators.command.interpreters import Role, language_of_file, understand
from learnquad.simulators.command.shell_syntax import ShellScript

SHELLS = ("sh", "bash", "dash", "zsh", "ksh")


def is_script_argument(arguments: list[str], position: int) -> bool:
    """Whether this argument is the text that ``sh -c`` runs."""
    return understand(arguments).roles[position] is Role.SHELL


def quoting(place: Path, text: str) -> Callable[[str, str], str] | None:
    """`quote`, if a template is a shell script."""
    return quote if language_of_file(place.name, text) is Role.SHELL else None


def quote(text: str, before: str) -> str:
    r"""Text as it must be written behind the start of a script.

    >>> print(quote("a b; c", "echo "), quote("$HOME", 'echo "at '), quote("it's", "echo '"))
    'a b; c' "'$HOME'" it'\''s
    """
    if re.fullmatch(r"[\w./:@%+,-]+", text):
        return text
    escaped = text.replace("'", "'\\''")
    for mark, quoted in (("", f"'{escaped}'"), ("'", escaped), ('"', f"\"'{escaped}'\"")):
        script = ShellScript(f"{before}x{mark}")
        is_data = script.role_at(len(before)) is Role.DATA
        if script.quotes_at(len(before)) == mark and is_data and "\n" not in text:
            return quoted
    raise InputError(
        f"The text {text!r} cannot be put safely into this place of a shell script. Pass it as "
        "an argument, as in: sh -c 'solver \"$1\"' sh {name}"
    )
