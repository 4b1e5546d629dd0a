"""The options that say what is asked."""

import argparse
import re
from typing import Any

from learnquad.cli.table_options import name_list
from learnquad.errors import InputError
from learnquad.estimates.joint import JOINTS
from learnquad.estimates.question_settings import ASKABLE, EVERY_OUTPUT
from learnquad.estimates.questions.probability import EVENTS

_FORMS = {"limit": "[NAME=]T", "level": "[NAME=]P", "": "NAME"}


def add_question_arguments(parser: argparse.ArgumentParser, title: str) -> None:
    """Declare the options."""
    add = parser.add_argument_group(title).add_argument
    for kind, topic in ASKABLE.items():
        form: dict[str, Any] = {"metavar": _FORMS[topic.takes], "type": name_list}
        form |= {} if topic.takes else {"nargs": "?", "const": []}
        add(_flag(kind), action="append", help=topic.help, **form)
    add("--any", action="store_true", help="also the probability that any of the limits is passed")
    add("--all", action="store_true", help="also the probability that all of them are")
    add(
        "--group",
        type=name_list,
        action="append",
        metavar="NAME=A,B",
        help="also the share of the variance that these inputs have together; may be repeated",
    )


def aims_of(options: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `Learner` that were given."""
    given = {kind: getattr(options, kind) for kind in ASKABLE}
    return {kind: _setting(kind, lists) for kind, lists in given.items() if lists}


def joints_of(options: argparse.Namespace, has_earlier_limits: bool = False) -> list[str]:
    """Those of ``any`` and ``all`` that are asked for."""
    kinds = [kind for kind in JOINTS if getattr(options, kind)]
    if kinds and not (has_earlier_limits or aims_of(options).keys() & EVENTS):
        raise InputError(f"--{kinds[0]} needs limits, as in --above load=20 --above wear=40.")
    return kinds


def groups_of(options: argparse.Namespace) -> dict[str, list[str]]:
    """By name, each group's inputs."""
    groups: dict[str, list[str]] = {}
    for words in options.group or ():
        name, equals, first = (words or [""])[0].partition("=")
        if not (name and equals) or name in groups:
            raise InputError("Write --group as NAME=INPUT,INPUT, once for each group.")
        groups[name] = [first, *words[1:]]
    return groups


def _setting(kind: str, lists: list[list[str]]) -> Any:
    """A number that has no name of its own goes with the one before it, in the same option."""
    if not ASKABLE[kind].takes:
        return {name: True for words in lists for name in words} if all(lists) else True
    mistake = InputError(
        f"Write {_flag(kind)} as numbers for every output, or as NAME=NUMBER,NUMBER for each. A "
        "number takes a decimal point, and no comma."
    )
    found: dict[str | None, list[float]] = {}
    for words in lists:
        output: str | None = EVERY_OUTPUT
        for name, equals, number in (word.rpartition("=") for word in words):
            output = name if equals else output
            try:
                found.setdefault(output, []).append(float(number))
            except ValueError:
                raise mistake from None
            if not equals and len(words) > 1 and re.match(r"0\d", number):  # As in 1,000
                raise mistake
    if not found or (EVERY_OUTPUT in found and len(found) > 1):
        raise mistake
    return found


def _flag(kind: str) -> str:
    return f"--{kind.replace('_', '-')}"
