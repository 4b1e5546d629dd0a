"""Run the README's and the tutorials' examples, and put their output and pictures into the pages.

A page's blocks run in order, in a new folder that holds ``examples/`` and the entry points.

| A block | What happens |
|---|---|
| ``sh``, ``python`` | It is run, unless the line before it is ``<!-- not run -->`` |
| With ``title="NAME"`` | It is saved as that file |
| ``text`` | It gets the last output. If its last line is ``…``, only as many lines as it has |

``<!-- picture: PATTERN -->`` before an image replaces that image by the file that matches.
"""

import argparse
import contextlib
import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from learnquad.storage import write_text

CHECKOUT = Path(__file__).resolve().parents[1]
PAGES = [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/tutorials/*.md"))]
_ENTRY_POINTS = ("train.py", "evaluate.py", "sweep.py")
_MORE = "…\n"
_STEP = re.compile(
    r"(?P<skipped><!-- not run -->\n)?"
    r'```(?P<language>\w+)(?: title="(?P<file>[^"]+)")?\n(?P<body>.*?)```'
    r"|<!-- picture: (?P<made>\S+) -->\n!\[[^]]*\]\((?P<shown>[^)]+)\)",
    re.DOTALL,
)


class Reader:
    """Follows one page in the current folder.

    Attributes:
        pictures: For each of the page's images, the file that its examples made.
    """

    def __init__(self) -> None:
        self._names: dict[str, object] = {}
        self._output = ""
        self.pictures: dict[str, Path] = {}

    def follow(self, page: str) -> str:
        """The page, with the output that its examples give here."""
        shutil.copytree(CHECKOUT / "examples", "examples")
        for name in _ENTRY_POINTS:
            shutil.copy(CHECKOUT / name, name)
        return _STEP.sub(self._step, page)

    def _step(self, step: re.Match[str]) -> str:
        if step["skipped"]:
            return step[0]
        if step["language"] == "text":
            return f"```text\n{_excerpt(self._output, step['body'])}```"
        if step["made"]:
            (self.pictures[step["shown"]],) = Path.cwd().glob(step["made"])
        elif step["file"]:
            write_text(step["file"], step["body"])
        elif step["language"] == "sh":
            self._output = _shell(step["body"])
        else:
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(step["body"], self._names)
            self._output = printed.getvalue()
        return step[0]


def _shell(script: str) -> str:
    """What it prints or, if that is nothing, what it logs."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path}
    done = subprocess.run(["sh", "-ec", script], capture_output=True, text=True, env=environment)
    if done.returncode:
        raise RuntimeError(f"This failed:\n{script}\n{done.stderr}")
    return done.stdout or done.stderr


def _excerpt(output: str, before: str) -> str:
    lines = [f"{line.rstrip()}\n" for line in output.strip("\n").splitlines()]
    if before.endswith(_MORE):
        lines = [*lines[: before.count("\n") - 1], _MORE]
    return "".join(lines)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pages", nargs="*", type=Path, default=PAGES)
    for page in [own.resolve() for own in parser.parse_args().pages]:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            write_text(page, (reader := Reader()).follow(page.read_text("utf-8")))
            for shown, made in reader.pictures.items():
                shutil.copy(made, page.parent / shown)
