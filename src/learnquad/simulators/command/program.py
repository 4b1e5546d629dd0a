"""An external program as the simulator."""

import json
import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from learnquad.errors import InputError, listing
from learnquad.simulators import processes
from learnquad.simulators.command.interpreters import Role, language_of_program, understand
from learnquad.simulators.command.placeholders import fill, is_marked, mark
from learnquad.simulators.command.results import ResultReader, cause_of_failure
from learnquad.simulators.command.run_reader import RunReader
from learnquad.simulators.command.safe_text import SafeText
from learnquad.simulators.command.shell import check_operators
from learnquad.simulators.command.shell_syntax import ShellScript
from learnquad.simulators.command.staging import (
    RESERVED,
    Templates,
    can_be_private,
    private_versions,
)
from learnquad.simulators.files import Copies, Sources, absolute
from learnquad.simulators.simulator import (
    Inputs,
    Outputs,
    RunError,
    Safeguards,
    UnreadableOutputError,
    fresh_folder,
)
from learnquad.storage import PathLike

_SCRIPTS = (".py", ".sh", ".m", ".r", ".jl", ".pl", ".js", ".jar")
_DEVICES = ("/dev/", "/proc/", "/sys/")


@dataclass(frozen=True)
class _Argument:
    """Text with marks, followed by a file of which each run gets a private version."""

    text: str
    private: Path | None = None


class Command(Safeguards):
    """Runs a command in each node's folder, and reads its results.

    The folder gets ``inputs.json``, the copies, the filled templates, ``stdout.log`` and
    ``stderr.log``. A program or a script that the command names runs where it is. Of any other file
    or folder, each run gets a private version, so that the user's own is never written to.

    Args:
        command: Split as a shell would, though none runs. ``{name}`` is an input's value, and
            ``{name:10.4f}`` the same in a Python format.
        names: The inputs.
        templates: Input files with placeholders, which are filled into the node's folder, less an
            ending ``.template``.
        copies: Files and folders to copy into the node's folder.
        find: Names of results. Each takes its last ``name = value`` or ``name: value``.
        pattern: A regular expression with a named group for each result.
        result: A file in the node's folder to read instead of standard output. An ``.npy`` file
            with many numbers is a curve or a field.
        axis: The result is a table, and its columns are curves along this one: a name, or a number
            from 1, or 0 for the rows' numbers. `find` and `pattern` then read numbers from
            standard output.
        curves: Only these columns.
        fields: The result is a mesh file, and these are the names of fields in it.
        table: Which of a file's tables, from 1, or from -1 for the last.
        at_time: Which of a mesh file's time steps: a time, ``first`` or, by default, ``last``.
        trust_text: Fill a label into files and scripts even if a shell could run it.

    Raises:
        InputError: If the program is missing, or a placeholder cannot be filled.
    """

    by_name = True

    def __init__(
        self,
        command: str,
        names: Sequence[str],
        templates: Sequence[PathLike] = (),
        *,
        copies: Sequence[PathLike] = (),
        find: Sequence[str] = (),
        pattern: str | None = None,
        result: PathLike | None = None,
        axis: str | int | None = None,
        curves: Sequence[str] = (),
        fields: Sequence[str] = (),
        table: int | None = None,
        at_time: float | str | None = None,
        trust_text: bool = False,
    ) -> None:
        self._names = list(names)
        self._reader = RunReader(ResultReader(find, pattern), axis, curves, fields, table, at_time)
        result_name = _inside_the_folder(os.fspath(result or "stdout.log"))
        self._result = mark(result_name, names, "--result")
        reading = {
            "find": find and list(find),
            "pattern": pattern,
            "result": result and str(result),
            **self._reader.options,
        }
        self.reading = {key: value for key, value in reading.items() if value} or None

        marked = mark(command, names, "The command")
        try:
            program, *arguments = words = shlex.split(marked)
        except ValueError as error:
            raise InputError(f"The command {command!r} is empty or has an open quote.") from error
        check_operators(marked)
        call = understand(words)
        self._roles, run_by_shell = call.roles, dict[str, Role]()
        for word, role in zip(words, call.roles, strict=True):
            run_by_shell |= ShellScript(word).scripts if role is Role.SHELL else {}
        own = {program: Role.SHELL} if os.sep in program and _is_file(program) else {}
        self._templates = Templates(templates, names, own | call.scripts | run_by_shell, trust_text)
        # A named folder with a template in it must hold the filled file.
        holders = [
            value
            for value in (_split_flag(argument)[1] for argument in arguments)
            if _is_folder(value)
            and not Path.cwd().is_relative_to(absolute(value))
            and any(s.is_relative_to(absolute(value)) for s in self._templates.sources.values())
        ]
        self._copies = Copies([*copies, *holders])
        if helpers := [word for word in run_by_shell if self._is_left_behind(word)]:
            self._copies = Copies([*copies, *holders, *helpers])
        if taken := {str(place) for place in self._templates.sources} & set(RESERVED[1:]):
            raise InputError(f"learnquad writes {listing(taken)} itself. Rename that template.")

        self._named = {str(path): Path(path) for path in (*templates, *copies, *holders, *helpers)}
        self._in_place: list[Path] = []
        self._arguments = [_Argument(self._program(program))]
        self._arguments += [self._argument(words, place) for place in range(1, len(words))]
        self._texts = [
            SafeText(argument.text, role, "The command", trusted=trust_text)
            for argument, role in zip(self._arguments, self._roles, strict=True)
        ]
        self._sources = Sources(self._named)
        self.identity = {"command": command, "files": self._sources.digests}
        self.shared_folders = list(dict.fromkeys(self._in_place))

    def __call__(self, node: int, inputs: Inputs, folder: Path, timeout: float | None) -> Outputs:
        """Run the command once."""
        own = fresh_folder(folder).stat().st_ino
        self._copies.write(folder)
        (folder / self._result_file(node, inputs)).unlink(missing_ok=True)  # A copied, stale one
        (folder / "inputs.json").write_text(json.dumps(dict(zip(self._names, inputs, strict=True))))
        environment: dict[str, str] = {}
        self._templates.write(folder, node, inputs, environment)
        arguments = self._filled(node, inputs, environment)
        with private_versions([a.private for a in arguments if a.private], folder) as private:
            line = [f"{a.text}{private[a.private] if a.private else ''}" for a in arguments]
            _execute(line, folder, timeout, environment)
        if folder.stat().st_ino != own:
            raise RunError("another command took over its folder")
        return self.read(node, inputs, folder)

    def read(self, node: int, inputs: Inputs, folder: Path) -> Outputs:
        """The results in a finished run's folder."""
        name = self._result_file(node, inputs)
        if not (folder / name).is_file():
            present = (
                listing(sorted(f.name for f in folder.iterdir())) if folder.is_dir() else "gone"
            )
            raise UnreadableOutputError(
                f"it wrote no {name}", f"{folder} has {present}. Name one of them with --result."
            )
        return self._reader(folder / name, folder / "stdout.log")

    def check(self, points: Iterable[tuple[int, Inputs]]) -> None:
        """Refuse a value that its format does not suit, or text that might be run."""
        for node, inputs in points:
            self._filled(node, inputs, {})
            self._templates.filled(node, inputs)
            self._result_file(node, inputs)

    def changed_files(self) -> list[str]:
        """Of the program, and of every file that is named or copied."""
        return self._sources.changed()

    def _result_file(self, node: int, inputs: Inputs) -> str:
        return _inside_the_folder(fill(self._result, node, inputs))

    def _is_left_behind(self, word: str) -> bool:
        """Whether a file is in the user's folder, and would not be in the node's."""
        is_below = not Path(word).is_absolute() and ".." not in Path(word).parts
        is_own = Path(word) == Path(self._result) or word in RESERVED
        return is_below and not is_own and _is_file(word) and not self._staged(word)

    def _filled(self, node: int, inputs: Inputs, environment: dict[str, str]) -> list[_Argument]:
        arguments = []
        for argument, unfilled in zip(self._arguments, self._texts, strict=True):
            text = unfilled.filled(node, inputs, environment)
            flag, value = _split_flag(text)
            # A table's cell may name a file, as seen from where the user stands.
            if (
                is_marked(argument.text)
                and _is_file(value)
                and any(isinstance(cell, str) and cell and cell in value for cell in inputs)
                and not self._staged(value)
            ):
                path = absolute(value)
                arguments.append(
                    _Argument(flag, path) if can_be_private(path) else _Argument(f"{flag}{path}")
                )
            else:
                arguments.append(_Argument(text, argument.private))
        return arguments

    def _program(self, program: str) -> str:
        if not is_marked(program) and os.sep in program and (place := self._staged(program)):
            return f"./{place}"
        if is_marked(program) or (found := shutil.which(program)) is None:
            raise InputError(
                f"The program {program!r} was not found, or is not executable. Give its path, "
                "as in ./solver, or its interpreter, as in 'python solver.py'."
            )
        self._named[Path(program).name] = Path(found)
        if os.sep not in program:
            return program
        if not language_of_program(Path(program).name):
            self._in_place.append(absolute(program).parent)
        return str(Path(program).absolute())

    def _argument(self, words: list[str], position: int) -> _Argument:
        word = words[position]
        flag, value = _split_flag(word)
        if self._roles[position] is Role.SHELL:
            self._note_programs(word)
        if (
            not value
            or is_marked(value)
            or value.startswith(_DEVICES)
            or Path(value) == Path(self._result)
        ):
            return _Argument(word)
        if place := self._staged(value):
            return _Argument(word if Path(value) == place else f"{flag}{place}")
        if not (_is_file(value) or (os.sep in value and _is_folder(value))):
            if Path(value).is_absolute() and _is_folder(os.path.dirname(value)):  # noqa: PTH120
                self._in_place.append(Path(value).parent)  # Every run may write this one file.
            elif not flag and os.sep not in value and (found := shutil.which(value)):
                self._named[value] = Path(found)  # As in: mpirun solver
            return _Argument(word)

        path = absolute(value)
        self._in_place.append(path.parent)
        private = not _is_code(words, position, value) and can_be_private(path)
        if private or path.is_file():
            self._named[value] = path
        else:
            self._in_place.append(path)
        return _Argument(flag, path) if private else _Argument(f"{flag}{Path(value).absolute()}")

    def _staged(self, value: str) -> Path | None:
        """The place in the node's folder of the template or the copy that a path means."""
        return self._templates.place(value) or (
            self._copies.place(Path(value)) if _is_file(value) or _is_folder(value) else None
        )

    def _note_programs(self, script: str) -> None:
        """Add to the identity what ``sh -c`` runs from the PATH, or names by its full path."""
        for word in re.findall(r"[^\s;|&<>()'\"=\0]+", script):
            is_output = re.search(rf">\s*['\"]?{re.escape(word)}", script)
            if os.sep not in word and (found := shutil.which(word)):
                self._named[word] = Path(found)
            elif Path(word).is_absolute() and not word.startswith(_DEVICES):
                self._in_place += [Path(word).parent] * (len(Path(word).parts) > 2)
                if _is_file(word) and not is_output:
                    self._named[word] = Path(word)


def _inside_the_folder(result: str) -> str:
    if Path(result).is_absolute() or ".." in Path(result).parts:
        raise InputError(
            f"All runs would share {result}. Give --result a path inside the node's folder, in "
            "which the command runs."
        )
    return result


def _execute(
    arguments: list[str], folder: Path, timeout: float | None, variables: dict[str, str]
) -> None:
    environment = os.environ | variables
    with (folder / "stdout.log").open("wb") as out, (folder / "stderr.log").open("wb") as err:
        process = processes.start(
            arguments, cwd=folder, env=environment, stdin=subprocess.DEVNULL, stdout=out, stderr=err
        )
    try:
        status = process.wait(timeout)
    except subprocess.TimeoutExpired:
        processes.stop(process)
        raise RunError(f"timed out after {timeout:g} s") from None
    if status:
        said = cause_of_failure(folder)
        cause = processes.describe_exit(status) + (f": {said}" if said else "")
        raise RunError(cause + _hint_at_copies(said, folder))


def _hint_at_copies(said: str, folder: Path) -> str:
    """If a failure names a file or a module that lies in the user's folder alone."""
    words = re.findall(r"[\w./-]*\w", said)
    words += [f"{module}.py" for module in re.findall(r"No module named '(\w+)", said)]
    lacking = [word for word in words if _is_file(word) and not _is_file(str(folder / word))]
    return f". Each run has a folder of its own: add --copy {lacking[0]}" if lacking else ""


def _split_flag(argument: str) -> tuple[str, str]:
    """``--mesh=`` and ``a.msh``."""
    flag, equals, value = argument.partition("=")
    return (flag + equals, value) if argument.startswith("-") else ("", argument)


def _is_code(words: list[str], position: int, value: str) -> bool:
    """A script finds its modules and data from where it lies, so it is not moved."""
    before = [word for word in words[:position] if not word.startswith("-")]
    interpreted = bool(language_of_program(Path(before[-1]).name))
    executable = _is_file(value) and os.access(value, os.X_OK) and not Path(value).suffix
    return interpreted or executable or value.lower().endswith(_SCRIPTS)


# Path's own methods raise for very long names.
def _is_file(argument: str) -> bool:
    return os.path.isfile(argument)  # noqa: PTH113


def _is_folder(argument: str) -> bool:
    return os.path.isdir(argument)  # noqa: PTH112
