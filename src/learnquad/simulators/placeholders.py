"""``{name}`` in a command or an input file."""

import re
from collections.abc import Sequence

from learnquad.errors import InputError, listing
from learnquad.tables.samples import without_unit

# Cannot occur in an argument, and passes through the splitting of a command line unchanged.
_MARK = "\0"


def mark(text: str, names: Sequence[str], where: str) -> str:
    """Replace each placeholder by a mark for `fill`.

    A name may go without its unit. ``{node}`` is the node's number, unless an input is so named.
    ``{{word}}`` gives ``{word}``. Other braces stay, but a lone unknown word is taken for a typo.

    >>> fill(mark("-v={v} {{v}} ${HOME} {node}", ["v (m/s)"], "the command"), 7, [2.5])
    '-v=2.5 {v} ${HOME} 7'
    """
    bare = [without_unit(name) for name in names]
    slots = {"node": -1} | {name: slot for slot, name in enumerate(bare) if bare.count(name) == 1}
    slots |= {name: slot for slot, name in enumerate(names)}
    word = "|".join([*map(re.escape, slots), r"[A-Za-z_][\w.]*"])

    def replacement(match: re.Match[str]) -> str:
        escaped, dollar, name = match.groups()
        if escaped is not None:
            return f"{{{escaped}}}"
        if name in slots:
            return f"{dollar}{_MARK}{slots[name]}{_MARK}"
        if dollar:
            return match.group()
        raise InputError(
            f"{where} has {{{name}}}, which is no input. The inputs: {listing(names, 20)}. "
            f"For the braces themselves, write {{{{{name}}}}}."
        )

    if _MARK in text:
        raise InputError(f"{where} is not plain text. Save it as UTF-8.")
    return re.sub(rf"\{{\{{({word})\}}\}}|(\$?)\{{({word})\}}", replacement, text)


def is_marked(text: str) -> bool:
    """Whether the text has a placeholder."""
    return _MARK in text


def fill(marked: str, node: int, inputs: Sequence[float]) -> str:
    """Put in the values, with every digit. Whole numbers go without a decimal point."""
    values = [repr(float(value)).removesuffix(".0") for value in inputs] + [str(node)]
    return re.sub(f"{_MARK}(-?\\d+){_MARK}", lambda match: values[int(match[1])], marked)
