"""The zones of a Tecplot file, which may be parts of a mesh or steps in time."""

import re
from pathlib import Path
from typing import Any

from .contents import Request

ENDINGS = (".dat", ".tec")
# With a D for the E, or with neither before three digits
FORTRAN_NUMBER = re.compile(rb"(\.\d*)(?:[dD]([-+]?\d+)|([-+]\d{3}))(?=[\s,<]|$)")
_UNDERFLOW = re.compile(rb"\d*\.\d*[eE]-0*(?:3[89]|[4-9]\d|[1-9]\d\d)\b")


def zone_times(path: Path) -> list[float | None]:
    """None for a zone that is there at all times."""
    zones = re.split(rb"(?im)^\s*ZONE\b", path.read_bytes())[1:]
    found = (re.search(rb"(?i)SOLUTIONTIME\s*=\s*([-+.\dE]+)", zone) for zone in zones)
    return [float(time[1]) if time else None for time in found]


def in_plain_numbers(path: Path) -> bytes:
    """VTK would read 1.5D+02 as 1.5. It knows no 1.0E-50, and no 3*0.5 for a repeated value."""
    content = FORTRAN_NUMBER.sub(rb"\1E\2\3", path.read_bytes())
    content = _UNDERFLOW.sub(b"0", content)
    return re.sub(rb"\b(\d{1,7})\*([^\s,]+)", lambda own: (own[2] + b" ") * int(own[1]), content)


def zones_at(zones: list[Any], path: Path, request: Request) -> list[Any]:
    """Those of the wanted time, from all."""
    fields = [
        own.GetPointData().GetNumberOfArrays() + own.GetCellData().GetNumberOfArrays()
        for own in zones
    ]
    if len(own_times := zone_times(path)) != len(zones) or not all(fields):
        raise ValueError("a zone is cut off, or shares another's variables")
    times = sorted({time for time in own_times if time is not None})
    step = request.step(times)
    kept = [
        zone
        for zone, own in zip(zones, own_times, strict=True)
        if own in (None, *times[step : step + 1])
    ]
    if len(kept) > 1:
        request.notes.append(f"Its {len(kept)} zones are taken together, as parts of one mesh.")
    return kept
