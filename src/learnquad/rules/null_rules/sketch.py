"""Fewer null rules with nearly the same norm, to keep stored rules small."""

import numpy as np

from learnquad.arrays import Floats

_STORED_VALUES = 2**17


def sketch(rows: Floats, rng: np.random.Generator) -> Floats:
    """Random orthogonal combinations of the rows, at least 64, scaled to keep |rows @ f|."""
    count = max(64, _STORED_VALUES // rows.shape[1])
    if len(rows) <= count:
        return rows
    mixing = np.linalg.qr(rng.standard_normal((len(rows), count)))[0]
    return np.sqrt(len(rows) / count) * mixing.T @ rows
