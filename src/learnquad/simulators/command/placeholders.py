"""``{name}`` and ``{name:10.4f}`` in a command or an input file."""

import difflib
import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any

from learnquad.errors import InputError, listing
from learnquad.names import without_unit
from learnquad.simulators.repeats import SEED

# Cannot occur in an argument, and passes through the splitting of a command line unchanged.
_MARK = "\0"
_SLOT = re.compile(f"{_MARK}(-?\\d+)(?::([0-9a-f]+))?{_MARK}")
_FORMAT = re.compile(
    r"(?:.?[<>=^])?[-+ ]?z?#?0?(?P<width>\d+)?[,_]?(?P<precision>\.\d+)?(?P<type>[deEfFgGns%])?"
)
_WORD = r"[^\W\d][\w.]*"
# Names and numbers joined by operators. Quotes, assignments or two words in a row are other syntax.
_EXPRESSION = re.compile(r"(?!.*\w\s+\w)[\w\s.+\-*/^%()\[\],!]+")
# In a file, a number that needs more zeros than this keeps its exponent.
_MOST_ZEROS = 40


def mark(text: str, names: Sequence[str], where: str) -> str:
    """Replace each placeholder by a mark for `fill`.

    A name may go without its unit, and may have a Python format. ``{node}`` is the node's number,
    unless an input is so named. Doubled braces give single ones. Other braces stay, unless they
    look like a placeholder that cannot be filled.

    >>> fill(mark("-v={v:.2f} {{v}} ${HOME} {node}", ["v (m/s)"], "the command"), 7, [2.5])
    '-v=2.50 {v} ${HOME} 7'
    """
    bare = [without_unit(name) for name in names]
    slots = {"node": -1} | {name: slot for slot, name in enumerate(bare) if bare.count(name) == 1}
    slots |= {name: slot for slot, name in enumerate(names)}
    known = [*slots, *bare]
    inside = "|".join([*map(re.escape, slots), r"[^{}\n]*"])

    def replacement(match: re.Match[str]) -> str:
        escaped, dollar, content = match.groups()
        if escaped is not None:
            if escaped.strip() != escaped and escaped.strip() in slots:
                raise InputError(f"{where} has {match.group()}. Write {{{escaped.strip()}}}.")
            special = _parsed(escaped, slots) or _resembles_placeholder(escaped, known)
            return f"{{{escaped}}}" if special else match.group()
        literal = f"For the braces themselves, write {dollar}{{{{{content}}}}}."
        if parsed := _parsed(content, slots):
            name, converted, spec = parsed
            if dollar and not converted:
                if spec.startswith(("-", "+")):  # The shell's ${name:-default}
                    return match.group()
                raise InputError(
                    f"{where} has ${{{content}}}, which is ambiguous: a shell's variable, or the "
                    f"input. For the input, leave out the $. {literal}"
                )
            return f"{dollar}{_MARK}{slots[name]}{':' * bool(spec)}{spec.encode().hex()}{_MARK}"
        if dollar or not _resembles_placeholder(content, known):
            return match.group()
        if content == SEED:
            raise InputError(
                f"{where} has {{{SEED}}}, which only `learnquad learn --noisy` fills in. {literal}"
            )
        raise InputError(
            f"{where} has {{{content}}}, which is no input. A placeholder holds a name and perhaps "
            f"a format, as in {{{bare[0]}:10.4f}}. The inputs: {listing(names, 20)}. {literal}"
        )

    if _MARK in text:
        raise InputError(f"{where} is not plain text. Save it as UTF-8.")
    return re.sub(rf"\{{\{{({inside})\}}\}}|(\$?)\{{({inside})\}}", replacement, text)


def is_marked(text: str) -> bool:
    """Whether the text has a placeholder."""
    return _MARK in text


def positions(marked: str) -> list[int]:
    """Where each placeholder starts."""
    return [match.start() for match in _SLOT.finditer(marked)]


def numbers_before_redirections(marked: str) -> list[tuple[int, int]]:
    """The start and the end of each word of placeholders and digits that ends at a < or a >."""
    word = rf"(?<![^\s;&|(])\d*(?:{_SLOT.pattern}\d*)+(?=[<>])"
    return [match.span() for match in re.finditer(word, marked)]


def fill(
    marked: str,
    node: int,
    inputs: Sequence[Any],
    *,
    in_file: bool = False,
    quote: Callable[[str, str], str] | None = None,
) -> str:
    """Put in the values. Without a format they have every digit, and whole ones no point.

    Args:
        marked: From `mark`.
        node, inputs: The values.
        in_file: Refuse a number that overflows its field, and would shift the next ones.
        quote: Makes a text value safe, given it and all that stands before it.

    Raises:
        InputError: If a format does not suit a value.
    """

    def replacement(match: re.Match[str]) -> str:
        value, spec = [*inputs, node][int(match[1])], bytes.fromhex(match[2] or "").decode()
        if spec:
            text = _formatted(value, spec, node, in_file)
        else:
            text = value if isinstance(value, str) else spelled(value, in_file)
        return quote(text, marked[: match.start()]) if quote and isinstance(value, str) else text

    return _SLOT.sub(replacement, marked)


def spelled(value: float, in_file: bool = False) -> str:
    """The exact value, as argparse and YAML read it too.

    argparse takes -3e-05 for a flag, and to YAML 2e-05 is text.

    >>> [spelled(value) for value in (2.0, 2e-05, -3e-05, 7e20)]
    ['2', '2.0e-05', '-0.00003', '7.0e+20']
    """
    mantissa, _, exponent = repr(float(value)).partition("e")
    if not exponent:
        return mantissa.removesuffix(".0")
    if value < 0 and not (in_file and abs(int(exponent)) > _MOST_ZEROS):
        return f"{Decimal(repr(float(value))):f}"
    return f"{mantissa if '.' in mantissa else f'{mantissa}.0'}e{exponent}"


def _parsed(content: str, slots: dict[str, int]) -> tuple[str, bool, str] | None:
    """The name, whether it has ``!s`` or ``!r``, and the format. None if it is no placeholder."""
    for name in sorted(slots, key=len, reverse=True):
        if match := re.fullmatch(rf"{re.escape(name)}(![sr])?(?::(.*))?", content):
            spec = _FORMAT.fullmatch(match[2] or "")
            # {depth: 3} may as well be a YAML mapping.
            if spec and (spec["type"] or not spec.group().startswith(" ")):
                return name, bool(match[1]), spec.group()
    return None


def _resembles_placeholder(content: str, names: Sequence[str]) -> bool:
    folded = [name.casefold() for name in names]
    head, colon, spec = content.casefold().partition(":")
    if re.fullmatch(_WORD, content):
        return True
    if colon:
        is_format = _FORMAT.fullmatch(content.partition(":")[2])
        if head.strip() in folded:
            return bool(is_format) or not re.search(r"[\s\"']", spec)
        return bool(
            re.fullmatch(_WORD, head)
            and is_format
            and (is_format["type"] or is_format["precision"])
        )
    if difflib.get_close_matches(head.strip(), folded, cutoff=0.85):
        return True
    return bool(_EXPRESSION.fullmatch(head) and set(re.findall(r"\w+", head)) & set(folded))


def _formatted(value: Any, spec: str, node: int, in_file: bool) -> str:
    parts = _FORMAT.fullmatch(spec)
    assert parts is not None
    wants_whole = parts["type"] == "d" or not (parts["type"] or parts["precision"])
    if wants_whole and not isinstance(value, str) and float(value).is_integer():
        value = int(value)
    try:
        text = format(value, spec)
    except ValueError:
        raise InputError(
            f"The format {spec!r} does not suit the value {value!r} of node {node}. Choose "
            f"another; '.0f' rounds to a whole number."
        ) from None
    if in_file and parts["width"] and parts["precision"] and len(text) > int(parts["width"]):
        raise InputError(
            f"At node {node}, {text} is wider than its format {spec!r} allows, and would shift the "
            "fields behind it. Give it fewer decimals, or a wider field."
        )
    return text
