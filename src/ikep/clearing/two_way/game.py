"""The coalition values and the flow network of a round of two-way exchanges."""

from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np

from ikep.array_types import Bools, Floats, Ints
from ikep.clearing.scenarios import SELECTIONS
from ikep.clearing.two_way.coalitions import compute_all_values, compute_coalition_values
from ikep.clearing.two_way.flow import Matching, MatchingFlow
from ikep.clearing.two_way.graph import Graph
from ikep.clearing.two_way.selection import SELECTORS
from ikep.errors import InputError
from ikep.games.game import Game
from ikep.limits import MAX_COUNTRIES_ALL_COALITIONS


class TwoWayValues(Game):
    """Countries are the players; v(S) is twice the size of a maximum matching within S."""

    def __init__(self, graph: Graph, countries: Sequence[Hashable]) -> None:
        self.graph, self.countries, self.n_players = graph, tuple(countries), len(countries)
        self._values: Ints | None = None

    def coalition_values(self) -> Ints:
        """Return the read-only values of all 2**n coalitions; bit p is ``countries[p]``."""
        if self._values is None:
            if self.n_players > MAX_COUNTRIES_ALL_COALITIONS:
                raise InputError(
                    f"{self.n_players} countries have too many coalitions to list (the limit is "
                    f"{MAX_COUNTRIES_ALL_COALITIONS}); use shapley-sampled, benefit or contribution"
                )
            self._values = compute_all_values(self.graph, self.n_players)
            self._values.flags.writeable = False
        return self._values

    def compute_values(self, coalitions: Ints) -> Ints:
        if self._values is None:
            return compute_coalition_values(self.graph, self.n_players, coalitions)
        return self._values[coalitions]

    def find_interacting_players(self) -> Bools:
        start, neighbours, country, *_ = self.graph
        tail_country = np.repeat(country, np.diff(start))
        is_international = tail_country != country[neighbours]
        return np.bincount(tail_country[is_international], minlength=self.n_players) > 0

    def select_matching(self, target: Floats, rule: str, tie_break: str) -> Matching:
        """Return the maximum matching that ``rule`` selects for ``target``."""
        select = SELECTORS[SELECTIONS[rule].minimises]
        return select(self.flow, target, tie_break)

    @cached_property
    def flow(self) -> MatchingFlow:
        return MatchingFlow(self.graph, self.n_players)
