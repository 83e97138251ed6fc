"""The interface between a programme and a round, for every kind of exchange."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ikep.array_types import Floats, Ints
from ikep.clearing.digraph import Digraph
from ikep.games.game import Game


class Solution(NamedTuple):
    arcs: Ints  # a row (donor, recipient) for each transplant, in the pool's vertices
    transplants: Ints  # for each country: the paper's s

    @classmethod
    def merge(cls, parts: Sequence[Solution]) -> Solution:
        """Return the union of the disjoint solutions ``parts``."""
        arcs, transplants = zip(*parts, strict=True)
        return cls(np.concatenate(arcs), np.sum(transplants, axis=0))


class RoundGame(Game):
    """Countries are the players; v(S) is the most transplants that S can arrange by itself."""

    @abstractmethod
    def select_solution(
        self, target: Floats, selection: str, tie_break: str, tolerance: float | None = None
    ) -> Solution:
        """Return the maximum solution that ``selection`` chooses for ``target``.

        The priorities, if there are any, may move a country within ``tolerance`` of its target.
        """

    @abstractmethod
    def to_digraph(self) -> Digraph:
        """Return the round's graph. A two-way exchange is an arc in each direction."""

    def find_deciding_priority(self, first: Solution, second: Solution) -> str | None:
        """Return the first priority on which the solutions differ, if it prefers ``first``."""
        return None

    @abstractmethod
    def can_change_count(self, transplants: Ints, country: int, change: int, effort: float) -> bool:
        """Return whether a maximum solution changes ``transplants[country]`` as ``change`` says.

        ``change`` is +1 for more transplants, and −1 for fewer.
        """
