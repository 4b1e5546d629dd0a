"""Numbers as solvers print them. What could be read in two ways is refused."""

import json
import re

from learnquad.simulators.simulator import Outputs, UnreadableOutputError

# Fortran drops the E from an exponent of three digits.
NUMBER = (
    r"[-+−]?(?:\d*\.\d+[-+]\d{3}(?![\d.])|(?:\d+\.?\d*|\.\d+)(?:[eEdDqQ][-+]?\d+)?"
    r"|(?i:nan|inf(?:inity)?)\b)"
)
_UNIT = r"[\[(]?(?:[^\W\d_]|[%°])[\w/%°^*·-]*[\])]?"
_SI_UNIT = re.compile(r"[pnuµμmckMG]?(?:s|m|g|N|Pa|W|V|A|J|Hz|F|H|Ohm|Wh)?|meg|min|h")
# A decimal comma, or separators between thousands
_COMMA_NUMBER = re.compile(
    r"[-+]?(?:\d+,\d+|[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?|[1-9]\d{0,2}(?:\.\d{3})+,\d+)(?:[eE][-+]?\d+)?"
)
# Behind some digits, this shows that they are only the first part of a number.
_GOES_ON = re.compile(
    r"""\s*(?:\*\*?|[/^×·⋅xX])\s*[-+(]?\.?\d  # A product, a power or a fraction
    |\s*[eEdD]\s*[-+]?\s*\d+\b                   # An exponent with a gap
    |\s+[-+]\s+\.?\d|\s*[-+]\s*[\d.eE+-]+\s*[ij]\b  # A sum, or a complex number
    |(?!m[23])[a-zA-Z]\d|[eEij]\b|\([-+]\d|[⁰¹²³⁴-⁹]  # 4k7, 0x1F, 2j, 1.5(-3), 10³
    |[^\s\w,;.|)\]}>"'%°(\[±+/!]|_|\.[^\s.]    # -1.\#IND, 1_000""",
    re.VERBOSE,
)
# Older Fortran compilers leave a blank for the exponent's plus.
_BLANK_SIGN = re.compile(r"^([-+]?\d*\.\d+[ED]) (?=\d\d\b)")
_PAIR = re.compile(rf"([^\W\d][\w.-]*)\s*[=:]\s*({NUMBER})\s*((?![\w.-]+\s*[=:]){_UNIT})?[\s,;]*")


def to_float(text: str) -> float:
    """One number, in any of Python's or Fortran's spellings. Raises `ValueError` otherwise.

    >>> to_float("0.1234-101"), to_float("2D-1")
    (1.234e-102, 0.2)
    """
    if _COMMA_NUMBER.fullmatch(text := text.strip()):
        raise _ambiguous(text)
    text = re.sub(r"(\.\d+)([-+]\d{3})$", r"\1e\2", text.replace("−", "-"))
    return float(re.sub(r"(?<=[\d.])[dDqQ]", "e", text))


def leading_number(text: str) -> tuple[float, str]:
    """The number that the text starts with, and its SI unit if one follows.

    >>> leading_number("1.5 kN (converged)"), leading_number("2, drag = 3")
    ((1.5, 'kN'), (2.0, ''))
    """
    text = re.sub(r"^(?:np\.\w+\(|[\"'])", "", text.strip())
    text = _BLANK_SIGN.sub(r"\1+", text)
    match = re.match(rf"({NUMBER})(?![\d:]|[./-]\d|[eEdD][-+]|[-+]\d)", text)
    if re.match(r"[-+]?(?:\d+,\d|\d{1,3}(?:\.\d{3})+,\d|\d{1,3}[ '\u00a0\u202f]\d{3}\b)", text):
        raise _ambiguous(text.split("  ")[0])
    if match is None or _GOES_ON.match(text, match.end()):
        raise ValueError(text)
    unit = re.match(rf"\s*({_UNIT})(?![\w.]*\s*[=:])", text[match.end() :])
    return to_float(match[1]), _si_unit(unit[1] if unit else "")


def parse_outputs(line: str) -> Outputs:
    """Read numbers, ``name=value`` pairs, or a JSON list or object.

    >>> parse_outputs("lift = 1.5, drag=2D-1")
    Outputs(values=[1.5, 0.2], names=['lift', 'drag'])
    """
    try:
        if line.startswith("{"):
            named = json.loads(line)
            return Outputs([float(value) for value in named.values()], list(named))
        plain = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", re.sub(r'^\[1\] +"?|"$', "", line))
        if plain.count("[") != plain.count("]"):  # The end of an array that took several lines
            raise ValueError(line)
        plain = re.sub(r"\s*=\s*", "=", plain)
        for word in re.split(r"[\s;]+|,(?=[^\W\d][^=,]*=)", plain):
            if _COMMA_NUMBER.fullmatch(word.rpartition("=")[2].rstrip(",")):
                raise _ambiguous(line)
        words = re.split(r"\s*[,;]\s*|\s+", plain.strip("[]() ,;"))
        names, _, numbers = zip(*(word.rpartition("=") for word in words), strict=True)
        values = [to_float(number) for number in numbers]
    except (ValueError, TypeError, OverflowError, RecursionError):
        raise UnreadableOutputError(
            f"the last line of output is not numbers: {line[:80]!r}"
        ) from None
    return Outputs(values, list(names) if all(names) else None)


def parse_pairs(line: str) -> Outputs | None:
    """Read a line of nothing but ``name: value`` or ``name = value``, perhaps with units."""
    pairs, position = [], 0
    while (match := _PAIR.match(line, position)) and not _GOES_ON.match(line, match.end(2)):
        pairs.append(match)
        position = match.end()
    if not pairs or position < len(line):
        return None
    return Outputs(
        [to_float(pair[2]) for pair in pairs],
        [pair[1] for pair in pairs],
        units=[_si_unit(pair[3] or "") for pair in pairs],
    )


def _si_unit(word: str) -> str:
    """Other words, such as a status, may differ from run to run and mean nothing."""
    word = word.strip("[]()")
    return word if _SI_UNIT.fullmatch(word.partition("/")[0]) else ""


def _ambiguous(text: str) -> UnreadableOutputError:
    return UnreadableOutputError(
        f"{text[:80]!r} is ambiguous: it may hold decimal commas or thousands separators; print "
        "points, and spaces between numbers, or say with --pattern where each number stands"
    )
