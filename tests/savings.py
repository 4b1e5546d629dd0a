"""Work that most tests never look at, and that is done in full only for those marked to."""

import os
from functools import wraps
from unittest import mock

from matplotlib.figure import Figure
from PIL import Image

from learnquad.reports.page_pictures import Pictures

# Has the running test's markers, so that its commands see them too
MARKERS = "LEARNQUAD_TEST_MARKERS"
_HELD_OUT = 2000


def _is_marked(name):
    return name in os.environ.get(MARKERS, "").split()


def on_pictures():
    """Unless the test `draws`, a page gets none, and any other is saved as one pixel."""
    render, add = Figure.savefig, Pictures.add

    def add_to_page(*arguments, **options):
        return add(*arguments, **options) if _is_marked("draws") else "data:,"

    def savefig(figure, target, **options):
        if _is_marked("draws"):
            return render(figure, target, **options)
        return Image.new("RGB", (1, 1)).save(target, "png")

    Figure.savefig, Pictures.add = savefig, add_to_page


def on_scores():
    """Unless ``scores`` is among the markers, train.py judges its flow on few samples."""
    from learnquad.experiment import data
    from learnquad.experiment.training import judging
    from learnquad.transport import density

    judge = judging.judge

    @wraps(judge)
    def briefly(*arguments):
        if _is_marked("scores"):
            return judge(*arguments)
        with (
            mock.patch.object(data, "_HELD_OUT", _HELD_OUT),
            mock.patch.object(density, "_DRAWS", _HELD_OUT),
        ):
            return judge(*arguments)

    judging.judge = briefly
