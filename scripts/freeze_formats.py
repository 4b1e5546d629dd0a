"""Write a file of every stored format into a new folder, for ``tests/stored``. Once per release."""

import json
import os
import shutil
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from scipy import stats

import learnquad as lq
from learnquad.cli import main
from learnquad.transport import Flow

BRIEF = {
    "epochs": 2,
    "epoch_steps": 5,
    "width": 4,
    "depth": 1,
    "learning_rate": 0.05,
    "keep": "last",
}


def command(*words: str) -> None:
    """Run one of learnquad's."""
    if main(words):
        raise SystemExit(1)


def shapes(x: np.ndarray) -> dict[str, np.ndarray]:
    """A curve, a field, and a number that some runs lack."""
    line = x[:, :1] + x[:, 1:] * np.linspace(0, 1, 5)
    patchy = np.where(x[:, 0] > 4, np.nan, x[:, 0])
    return {"line": line, "sheet": line[:, :, None] * np.arange(1, 7), "patchy": patchy}


def freeze_studies(table: pd.DataFrame) -> dict[str, list[float]]:
    """Folders with curves, with noise and under a law. Returns some of their figures."""
    axes = {"line": np.linspace(0, 1, 5)}
    curves = lq.learn(shapes, table, 20, axes=axes, folder="curves")
    noise = "--noisy", "--command", "awk 'BEGIN {{print {a} + {seed} % 100 / 100}}'"
    command("learn", "samples.csv", *noise, "--runs", "30", "-o", "noisy")
    Path("law.toml").write_text('[inputs.a]\nlaw = "normal"\nmean = 0\nstd = 1\n')
    command("learn", "law.toml", "--command", "echo {a}", "--above", "4", "-o", "rare")
    return {
        "curves": curves.mean.tolist(),
        "learned": [lq.load("learned").mean, lq.load("learned").rule_error],
        "noisy": [lq.load("noisy").mean, lq.load("noisy").rule_error],
        "rare": list(lq.load("rare").probability_interval(4)),
    }


def freeze_fitted_law() -> None:
    """An estimate under a fit, Student's copula and a function of other inputs."""
    laws = {
        "a": lq.fitted("normal", [-1.5, -1, -0.5, 0, 0.5, 1, 1.5]),
        "b": stats.norm(),
        "c": lambda a: stats.norm(a, 0.5),
    }
    copula: Any = {"copula": "student", "degrees_of_freedom": 5}
    law = lq.Law(laws, rank_correlation={("a", "b"): 0.3}, **copula)
    lq.learn(lambda x: x[:, 2], law, 12, above=3).save("fitted.npz")


class Shift(Flow):
    """The smallest flow of a user's own."""

    def __init__(self, dim: int) -> None:
        super().__init__()
        self.shift = torch.nn.Parameter(torch.ones(dim))

    def generate(self, normal: torch.Tensor) -> torch.Tensor:
        """Shifted."""
        return normal + self.shift

    def normalize(self, data: torch.Tensor) -> torch.Tensor:
        """Shifted back."""
        return data - self.shift

    def losses(self, data: torch.Tensor) -> torch.Tensor:
        """The negative log-likelihood."""
        return self.normalize(data).square().sum(dim=1) / 2


def freeze_own_flow(table: pd.DataFrame, expected: dict[str, Any]) -> None:
    """A flow of one's own, and a logged training with an optimiser of its own."""
    (transport := lq.fit(table, Shift, epochs=1, epoch_steps=5)).save("own.npz")
    expected["own"] = transport.generate([[0.5, -1.5]])[0].tolist()
    selection = "distribution=samples distribution.path=samples.csv optimizer=sgd model.epochs=1"
    command("train", *selection.split(), "run_dir=logged")


if __name__ == "__main__":
    (folder := Path(sys.argv[1])).mkdir()  # Fails if it exists: frozen files are never made again.
    os.chdir(folder)
    table = pd.DataFrame(
        np.random.default_rng(0).gamma(2, size=(40, 2)).round(3), columns=["a", "b"]
    )
    table.to_csv("samples.csv", index=False)
    (rule := lq.compress(table, 12)).save("rule.csv")
    estimate = lq.integrate(lambda x: np.abs(x[:, 0] - x[:, 1]), rule)
    expected = {"estimate": [estimate.mean, estimate.rule_error, estimate.sampling_error]}
    command("run", "rule.csv", "--command", "echo {a}", "-o", "values.csv")

    lq.fit(table, "cfm", checkpoint="checkpoint.npz", **BRIEF).save("cfm.npz")
    for name in ("acf", "otcfm"):
        lq.fit(table, name, importance=[1, 2], **BRIEF).save(f"{name}.npz")
    lq.fit(table, "cfm", importance=[1, 2], **BRIEF).save("ranked-cfm.npz")
    for name in ("acf", "cfm", "otcfm", "ranked-cfm"):
        expected[name] = lq.Transport.load(f"{name}.npz").generate([[0.5, -1.5]])[0].tolist()

    labelled = table.assign(soil=np.where(table.b > 1.5, "clay", "sand"), note="=n")
    lq.compress(labelled, 8, carry=["note"]).save("labelled.csv")
    pd.concat([table[:15], table[:2] + 0.5]).eval("y = a + b").to_csv("done.csv", index=False)
    command("learn", "samples.csv", "--runs", "17", "--reuse", "done.csv", "-o", "learned")
    expected |= freeze_studies(table)
    freeze_fitted_law()
    selection = "model=affine distribution=samples distribution.path=samples.csv seed=0 logger=none"
    command(
        "sweep", "study=flows", "preset=full", "levels=[2]", "rules=[mapped]", *selection.split()
    )
    freeze_own_flow(table, expected)
    Path("expected.json").write_text(json.dumps(expected) + "\n")

    derived = ("*.png", "*.html", "runs.csv", ".runs-*")
    for pattern in ("*.nodes", "*.lock", *derived, "launches", "wandb", "done.csv"):
        for path in sorted(Path().rglob(pattern), reverse=True):
            shutil.rmtree(path) if path.is_dir() else path.unlink()
