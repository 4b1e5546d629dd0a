"""What the outputs of stored runs are called: by the simulator, by the user, and in VALUES.csv."""

from collections.abc import Sequence

from learnquad.simulators.records.journal import Record

# A curve's column in VALUES.csv holds one number for each run, and must not pass for the curve.
AVERAGE_OF = "average of "


def chosen_names(record: Record, names: Sequence[str] | None) -> list[str] | None:
    """The user's name for each of a run's outputs, or None if they do not fit it.

    One name serves a whole row of unnamed numbers.

    >>> chosen_names({"names": ["y1", "y2", "y3"], "rows": [2, 1]}, ["volts", "time"])
    ['volts_1', 'volts_2', 'time']
    """
    if not names:
        return record["names"]
    if len(names) != len(record["names"]) and len(names) == len(rows := record.get("rows", ())):
        names = [
            f"{name}_{number}" if size > 1 else name
            for name, size in zip(names, rows, strict=True)
            for number in range(1, size + 1)
        ]
    return list(names) if len(set(names)) == len(names) == len(record["names"]) else None


def column_names(record: Record, shown: Sequence[str]) -> list[str]:
    """Those of VALUES.csv, from the user's names."""
    curves = record.get("curves", {})
    pairs = zip(record["names"], shown, strict=True)
    return [f"{AVERAGE_OF}{name}" if own in curves else name for own, name in pairs]
