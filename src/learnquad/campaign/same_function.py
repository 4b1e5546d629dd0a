"""Making sure that a function in memory is still the one that made some stored runs.

No look at its code can tell, since it may read files, or objects that cannot be seen into. So one
of those runs is made again.
"""

import logging
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np

from learnquad.arrays import Floats
from learnquad.errors import InputError
from learnquad.simulators import Runner
from learnquad.simulators.curves import Curve
from learnquad.simulators.records.journal import Journal, Record, agreeing, outputs_of, record_of
from learnquad.simulators.simulator import Inputs, Outputs, with_large_rows_as_curves
from learnquad.surrogate.rounding import SIX_DIGITS

# Of a value's size, what threads or another processor may change in it
_ROUNDING = 1e-9

# By name, each output's number, or its curve's
_Values: TypeAlias = dict[str, Floats]

_log = logging.getLogger(__name__)


def require_same_values(runner: Runner, files: Iterable[Path]) -> None:
    """Repeat a run of each VALUES.csv that has a journal, and refuse a changed function."""
    own = runner.values.journal
    for path in filter(lambda file: Journal.beside(file).exists(), files):
        journal = Journal.read(Journal.beside(path))
        # Any other is refused for that, or was made by hand.
        if journal.simulator and not journal.differences(own.simulator):
            records = [run for run in agreeing(journal.finished).values() if not run.get("reused")]
            if records and (journal.inputs, journal.carried) == (own.inputs, own.carried):
                _repeat_one(runner, path, journal, records)


def _repeat_one(runner: Runner, path: Path, journal: Journal, records: list[Record]) -> None:
    """The most extreme, since a limit or a switch in the function shows there first."""
    names = records[0]["names"]
    values = np.ma.masked_invalid([outputs_of(record, names) for record in records])
    ranges = np.ma.ptp(values, axis=0).filled(0)
    extremity = (np.abs(values - np.ma.median(values, axis=0)) / ranges).filled(0).max(axis=1)
    record = records[extremity.argmax()]
    slack = dict(zip(names, SIX_DIGITS * ranges, strict=True))
    stored, inputs = _stored(journal, record), _inputs(journal, record)

    def repeated() -> _Values:
        return _given(runner.repeat(inputs), len(names))

    if not (change := _change(stored, again := repeated(), slack)):
        return
    if _change(again, repeated(), slack):
        _log.warning(
            "The function gives other values at each call, so a change to it since the runs in %s "
            "would go unnoticed. If it is random, add noisy=True.",
            path,
        )
        return
    raise InputError(
        f"{path} holds the values of an earlier version of the function: at the inputs of node "
        f"{record['node']}, {change}. Choose another folder, and do not reuse these runs. If the "
        "difference does not matter, add same_simulator=True."
    )


def _inputs(journal: Journal, record: Record) -> Inputs:
    levels, cells = journal.levels, zip(journal.inputs or (), record["inputs"], strict=True)
    inputs = [levels[name][int(value)] if name in levels else value for name, value in cells]
    return inputs + record.get("carried", [])


def _stored(journal: Journal, record: Record) -> _Values:
    files, curves = journal.curve_files, record.get("curves", {})
    return _by_name(record, {name: files.get(keys) for name, keys in curves.items()})


def _given(outputs: Outputs | None, stored_count: int) -> _Values:
    """As the journal would hold them. Empty if the run failed."""
    if outputs is None:
        return {}
    if len(outputs.values) != stored_count:
        outputs = with_large_rows_as_curves(outputs)
    return _by_name(record_of({}, outputs), outputs.curves)


def _by_name(record: Record, curves: Mapping[str, Curve]) -> _Values:
    numbers = zip(record["names"], outputs_of(record, record["names"]), strict=True)
    return {name: curves[name].values if name in curves else np.array([y]) for name, y in numbers}


def _change(old: _Values, new: _Values, slack: dict[str, float]) -> str:
    """The first in words, or nothing."""
    for name in sorted(old.keys() | new.keys()):
        if name not in old or name not in new or old[name].shape != new[name].shape:
            return f"{name} is no longer given as it was"
        allowed = slack.get(name, 0) + _ROUNDING * np.abs(np.nan_to_num(old[name])).max()
        if not (is_same := np.isclose(old[name], new[name], 0, allowed, equal_nan=True)).all():
            return (
                f"{name} was {old[name][~is_same][0]:.8g}, and is now {new[name][~is_same][0]:.8g}"
            )
    return ""
