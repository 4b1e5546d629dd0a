"""Estimates from `learn`, kept apart from what is asked of them. Asking again takes no fit."""

import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import learnquad as lq
from keeping.results import folder_for, kept


@dataclass(frozen=True)
class Studies:
    """Those below a run directory. With none, each is made anew."""

    root: Path | None = None

    def learn(self, simulator: Any, inputs: Any, **options: Any) -> lq.LearnedEstimate:
        """As `lq.learn`, for a simulator whose `key` holds all that its values depend on."""
        if self.root is None:
            return lq.learn(simulator, inputs, **options)
        folder = folder_for(self.root / "estimates", inputs, *simulator.key, options)

        def stored() -> str:
            lq.learn(simulator, inputs, **options).save(folder / (name := f"{uuid.uuid4()}.npz"))
            return name

        return lq.load(folder / kept(folder, stored))


FRESH = Studies()
