"""Which words of a command line, and which files, some interpreter reads as its source."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import PurePath


class Role(Enum):
    """What a word or a file is to the program that gets it."""

    DATA = auto()
    OPERAND = auto()  # Data, unless it starts with a dash and so becomes an interpreter's option
    SHELL = auto()  # Source for sh and its kin
    PROGRAM = auto()  # Source in a language whose strings are in quotes
    COMMANDS = auto()  # Source that is passed on, to another machine or an unknown shell


_PROGRAMS = {
    Role.SHELL: r"(r?ba|da|a|z|m?k|pdk|ya|po)?sh",
    Role.PROGRAM: (
        r"\w*python|pypy|perl|ruby|node(js)?|julia|R|Rscript|octave(-cli)?|matlab|scilab(-cli)?"
        r"|lua(jit)?|php|gnuplot|maxima|wolframscript|groovy|[gmn]?awk|jq"
    ),
    Role.COMMANDS: r"t?csh|fish|nu|xonsh|tclsh|wish|expect|g?sed",
}
_SUFFIXES = {
    Role.SHELL: "sh bash zsh ksh slurm sbatch pbs",
    Role.PROGRAM: (
        "py r rmd jl m pl rb js lua php gp plt gnuplot awk sce wls groovy "
        "geo mos sql java c cpp f90"
    ),
    Role.COMMANDS: "csh fish tcl ps1 bat cmd mk",
}
# These join all their arguments into a line for a shell.
_JOINERS = re.compile(r"ssh|rsh|su|runuser|eval|trap|alias|watch|parallel|g?make|bsub|pwsh|cmd")
_COMMAND_OPTIONS = {"sbatch": "--wrap", "flock": "-c", "script": r"-\w*c", "env": "-S"}
_QUEUES = ("sbatch", "qsub", "at", "batch", "xargs")
_STARTS_WITH_SOURCE = re.compile(r"[gmn]?awk|g?sed|jq")
_SOURCE_OPTION = re.compile(r"-[a-zA-Z]{0,4}[ceE]|-[pr]|--?(eval|batch|code|command|execute|print)")
_SHELL_OPTION_WITH_VALUE = re.compile(r"[-+][a-zA-Z]*[oO]|--rcfile|--init-file")


@dataclass
class Call:
    """A command line, as its interpreters see it.

    Attributes:
        roles: Of each word.
        scripts: The words that name a file of source, and its language.
        input_language: Of its standard input, if that is source.
    """

    roles: list[Role] = field(default_factory=list)
    scripts: dict[str, Role] = field(default_factory=dict)
    input_language: Role | None = None


def understand(words: Sequence[str]) -> Call:
    """An interpreter may stand anywhere, as it does behind ``env`` or ``mpirun``.

    >>> [role.name for role in understand(["env", "bash", "-ce", "echo $0", "a"]).roles]
    ['DATA', 'DATA', 'DATA', 'SHELL', 'DATA']
    """
    call = Call()
    while (position := len(call.roles)) < len(words):
        name, rest = PurePath(words[position]).name, words[position + 1 :]
        is_a_value = position > 0 and words[position - 1].startswith("--")
        call.roles.append(Role.COMMANDS if _is_source(words, position) else Role.DATA)
        language = language_of_program(name)
        if language is Role.SHELL or (not position and words[0] in (".", "source")):
            _read_shell(rest, call)
        elif language is not None:
            _read_interpreter(name, language, rest, call)
        elif _JOINERS.fullmatch(name) and not is_a_value:
            call.roles += [Role.COMMANDS] * len(rest)
            call.scripts |= dict.fromkeys(rest, Role.COMMANDS)
        elif name in _QUEUES and not position:
            call.input_language = Role.COMMANDS
            call.scripts |= dict.fromkeys(rest, Role.SHELL)
    return call


def language_of_program(name: str) -> Role | None:
    """The language that an interpreter reads. Its name may end in a version."""
    found = (role for role, names in _PROGRAMS.items() if re.fullmatch(rf"({names})[\d.]*", name))
    return next(found, None)


def language_of_file(name: str, text: str = "") -> Role | None:
    """By its first line or its ending."""
    if first_line := re.match(r"\ufeff?#!(.*)", text):
        programs = (language_of_program(PurePath(word).name) for word in first_line[1].split())
        return next(filter(None, programs), Role.COMMANDS)
    if PurePath(name).name.lower() == "makefile":
        return Role.COMMANDS
    suffix = PurePath(name).suffix.lower().removeprefix(".")
    return next((role for role, own in _SUFFIXES.items() if suffix in own.split()), None)


def _is_source(words: Sequence[str], position: int) -> bool:
    """Whether a word is source for a program that is not known as an interpreter."""
    word, previous = words[position], words[position - 1] if position else ""
    for program in (PurePath(earlier).name for earlier in words[:position]):
        option = _COMMAND_OPTIONS.get(program)
        if option and (re.fullmatch(option, previous) or re.match(f"{option}.", word)):
            return True
    return bool(_SOURCE_OPTION.fullmatch(previous) and re.search(r"""[\s;("']""", word))


def _read_shell(arguments: Sequence[str], call: Call) -> None:
    """Up to the first operand. That is source if an option has a c, and otherwise a file."""
    letters, previous = "", ""
    for word in arguments:
        is_value = _SHELL_OPTION_WITH_VALUE.fullmatch(previous)
        if is_value or word.startswith(("-", "+")):
            letters += "" if is_value or word.startswith("--") else word
            call.roles.append(Role.COMMANDS if "\0" in word else Role.DATA)
            previous = word
        elif "c" in letters:
            call.roles.append(Role.SHELL)
            return
        elif "s" in letters:
            break
        else:
            call.roles.append(Role.OPERAND)
            call.scripts[word] = Role.SHELL
            return
    call.input_language = Role.SHELL


def _read_interpreter(name: str, language: Role, arguments: Sequence[str], call: Call) -> None:
    """Up to the script's file. Until then, any option may hold source."""
    has_source, previous = False, ""
    for word in arguments:
        follows_option = previous.startswith("-") and "=" not in previous
        is_like_a_file = previous in ("-m", "-f") or re.fullmatch(r"\S+\.\w+", word)
        if word in ("--", "--args", "-") and not _STARTS_WITH_SOURCE.fullmatch(name):
            call.roles.append(Role.DATA)
            break
        if _SOURCE_OPTION.fullmatch(previous) and not word.startswith("-"):
            call.roles.append(language)
            has_source = True
            if "python" in name:  # It reads no options behind its source.
                break
        elif previous == "-v" and name.endswith("awk"):
            call.roles.append(Role.DATA)
        elif word.startswith("-"):
            call.roles.append(language)
            if word.startswith("--file="):
                call.scripts[word.partition("=")[2]] = language
        elif _STARTS_WITH_SOURCE.fullmatch(name) and not has_source and previous != "-f":
            call.roles.append(language)
            has_source = not follows_option  # It may have been that option's value.
        elif follows_option and not is_like_a_file:
            call.roles.append(language)
            call.scripts[word] = language
        else:
            call.roles.append(Role.OPERAND)
            if not has_source:
                call.scripts[word] = language
                return
        previous = word
    if not has_source and not _STARTS_WITH_SOURCE.fullmatch(name):
        call.input_language = language
