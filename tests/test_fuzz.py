"""Damaged input gives a result or a clear error, quickly and in little memory.

`make fuzz` does many more rounds.
"""

import os
import sys

import pytest
from commands import CHECKOUT, succeed


@pytest.mark.slow
@pytest.mark.parametrize("parser", ["tables", "results", "curves"])
def test_fuzz(parser, tmp_path):
    rounds = os.environ.get("LEARNQUAD_FUZZ", "400")
    printed = succeed(
        CHECKOUT / "tests/fuzz.py", parser, rounds, program=[sys.executable], cwd=tmp_path
    ).stdout
    read, refused = map(int, printed.split())
    assert min(read, refused) > int(rounds) / 20
