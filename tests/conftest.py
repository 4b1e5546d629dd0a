import gc
import logging
import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
import savings
from hypothesis import settings

from learnquad import Law

# A shell starts background jobs with Ctrl-C ignored, and their children inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
savings.on_pictures()


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    os.environ[savings.MARKERS] = " ".join(marker.name for marker in item.iter_markers())


def pytest_collection_finish():
    if "learnquad.experiment" in sys.modules:  # Other tests need not wait for torch.
        savings.on_scores()
        gc.freeze()  # Or each full collection would walk all that it has imported.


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


@pytest.fixture
def load(tmp_path):
    """From the text of a file of laws to its `Law`."""

    def write_and_load(text, encoding="utf-8"):
        (tmp_path / "inputs.toml").write_text(text, encoding)
        return Law.load(tmp_path / "inputs.toml")

    return write_and_load
