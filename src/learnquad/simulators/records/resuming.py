"""Going on from a stored journal, if its runs are those of this rule and this simulator."""

import logging
import re
import shutil
from collections.abc import Callable
from pathlib import Path

from learnquad.errors import InputError, listing
from learnquad.simulators.records.journal import READER, Journal, Record
from learnquad.simulators.repeats import SEED
from learnquad.simulators.simulator import Design, Outputs, unused_name

# The parts of a record that do not depend on how the output was read
_OF_THE_RUN = ("node", "inputs", "carried", SEED, "beside")
# Release 0.3.0 stored these as failed runs, though they say nothing of the simulator.
_OF_THE_CLUSTER = re.compile(r"(?s)stopped|the cluster lost the run .*")

_log = logging.getLogger(__name__)


def adopt(
    own: Journal, stored: Journal, values: Path, design: Design, by_name: bool, same_simulator: bool
) -> None:
    """Take over the stored runs. Others' are refused or, if `values` is gone, set aside."""
    names = own.inputs or []
    changes = stored.differences(own.simulator) if own.simulator and stored.simulator else []
    order = stored.column_order(names)
    in_place = by_name or order == sorted(order or [])
    if order is None or not in_place or not stored.is_of(design):
        cause = f"another rule. Choose another output, and add --reuse {values} for shared points"
    elif changes and not same_simulator:
        cause = (
            f"another simulator, or an earlier version of it ({listing(changes)}). Choose "
            "another output or, if the change cannot affect those values, add --same-simulator, or "
            "in Python same_simulator=True"
        )
    else:
        for record in stored.records.values():
            if same_simulator or not record.get("unsure"):
                record.pop("unsure", None)
                own.note(record | {"inputs": [record["inputs"][place] for place in order]})
        for node, reason in stored.failures.items():
            if not _OF_THE_CLUSTER.fullmatch(reason):
                own.failures[node] = reason
        return
    if not stored.finished and not stored.unsure:
        return
    if values.exists():
        raise InputError(f"{values} holds the values of {cause}.")
    kept = stored.path.rename(unused_name(stored.path, "old"))
    _log.warning("Starting anew. The earlier values are kept in %s.", kept)


def read_anew(journal: Journal, read: Callable[[int], Outputs | str]) -> None:
    """Other options take other numbers from the same runs, so none may keep its old ones."""
    if not (records := journal.records):
        return
    results = {
        node: "they were reused from another file" if record.get("reused") else read(node)
        for node, record in records.items()
    }
    reasons = [result for result in results.values() if isinstance(result, str)]
    if len(reasons) == len(results):
        raise InputError(
            f"These options cannot read the {len(results)} runs that are kept: {reasons[0]}\n"
            "Correct them or, to run anew, choose another output."
        )
    if reasons and journal.finished:
        kept = shutil.copy(journal.path, unused_name(journal.path, "old"))
        _log.warning("%d runs cannot be read so. Their old values are in %s.", len(reasons), kept)
    for node, result in results.items():
        journal.forget(node)
        if isinstance(result, Outputs):
            _note_anew(journal, records[node], result)
    _log.info("Read the kept output of %d runs again.", len(results) - len(reasons))


def restore_curves(journal: Journal, read: Callable[[int], Outputs | str]) -> None:
    """Runs with a lost or damaged curve file are read again or, failing that, are due again."""
    files, lost = journal.curve_files, []
    for node, record in journal.finished.copy().items():
        if files.has(record.get("curves", {})):
            continue
        if not record.get("reused") and isinstance(result := read(node), Outputs):
            _note_anew(journal, record, result)
        else:
            lost.append(node)
            journal.forget(node)
    if lost:
        kept = shutil.copy(journal.path, unused_name(journal.path, "old"))
        _log.warning(
            "The curves of %d runs are missing or damaged in %s, so those count as not done. To "
            "keep them instead, restore that folder, and put %s in the journal's place.",
            *(len(lost), files.folder, kept),
        )


def renew_curves(journal: Journal, read: Callable[[int], Outputs | str]) -> None:
    """An earlier release may have misread a file, or named its curves otherwise than new runs'."""
    old = {
        node: record
        for node, record in journal.finished.items()
        if "curves" in record and record.get("reader") != READER and not record.get("reused")
    }
    results = {node: read(node) for node in old}
    changed = 0
    for node, result in results.items():
        if isinstance(result, Outputs):
            _note_anew(journal, old[node], result)
            changed += _values_of(journal.finished[node]) != _values_of(old[node])
    if changed:
        kept = shutil.copy(journal.path, unused_name(journal.path, "old"))
        _log.warning(
            "This release reads the files of %d kept runs otherwise. Their old values are in %s.",
            *(changed, kept),
        )
    if unread := [result for result in results.values() if isinstance(result, str)]:
        _log.warning(
            "%d runs stay as an earlier release read them, since they cannot be read again: %s",
            *(len(unread), unread[0].partition("\n")[0]),
        )


def _values_of(record: Record) -> dict[str, str]:
    return {name: keys["values"] for name, keys in record.get("curves", {}).items()}


def _note_anew(journal: Journal, record: Record, outputs: Outputs) -> None:
    point = {key: record[key] for key in _OF_THE_RUN if key in record}
    journal.note(journal.record_with_curves(point, outputs))
