"""What a job logs. Weights & Biases gets all of it, and Lightning's loggers the numbers."""

import json
import logging
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from learnquad.experiment.settings import ERROR_COLUMNS
from learnquad.reports.error_curves import MONOMIALS
from learnquad.reports.tail_curves import quantity_and_column

_log = logging.getLogger(__name__)


class Tracker:
    """Logs to a wandb run, to Lightning's loggers, or nowhere.

    Args:
        known_steps: So many the wandb run has from earlier attempts. They are not sent again.

    Attributes:
        artifact: The name under which the flow was logged, if it was.
    """

    def __init__(self, run: Any = None, loggers: Sequence[Any] = (), known_steps: int = 0) -> None:
        self._run, self.loggers, self.known_steps = run, list(loggers), known_steps
        # Counted here, so that each figure has the same step in every attempt
        self._step = 0
        self._axes: set[str] = set()
        self.artifact: str | None = None

    def log(self, values: Mapping[str, float]) -> None:
        """One step of scalars."""
        for logger in self.loggers:
            logger.log_metrics(dict(values), step=int(values.get("level", self._step)))
        self._send(values)

    def log_epoch(self, record: Mapping[str, float]) -> None:
        """One that has just ended. The training itself gives it to Lightning's loggers."""
        self._step = int(record["epoch"])
        self._plot_along("epoch", [name for name in record if name != "epoch"])
        self._send(record)

    def catch_up(self, history: Sequence[Mapping[str, float]]) -> None:
        """Give the epochs of an earlier attempt to the destinations that lack them."""
        for record in history:
            for logger in self.loggers:
                logger.log_metrics(dict(record), step=int(record["epoch"]))
            self.log_epoch(record)

    def log_image(self, key: str, path: Path) -> None:
        """A picture."""
        if self._run is not None:
            import wandb

            self._send({key: wandb.Image(str(path))})

    def log_flow(self, path: Path, metadata: dict[str, Any]) -> None:
        """A stored flow, as an artifact that is named after its folder."""
        if self._run is None:
            return
        import wandb

        artifact = wandb.Artifact(path.parent.name, "model", metadata=metadata)
        artifact.add_file(str(path), skip_cache=True, policy="immutable")  # So it is not copied
        self._run.log_artifact(artifact)
        self.artifact = path.parent.name

    def use_flow(self, artifact: str | None) -> None:
        """Make that artifact an input of this run. wandb can do so online only."""
        if self._run is None or self._run.offline or artifact is None:
            return
        import wandb

        try:
            self._run.use_artifact(f"{artifact}:latest")
        except (wandb.errors.Error, ValueError) as error:
            _log.warning("The run is not linked to the artifact %s: %s", artifact, error)

    def log_tails(self, tails: pd.DataFrame, plot: Path) -> None:
        """The exceedance curves, as a table, a line plot and a picture."""
        if self._run is None:
            return
        import wandb

        seen = tails[tails.probability > 0]
        name, x = quantity_and_column(tails)
        lines = seen[[x, "method"]].assign(log10_probability=seen.probability.map(math.log10))
        chart = wandb.plot.line(
            wandb.Table(dataframe=lines), x, "log10_probability", "method", f"{name}: exceedance"
        )
        panels = {"tails": _as_table(tails), "curves/tails": chart}
        self._send(panels | {"plots/tails": wandb.Image(str(plot))})

    def log_pressure(self, errors: pd.DataFrame, plots: Mapping[str, Path]) -> None:
        """The table of its errors, and each rule's maps."""
        if self._run is None:
            return
        import wandb

        pictures = {f"pressure/{rule}": wandb.Image(str(path)) for rule, path in plots.items()}
        self._send({"pressure/errors": _as_table(errors)} | pictures)

    def log_errors(self, errors: pd.DataFrame, plots: Mapping[str, Path]) -> None:
        """The table, a line plot of each kind of error, and a step per level to group runs by."""
        curves = errors[(errors.quantity != MONOMIALS) | (errors.degree == 3)]
        self._plot_along("level", [f"{quantity}/*" for quantity in curves.quantity.unique()])
        if self._run is not None:
            self._send(_panels(errors, curves, plots))
        for level, rows in curves.groupby("level"):
            scalars = {
                f"{row['quantity']}/{row['rule']}/{column}": row[column]
                for row in rows.to_dict("records")
                for column in ERROR_COLUMNS
                if pd.notna(row[column])
            }
            self.log({"level": int(str(level)), **scalars})

    def _plot_along(self, axis: str, metrics: Sequence[str]) -> None:
        for metric in metrics:
            if self._run is not None and metric not in self._axes:
                self._run.define_metric(metric, step_metric=axis)
                self._axes.add(metric)

    def _send(self, values: Mapping[str, Any]) -> None:
        if self._run is not None and self._step >= self.known_steps:
            self._run.log(dict(values), step=self._step, commit=True)
            self.known_steps = self._step + 1
        self._step += 1


def _panels(
    errors: pd.DataFrame, curves: pd.DataFrame, plots: Mapping[str, Path]
) -> dict[str, Any]:
    import wandb

    panels: dict[str, Any] = {"errors": _as_table(errors)}
    panels |= {f"plots/{name}": wandb.Image(str(path)) for name, path in plots.items()}
    remarks = curves.remark.map(lambda remark: f" ({remark})" if pd.notna(remark) else "")
    for quantity, rows in curves.assign(label=curves.label + remarks).groupby("quantity"):
        for column in ERROR_COLUMNS:
            if len(known := rows.dropna(subset=column)):
                table = wandb.Table(dataframe=known[["nodes", column, "label"]])
                title = f"{quantity}: {column.replace('_', ' ')}"
                chart = wandb.plot.line(table, "nodes", column, stroke="label", title=title)
                panels[f"curves/{quantity}_{column}"] = chart
    return panels


def _as_table(frame: pd.DataFrame) -> Any:
    import wandb

    cells = json.loads(frame.to_json(orient="values", double_precision=15))  # NaN as None
    return wandb.Table(list(frame.columns), cells)
