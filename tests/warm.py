"""Starting the command without waiting for its imports, which take 1 to 10 seconds.

A server has made them, and forks a real process for each command. It takes signals and has
children like any other, but cannot show what a command imports or when.
"""

import gc
import importlib
import json
import os
import re
import runpy
import select
import signal
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import savings

_HYDRA = re.compile(r"\b(train|evaluate|sweep|report)\b")


class Forked:
    """As much of `subprocess.Popen` as the tests use, for the arguments of ``python``."""

    def __init__(self, arguments, cwd=None, env=None):
        self.args, self.returncode = arguments, None
        self._folder = tempfile.TemporaryDirectory()
        os.mkfifo(status := Path(self._folder.name, "status"))
        request = [arguments, str(cwd or Path.cwd()), dict(env or os.environ), self._folder.name]
        print(json.dumps(request), file=_server().stdin, flush=True)
        self._status = status.open("rb", buffering=0)
        self.pid = int(self._status.readline())

    def poll(self, timeout=0):
        if self.returncode is None and select.select([self._status], [], [], timeout)[0]:
            with self._status:
                self.returncode = int(self._status.readline())
        return self.returncode

    def communicate(self, timeout=None):
        if self.poll(timeout) is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return [Path(self._folder.name, name).read_text() for name in ("out", "err")]

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)


@cache
def _server():
    """It ends with this process, which holds its input."""
    return subprocess.Popen([sys.executable, __file__], stdin=subprocess.PIPE, text=True)


def _next_command():
    """Returns in the command's own process."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    for line in sys.stdin:
        request = json.loads(line)
        if any(_HYDRA.search(word) for word in request[0][:3]):
            _prepare_for_flows()
        gc.freeze()  # Or each command would copy every page, to collect its garbage at the end.
        if not os.fork():
            _fork_and_report(Path(request[-1], "status"))
            return request
    sys.exit()


@cache
def _prepare_for_flows():
    for name in ("experiment.entry", "experiment.studies.job", "transport.matching"):
        importlib.import_module(f"learnquad.{name}")
    savings.on_scores()


def _fork_and_report(file):
    """The parent stays, to hand on the exit status."""
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    if pid := os.fork():
        with file.open("w", buffering=1) as status:
            print(pid, file=status)
            print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), file=status)
        os._exit(0)


def _as_python(arguments):
    is_file = not arguments[0].startswith("-")
    program, *sys.argv[1:] = arguments[not is_file :]
    sys.path[0] = str(Path(program).resolve().parent if is_file else Path.cwd())
    if is_file:
        runpy.run_path(program, run_name="__main__")
    elif arguments[0] == "-m":
        runpy.run_module(program, run_name="__main__", alter_sys=True)
    else:
        exec(program, {"__name__": "__main__"})


if __name__ == "__main__":
    for name in ("cli", "reports.answer_page"):
        importlib.import_module(f"learnquad.{name}")
    savings.on_pictures()
    arguments, cwd, environment, folder = _next_command()
    for number, file in enumerate([os.devnull, Path(folder, "out"), Path(folder, "err")]):
        os.dup2(os.open(file, os.O_RDWR | os.O_CREAT), number)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    _as_python(arguments)
