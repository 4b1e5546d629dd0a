"""Joining inputs whose laws depend on others to the rest, and making them plain data."""

from collections.abc import Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

import numpy as np

from learnquad.arrays import Floats
from learnquad.errors import InputError, listing
from learnquad.laws.dependent import ByFormulas, ByFunction, ByTable, Dependent
from learnquad.laws.margins import Margin
from learnquad.laws.named import NamedLaws
from learnquad.laws.sources import BATCH
from learnquad.names import without_unit
from learnquad.samples.columns import Inputs

# A law must exist for each parent up to this normal score, which leaves 3e-7 of it.
_CHECKED_SCORE = 5.0
# A stored function may misplace its draws by this share of their spread, on average.
_STORED_ERROR = 1e-3


def with_dependents(source: NamedLaws, given: Mapping[str, ByFormulas | ByFunction]) -> NamedLaws:
    """With these laws in place of some margins.

    Raises:
        InputError: If a parent is unknown, if they make a circle, or if one is impossible.
    """
    laws = {n: Dependent(own, _parents(n, own, source.columns)) for n, own in given.items()}
    normal = source.normal_draws(2 * BATCH, 0)
    for name in _in_order(laws):
        x, law = source.generate(normal), laws[name]
        parents, scores = source.parents_in(x, law), source.scores(normal)
        try:
            law = law.checked(parents, _ends(source, law, parents))
            values = law(parents, scores[:, list(source.margins).index(name)])
        except InputError as error:
            raise InputError(f"The input {name!r}: {error}") from error.__cause__
        margins = source.margins | {name: Margin.of_draws(values, law.given.description)}
        source = replace(source, margins=margins, dependents=source.dependents | {name: law})
    return source


def as_plain_data(source: NamedLaws) -> NamedLaws | None:
    """With a table in place of each function. None if one of them is not close enough."""
    dependents = dict(source.dependents)
    if not any(isinstance(law.given, ByFunction) for law in dependents.values()):
        return source
    normal = source.normal_draws(BATCH, 0)
    far = source.generate(2 * normal)
    for name, law in source.dependents.items():
        if isinstance(law.given, ByFunction):
            if (table := ByTable.of(law.given, source.parents_in(far, law))) is None:
                return None
            dependents[name] = replace(law, given=table)
    plain, x = replace(source, dependents=dependents), source.generate(normal)
    errors, spreads = (np.abs(x - own).mean(axis=0) for own in (plain.generate(normal), x.mean(0)))
    return plain if (errors <= _STORED_ERROR * spreads).all() else None


def _parents(name: str, given: ByFormulas | ByFunction, inputs: Inputs) -> list[str]:
    numbers = [own for own in inputs.names if own not in inputs.levels]
    found = []
    for variable in given.variables:
        alike = [own for own in numbers if without_unit(own) == variable]
        if variable not in numbers and len(alike) != 1:
            raise InputError(
                f"The law of {name!r} depends on {variable!r}, which is not one input of numbers. "
                f"Choose from: {listing(numbers, 40)}."
            )
        found.append(variable if variable in numbers else alike[0])
    if not found:
        raise InputError(
            f"The function for {name!r} takes no input. Name one as its argument, as in "
            "lambda wave: scipy.stats.norm(wave, 1)."
        )
    return found


def _in_order(laws: Mapping[str, Dependent]) -> list[str]:
    try:
        order = [*TopologicalSorter({n: law.parents for n, law in laws.items()}).static_order()]
    except CycleError as error:
        raise InputError(
            f"The laws make a circle: {' depends on '.join(map(repr, error.args[1][::-1]))}. Give "
            "one of them a law that depends on none of these."
        ) from None
    return [name for name in order if name in laws]


def _ends(source: NamedLaws, law: Dependent, parents: Floats) -> Floats:
    """(2, parents) the least and the greatest value of each that must give a law."""
    ends = np.array([parents.min(axis=0), parents.max(axis=0)])
    for place, name in enumerate(law.parents):
        if name in source.margins:
            ends[:, place] = source.margins[name](np.array([-_CHECKED_SCORE, _CHECKED_SCORE]))
        elif table := source.measured:
            column = table.values[:, table.columns.columns[name][0]]
            ends[:, place] = column.min(), column.max()
    return ends
