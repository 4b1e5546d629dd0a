"""An external program as the quantity."""

import logging
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from learnquad.arrays import Floats
from learnquad.errors import InputError, listing
from learnquad.experiment.settings import RUNNING_KEYS, label
from learnquad.locks import locked
from learnquad.names import find_name
from learnquad.simulators import Command, read_values, run
from learnquad.simulators.running.failures import failure_summary
from learnquad.simulators.running.runner import work_folder
from learnquad.storage import fingerprint

# So many runs take long enough to be announced.
_MANY = 1000

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class _Points:
    points: Floats
    names: list[str]


class CommandQuantity:
    """Runs it as ``learnquad run`` does. No finished run is lost or repeated.

    Args:
        names: Of the inputs.
        probes: A few points, whose runs show its outputs before many are started.
        root: Gets a folder ``commands`` with the values.
    """

    def __init__(
        self, config: Mapping[str, Any], names: list[str], probes: Floats, root: Path
    ) -> None:
        lists: dict[str, Any] = {
            key: _listed(config.get(key)) for key in ("templates", "copies", "find")
        }
        reading: dict[str, Any] = {key: config.get(key) for key in ("pattern", "result")}
        self._command = Command(str(config["command"]), names, **lists, **reading)
        self._names, self._running = names, {k: config[k] for k in RUNNING_KEYS if k in config}
        identity = fingerprint(self._command.identity, self._command.reading, names)
        self._folder = root / "commands" / identity[:12]

        outputs, wanted = list(self._outputs(probes).columns), config.get("output")
        if wanted is None and len(outputs) > 1:
            raise InputError(f"The command gives {listing(outputs)}. Choose with qoi.output=NAME.")
        self._output = outputs[0] if wanted is None else find_name("qoi.output", wanted, outputs)
        self.name = label(str(config.get("name") or self._output))
        self.key = fingerprint(identity, self._output)

    def __call__(self, points: Floats) -> Floats:
        """(n, dim) -> (n,)."""
        return self._outputs(points)[self._output].to_numpy()

    def _outputs(self, points: Floats) -> pd.DataFrame:
        design, file = (
            _Points(points, self._names),
            self._folder / f"{fingerprint(points)[:12]}.csv",
        )
        if len(points) >= _MANY:
            _log.info("The errors need qoi.command at %s points.", f"{len(points):,}")
        with locked(file.with_suffix(".turn")):  # A sweep's other jobs wait, where `run` refuses.
            if failures := run(design, self._command, file, **self._running):
                raise InputError(
                    f"{len(failures)} of {len(points)} runs of qoi.command have no value.\n"
                    f"{failure_summary(failures, file)}\nThe same command tries only these again."
                )
            shutil.rmtree(work_folder(file), ignore_errors=True)  # Thousands of folders of logs
            return read_values(file, design)


def _listed(given: Any) -> list[str]:
    return [given] if isinstance(given, str) else list(given or ())
