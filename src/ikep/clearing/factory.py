"""Building a round's graph and game. No other module dispatches on the kind of round."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ikep.array_types import Bools, Floats, Ints
from ikep.clearing.digraph import Digraph, Lottery
from ikep.clearing.length_limits import LengthLimits
from ikep.clearing.priorities import Priorities
from ikep.clearing.round_game import RoundGame, Solution
from ikep.clearing.scenarios import SELECTIONS
from ikep.clearing.two_way.game import TwoWayValues
from ikep.clearing.two_way.graph import Graph
from ikep.clearing.two_way.selection import select_within_bounds
from ikep.limits import DEFAULT_EFFORT

if TYPE_CHECKING:
    from ikep.clearing.bounded.game import BoundedGame


class Compatibilities(Protocol):
    """The part of a pool that a round needs."""

    @property
    def pairs(self) -> Sequence[Hashable]: ...
    @property
    def arcs(self) -> Ints: ...
    @property
    def exchanges(self) -> Ints: ...


class TwoWayGame(TwoWayValues, RoundGame):
    """A round of two-way exchanges without priorities, solved by min-cost flow."""

    def select_solution(
        self, target: Floats, selection: str, tie_break: str, tolerance: float | None = None
    ) -> Solution:
        exchanges, transplants = self.select_matching(target, selection, tie_break)
        return Solution(np.concatenate([exchanges, exchanges[:, ::-1]]), transplants)

    def to_digraph(self) -> Digraph:
        start, heads, country, origin, tie_break_keys = (
            part.astype(np.int64) for part in self.graph
        )
        return Digraph(start, heads, origin, country, np.zeros(len(origin), bool), tie_break_keys)

    def can_change_count(self, transplants: Ints, country: int, change: int, effort: float) -> bool:
        lower, upper = np.full(self.n_players, -np.inf), np.full(self.n_players, np.inf)
        if change > 0:
            lower[country] = transplants[country] + 1
        else:
            upper[country] = transplants[country] - 1
        return select_within_bounds(self.flow, lower, upper, "random") is not None


class PrioritisedTwoWayGame(TwoWayGame):
    """A two-way round in which the flow follows the targets, and a MIP the priorities."""

    def __init__(self, graph: Graph, factory: GameFactory, priorities: Priorities) -> None:
        super().__init__(graph, factory.countries)
        self._factory, self._priorities = factory, priorities

    def select_solution(
        self, target: Floats, selection: str, tie_break: str, tolerance: float | None = None
    ) -> Solution:
        # Imported here, so that two-way jobs without priorities do not load the MIP solver.
        from ikep.clearing.selection.admissible_set import AdmissibleSet

        if self._priorities.preferences.may_forgo_transplants:
            return self._to_bounded_game().select_solution(target, selection, tie_break)
        exchanges, _ = self.select_matching(target, selection, tie_break)
        admissible_set = AdmissibleSet(target, SELECTIONS[selection], tolerance)
        return self._to_bounded_game().optimise_matching(
            exchanges, self.flow.inessential_vertices, admissible_set
        )

    def find_deciding_priority(self, first: Solution, second: Solution) -> str | None:
        return self._to_bounded_game().find_deciding_priority(first, second)

    def _to_bounded_game(self) -> BoundedGame:
        from ikep.clearing.bounded.game import BoundedGame

        graph, effort = self.to_digraph(), self._factory.effort
        return BoundedGame(graph, self.countries, LengthLimits(), self._priorities, effort)


@dataclass(frozen=True)
class GameFactory:
    """Builds the games of one programme's rounds. Arrays have an entry for each vertex.

    A round's *edges* are its arcs (donor, recipient). With only two-way exchanges they are
    undirected: one for each two mutually compatible pairs.
    """

    pool: Compatibilities
    countries: Sequence[Hashable]
    country: Ints
    is_altruist: Bools
    length_limits: LengthLimits
    effort: float = DEFAULT_EFFORT

    @property
    def edges_are_exchanges(self) -> bool:
        """Whether each edge is a two-way exchange, as opposed to a single arc."""
        return self.length_limits.is_two_way

    def list_edges(self) -> Ints:
        """Return the edges among the vertices that have a country and may participate."""
        edges = self.pool.exchanges if self.length_limits.is_two_way else self.pool.arcs
        is_eligible = (self.country >= 0) & (self.length_limits.has_chains | ~self.is_altruist)
        edges = edges[is_eligible[edges[:, 0]] & is_eligible[edges[:, 1]]]
        return self.filter_national_edges(edges) if self.length_limits.max_countries == 1 else edges

    def filter_national_edges(self, edges: Ints) -> Ints:
        return edges[self.country[edges[:, 0]] == self.country[edges[:, 1]]]

    def remove_arcs(self, edges: Ints, arcs: Ints) -> Ints:
        """Return the ``list_edges`` that use none of ``arcs``."""
        arcs = np.sort(arcs) if self.length_limits.is_two_way else arcs
        is_tail = np.zeros(len(self.country), bool)
        is_tail[arcs[:, 0]] = True
        candidates = np.flatnonzero(is_tail[edges[:, 0]])  # few, so the search is short
        radix = np.array([len(self.country), 1])
        keys, removed_keys = edges[candidates] @ radix, np.sort(arcs @ radix)
        is_removed = (
            removed_keys[np.searchsorted(removed_keys, keys).clip(max=len(removed_keys) - 1)]
            == keys
        )
        return np.delete(edges, candidates[is_removed], axis=0)

    def build_graph(self, edges: Ints, rng: np.random.Generator) -> Graph | Digraph:
        pair_count = len(self.pool.pairs)
        if self.length_limits.is_two_way:
            return Graph.from_edges(edges, self.country[:pair_count], rng)
        random_keys = Lottery.sample(pair_count, len(self.country), rng)
        return Digraph.from_arcs(edges, self.country, self.is_altruist, random_keys)

    def build_game(self, graph: Any, priorities: Priorities) -> RoundGame:
        if self.length_limits.is_two_way:
            if priorities.preferences.order:
                return PrioritisedTwoWayGame(graph, self, priorities)
            return TwoWayGame(graph, self.countries)
        # Imported here, so that two-way jobs without priorities do not load the MIP solver.
        from ikep.clearing.bounded.game import BoundedGame
        from ikep.clearing.unbounded.game import UnboundedGame

        game_class = UnboundedGame if self.length_limits.is_unbounded else BoundedGame
        return game_class(graph, self.countries, self.length_limits, priorities, self.effort)

    def solve_national_runs(
        self, graph: Graph | Digraph, waiting: Bools, priorities: Sequence[Priorities]
    ) -> Solution:
        """Return each country's best solution by its ``priorities``, given only national edges.

        A country's solution must not depend on the other countries. The flow guarantees that, so it
        solves all at once; the integer programs are solved one country at a time.
        """
        has_priorities = any(item.preferences.order for item in priorities)
        if self.length_limits.is_two_way and not has_priorities:
            runs = [(waiting, Priorities())]
        else:
            runs = [(waiting & (self.country == p), item) for p, item in enumerate(priorities)]
        no_target, solutions = np.zeros(len(self.countries)), []
        for members, run_priorities in runs:
            game = self.build_game(graph.restrict_to(members), run_priorities)
            solutions.append(game.select_solution(no_target, "arbitrary", "random"))
        return Solution.merge(solutions)
