"""Putting measured tables into the docs, between ``<!-- name -->`` and ``<!-- /name -->``."""

from pathlib import Path

import numpy as np
import pandas as pd

from learnquad.storage import write_text

DOCS = Path(__file__).resolve().parents[1] / "docs"


def markdown(table: pd.DataFrame) -> str:
    """Floats get two digits, in scientific notation."""

    def cell(value: object) -> str:
        if not isinstance(value, float):
            return str(value)
        return "–" if pd.isna(value) else f"{value:.1e}".replace("e-0", "e-").replace("e+00", "")

    rows = [list(table.columns), ["---"] * table.shape[1], *table.itertuples(index=False)]
    return "\n".join(f"| {' | '.join(map(cell, row))} |" for row in rows)


def publish(page: str, name: str, table: pd.DataFrame) -> None:
    """Print the table, and replace its block in the page."""
    text = markdown(table)
    print(f"\n{text}", flush=True)
    before, _, after = _around(page, name)
    write_text(DOCS / page, f"{before}\n{text}\n{after}")


def published(page: str, name: str) -> pd.DataFrame:
    """The cells of a block, as text."""
    lines = _around(page, name)[1].strip().splitlines()
    header, _, *rows = (line[2:-2].split(" | ") for line in lines)
    return pd.DataFrame(rows, columns=header)


def renew(page: str, name: str, table: pd.DataFrame, keys: int) -> None:
    """Replace the rows of a block that agree with the table's in their first `keys` cells."""
    columns = list(table.columns[:keys])
    rows = published(page, name).set_index(columns)
    rows.update(table.set_index(columns))
    publish(page, name, rows.reset_index())


def _around(page: str, name: str) -> tuple[str, str, str]:
    """The text before a block's table, the table, and the text after it."""
    before, start, rest = (DOCS / page).read_text(encoding="utf-8").partition(f"<!-- {name} -->")
    block, end, after = rest.partition(f"<!-- /{name} -->")
    if not end:
        raise SystemExit(f"docs/{page} has no block named {name}.")
    return before + start, block, end + after


def geometric_mean(factors: pd.Series | pd.DataFrame) -> float | pd.Series:
    """Of a series, or of each column."""
    return np.exp(np.log(factors).mean())


def ratio(value: float) -> str:
    """A factor, to two digits."""
    return f"{float(f'{value:.2g}'):,g}×" if value < 1e6 else "over 10⁶×"
