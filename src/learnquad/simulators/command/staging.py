"""The files in a node's folder: templates, copies, and private versions of the files named."""

import itertools
import os
import shutil
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from learnquad.errors import InputError
from learnquad.simulators import files
from learnquad.simulators.command.interpreters import Role, language_of_file
from learnquad.simulators.command.placeholders import mark
from learnquad.simulators.command.safe_text import SafeText
from learnquad.simulators.command.shell_syntax import ShellScript
from learnquad.simulators.simulator import Inputs, unused_name
from learnquad.storage import PathLike

# Beyond these, a file or a folder that the command names is passed as it is, and only watched.
MAX_PRIVATE_BYTES = 2**26
MAX_PRIVATE_FILES = 2000
# So much of a script is searched for the templates that it sources.
_SCRIPT_LETTERS = 2**16
RESERVED = ("inputs.json", "stdout.log", "stderr.log")


class Templates:
    """Input files with placeholders. Each is placed as a copy is, less an ending ``.template``.

    Args:
        scripts: The words of the command that name a file of source, and its language.
        trusted: As in `SafeText`.
    """

    def __init__(
        self,
        paths: Sequence[PathLike],
        names: Sequence[str],
        scripts: Mapping[str, Role] | None = None,
        trusted: bool = False,
    ) -> None:
        self.sources: dict[Path, Path] = {}
        marked: dict[Path, str] = {}
        for path in map(Path, paths):
            place = files.place_of(path)
            place = place.with_name(place.name.removesuffix(".template"))
            files.add_place(self.sources, place, path)
            text = path.read_bytes().decode(errors="surrogateescape")
            marked[place] = mark(text, names, str(path))
        self._texts = {
            place: SafeText(marked[place], role, str(self.sources[place]), True, trusted)
            for place, role in _roles(marked, scripts or {}).items()
        }
        self._aliases = files.bare_names(self.sources)

    def place(self, argument: str) -> Path | None:
        """Where the filled file lies that an argument means, in any spelling of its path."""
        path = files.absolute(argument)
        for place, source in self.sources.items():
            if path in (source, source.with_name(place.name), files.absolute(place)):
                return place
        if Path(argument) in self._aliases:
            return Path(argument)
        if rivals := [str(place) for place in self.sources if Path(place.name) == Path(argument)]:
            raise InputError(
                f"The command names {argument}, and the templates give {' and '.join(rivals)}. "
                "Name one of those."
            )
        return None

    def filled(
        self, node: int, inputs: Inputs, environment: dict[str, str] | None = None
    ) -> dict[Path, bytes]:
        """The content of each. The variables that scripts need are added to `environment`."""
        environment = {} if environment is None else environment
        return {
            place: text.filled(node, inputs, environment).encode(errors="surrogateescape")
            for place, text in self._texts.items()
        }

    def write(
        self, folder: Path, node: int, inputs: Inputs, environment: dict[str, str] | None = None
    ) -> None:
        """Fill them into a node's folder."""
        contents = self.filled(node, inputs, environment)
        for target, place in [*zip(contents, contents, strict=True), *self._aliases.items()]:
            (folder / target).parent.mkdir(parents=True, exist_ok=True)
            (folder / target).write_bytes(contents[place])
            if contents[place].startswith(b"#!") or os.access(self.sources[place], os.X_OK):
                (folder / target).chmod(0o755)


def _roles(texts: Mapping[Path, str], scripts: Mapping[str, Role]) -> dict[Path, Role]:
    """A template is source if it looks so, or if the command or one of its scripts runs it."""
    roles = {place: language_of_file(place.name, text) for place, text in texts.items()}
    waiting = [scripts, *(ShellScript(texts[p]).scripts for p in roles if roles[p] is Role.SHELL)]
    seen = {place.name for place in texts}
    while waiting:
        words = waiting.pop()
        run = {Path(word).name.removesuffix(".template"): own for word, own in words.items()}
        for word in (word for word, own in words.items() if own is Role.SHELL):
            if Path(word).name.removesuffix(".template") not in seen:
                waiting.append(_run_by_file(word))
        seen.update(run)
        for place in (place for place in texts if place.name in run):
            if roles[place] is None:
                roles[place] = run[place.name]
                waiting += [ShellScript(texts[place]).scripts] * (roles[place] is Role.SHELL)
    return {place: role or Role.DATA for place, role in roles.items()}


def _run_by_file(path: str) -> dict[str, Role]:
    """The shell source that a script uses, if it is no template. A guess could spoil a deck."""
    if not os.path.isfile(path) or not os.access(path, os.R_OK):  # noqa: PTH113
        return {}
    with Path(path).open(errors="replace") as file:
        text = file.read(_SCRIPT_LETTERS)
    is_script = "\0" not in text and language_of_file(path, text) in (None, Role.SHELL)
    return ShellScript(text).shell_files if is_script else {}


def can_be_private(path: Path) -> bool:
    """Whether a named file or folder is small enough to be copied for every run."""
    if Path.cwd().is_relative_to(path):
        return False
    inside = list(itertools.islice(files.contents(path), MAX_PRIVATE_FILES + 1))
    size = sum(file.stat().st_size for file in [path, *inside] if file.is_file())
    beside = len(list(itertools.islice(path.parent.iterdir(), MAX_PRIVATE_FILES + 1)))
    return size <= MAX_PRIVATE_BYTES and max(len(inside), beside) <= MAX_PRIVATE_FILES


@contextmanager
def private_versions(paths: Sequence[Path], folder: Path) -> Iterator[dict[Path, Path]]:
    """Give a run its own version of each file that its command names.

    A solver may read what lies beside such a file, so the neighbours are linked. Those with the
    same stem are copied, as they are likely to be its outputs. What the run wrote ends up in its
    folder.
    """
    # A new name each time, so that a process left over from a kill cannot write into this run.
    root = folder / f".given-{uuid.uuid4().hex[:8]}"
    parents = {path.parent for path in paths}
    mirrors = {parent: root.joinpath(*parent.parts[1:]) for parent in parents}
    try:
        for mirror in mirrors.values():
            mirror.mkdir(parents=True, exist_ok=True)
        for path in paths:
            files.copy(path, mirrors[path.parent] / path.name)
        _link_neighbours(paths, root)
        yield {path: mirrors[path.parent] / path.name for path in paths}
    finally:
        if root.exists():
            _keep_what_was_written(root, folder)


def _link_neighbours(paths: Sequence[Path], root: Path) -> None:
    """Also those of the folders above, up to the root, so that ``../`` leads where it did."""
    for parent in {parent for path in paths for parent in path.parents}:
        mirror = root.joinpath(*parent.parts[1:])
        stems = {path.name.partition(".")[0] for path in paths if path.parent == parent}
        try:
            entries = list(itertools.islice(parent.iterdir(), MAX_PRIVATE_FILES))
        except OSError:
            continue
        for entry in entries:
            if os.path.lexists(target := mirror / entry.name):
                continue
            related = entry.name.partition(".")[0] in stems and entry.is_file()
            if related and entry.stat().st_size <= MAX_PRIVATE_BYTES:
                files.copy(entry, target)
            else:
                target.symlink_to(entry)


def _keep_what_was_written(root: Path, folder: Path) -> None:
    for parent, _, names in os.walk(root):
        for file in (Path(parent, name) for name in names if not Path(parent, name).is_symlink()):
            original = Path(root.anchor, file.relative_to(root))
            # A copy has the time of its original.
            if not original.is_file() or file.stat().st_mtime_ns != original.stat().st_mtime_ns:
                kept = folder / file.name
                file.rename(unused_name(kept, "written") if kept.exists() else kept)
    shutil.rmtree(root)
