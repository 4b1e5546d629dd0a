"""Reused runs that have no place in VALUES.csv: those at points that are no node, and failures."""

from pathlib import Path

import numpy as np

from learnquad.arrays import Ints
from learnquad.errors import InputError, listing
from learnquad.simulators.records.reuse import EarlierRuns
from learnquad.simulators.records.values import ValuesFile
from learnquad.storage import read_archive, write_archive


def runs_elsewhere(path: Path) -> EarlierRuns | None:
    """Those that are kept beside a VALUES.csv."""
    if not _beside(path).exists():
        return None
    header, arrays = read_archive(_beside(path), "elsewhere")
    return EarlierRuns(arrays["inputs"], arrays["outputs"], header["names"])


def keep_elsewhere(path: Path, values: ValuesFile, earlier: EarlierRuns, nodes: Ints) -> None:
    """Store what `ValuesFile.reuse` left. Without repeats, a point keeps its first values."""
    succeeded = earlier.succeeded(values.allowance.gaps)
    for node in set(nodes[~succeeded & (nodes >= 0)].tolist()) - values.accepted.keys():
        values.add_failure(node, "it has no value in a reused file")
    # A label that the table lacks has no code.
    known = [
        earlier.inputs[:, (values.journal.inputs or []).index(name)] >= 0
        for name in values.journal.levels
    ]
    if not (outside := np.all([succeeded, nodes < 0, *known], axis=0)).any():
        return
    names = earlier.names
    if values.accepted:
        names = [values.shown_name(name) for name in names]
    inputs, outputs = earlier.inputs[outside], earlier.outputs[outside]
    if (kept := runs_elsewhere(path)) is not None:
        if sorted(kept.names) != sorted(names):
            raise InputError(
                f"The reused runs have the outputs {listing(names)}, not {listing(kept.names)}. "
                f"Rename them."
            )
        inputs = np.vstack([kept.inputs, inputs])
        outputs = np.vstack([kept.outputs, outputs[:, [names.index(name) for name in kept.names]]])
        names = kept.names
    identities = np.nan_to_num(np.hstack([inputs, outputs])) if values.allowance.repeats else inputs
    first = np.unique(identities, axis=0, return_index=True)[1]
    write_archive(
        _beside(path),
        "elsewhere",
        {"names": names},
        {"inputs": inputs[first], "outputs": outputs[first]},
    )


def _beside(path: Path) -> Path:
    return path.with_name(f"{path.name}.elsewhere.npz")
