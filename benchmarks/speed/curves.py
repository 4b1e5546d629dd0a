"""What curves and fields cost beside one number, for docs/performance.md."""

import os

import pandas as pd
from doc_tables import publish

from speed.beside_peers import duration, in_new_process

TASKS = {
    "scalar": "One number, 150 runs",
    "curve": "A curve of 150 points, 150 runs",
    "field": "A field of 100,489 values, 200 runs",
}

if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])  # The tasks inherit one core.
    used = {task: in_new_process(task) for task in TASKS}
    rows = [
        {
            "Output": TASKS[task],
            "Time": duration(own["seconds"]),
            "Against one number": f"{own['seconds'] / used['scalar']['seconds']:.1f}×",
            "Memory": f"{own['peak']:,.0f} MB",
            "Page": f"{own['page']:.2f} MB",
        }
        for task, own in used.items()
    ]
    publish("performance.md", "curves", pd.DataFrame(rows))
