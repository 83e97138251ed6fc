"""A round's compatibility graph with its lottery, which all policies of a simulation share."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ikep.array_types import Bools, Ints
from ikep.clearing.digraph import Digraph
from ikep.clearing.factory import GameFactory
from ikep.clearing.priorities import Priorities
from ikep.clearing.round_game import RoundGame, Solution
from ikep.clearing.two_way.graph import Graph


class RoundGraph:
    """A round's edges. Every pool vertex gets a tie-break key, so removing one changes no other."""

    def __init__(
        self, factory: GameFactory, edges: Ints, lottery: Callable[[], np.random.Generator]
    ) -> None:
        self._factory, self.edges, self._lottery = factory, edges, lottery

    @cached_property
    def _full_graph(self) -> Graph | Digraph:
        return self._factory.build_graph(self.edges, self._lottery())

    @cached_property
    def _domestic_graph(self) -> Graph | Digraph:
        return self._factory.build_graph(
            self._factory.filter_national_edges(self.edges), self._lottery()
        )

    def spawn_order_rng(self) -> np.random.Generator:
        """Return the generator for sampled shares, which is independent of the tie-break keys."""
        return self._lottery().spawn(1)[0]

    def remove_transplants(self, transplants: Ints) -> RoundGraph:
        """Return the graph without the edges that need one of ``transplants``."""
        if not len(transplants):
            return self
        edges = self._factory.remove_arcs(self.edges, transplants)
        if len(edges) == len(self.edges):  # none of them is in this round
            return self
        return RoundGraph(self._factory, edges, self._lottery)

    def add_bridges(self, is_bridge: Bools, edges: Ints) -> RoundGraph:
        """Return the graph of ``edges``, in which the vertices in ``is_bridge`` are altruists."""
        factory = replace(self._factory, is_altruist=self._factory.is_altruist | is_bridge)
        return RoundGraph(factory, edges, self._lottery)

    def solve_national_runs(self, waiting: Bools, priorities: Sequence[Priorities]) -> Solution:
        """Return the union of each country's best solution among its ``waiting`` vertices."""
        return self._factory.solve_national_runs(self._domestic_graph, waiting, priorities)

    def build_game(self, waiting: Bools, priorities: Priorities) -> RoundGame:
        """Return the game on the ``waiting`` vertices."""
        return self._factory.build_game(self._full_graph.restrict_to(waiting), priorities)
