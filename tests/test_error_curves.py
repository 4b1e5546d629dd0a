"""The plots of error against runs."""

import itertools

import pandas as pd
import pytest
from matplotlib.figure import Figure

from learnquad.reports.error_curves import draw_curves


@pytest.mark.parametrize("nodes", [(19, 181), (181, 1177), (1, 19), (19, 1177), (1, 161_897)])
def test_the_counts_of_runs_can_be_read(nodes):
    rows = pd.DataFrame({"nodes": nodes, "level": [1, 2], "error": [1e-2, 1e-4], "band": 1e-3})
    axes = (figure := Figure(figsize=(3.5, 3))).subplots()
    draw_curves(axes, rows.assign(rule="mapped", label="mapped", remark=""), "error")
    figure.draw_without_rendering()
    low, high = axes.get_xlim()
    labels = [own for own in axes.get_xticklabels(which="both") if own.get_text()]
    boxes = [own.get_window_extent() for own in labels if low <= own.get_position()[0] <= high]
    assert len(boxes) >= 2
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
