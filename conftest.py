"""The tests of releases up to 0.3.0 import some benchmarks by their file names alone."""

import sys
from pathlib import Path

sys.path += [
    str(Path(__file__).parent / "benchmarks" / job) for job in ("cases", "speed", "trials")
]
