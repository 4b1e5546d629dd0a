"""Reading back what was logged for Weights & Biases."""

import json
import os
import sys

from commands import succeed


def wandb_records(file):
    """An offline run, read back by wandb's own tool."""
    private = os.environ | {"WANDB_ERROR_REPORTING": "false", "WANDB_MODE": "offline"}
    out = succeed(
        "leet", "inspect", "--json", file, program=[sys.executable, "-m", "wandb"], env=private
    ).stdout
    return [json.loads(line) for line in out.splitlines() if line.startswith("{")]


def logged(records):
    """The values under each key of the run's history."""
    history = {}
    for record in records:
        for key, value in record.get("history", {}).get("item", {}).items():
            history.setdefault(key, []).append(value)
    return history


def offline_runs(root):
    """Oldest first, each with its config, its history and the names of its artifacts."""
    runs = []
    for file in sorted(root.glob("wandb/offline-run-*/*.wandb"), key=lambda f: f.stat().st_mtime):
        records = wandb_records(file)
        run = next(record["run"] for record in records if "run" in record)
        artifacts = [record["artifact"] for record in records if "artifact" in record]
        run |= {"config": run["config"]["update"], "history": logged(records)}
        runs.append(run | {"flows": [own["name"] for own in artifacts if own["type"] == "model"]})
    return runs
