"""An external program as the simulator."""

import json
import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from learnquad.errors import InputError
from learnquad.simulators import processes
from learnquad.simulators.placeholders import fill, is_marked, mark
from learnquad.simulators.simulator import Outputs, RunError, file_digest, fresh_folder
from learnquad.storage import PathLike

_SCRIPTS = (".py", ".sh", ".m", ".r", ".jl", ".pl", ".js", ".jar")
_TAIL_BYTES = 2**24


class Command:
    """Runs a command in each node's folder, and reads the last line of its standard output.

    The folder gets ``inputs.json``, the filled templates, ``stdout.log`` and ``stderr.log``.

    Args:
        command: Split as a shell would, though none runs. ``{name}`` is an input's value. An
            argument that names a file in the current folder is passed as its full path.
        names: The rule's inputs.
        templates: Input files with placeholders. Each is written to the node's folder under its own
            name, less an ending ``.template``.
    """

    def __init__(
        self, command: str, names: Sequence[str], templates: Sequence[PathLike] = ()
    ) -> None:
        self._names, self._templates = list(names), {}
        for template in map(Path, templates):
            text = template.read_bytes().decode(errors="surrogateescape")
            self._templates[template.name.removesuffix(".template")] = mark(
                text, names, str(template)
            )
        marked = mark(command, names, "The command")
        try:
            program, *arguments = shlex.split(marked)
        except ValueError as error:
            raise InputError(f"The command {command!r} is empty or has an open quote.") from error
        if is_marked(program) or shutil.which(program) is None:
            raise InputError(
                f"The program {program!r} was not found, or is not executable. Give its path, "
                "as in ./solver, or its interpreter, as in 'python solver.py'."
            )
        local = os.sep in program
        self._arguments = [str(Path(program).absolute()) if local else program]
        self._arguments += map(self._anchored, arguments)
        code = [program] * local + [a for a in arguments if a.lower().endswith(_SCRIPTS)]
        files = [*map(Path, templates), *(Path(name) for name in code if _is_file(name))]
        self.identity = {"command": command, "files": {f.name: file_digest(f) for f in files}}

    def __call__(
        self, node: int, inputs: list[float], folder: Path, timeout: float | None
    ) -> Outputs:
        """Run the command once."""
        fresh_folder(folder)
        (folder / "inputs.json").write_text(json.dumps(dict(zip(self._names, inputs, strict=True))))
        for name, text in self._templates.items():
            (folder / name).write_bytes(fill(text, node, inputs).encode(errors="surrogateescape"))
        arguments = [fill(argument, node, inputs) for argument in self._arguments]
        with (folder / "stdout.log").open("wb") as out, (folder / "stderr.log").open("wb") as err:
            process = processes.start(
                arguments, cwd=folder, stdin=subprocess.DEVNULL, stdout=out, stderr=err
            )
        try:
            status = process.wait(timeout)
        except subprocess.TimeoutExpired:
            processes.stop(process)
            raise RunError(f"timed out after {timeout:g} s") from None
        if status:
            said = _last_line(folder / "stderr.log")[:200]
            raise RunError(processes.describe_exit(status) + (f": {said}" if said else ""))
        return parse_outputs(_last_line(folder / "stdout.log"))

    def _anchored(self, argument: str) -> str:
        flag, equals, value = (
            argument.partition("=") if argument.startswith("-") else ("", "", argument)
        )
        is_path = _is_file(value) or ("/" in value and os.path.isdir(value))  # noqa: PTH112
        if value in self._templates or not is_path:
            return argument
        return f"{flag}{equals}{Path(value).absolute()}"


def parse_outputs(line: str) -> Outputs:
    """Read numbers, ``name=value`` pairs, or a JSON list or object.

    >>> parse_outputs("lift = 1.5, drag=2D-1")
    Outputs(values=[1.5, 0.2], names=['lift', 'drag'])
    """
    if re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?([\s;]+[-+]?\d+(,\d+)?([eE][-+]?\d+)?)*", line):
        raise RunError(f"{line[:80]!r} may hold decimal commas; print points, and spaces between")
    try:
        if line.startswith("{"):
            named = json.loads(line)
            return Outputs([float(value) for value in named.values()], list(named))
        words = re.split(r"\s*[,;]\s*|\s+", re.sub(r"\s*=\s*", "=", line).strip("[]() ,;"))
        names, _, numbers = zip(*(word.rpartition("=") for word in words), strict=True)
        values = [float(number.lower().replace("d", "e")) for number in numbers]
    except (ValueError, TypeError):
        raise RunError(f"the last line of output is not numbers: {line[:80]!r}") from None
    return Outputs(values, list(names) if all(names) else None)


def _last_line(path: Path) -> str:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _TAIL_BYTES))
        lines = file.read().decode(errors="replace").strip().splitlines()
    return lines[-1].strip() if lines else ""


def _is_file(argument: str) -> bool:
    return os.path.isfile(argument)  # noqa: PTH113 (Path.is_file raises for very long names.)
