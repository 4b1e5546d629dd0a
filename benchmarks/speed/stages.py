"""Where train.py and evaluate.py spend their time, for docs/performance.md."""

import contextlib
import importlib
import io
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
import pandas as pd
from doc_tables import publish

ROWS = 100_000
TRAIN = {
    "learnquad.levy.field:LevyField.sample": "drawing samples",
    "learnquad.transport.fitting:train": "optimiser steps and validation",
    "learnquad.transport.transport:Transport.calibrated": "calibration",
    "learnquad.experiment.training.judging:judge": "density scores",
}
EVALUATE = {
    "learnquad.darcy.flow_cell:FlowCell.stream": "Darcy solves",
    "learnquad.rules.mapped:tune_nodes": "tuning",
    "learnquad.rules.mapped:mapped_rows": "error estimates of the mapped rules",
    "learnquad.experiment.evaluation.contenders:compress": "compression",
    "learnquad.experiment.evaluation.learned:learn_in_memory": "`learn`",
    "learnquad.experiment.evaluation.job:plot_evaluation": "plots",
    "learnquad.experiment.evaluation.job:_publish_pressure": "the pressure field",
}

spent: Counter[str] = Counter()


def watch(target: str, label: str) -> None:
    """Add the time in a function to `spent`, less that of the watched ones that it calls."""
    module, _, path = target.partition(":")
    *classes, name = path.split(".")
    owner = importlib.import_module(module)
    owner = getattr(owner, classes[0]) if classes else owner
    function = getattr(owner, name)

    @wraps(function)
    def timed(*arguments: Any, **options: Any) -> Any:
        started, counted = time.perf_counter(), spent.total()
        try:
            return function(*arguments, **options)
        finally:
            nested = spent.total() - counted
            spent[label] += time.perf_counter() - started - nested

    setattr(owner, name, timed)


def breakdown(name: str, main: Callable[[list[str]], int], arguments: list[str]) -> tuple[str, ...]:
    """Run an entry point, and share out its time."""
    spent.clear()
    started = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()):
        assert main(arguments) == 0
    total = time.perf_counter() - started
    parts = [*spent.most_common(), ("the rest", total - spent.total())]
    shares = ", ".join(f"{label} {part / total:.0%}" for label, part in parts if part > total / 100)
    return f"`{name} {arguments[0]}`", f"{total:.0f} s", shares


def paper_cost(model: str) -> tuple[str, ...]:
    """The time of some steps of the paper's model, and what its whole schedule would take."""
    from learnquad import fit
    from learnquad.experiment.entry import compose_job

    options = compose_job(["experiment=paper", f"model={model}"]).recipe.model
    steps = options["epochs"] * ((ROWS - 10_000) // options["batch_size"])
    options |= {"epochs": 3, "epoch_steps": 8 if model == "acf" else 100, "validation": 0.001}
    ends: list[float] = []
    samples = np.random.default_rng(0).standard_normal((2000, 9))
    fit(
        samples, options.pop("name"), on_epoch=lambda _: ends.append(time.perf_counter()), **options
    )
    step = np.diff(ends).min() / options["epoch_steps"]
    return (
        f"`train.py model={model} experiment=paper`",
        f"{step * steps / 3600:.0f} h",
        f"extrapolated from {1e3 * step:.0f} ms a step, for {steps:,} steps",
    )


if __name__ == "__main__":
    started = time.perf_counter()
    for target, label in (TRAIN | EVALUATE).items():
        watch(target, label)
    from learnquad.experiment.entry import evaluate_main, train_main

    rows = [("Imports", f"{time.perf_counter() - started:.0f} s", "mostly torch and Lightning")]
    with tempfile.TemporaryDirectory() as folder:
        root = f"run_dir={folder}"
        rows += [
            breakdown("train.py", train_main, [f"model={m}", root]) for m in ("acf", "cfm", "otcfm")
        ]
        rows.append(breakdown("evaluate.py", evaluate_main, ["mesh=fine", root]))
    rows += [paper_cost(model) for model in ("acf", "cfm", "otcfm")]
    publish(
        "performance.md", "stages", pd.DataFrame(rows, columns=["Job", "Time", "Where it goes"])
    )
