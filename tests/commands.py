"""Running the product's commands as real processes."""

import os
import shlex
import subprocess
import sys
import time
from pathlib import Path

from warm import Forked

CHECKOUT = Path(__file__).resolve().parents[1]
# Forked from a server that has made the imports. Give `sys.executable` for a new interpreter.
PYTHON = object()
LEARNQUAD = [PYTHON, "-m", "learnquad"]
NEW_LEARNQUAD = [sys.executable, "-m", "learnquad"]


def start(*arguments, program=LEARNQUAD, **options):
    if program[0] is PYTHON:
        assert options.get("env", os.environ).get("PYTHONPATH") == os.environ.get("PYTHONPATH")
        return Forked(list(map(str, [*program[1:], *arguments])), **options)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*program, *map(str, arguments)], **pipes, **options)


def finish(process):
    try:
        out, err = process.communicate(timeout=400)
    finally:
        process.kill()
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def succeed(*arguments, **options):
    result = finish(start(*arguments, **options))
    assert result.returncode == 0, result.stderr
    return result


def fail(*arguments, **options):
    """The message of a command that must end as a user's mistake does."""
    result = finish(start(*arguments, **options))
    assert result.returncode != 0, result.stdout
    assert "Traceback" not in result.stderr, result.stderr
    return result.stderr


def as_typed(script, **options):
    """What some lines of ``learnquad`` and ``python`` print or, if that is nothing, log."""
    programs, results = {"learnquad": LEARNQUAD, "python": [PYTHON]}, []
    for line in script.replace("\\\n", "").splitlines():
        program, *arguments = shlex.split(line, comments=True)
        results.append(succeed(*arguments, program=programs[program], **options))
    return "".join(own.stdout for own in results) or "".join(own.stderr for own in results)


def wait_for(condition, process=None, patience=200):
    deadline = time.monotonic() + patience
    while not condition():
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
