"""The zones of a Tecplot file, which may be parts of a mesh or steps in time."""

import re
from pathlib import Path
from typing import Any

from .contents import Request

ENDINGS = (".dat", ".tec")


def zone_times(path: Path) -> list[float | None]:
    """None for a zone that is there at all times."""
    zones = re.split(rb"(?im)^\s*ZONE\b", path.read_bytes())[1:]
    found = (re.search(rb"(?i)SOLUTIONTIME\s*=\s*([-+.\dE]+)", zone) for zone in zones)
    return [float(time[1]) if time else None for time in found]


def zones_at(zones: list[Any], path: Path, request: Request) -> list[Any]:
    """Those of the wanted time, from all."""
    if len(own_times := zone_times(path)) != len(zones):
        raise ValueError(f"only {len(zones)} of its {len(own_times)} zones can be read")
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
