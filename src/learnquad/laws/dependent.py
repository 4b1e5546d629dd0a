"""An input whose law depends on the values of others, its parents."""

import inspect
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.special import ndtr

from learnquad.arrays import Floats
from learnquad.errors import InputError
from learnquad.formulas import Formula
from learnquad.laws.margins import REACH
from learnquad.names import name_of
from learnquad.packing import OfSomeKind

# Parents so extreme that they give no law move toward their medians, by a tenth at a time.
_INWARD = 0.9 ** np.arange(1, 60)
# A function is stored by its parameters at so many points, which take 0.5 MB each.
_NODES = 2**16


class Given(OfSomeKind):
    """From (n, parents) values to a distribution with n of each parameter."""

    @property
    @abstractmethod
    def description(self) -> str:
        """In words."""

    @abstractmethod
    def law(self, parents: Floats) -> Any:
        """Its quantiles are NaN where the parameters are impossible."""

    def refuse(self, parents: Floats) -> None:
        """Raise the cause, if it knows why one point gives no law."""


@dataclass(frozen=True, eq=False)
class ByFormulas(Given):
    """One table of a TOML file."""

    KIND = "formulas"

    family: str
    parameters: dict[str, Formula]
    ends: list[float] | None = None

    @property
    def variables(self) -> list[str]:
        """The parents, as the formulas call them."""
        return sorted({name for own in self.parameters.values() for name in own.names})

    @property
    def description(self) -> str:
        words = ", ".join(f"{key} {own.text}" for key, own in self.parameters.items())
        cut = ", then cut to {:g} to {:g}".format(*self.ends) if self.ends else ""
        return f"{self.family}: {words}{cut}"

    def law(self, parents: Floats) -> Any:
        return self._law(parents.T, lambda value: value + np.zeros(len(parents)))

    def refuse(self, parents: Floats) -> None:
        self._law(parents, float)

    def _law(self, parents: Floats, shaped: Callable[[Any], Any]) -> Any:
        from learnquad.laws.families import law_of  # scipy.stats is slow to import.

        values = dict(zip(self.variables, parents, strict=True))
        parameters = {key: shaped(own(values)) for key, own in self.parameters.items()}
        return law_of(self.family, parameters, self.ends)


@dataclass(frozen=True, eq=False)
class ByFunction(Given):
    """A user's. It is code, so it cannot be stored itself.

    Attributes:
        variables: Its arguments that are inputs.
    """

    KIND = "function"

    function: Callable[..., Any]
    variables: list[str]

    @classmethod
    def of(cls, function: Callable[..., Any], inputs: Sequence[str]) -> Self:
        """An argument that is none of the inputs keeps its default."""
        arguments = inspect.signature(function).parameters.items()
        return cls(function, [n for n, own in arguments if n in inputs or own.default is own.empty])

    @property
    def description(self) -> str:
        name = name_of(self.function)
        return f"{name if name.isidentifier() else 'a function'} of {', '.join(self.variables)}"

    def law(self, parents: Floats) -> Any:
        try:
            law = self.function(**dict(zip(self.variables, parents.T.copy(), strict=True)))
        except (TypeError, ValueError) as error:
            raise InputError(
                f"its function failed ({error}). It gets arrays, so use numpy.exp and numpy.where "
                "in place of math.exp and if."
            ) from error
        if not hasattr(law, "ppf") and not hasattr(law, "icdf"):
            raise InputError(
                "its function must give a SciPy distribution, as in lambda wave: "
                f"scipy.stats.norm(wave, 1), and not a {type(law).__name__}."
            )
        return law


@dataclass(frozen=True, eq=False)
class ByTable(Given):
    """What is stored of a function: its parameters on a grid, between which they are linear.

    Attributes:
        family: Its name in `scipy.stats`.
        nodes: Of each parent.
    """

    KIND = "table"

    words: str
    family: str
    nodes: list[Floats]
    arguments: list[Floats]
    keywords: dict[str, Floats]

    @classmethod
    def of(cls, given: Given, parents: Floats) -> Self | None:
        """Over the range of some parents. None if the family has no name in SciPy."""
        levels = ndtr(np.linspace(-REACH, REACH, int(_NODES ** (1 / parents.shape[1]))) / 2)
        quantiles = np.quantile(parents, np.r_[0, levels, 1], axis=0, method="nearest")
        nodes = [np.unique(own) for own in quantiles.T]
        if np.prod([len(own) for own in nodes], dtype=float) > 4 * _NODES:
            return None
        grid = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1)
        with np.errstate(all="ignore"):
            law = given.law(grid.reshape(-1, len(nodes)))
        family = getattr(law, "dist", None)
        if family is None or type(_scipys(family.name)) is not type(family):
            return None

        def tabulated(values: Any) -> Floats:
            return (values + np.zeros(grid[..., 0].size)).reshape(grid.shape[:-1])

        keywords = {key: tabulated(own) for key, own in law.kwds.items()}
        return cls(given.description, family.name, nodes, [*map(tabulated, law.args)], keywords)

    @property
    def description(self) -> str:
        return self.words

    def law(self, parents: Floats) -> Any:
        pairs = zip(parents.T, self.nodes, strict=True)
        places = [np.interp(own, nodes, np.arange(len(nodes))) for own, nodes in pairs]

        def at(table: Floats) -> Floats:
            if not np.ptp(table):  # A count must stay whole.
                return np.asarray(table.flat[0])
            return map_coordinates(table, places, order=1, mode="nearest")

        keywords = {key: at(own) for key, own in self.keywords.items()}
        return _scipys(self.family)(*map(at, self.arguments), **keywords)


@dataclass(frozen=True, eq=False)
class Dependent:
    """A function of its parents and of a normal score, with which it rises.

    Attributes:
        parents: Their names among the inputs.
        medians: Theirs.
    """

    given: Given
    parents: list[str]
    medians: Floats = field(default_factory=lambda: np.empty(0))

    def __call__(self, parents: Floats, scores: Floats) -> Floats:
        """For (n, parents) values and n scores."""
        values = self._values(parents, scores)
        for share in _INWARD:
            if not (lacks := ~np.isfinite(values)).any():
                return values
            nearer = self.medians + share * (parents[lacks] - self.medians)
            values[lacks] = self._values(nearer, scores[lacks])
        raise InputError(f"{self.given.description} gives no far quantiles. Choose another law.")

    def checked(self, parents: Floats, ends: Floats) -> Self:
        """With its medians, if it has a law at some draws of the parents and at each one's ends."""
        medians = np.quantile(parents, 1 / 2, axis=0, method="nearest")
        at_ends = [np.where(np.eye(len(medians), dtype=bool), own, medians) for own in ends]
        tried = np.vstack([parents, *at_ends])
        if (lacks := ~np.isfinite(self._values(tried, np.zeros(len(tried))))).any():
            point, cause = tried[lacks.argmax()], "its parameters are impossible."
            try:
                self.given.refuse(point)
            except InputError as error:
                cause = str(error)
            where = " and ".join(map("{} is {:.4g}".format, self.parents, point))
            raise InputError(f"where {where}, {cause} If that cannot occur, truncate its law.")
        return replace(self, medians=medians)

    def _values(self, parents: Floats, scores: Floats) -> Floats:
        with np.errstate(all="ignore"):
            law = self.given.law(parents)
            quantiles = law.ppf if hasattr(law, "ppf") else law.icdf
            return np.array(quantiles(ndtr(np.clip(scores, -REACH, REACH))), dtype=float)


def _scipys(name: str) -> Any:
    from scipy import stats  # It is slow to import.

    family = getattr(stats, str(name), None)
    return family if isinstance(family, stats.rv_continuous | stats.rv_discrete) else None
