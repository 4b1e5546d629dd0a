"""Where a training or an evaluation has been logged, so that it is continued and never repeated."""

import os
import secrets
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from learnquad.errors import require_choice
from learnquad.experiment.settings import TARGET, Job
from learnquad.storage import fingerprint, read_json, write_json

LOGBOOK = "logged.json"
_WANDB_KEYS = ("mode", "project", "entity", "log_model")


class Logbook:
    """The file ``logged.json`` in a job's folder, as it concerns the job's destinations.

    Attributes:
        mode: Of Weights & Biases: ``offline``, ``online`` or ``disabled``.
    """

    def __init__(self, job: Job, folder: Path | None) -> None:
        mode = require_choice("logger.mode", job.logger["mode"], ("offline", "online", "disabled"))
        # WANDB_MODE can keep an online run offline.
        self.mode = os.environ.get("WANDB_MODE", mode) if mode == "online" else mode
        self._job, self._file = job, folder and folder / LOGBOOK
        self._wandb = f"wandb {self.mode} {job.logger['entity'] or ''}/{job.logger['project']}"
        self._entries: dict[str, dict[str, Any]] = {}
        if self._file is not None and self._file.exists():
            self._entries = read_json(self._file, "logged")["destinations"]

    @property
    def run(self) -> dict[str, Any] | None:
        """Its run in Weights & Biases so far: ``id``, ``tags``, ``steps``, ``complete``, ..."""
        return self._entries.get(self._wandb)

    @property
    def continues_run(self) -> bool:
        """A sweep's agent names a run of its own, which needs all figures again."""
        return self.run is not None and os.environ.get("WANDB_RUN_ID") in (None, self.run["id"])

    @property
    def wants_wandb(self) -> bool:
        """Whether Weights & Biases lacks something."""
        is_complete = self.continues_run and self._entries[self._wandb]["complete"]
        return self.mode != "disabled" and not is_complete

    @property
    def wanting_loggers(self) -> dict[str, dict[str, Any]]:
        """The configs of Lightning's loggers that lack something."""
        given = {key: own for key, own in self._job.logger.items() if key not in _WANDB_KEYS}
        configs = [given] if TARGET in given else given.values()
        named = {f"{config[TARGET]} {fingerprint(config)[:8]}": config for config in configs}
        return {name: config for name, config in named.items() if name not in self._entries}

    def begin_run(self) -> dict[str, Any]:
        """The run to log to: the earlier one, or a new one."""
        if not self.continues_run:
            identifier = os.environ.get("WANDB_RUN_ID") or secrets.token_hex(4)
            self._entries[self._wandb] = {"id": identifier, "steps": 0, "complete": False}
        self._entries[self._wandb]["tags"] = list(self._job.tags)
        self._write()
        return self._entries[self._wandb]

    def end_attempt(self, steps: int) -> None:
        """Note what a run has once it is closed. A killed one may lose all since its start."""
        self._entries[self._wandb]["steps"] = steps
        self._write()

    def complete(self, loggers: Iterable[str], artifact: str | None) -> None:
        """Note that these loggers, and any run that was begun, have everything."""
        if self.wants_wandb:
            self._entries[self._wandb] |= {"complete": True, "artifact": artifact}
        self._entries |= {name: {"complete": True} for name in loggers}
        self._write()

    def _write(self) -> None:
        if self._file is not None and self._entries:
            write_json(self._file, "logged", {"destinations": self._entries})
