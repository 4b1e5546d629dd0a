"""Telling text that a shell could run from an ordinary label, by the text alone.

Where a text ends up cannot be known: a script may write it into another, or source a deck.
"""

import re
import shutil

_RUNNABLE = re.compile(
    r"""[`;|\x00-\x08\n-\x1f\x7f\x85\u2028\u2029]  # A substitution, or another command
    |\$[^\d\s]|[<>]\(  # An expansion. US$ and $100 are none.
    |>(?!$|=?\s*[-+]?\.?\d[^/\s]*(?:\s|$))  # Output to a file. >60 is a comparison.
    |['"].*\w\(  # A call, behind the end of a program's string
    """,
    re.VERBOSE,
)
# A shell takes a word for a command behind an &, or behind the quoted value of an assignment.
_COMMAND_PLACE = re.compile(r"""(?=(?:&|['"]\S*\s)[\s(]*([^\s&]+))""")
# A path, a pattern, an assignment or a redirection, any of which may lead to a program
_NO_NAME = re.compile(r"^[~/!{]|\.\.?/|[=<>*?\[$]|\{.*[,.]")
_BUILT_IN = frozenset(
    """. alias builtin case cd command coproc declare do elif else eval exec exit export for if kill
    let local mapfile read readonly return set source then time trap typeset ulimit umask unset
    until while""".split()  # noqa: SIM905
)


def could_be_run(text: str) -> bool:
    """Whether it would start a program or write a file, in some place of some script.

    >>> any(map(could_be_run, ["O'Brien", "R&D", "sand & gravel (wet)", '6" pipe', ">60", "$5"]))
    False
    >>> all(map(could_be_run, ["$(ls)", "a; b", "R&ls", "a' ls '", "a > b", "a & ./b"]))
    True
    """
    return bool(_RUNNABLE.search(text)) or any(map(_is_command, _COMMAND_PLACE.findall(text)))


def _is_command(word: str) -> bool:
    name = re.sub(r"""['"\\()]""", "", word)
    return bool(name in _BUILT_IN or _NO_NAME.search(name) or shutil.which(name))
