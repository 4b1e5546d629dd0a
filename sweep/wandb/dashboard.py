"""The Weights & Biases dashboard, as code. Needs the extra `dashboard`.

python sweep/wandb/dashboard.py ENTITY [PROJECT] [--quantity NAME]
"""

import argparse

import wandb_workspaces.reports.v2 as panels
import wandb_workspaces.workspaces as workspaces

from learnquad.experiment.settings import RULES

GROUPED_BY = ("law", "model", "train_size", "modes", "settings")


def dashboard(
    entity: str, project: str = "learnquad", quantity: str = "flux"
) -> workspaces.Workspace:
    """Losses, and each rule's errors against the level, with one curve per group of seeds."""

    def by_level(title: str, key: str) -> workspaces.Section:
        plots = [
            panels.LinePlot(
                title=rule,
                x="level",
                y=[key.format(rule)],
                log_y=True,
                groupby_aggfunc="median",
                groupby_rangefunc="minmax",
            )
            for rule in RULES
            if rule != "learned" or not key.startswith("monomials")
        ]
        return workspaces.Section(name=title, panels=plots, is_open=True)

    training = [
        panels.LinePlot(title="Losses", x="epoch", y=["train_loss", "val_loss"]),
        panels.LinePlot(title="Learning rate", x="epoch", y=["learning_rate"], log_y=True),
        panels.LinePlot(title="Norm of the gradient", x="epoch", y=["gradient_norm"], log_y=True),
        panels.BarPlot(title="Moment error", metrics=["moment_error"]),
        panels.BarPlot(title="Flow score", metrics=["flow_score"]),
        panels.BarPlot(
            title="Energy distance", metrics=["energy_distance", "energy_distance_gaussian"]
        ),
        panels.BarPlot(title="Negative log-likelihood", metrics=["nll", "nll_gaussian"]),
        panels.BarPlot(title="Excess kurtosis generated", metrics=["kurtosis_share"]),
    ]
    return workspaces.Workspace(
        entity=entity,
        project=project,
        name="learnquad" if quantity == "flux" else f"learnquad: {quantity}",
        sections=[
            by_level(f"{quantity.capitalize()}: rule error", f"{quantity}/{{}}/rule_error"),
            by_level(f"{quantity.capitalize()}: total error", f"{quantity}/{{}}/error"),
            by_level("Monomials to degree 3: rule error", "monomials/{}/rule_error"),
            workspaces.Section(name="Training", panels=training, is_open=True),
        ],
        runset_settings=workspaces.RunsetSettings(
            groupby=[workspaces.Config(key) for key in GROUPED_BY]
        ),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Save the dashboard to your wandb account.")
    parser.add_argument("entity")
    parser.add_argument("project", nargs="?", default="learnquad")
    parser.add_argument("--quantity", default="flux", help="the name of a quantity of your own")
    print(dashboard(**vars(parser.parse_args())).save().url)
