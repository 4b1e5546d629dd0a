"""Finding a run's results, or the cause of its failure, in what it printed."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from learnquad.decoding import encoding_of
from learnquad.errors import InputError, listing
from learnquad.simulators.command.numbers import (
    NUMBER,
    leading_number,
    parse_outputs,
    parse_pairs,
    to_float,
)
from learnquad.simulators.simulator import Outputs, UnreadableOutputError

_BLOCK_BYTES = 2**24
_SHOWN_LINES = 8
# So many lines of equally many numbers are a table.
_TABLE_ROWS = 10
COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
# What Fortran's runtimes print at a normal end
_TRAILER = re.compile(r"(?i)(?:FORTRAN )?STOP(?: 0)?|Note: The following floating-point .*")
_NAMED = re.compile(rf"(?<![\w.])([^\W\d][\w.]{{0,40}})[ \t]*[=:][ \t]*{NUMBER}")
_CAUSE = re.compile(r"(?i)error|fatal|exception|abort|fail|cannot|can't|not found|no such|denied")
_NO_CAUSE = re.compile(r"(?i)error termination|backtrace|^\s*(?:raise|File|#\d+|at) |\b0 errors")


class ResultReader:
    """Reads results by name, by pattern or, with neither, from the last line.

    Args:
        find: Names. Each takes its last ``name = value`` or ``name: value``.
        pattern: A regular expression. Each named group takes its last match.
    """

    def __init__(self, find: Sequence[str] = (), pattern: str | None = None) -> None:
        self._find = [find] if isinstance(find, str) else list(find)
        try:
            self._pattern = None if pattern is None else re.compile(pattern, re.MULTILINE)
        except re.error as error:
            raise InputError(f"--pattern is no regular expression: {error}. Correct it.") from error
        groups = [] if self._pattern is None else list(self._pattern.groupindex)
        if self._pattern is not None and not groups:
            raise InputError(
                r"--pattern needs a named group for each result, as in 'Cd (?P<drag>\S+)'."
            )
        self._names = self._find + groups
        if not all(self._names) or len(set(self._names)) < len(self._names):
            raise InputError(
                f"The results need different names, not {listing(map(repr, self._names))}."
            )

    @property
    def has_names(self) -> bool:
        """Whether it looks for any."""
        return bool(self._names)

    def __call__(self, path: Path) -> Outputs:
        """The results in a file. Raises `UnreadableOutputError`, with advice."""
        try:
            return self._search(path) if self._names else _last_line(_lines(path))
        except UnreadableOutputError as error:
            raise UnreadableOutputError(str(error), self._advice(path)) from None

    def _search(self, path: Path) -> Outputs:
        found: dict[str, tuple[float, str]] = {}
        # Solvers such as ngspice change the case of names, but an exact match comes first.
        for flags in (re.NOFLAG, re.IGNORECASE):
            for text in _blocks_from_the_end(path):
                for name in (name for name in self._names if name not in found):
                    try:
                        if value := self._last(name, text, flags):
                            found[name] = value
                    except ValueError as error:
                        # An earlier value would be that of an unfinished iteration.
                        raise UnreadableOutputError(
                            f"the last {name} is not a number: {str(error)[:80]}"
                        ) from None
                if len(found) == len(self._names):
                    values, units = zip(*(found[name] for name in self._names), strict=True)
                    return Outputs(list(values), self._names, units=list(units))
        missing = listing(name for name in self._names if name not in found)
        raise UnreadableOutputError(f"{path.name} has no value for {missing}")

    def _last(self, name: str, text: str, flags: re.RegexFlag) -> tuple[float, str] | None:
        if name not in self._find:
            assert self._pattern is not None
            texts = [m[name] for m in self._pattern.finditer(text) if m[name] is not None]
            return (to_float(texts[-1]), "") if texts else None
        unit = r"(?:[ \t]*[\[(][^\[(\n]{0,20}[\])])?"
        label = rf"(?<![\w./])(?<!\w-){re.escape(name)}[\"']?{unit}(?:[ \t]|\.\.+){{0,80}}+[=:]"
        ends = [match.end() for match in re.finditer(label, text, flags)]
        return leading_number(text[ends[-1] : ends[-1] + 200].partition("\n")[0]) if ends else None

    def _advice(self, path: Path) -> str:
        lines = _lines(path)
        names = list(dict.fromkeys(_NAMED.findall("\n".join(lines[-200:]))))
        written = [
            file.name
            for file in sorted(path.parent.iterdir())
            if file.is_file()
            and file.stat().st_size
            and file.name not in (path.name, "inputs.json")
        ]
        options = []
        if names:
            options.append(
                f"It names these values; choose among them: --find {','.join(names[:12])}"
            )
        options.append(
            r"To take a number from any line: --pattern 'TEXT BEFORE IT\s*(?P<name>\S+)'"
        )
        options.append("For a table's curves: --axis COLUMN. For a mesh's field: --field NAME.")
        if written:
            options.append(
                f"To read a file instead: --result FILE. The folder has {listing(written)}."
            )
        shown = "".join(f"\n  | {line[:160]}" for line in lines[-_SHOWN_LINES:])
        return "\n".join([f"{path} {'ends with:' if lines else 'is empty.'}{shown}", *options])


def cause_of_failure(folder: Path) -> str:
    """The lines of a failed run's logs that most likely say why."""
    # Without the folder's own path, runs that fail alike have one cause.
    errors, printed = (
        [line.replace(f"{folder.resolve()}/", "") for line in _lines(folder / name)[-400:]]
        for name in ("stderr.log", "stdout.log")
    )
    for lines in (errors, printed):
        if causes := [line for line in lines if _CAUSE.search(line) and not _NO_CAUSE.search(line)]:
            return " ... ".join(line[:200] for line in dict.fromkeys([causes[0], causes[-1]]))
    return " / ".join(errors[-3:])[-300:]


def _last_line(lines: list[str]) -> Outputs:
    while lines and _TRAILER.fullmatch(lines[-1]):
        lines = lines[:-1]
    last, earlier = (lines[-1] if lines else ""), lines[-50:-1]
    try:
        outputs = parse_outputs(last)
    except UnreadableOutputError as error:
        # "time: 3 s" has this form too, so it counts only if no other line could be the result.
        if "ambiguous" in str(error) or any(re.search(r"\d", line) for line in earlier):
            raise
        if (pairs := parse_pairs(last)) is None:
            raise
        return pairs
    taken = outputs.names or []
    others = [n for n in dict.fromkeys(_NAMED.findall("\n".join(earlier))) if n not in taken]
    if not others:
        return replace(outputs, note=_on_table(lines, outputs))
    note = (
        f"Only the last line of output is read. Earlier lines name {listing(others)}; "
        f"to take them too, use --find {','.join([*others[-8:], *taken])}."
    )
    return replace(outputs, note=note)


def _on_table(lines: list[str], last: Outputs) -> str | None:
    try:
        widths = {len(parse_outputs(line).values) for line in lines[-_TABLE_ROWS:]}
    except UnreadableOutputError:
        return None
    if len(lines) < _TABLE_ROWS or widths != {len(last.values)} or widths == {1} or last.names:
        return None
    return "Only the table's last line is read. To take its columns as curves, add --axis COLUMN."


def _lines(path: Path) -> list[str]:
    lines = (line.strip() for line in next(_blocks_from_the_end(path)).splitlines())
    return [line for line in lines if line]


def _blocks_from_the_end(path: Path) -> Iterator[str]:
    """Whole lines in bounded memory. At least one block."""
    with path.open("rb") as file:
        encoding = encoding_of(file.read(64))
        wide = len("\n".encode(encoding)) > 1  # It cannot be cut at any line feed.
        end = file.seek(0, 2)
        while True:
            start = 0 if wide else max(0, end - _BLOCK_BYTES)
            file.seek(start)
            block = file.read(end - start)
            cut = block.find(b"\n", 0, len(block) // 2) + 1 if start else 0
            text = block[cut:].decode(encoding if wide else "utf-8", errors="replace")
            yield COLOUR.sub("", text.removeprefix("\ufeff")).replace("\r\n", "\n")
            if not start:
                return
            end = start + cut
