"""Filling a table's text into an argument or a file, so that it can never be run.

Text that a shell could run goes into no file and no script, unless the user trusts it. Of the rest,
plain words go in as they are. Other text reaches a shell script in the environment, and is refused
where that would not keep it whole, and in source of other kinds.
"""

import os
import re
from typing import NamedTuple

from learnquad.errors import InputError
from learnquad.simulators.command.interpreters import Role
from learnquad.simulators.command.placeholders import fill, numbers_before_redirections, positions
from learnquad.simulators.command.runnable import could_be_run
from learnquad.simulators.command.shell_syntax import ShellScript
from learnquad.simulators.simulator import Inputs

TRUST = "LEARNQUAD_TRUST_TEXT"
_PLAIN = re.compile(r"[\w./:@%+,-]*")
_PLAIN_WITH_SPACES = re.compile(r"[\w./:@%+, -]*")
_LIKE_AN_OPTION = re.compile(r"-(?![\d.]|$)")
_CONTROL = re.compile("[\x00-\x08\n-\x1f\x7f\x85\u2028\u2029]")
# Where Bash takes a variable for a number or a name, it runs what stands in a subscript.
_SUBSCRIPT = re.compile(r"(?s)[\[(].*(\$[({]|`|[<>]\()")
_IN_A_STRING = re.compile(r"""(?:[^'"`\\]|'[^'\\]*'|"[^"\\]*")*['"][^'"`\\{(\[]*""")
# By the quotation mark that is open. The ? stops a script that has lost its environment.
_REFERENCES = {"": '"${%s?}"', '"': "${%s?}", "'": "'\"${%s?}\"'"}


class _Place(NamedTuple):
    """What a placeholder's text becomes.

    Attributes:
        in_a_string: Whether a program has it between quotation marks.
        reference: For a shell script, how a variable is spelled there.
    """

    role: Role
    in_a_string: bool = False
    reference: str | None = None


class SafeText:
    """Text with marks, in one role.

    Args:
        where: For messages.
        in_file: Whether it is a template, and not an argument.
        trusted: Whether the user vouches for the text.
    """

    def __init__(
        self, marked: str, role: Role, where: str, in_file: bool = False, trusted: bool = False
    ) -> None:
        self._marked = marked = _without_descriptors(marked, role)
        self._where, self._in_file = where, in_file
        is_argument = not in_file and role in (Role.DATA, Role.OPERAND)
        self._takes_any_text = is_argument or trusted or os.environ.get(TRUST) == "1"
        script = ShellScript(marked) if role is Role.SHELL else None
        self._places = {
            position: _Place(role, _is_in_a_string(marked[:position]))
            if script is None
            else _place_in(script, position)
            for position in positions(marked)
        }

    def filled(self, node: int, inputs: Inputs, environment: dict[str, str]) -> str:
        """With the values. The variables that it needs are added to `environment`."""

        def protected(text: str, before: str) -> str:
            place = self._places[len(before)]
            if not self._allows(place, text):
                raise InputError(
                    f"{self._where} cannot safely take the text {text!r} of node {node}: it might "
                    "be run there. Use plain words, or pass it as an argument, as in "
                    "'python model.py {name}'. A script can also read it from inputs.json."
                )
            if not self._takes_any_text and could_be_run(text):
                raise InputError(
                    f"{self._where} cannot safely take the text {text!r} of node {node}: a shell "
                    "could run it. Reword it, pass it as an argument, or read it from inputs.json. "
                    "If you trust the table, add --trust-text, or in Python trust_text=True."
                )
            if place.reference is None or (text and _PLAIN.fullmatch(text)):
                return text
            environment[variable := f"LEARNQUAD_TEXT_{len(environment)}"] = text
            return place.reference % variable

        return fill(self._marked, node, inputs, in_file=self._in_file, quote=protected)

    def _allows(self, place: _Place, text: str) -> bool:
        if "\0" in text or (place.reference is not None and _SUBSCRIPT.search(text)):
            return False
        if place.role is Role.DATA:  # In a solver's deck, a new line would start a new card.
            return not (self._in_file and place.reference is None and _CONTROL.search(text))
        if place.role is Role.OPERAND:
            return not _LIKE_AN_OPTION.match(text)
        has_room = place.role is Role.PROGRAM and place.in_a_string
        return bool((_PLAIN_WITH_SPACES if has_room else _PLAIN).fullmatch(text))


def _without_descriptors(marked: str, role: Role) -> str:
    """With a space in ``{x}>file``, where a shell would take a whole number for a stream's."""
    words = numbers_before_redirections(marked) if role in (Role.SHELL, Role.COMMANDS) else []
    if not words:
        return marked
    script = ShellScript(marked)
    for start, end in reversed(words):
        place = _place_in(script, start)
        if place.role is Role.COMMANDS or place.reference == _REFERENCES[""]:
            marked = f"{marked[:end]} {marked[end:]}"
    return marked


def _place_in(script: ShellScript, position: int) -> _Place:
    if (quotes := script.quotes_at(position)) is None:
        return _Place(Role.COMMANDS)
    role = script.role_at(position)
    in_a_string = role is Role.PROGRAM and _is_in_a_string(script.word_before(position))
    return _Place(role, in_a_string, _REFERENCES[quotes])


def _is_in_a_string(before: str) -> bool:
    return bool(_IN_A_STRING.fullmatch(before.rpartition("\n")[2]))
