"""The interface between a cooperative game and the solution concepts."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ikep.array_types import Bools, Ints
from ikep.games.coalition_kernels import compute_minimal_rights


class MarginalValues(NamedTuple):
    """The values derived from the singletons, their complements and the grand coalition."""

    total: int  # v(N)
    standalone: Ints  # v({p})
    utopia: Ints  # v(N) − v(N without p), the paper's b


class Game(ABC):
    """A superadditive game with integer values. Bit p of a coalition is player p."""

    n_players: int
    countries: tuple[Hashable, ...]  # the players' names
    seed: int = 1  # for tie-breaks and sampling in a public game

    @abstractmethod
    def coalition_values(self) -> Ints:
        """Return the values of all 2**n coalitions."""

    def compute_values(self, coalitions: Ints) -> Ints:
        """Return the values of ``coalitions``, given as bitmasks."""
        return self.coalition_values()[coalitions]

    def find_interacting_players(self) -> Bools:
        """Return a mask of the players that may affect another player's value."""
        return np.ones(self.n_players, bool)

    @cached_property
    def marginal_values(self) -> MarginalValues:
        n = self.n_players
        values = self.compute_values(_list_marginal_coalitions(n)).astype(np.int64)
        return MarginalValues(int(values[-1]), values[:n], values[-1] - values[n:-1])

    @cached_property
    def minimal_rights(self) -> Ints:
        """The paper's a: the most each player keeps after paying its partners their utopia."""
        return compute_minimal_rights(self.coalition_values(), self.marginal_values.utopia)


@cache
def _list_marginal_coalitions(player_count: int) -> Ints:
    """Return the singletons, then their complements, then the grand coalition."""
    singletons, grand_coalition = 1 << np.arange(player_count), (1 << player_count) - 1
    return np.concatenate([singletons, grand_coalition ^ singletons, [grand_coalition]])


class TableGame(Game):
    """A game given by its table of values."""

    def __init__(self, values: Ints) -> None:
        self._values = np.array(values, np.int32)
        self._values.flags.writeable = False
        self.n_players = len(values).bit_length() - 1
        self.countries = tuple(range(self.n_players))

    def coalition_values(self) -> Ints:
        return self._values


class Subgame(Game):
    """The restriction of the game ``parent`` to the players in the mask ``members``."""

    def __init__(self, parent: Game, members: Bools) -> None:
        self.parent, self.members, self._players = parent, members, np.flatnonzero(members)
        self.n_players = len(self._players)
        self.countries = tuple(parent.countries[p] for p in self._players)

    def coalition_values(self) -> Ints:
        # Reshaped to one axis per player, the table has player 0 on the last axis.
        n = self.parent.n_players
        face = tuple(slice(None) if p in self._players else 0 for p in reversed(range(n)))
        return self.parent.coalition_values().reshape((2,) * n)[face].flatten()

    def compute_values(self, coalitions: Ints) -> Ints:
        membership = coalitions[:, None] >> np.arange(self.n_players) & 1
        return self.parent.compute_values(membership @ (1 << self._players))

    def find_interacting_players(self) -> Bools:
        return self.parent.find_interacting_players()[self._players]
