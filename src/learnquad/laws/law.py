"""Inputs given by their laws."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from learnquad.errors import InputError, listing, require_choice, require_integer, require_positive
from learnquad.laws.correlations import Correlations, Pairs, as_pairs, copula_root
from learnquad.laws.dependence import with_dependents
from learnquad.laws.dependent import ByFormulas, ByFunction
from learnquad.laws.fitting.fitted import FittedLaw
from learnquad.laws.inputs import table_of
from learnquad.laws.margins import Margin
from learnquad.laws.measured import MeasuredRows
from learnquad.laws.named import NamedLaws
from learnquad.names import without_unit
from learnquad.samples.table import MAX_COLUMNS, SampleData, Samples, as_samples
from learnquad.storage import PathLike
from learnquad.tables.sheet import MAX_CELLS

# A fixed rule is made from so many Sobol points, whose mean is good to 0.5 % of a spread or better.
_TABLE_ROWS = 2**17
# That of two inputs with a correlation of 0.99
_LEAST_VARIANCE = 0.01


class Law:
    """Named inputs with their laws, for `learn` in place of a table. Printing it shows them.

    Args:
        laws: By name, a SciPy distribution of one variable, one that is `fitted`, or a number for a
            constant. Or a function that gives a distribution from arrays of the inputs that its
            arguments name.
        correlation: Pearson's, of the variables themselves. By pairs of names, or as a matrix.
        rank_correlation: Spearman's, likewise. Either kind is reached by the copula.
        copula: ``gaussian``, or ``student`` if the correlated inputs' extremes tend to coincide.
        degrees_of_freedom: Of Student's copula. The fewer, the more they do.
        table: Measured rows. Their columns follow the named inputs, and are independent of them.
        weights: Of those rows, if they are not equal.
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
        copula: str = "gaussian",
        degrees_of_freedom: float | None = None,
        table: SampleData | None = None,
        weights: ArrayLike | None = None,
        population: bool = False,
    ) -> None:
        if not isinstance(laws, Mapping) or not 0 < len(laws) <= MAX_COLUMNS:
            raise InputError(
                f"A law needs 1 to {MAX_COLUMNS} inputs by name, as in "
                "{'load': scipy.stats.norm(0, 1)}."
            )
        laws = {str(name): own for name, own in laws.items()}
        measured = _measured(table, weights, population, list(laws))
        inputs = [*laws, *(measured.columns.names if measured else ())]
        names = [*inputs, *map(without_unit, inputs)]
        given = {name: found for name, own in laws.items() if (found := _given(own, names))}
        stand_in = Margin.of_draws(np.arange(2.0), "")
        margins = {n: stand_in if n in given else _margin(n, own) for n, own in laws.items()}

        pearson, spearman = (as_pairs(own, list(laws)) for own in (correlation, rank_correlation))
        if twice := sorted(given.keys() & {name for pair in pearson | spearman for name in pair}):
            raise InputError(
                f"{listing(twice)} has a law that depends on other inputs, and a correlation too. "
                "Keep one."
            )
        degrees = _degrees(copula, degrees_of_freedom, pearson | spearman)
        in_words = [
            f"{kind} correlation of {first} and {second}: {value:g}"
            for kind, pairs in (("Pearson's", pearson), ("Rank", spearman))
            for (first, second), value in pairs.items()
        ]
        if math.isfinite(degrees):
            in_words.append(f"By Student's copula, with {degrees:g} degrees of freedom")
        root = copula_root(margins, pearson, spearman, degrees)
        fits = {name: own for name, own in laws.items() if isinstance(own, FittedLaw)}
        source = NamedLaws(margins, root, in_words, measured, degrees, fits)
        _require_freedom(source)
        self._source = with_dependents(source, given) if given else source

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
        """For a fixed rule. Its sampling error is at least that of any measurements."""
        source = self._source
        count = min(_TABLE_ROWS, MAX_CELLS // 8 // len(source.columns.column_names))
        draws = np.random.default_rng(seed).permutation(source.draw(count, seed))
        worths = [count, *(len(fit.data) for fit in source.fits.values())]
        worth = min(*worths, source.measured.effective_rows if source.measured else count)
        return table_of(source, draws, max(worth, 2))

    def describe(self) -> pd.DataFrame:
        """A row for each named input: its law, its mean and spread, and some quantiles."""
        return self._source.table()

    def __repr__(self) -> str:
        return self._source.in_words()


def _measured(
    table: SampleData | None, weights: ArrayLike | None, population: bool, named: list[str]
) -> MeasuredRows | None:
    if table is None:
        if weights is not None:
            raise InputError("weights are for the rows of a table. Give that too.")
        return None
    measured = MeasuredRows.of(as_samples(table, weights, population=population))
    if twice := [name for name in measured.columns.names if name in named]:
        raise InputError(f"{listing(twice)} has a law and a column of the table. Keep one.")
    return measured


def _given(law: Any, inputs: list[str]) -> ByFormulas | ByFunction | None:
    """None unless it depends on other inputs."""
    if isinstance(law, ByFormulas):
        return law
    is_a_law = isinstance(law, Margin) or hasattr(law, "ppf") or hasattr(law, "icdf")
    return ByFunction.of(law, inputs) if callable(law) and not is_a_law else None


def _margin(name: str, law: Any) -> Margin:
    if isinstance(law, FittedLaw):
        return law.margin
    return law if isinstance(law, Margin) else Margin.of(name, law)


def _degrees(copula: str, degrees: float | None, pairs: Pairs) -> float:
    if require_choice("copula", copula, ("gaussian", "student")) == "gaussian":
        if degrees is not None:
            raise InputError('degrees_of_freedom are for the copula "student". Name that too.')
        return math.inf
    if degrees is None or require_positive("degrees_of_freedom", degrees) < 1:
        raise InputError("Student's copula needs degrees_of_freedom of 1 or more, such as 4.")
    if not pairs:
        raise InputError("Student's copula joins the inputs that have a correlation. Give one.")
    return float(degrees)


def _require_freedom(source: NamedLaws) -> None:
    """The laws of a fit can be weighed against each other only if no other input fixes its own."""
    for group in source.copula.groups:
        names = [list(source.margins)[place] for place in group]
        least_variance = np.linalg.eigvalsh(source.copula.correlations(group))[0]
        if source.fits.keys() & names and least_variance < _LEAST_VARIANCE:
            raise InputError(
                f"{listing(names)} are so strongly correlated that a fit's error cannot be worked "
                "out. Fit one of them, and let the others' laws depend on it."
            )
