"""Where each placeholder stands in a shell script, by tree-sitter's grammar of Bash.

No text's safety rests on this reading: `runnable` judges the text itself. It decides how the
variable that holds the text is spelled, and finds scripts that would cut a label such as R&D short.
"""

import re
import shlex
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import PurePath

import tree_sitter_bash
from tree_sitter import Language, Node, Parser

from learnquad.simulators.command.interpreters import (
    Call,
    Role,
    language_of_file,
    language_of_program,
    understand,
)

# In these, and only in these, a quoted variable is sure to stay one word.
_UNDERSTOOD = frozenset(
    """program list pipeline subshell compound_statement function_definition redirected_statement
    if_statement elif_clause else_clause for_statement while_statement do_group case_statement
    case_item negated_command command command_substitution file_redirect variable_assignment
    variable_assignments declaration_command array test_command binary_expression unary_expression
    concatenation string string_content raw_string word extglob_pattern comment""".split()  # noqa: SIM905
)
# What else some of those nodes stand for: arithmetic, old quoting, and a word expanded twice
_NOT_UNDERSTOOD = re.compile(rb"\(\(|`|\d*[<>]&")
_EXPANSIONS = ("simple_expansion", "expansion", "command_substitution")


class ShellScript:
    """A script with the marks of `placeholders.mark` in it."""

    def __init__(self, marked: str) -> None:
        self._marked = marked
        # One byte for each character, so that positions carry over. To a shell, % is a letter.
        plain = re.sub(r"[^\x01-\x7f]", "%", marked).replace("\r", "%")
        self._root = Parser(Language(tree_sitter_bash.language())).parse(plain.encode()).root_node

    @cached_property
    def scripts(self) -> dict[str, Role]:
        """The words that may name a file of source which it runs, and their languages."""
        found: dict[str, Role] = {}
        for command, call in self._calls.items():
            found |= call.scripts
            if "/" in (program := self._word(_words(command)[0])):
                found.setdefault(program, Role.SHELL)
            if call.input_language is not None:  # As in: cat job | sh
                words = (own for own in _below(_statement(command)) if own.type == "word")
                found |= dict.fromkeys(map(self._word, words), call.input_language)
            for word, role in zip(_words(command), call.roles, strict=True):
                if role is Role.SHELL and self._word(word) != self._marked:
                    found |= ShellScript(self._word(word)).scripts
        return found

    @property
    def shell_files(self) -> dict[str, Role]:
        """Those of the `scripts` that it surely sources, or hands to a shell."""
        found: dict[str, Role] = {}
        for command, call in self._calls.items():
            program = PurePath(word := self._word(_words(command)[0])).name
            if word in (".", "source") or language_of_program(program) is Role.SHELL:
                found |= call.scripts
        return found

    def quotes_at(self, position: int) -> str | None:
        """The quotation mark that is open there, or an empty text. None if that is not sure."""
        nodes = self._around(position)
        is_flawed = any(
            (own.is_error or own.is_missing) and own.start_byte <= position
            for own in (_below(self._root) if self._root.has_error else ())
        )
        is_understood = all(
            own.type in _UNDERSTOOD
            and (own is nodes[-1] or not _NOT_UNDERSTOOD.match(own.text or b""))
            for own in nodes
        )
        is_directive = nodes[0].type == "comment" and not self._source(nodes[0])[1].isspace()
        is_escaped = self._marked[:position].endswith(("\\", "$"))
        if is_flawed or is_directive or is_escaped or not is_understood:
            return None
        innermost = nodes[1] if nodes[0].type == "string_content" else nodes[0]
        return {"string": '"', "raw_string": "'"}.get(innermost.type, "")

    def role_at(self, position: int) -> Role:
        """What the text there becomes to the programs that the script starts."""
        nodes = self._around(position)
        if self._is_stored_and_reread(nodes) or any(map(self._is_output_run, nodes)):
            return Role.COMMANDS
        roles = {
            role
            for command in nodes
            if command in self._calls
            for word, role in zip(_words(command), self._calls[command].roles, strict=True)
            if word in nodes
        }
        if roles & {Role.SHELL, Role.COMMANDS}:
            return Role.COMMANDS
        return next((role for role in (Role.PROGRAM, Role.OPERAND) if role in roles), Role.DATA)

    def word_before(self, position: int) -> str:
        """What a program sees of its argument, up to this position."""
        nodes = self._around(position)
        word = next(own for own in nodes if own.parent and own.parent.type == "command")
        start = self._marked[word.start_byte : position] + (self.quotes_at(position) or "")
        return _unquoted(start)

    @cached_property
    def _calls(self) -> dict[Node, Call]:
        commands = (own for own in _below(self._root) if own.type == "command" and _words(own))
        return {own: understand([self._word(word) for word in _words(own)]) for own in commands}

    def _is_output_run(self, node: Node) -> bool:
        """Whether what a statement prints goes to an interpreter, by a pipe or by a file."""
        if node.parent is not None and node.parent.type == "pipeline":
            later = (own for own in _below(node.parent) if own.start_byte >= node.end_byte)
            if any(own in self._calls and self._calls[own].input_language for own in later):
                return True
        redirects = [own for own in node.children if own.type == "file_redirect"]
        targets = [self._word(own.children[-1]) for own in redirects]
        run = {PurePath(name).name for name in self.scripts}
        return any(language_of_file(name) or PurePath(name).name in run for name in targets)

    def _is_stored_and_reread(self, nodes: list[Node]) -> bool:
        """Whether the text goes into a variable, in a script that makes source of variables."""
        functions = {
            self._source(own.children[own.children[0].type == "function"])
            for own in _below(self._root)
            if own.type == "function_definition"
        }
        programs = {self._word(_words(own)[0]) for own in nodes if own in self._calls}
        variables = {
            self._source(name)
            for own in nodes
            if own.type in ("variable_assignment", "for_statement")
            and (name := own.child_by_field_name("name") or own.child_by_field_name("variable"))
        }
        if not variables and not programs & {"set", *functions}:
            return False
        for command, call in self._calls.items():
            program = _words(command)[0]
            if call.input_language or variables & set(
                re.findall(r"\$\{?(\w+)", self._word(program))
            ):
                return True
            for word, role in zip(_words(command), call.roles, strict=True):
                expands = any(own.type in _EXPANSIONS for own in _below(word))
                if role not in (Role.DATA, Role.OPERAND) and (expands or role is Role.COMMANDS):
                    return True
        return False

    def _around(self, position: int) -> list[Node]:
        """The nodes that hold a position, from the innermost."""
        nodes = [self._root.named_descendant_for_byte_range(position, position + 1) or self._root]
        while (parent := nodes[-1].parent) is not None:
            nodes.append(parent)
        return nodes

    def _source(self, node: Node) -> str:
        return self._marked[node.start_byte : node.end_byte]

    def _word(self, node: Node) -> str:
        return _unquoted(self._source(node))


def _unquoted(source: str) -> str:
    with suppress(ValueError):
        return " ".join(shlex.split(source))
    return source


def _words(command: Node) -> list[Node]:
    return command.children_by_field_name("name") + command.children_by_field_name("argument")


def _statement(command: Node) -> Node:
    """With its pipes and redirections."""
    while command.parent and command.parent.type in ("pipeline", "redirected_statement"):
        command = command.parent
    return command


def _below(node: Node) -> Iterator[Node]:
    waiting = [node]
    while waiting:
        yield (current := waiting.pop())
        waiting += current.children
