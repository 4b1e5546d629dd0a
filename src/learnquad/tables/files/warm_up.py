"""Stan's warm-up draws, which only the comments of its files tell from the others."""

import math
import re
from dataclasses import replace

import numpy as np

from learnquad.errors import InputError
from learnquad.tables.sheet import Sheet


def without_warm_up(sheet: Sheet, comments: list[tuple[int, str]]) -> Sheet:
    """Leave those rows out, in each chain if several files were put together."""
    text = "\n".join(text.strip() for _, text in comments)

    def setting(name: str) -> str:
        found = re.search(rf"(?m)^{name}\s*=\s*(\w+)", text)
        return found[1] if found else ""

    if not setting("save_warmup") and "Adaptation terminated" not in text:
        return sheet
    starts = [number for number, text in comments if re.match(r"\s*save_warmup\s*=", text)]
    ends = [number for number, text in comments if text.strip() == "Adaptation terminated"]
    chains = np.searchsorted(starts, sheet.rows)
    kept = np.ones(len(chains), dtype=bool)
    for chain in np.unique(chains):
        rows = np.flatnonzero(chains == chain)
        if marks := [end for end in ends if np.searchsorted(starts, end) == chain]:
            kept[rows] = sheet.rows[rows] > marks[0]
        elif setting("save_warmup").lower() in ("1", "true"):
            count, thin = (setting(name) for name in ("(?:num_)?warmup", "thin"))
            if count.isdecimal() and setting("algorithm") != "fixed_param":
                kept[
                    rows[: math.ceil(int(count) / max(int(thin) if thin.isdecimal() else 1, 1))]
                ] = False
    if not kept.any():
        raise InputError("It holds warm-up draws only. Let the sampler finish.")
    notes = [] if kept.all() else [f"Left out {(~kept).sum()} rows: the sampler's warm-up."]
    return replace(
        sheet,
        columns=[cells[kept] for cells in sheet.columns],
        rows=sheet.rows[kept],
        notes=sheet.notes + notes,
        chains=chains[kept] if len(starts) > 1 else None,
    )
