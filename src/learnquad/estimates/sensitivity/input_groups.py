"""Those among which the variance is shared: single inputs, and groups that count as one."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from learnquad.arrays import Floats, Ints
from learnquad.errors import InputError, listing
from learnquad.names import find_name


class Responses(NamedTuple):
    """How strongly the surrogate itself depends on each."""

    of_inputs: Floats
    of_players: Floats


class Coalition(NamedTuple):
    """Some of the leading players.

    Attributes:
        chosen: Their places among the leading ones.
        inputs: All that they have.
        searched: Those of the inputs in which interactions are sought.
    """

    chosen: tuple[int, ...]
    inputs: Ints
    searched: Ints


@dataclass(frozen=True, eq=False)
class Players:
    """The groups, and then every other input by itself.

    Attributes:
        members: The positions of each one's inputs.
        groups: By name, the full names of each group's inputs.
    """

    names: list[str]
    members: list[Ints]
    groups: dict[str, list[str]]

    @classmethod
    def of(cls, inputs: list[str], groups: Mapping[str, Sequence[str]] | None = None) -> Self:
        """From a user's groups, which may call an input by its name without the unit."""
        if not isinstance(groups, Mapping | None):
            raise InputError('Give the groups by name, as in {"sea": ["wave", "period"]}.')
        named = {str(name): _members(name, own, inputs) for name, own in (groups or {}).items()}
        taken = [name for own in named.values() for name in own]
        if twice := dict.fromkeys(name for name in taken if taken.count(name) > 1):
            raise InputError(f"The groups name {listing(twice)} twice. Put each input in one only.")
        alone = {name: [name] for name in inputs if name not in taken}
        if clashes := sorted(named.keys() & alone):
            raise InputError(f"{listing(clashes)} is an input. Give the group another name.")
        members = [np.array([*map(inputs.index, own)]) for own in (named | alone).values()]
        return cls([*named, *alone], members, named)

    def inputs(self, players: Iterable[int]) -> Ints:
        """Those of some players, in their order."""
        return np.concatenate([self.members[player] for player in players])

    def ends(self, players: Iterable[int]) -> Ints:
        """Where each one's last input stands among those."""
        return np.cumsum([len(self.members[player]) for player in players]) - 1

    def columns(self, of_inputs: Sequence[list[int]]) -> list[list[int]]:
        """Each player's columns in the surrogate, given each input's."""
        return [[column for place in own for column in of_inputs[place]] for own in self.members]

    def responses(
        self, of_inputs: list[list[int]], measure: Callable[[list[list[int]]], Floats]
    ) -> Responses:
        """Given each input's columns, and what measures the response to each set of columns."""
        alone = measure(of_inputs)
        return Responses(alone, measure(self.columns(of_inputs)) if self.groups else alone)

    def interacting(self, response: Floats, most: int) -> tuple[Ints, list[Coalition]]:
        """The players of so many inputs with the largest response, and their sets by size."""
        strongest = np.argsort(-response)[:most].tolist()
        owners = {
            place: player for player, own in enumerate(self.members) for place in own.tolist()
        }
        leading = np.array(list(dict.fromkeys(owners[place] for place in strongest)))

        def coalition(chosen: tuple[int, ...]) -> Coalition:
            inputs = self.inputs(leading[list(chosen)])
            return Coalition(chosen, inputs, inputs[np.isin(inputs, strongest)])

        places = range(len(leading))
        sets = (own for size in places for own in itertools.combinations(places, size + 1))
        return leading, list(map(coalition, sets))


def _members(group: str, given: Sequence[str], inputs: list[str]) -> list[str]:
    names = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    if not names:
        raise InputError(f"The group {group} is empty. Name its inputs.")
    by_position = dict[object, str](enumerate(inputs))
    return [by_position.get(own) or find_name(f"The group {group}", own, inputs) for own in names]
