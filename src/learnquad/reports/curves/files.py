"""A curve's or a field's figures as a file for other programs."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from learnquad.axes import Axis
from learnquad.errors import InputError
from learnquad.reports.curves.vtu import write_vtu
from learnquad.reports.extras import if_it_can_be_written
from learnquad.reports.profile import Profile
from learnquad.reports.schema import OutputAnswers
from learnquad.storage import write_archive
from learnquad.tables.node_tables import write_frame

# Of a file's name, well within what any file system takes
_LONGEST_NAME = 60


def write_profile(profile: Profile, path: Path) -> Path:
    """In the format that the ending names."""
    axis, columns, ending = profile.axis, profile.columns(), path.suffix.lower()
    if ending == ".vtu" and axis.grid is not None:
        write_vtu(path, axis.grid, columns)
    elif ending == ".csv":
        frame = pd.DataFrame(columns)
        frame.insert(0, axis.name, axis.values, allow_duplicates=True)
        write_frame(path, frame)
    elif ending == ".npz":
        arrays = {name: own.reshape(axis.shape or -1) for name, own in columns.items()}
        along = {} if axis.is_field else {"axis": axis.values}
        write_archive(path, "field", {"output": profile.name}, along | arrays)
    else:
        raise InputError(f"{path.name} must end in .csv, .npz or, with a mesh as its axis, .vtu.")
    return path


def write_all(outputs: Sequence[OutputAnswers], folder: Path) -> None:
    """Give each curve and field its `file`, in the format that suits it, if that can be done."""
    curves, taken = [(own, own.profile) for own in outputs if own.profile], set[str]()
    for place, (output, profile) in enumerate(curves, start=1):
        stem = re.sub(r"[^\w-]+", "_", profile.name).strip("_-")[:_LONGEST_NAME] or "output"
        stem = f"{stem}.{place}" if stem.casefold() in taken else stem
        taken.add(stem.casefold())
        path = folder / f"{stem}{_ending(profile.axis)}"
        output.file = if_it_can_be_written(path, partial(write_profile, profile, path))


def _ending(axis: Axis) -> str:
    if axis.grid is not None:
        return ".vtu"
    return ".npz" if axis.is_field else ".csv"
