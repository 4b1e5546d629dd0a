"""A known table, written in a random combination of the ways that programs write one."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd

NAMES, UNITS = ["speed", "depth", "load"], ["m/s", "m", "kN"]


def random_layout(rng):
    """The file's bytes, the options that it needs, and the table that it holds."""

    def sometimes(chance=0.3):
        return rng.random() < chance

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    rows, delimiter = int(rng.integers(8, 30)), one_of(",", ";", "\t", " ")
    values = rng.normal(5, 2, (rows, 3)).round(2) + 0.0625
    cells = [[f"{value:.4f}" for value in row] for row in values]
    values, options = np.array(cells, dtype=float), {}
    if sometimes():
        cells[2][0], values[2, 0] = "0.4125-120", 0.4125e-120
    if sometimes():
        code, lost = one_of("MM", "-999", "99.00"), rng.choice(rows, 2, replace=False)
        for row in lost:
            cells[row][1] = code
        values, options = np.delete(values, lost, axis=0), {"drop_missing": True}
        options |= {} if code == "MM" else {"missing": [float(code)]}
    if delimiter == ";" and sometimes(0.5):
        cells = [[cell.replace(".", ",") for cell in row] for row in cells]

    names, units = list(NAMES), list(UNITS)
    firsts = {
        "time": [f"2031-03-{day:02d}T06:00" for day in range(1, rows + 1)],
        "state": [str(500 * row) for row in range(rows)],
        "real_name": [*map(str, range(rows - 1)), "base"],
    }
    if first := one_of(None, *firsts):
        names, units = [first, *names], ["-", *units]
        cells = [[own, *row] for own, row in zip(firsts[first], cells, strict=True)]
    with_units, marker = sometimes(0.5), one_of("", "", "#", "# ", "% ")
    header = [names, units] if with_units else [names]
    if with_units and sometimes():
        header.append(["Avg"] * len(names))
    prose = [
        "Station on the hill since the year before last",
        "speed = the mean at the top of the mast",
    ]
    lines = prose[: rng.integers(3)]
    if sometimes(0.2):
        options["header"] = len(lines) + 1
        header = header[:1] if marker else header
        with_units = len(header) > 1
    lines += [marker + delimiter.join(row) for row in header] + [""] * sometimes()
    lines += [delimiter.join(row) for row in cells]
    lines += ["", "speed: the wind at 10 m", "Made by the office, 2031"] * sometimes()

    content = one_of("\n", "\r\n").join(lines).encode(one_of("utf-8", "utf-8-sig", "utf-16"))
    if sometimes(0.2):
        content = gzip.compress(content)
    elif sometimes(0.2):
        with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("data/table.txt", content)
        content = buffer.getvalue()
    columns = [f"{n} ({u})" for n, u in zip(NAMES, UNITS, strict=True)] if with_units else NAMES
    return content, options, pd.DataFrame(values, columns=columns)
