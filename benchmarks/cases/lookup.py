"""A table of outputs that stands in for its simulator."""

from typing import Any

import numpy as np
import pandas as pd


class Lookup:
    """Called with some rows of the inputs, it gives theirs of the outputs."""

    def __init__(self, inputs: Any, outputs: np.ndarray | pd.DataFrame) -> None:
        self._places = {row.tobytes(): n for n, row in enumerate(np.asarray(inputs, dtype=float))}
        self._outputs, self.key = (
            outputs,
            [np.asarray(outputs), list(getattr(outputs, "columns", ()))],
        )

    def __call__(self, x: np.ndarray) -> np.ndarray | pd.DataFrame:
        return self._outputs.take([self._places[row.tobytes()] for row in x], axis=0)
