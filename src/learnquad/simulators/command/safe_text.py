"""Filling a table's text into an argument or a file, so that it can never be run.

Plain words go in as they are. Any other text reaches a shell script in the environment, and is
refused in source of other kinds.
"""

import re
from typing import NamedTuple

from learnquad.errors import InputError
from learnquad.simulators.command.interpreters import Role
from learnquad.simulators.command.placeholders import fill, positions
from learnquad.simulators.command.shell_syntax import ShellScript
from learnquad.simulators.simulator import Inputs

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
    """

    def __init__(self, marked: str, role: Role, where: str, in_file: bool = False) -> None:
        self._marked, self._where, self._in_file = marked, where, in_file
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


def _place_in(script: ShellScript, position: int) -> _Place:
    if (quotes := script.quotes_at(position)) is None:
        return _Place(Role.COMMANDS)
    role = script.role_at(position)
    in_a_string = role is Role.PROGRAM and _is_in_a_string(script.word_before(position))
    return _Place(role, in_a_string, _REFERENCES[quotes])


def _is_in_a_string(before: str) -> bool:
    return bool(_IN_A_STRING.fullmatch(before.rpartition("\n")[2]))
