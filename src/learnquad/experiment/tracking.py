"""Weights & Biases: one run per job, offline unless the user asks."""

import json
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from learnquad.errors import InputError, require_choice
from learnquad.experiment.process_state import environment
from learnquad.experiment.settings import Job, Recipe

_PRIVATE = {
    "WANDB_ERROR_REPORTING": "false",
    "WANDB_SILENT": "true",
    "WANDB_X_DISABLE_MACHINE_INFO": "true",
    "WANDB_X_DISABLE_META": "true",
    "WANDB_X_DISABLE_STATS": "true",
}


class Tracker:
    """Logs to a wandb run, or nowhere."""

    def __init__(self, run: Any = None) -> None:
        self._run = run

    def log(self, values: Mapping[str, float]) -> None:
        """One step of scalars."""
        if self._run is not None:
            self._run.log(dict(values))

    def log_image(self, key: str, path: Path) -> None:
        """A picture."""
        if self._run is not None:
            import wandb

            self._run.log({key: wandb.Image(str(path))})

    def log_tails(self, tails: pd.DataFrame, plot: Path) -> None:
        """The exceedance curves, as a table, a line plot and a picture."""
        if self._run is None:
            return
        import wandb

        seen = tails[tails.probability > 0]
        lines = seen[["flux", "method"]].assign(log10_probability=seen.probability.map(math.log10))
        chart = wandb.plot.line(
            wandb.Table(dataframe=lines), "flux", "log10_probability", "method", "flux: exceedance"
        )
        panels = {"tails": _as_table(tails), "curves/tails": chart}
        self._run.log(panels | {"plots/tails": wandb.Image(str(plot))})

    def log_pressure(self, errors: pd.DataFrame, plots: Mapping[str, Path]) -> None:
        """The table of its errors, and each rule's maps."""
        if self._run is None:
            return
        import wandb

        pictures = {f"pressure/{rule}": wandb.Image(str(path)) for rule, path in plots.items()}
        self._run.log({"pressure/errors": _as_table(errors)} | pictures)

    def log_errors(self, errors: pd.DataFrame, plots: Mapping[str, Path]) -> None:
        """The table, a line plot of each kind of error, and a step per level to group runs by."""
        if self._run is None:
            return
        import wandb

        panels: dict[str, Any] = {"errors": _as_table(errors)}
        panels |= {f"plots/{name}": wandb.Image(str(path)) for name, path in plots.items()}
        curves = errors[(errors.quantity == "flux") | (errors.degree == 3)]
        curves = curves.assign(
            label=curves.label + curves.remark.map(lambda r: f" ({r})" if pd.notna(r) else "")
        )
        columns = ("error", "rule_error", "estimated_rule_error")
        for quantity, rows in curves.groupby("quantity"):
            for column in columns:
                if len(known := rows.dropna(subset=column)):
                    table = wandb.Table(dataframe=known[["nodes", column, "label"]])
                    title = f"{quantity}: {column.replace('_', ' ')}"
                    chart = wandb.plot.line(table, "nodes", column, stroke="label", title=title)
                    panels[f"curves/{quantity}_{column}"] = chart
        self._run.log(panels)
        for level, rows in curves.groupby("level"):
            scalars = {
                f"{row['quantity']}/{row['rule']}/{column}": row[column]
                for row in rows.to_dict("records")
                for column in columns
                if pd.notna(row[column])
            }
            self._run.log({"level": level, **scalars})


def _as_table(frame: pd.DataFrame) -> Any:
    import wandb

    cells = json.loads(frame.to_json(orient="values", double_precision=15))  # NaN as None
    return wandb.Table(list(frame.columns), cells)


@contextmanager
def tracking(job: Job, recipe: Recipe, job_type: str, **settings: Any) -> Iterator[Tracker]:
    """Open a wandb run whose group is the selection without its seed."""
    mode = require_choice("logger.mode", job.logger["mode"], ("offline", "online", "disabled"))
    if mode == "disabled":
        yield Tracker()
        return
    folder = job.root.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    # wandb reads these from the environment only. WANDB_MODE can keep an online run offline.
    variables = {"WANDB_MODE": os.environ.get("WANDB_MODE", mode) if mode == "online" else mode}
    if variables["WANDB_MODE"] != "online":
        variables |= _PRIVATE
        variables |= dict.fromkeys(("WANDB_DATA_DIR", "WANDB_CACHE_DIR"), str(folder / "wandb"))
    labels = recipe.labels | {"study": job.study.get("name")}
    group = "{law}-m{modes}-{model}-n{train_size}".format(**labels)

    with environment(variables):
        import wandb

        try:
            run = wandb.init(
                project=job.logger["project"],
                entity=job.logger["entity"],
                dir=folder,
                group=group,
                job_type=job_type,
                name=f"{group}-seed{recipe.seed}-{job_type}",
                config=labels | {"options": recipe.model, "field": recipe.distribution} | settings,
                settings=wandb.Settings(console="off"),
            )
        except wandb.errors.Error as error:
            raise InputError(
                f"wandb refused the run: {error} Run `wandb login`, or use logger=offline."
            ) from error
        exit_code = 1
        try:
            for loss in ("train_loss", "val_loss"):
                run.define_metric(loss, step_metric="epoch")
            for quantity in ("flux", "monomials"):
                run.define_metric(f"{quantity}/*", step_metric="level")
            yield Tracker(run)
            exit_code = 0
        finally:
            # Otherwise the next job of a multirun would take over this run.
            run.finish(exit_code=exit_code)
            wandb.teardown()
