"""Running a simulator at given points, without ever losing a finished run."""

from learnquad.simulators.command.program import Command
from learnquad.simulators.function import Function
from learnquad.simulators.records.rule_outputs import read_outputs
from learnquad.simulators.records.values import read_values
from learnquad.simulators.running.runner import Runner, run
from learnquad.simulators.simulator import Outputs, RunError, Simulator
from learnquad.simulators.umbridge import UMBridge

__all__ = [
    "Command",
    "Function",
    "Outputs",
    "RunError",
    "Runner",
    "Simulator",
    "UMBridge",
    "read_outputs",
    "read_values",
    "run",
]
