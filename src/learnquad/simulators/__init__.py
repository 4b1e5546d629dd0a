"""Running a simulator at a rule's nodes, without ever losing a finished run."""

from learnquad.simulators.command import Command
from learnquad.simulators.function import Function
from learnquad.simulators.runner import run
from learnquad.simulators.simulator import Outputs, RunError, Simulator
from learnquad.simulators.umbridge import UMBridge
from learnquad.simulators.values import read_values

__all__ = [
    "Command",
    "Function",
    "Outputs",
    "RunError",
    "Simulator",
    "UMBridge",
    "read_values",
    "run",
]
