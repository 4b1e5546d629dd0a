import logging
import os
import signal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

# A shell starts background jobs with Ctrl-C ignored, and their children inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """The folder of published data and independently computed values."""
    if not (folder := os.environ.get("LEARNQUAD_REFERENCE")):
        pytest.skip("LEARNQUAD_REFERENCE is not set")
    return Path(folder)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(autouse=True)
def _restore_logging():
    """A command run in this process attaches its own handler."""
    yield
    logger = logging.getLogger("learnquad")
    logger.handlers.clear()
    logger.propagate = True
