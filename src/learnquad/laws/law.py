"""Inputs given by their laws."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from learnquad.errors import InputError, listing, require_integer
from learnquad.laws.correlations import Correlations, as_pairs, copula_root
from learnquad.laws.inputs import table_of
from learnquad.laws.margins import Margin
from learnquad.laws.measured import MeasuredRows
from learnquad.laws.named import NamedLaws
from learnquad.samples.table import MAX_COLUMNS, SampleData, Samples, as_samples
from learnquad.storage import PathLike
from learnquad.tables.sheet import MAX_CELLS

# A fixed rule is made from so many Sobol points, whose mean is good to 0.5 % of a spread or better.
_TABLE_ROWS = 2**17


class Law:
    """Named inputs with their laws, for `learn` in place of a table. Printing it shows them.

    Args:
        laws: By name, a SciPy distribution of one variable, or a number for a constant.
        correlation: Pearson's, of the variables themselves. By pairs of names, or as a matrix.
        rank_correlation: Spearman's, likewise. Either kind is reached by a Gaussian copula.
        table: Measured rows. Their columns follow the named inputs, and are independent of them.
        population: That table is the whole population, so it has no sampling error.

    Raises:
        InputError: For impossible parameters or correlations, with the cause.

    Examples:
        >>> from scipy import stats
        >>> laws = {"strength": stats.lognorm(0.1, scale=400), "load": stats.gumbel_r(200, 30)}
        >>> law = Law(laws, correlation={("strength", "load"): 0.3})
        >>> float(np.corrcoef(law.sample(100_000).T)[0, 1].round(2))
        0.3
    """

    def __init__(
        self,
        laws: Mapping[str, Any],
        correlation: Correlations | None = None,
        *,
        rank_correlation: Correlations | None = None,
        table: SampleData | None = None,
        population: bool = False,
    ) -> None:
        if not isinstance(laws, Mapping) or not 0 < len(laws) <= MAX_COLUMNS:
            raise InputError(
                f"A law needs 1 to {MAX_COLUMNS} inputs by name, as in "
                "{'load': scipy.stats.norm(0, 1)}."
            )
        margins = {
            str(name): own if isinstance(own, Margin) else Margin.of(str(name), own)
            for name, own in laws.items()
        }
        pearson, spearman = (
            as_pairs(own, list(margins)) for own in (correlation, rank_correlation)
        )
        in_words = [
            f"{kind} correlation of {first} and {second}: {value:g}"
            for kind, pairs in (("Pearson's", pearson), ("Rank", spearman))
            for (first, second), value in pairs.items()
        ]
        measured = None
        if table is not None:
            measured = MeasuredRows.of(as_samples(table, population=population))
            if twice := [name for name in measured.columns.names if name in margins]:
                raise InputError(f"{listing(twice)} has a law and a column of the table. Keep one.")
        root = copula_root(margins, pearson, spearman)
        self._source = NamedLaws(margins, root, in_words, measured)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a TOML file with a table for each input, as the manual's page on laws describes."""
        from learnquad.laws.toml_file import read_law_file  # scipy.stats is slow to import.

        try:
            return cls(**read_law_file(Path(path)))
        except InputError as error:
            raise InputError(f"{path}: {error}") from error

    @property
    def names(self) -> list[str]:
        """Of the inputs, in the order in which a simulator gets them."""
        return list(self._source.columns.names)

    def sample(self, count: int, seed: int = 0) -> NDArray[Any]:
        """(count, inputs) independent draws."""
        if require_integer("count", count) * len(self.names) > MAX_CELLS:
            raise InputError(f"That is more than {MAX_CELLS:,} values. Draw in batches.")
        rng = np.random.default_rng(require_integer("seed", seed, minimum=0))
        points = self._source.generate(rng.standard_normal((count, self._source.normals)))
        return self._source.columns.decode(points)

    def _as_table(self, seed: int) -> Samples:
        """For a fixed rule. Its sampling error is at least that of any measured table."""
        source = self._source
        count = min(_TABLE_ROWS, MAX_CELLS // 8 // len(source.columns.column_names))
        draws = np.random.default_rng(seed).permutation(source.draw(count, seed))
        worth = min(count, source.measured.effective_rows) if source.measured else count
        return table_of(source, draws, max(worth, 2))

    def describe(self) -> pd.DataFrame:
        """A row for each named input: its law, its mean and spread, and some quantiles."""
        return self._source.table()

    def __repr__(self) -> str:
        return self._source.in_words()
