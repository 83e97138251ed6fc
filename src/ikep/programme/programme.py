"""The constant data of a programme, and the attendance of one round."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ikep.array_types import Bools, Floats, Ints
from ikep.clearing.factory import GameFactory
from ikep.clearing.round_game import Solution
from ikep.pools.pool import Pool
from ikep.programme.resolved_rules import ResolvedRules
from ikep.programme.round_graph import RoundGraph


@dataclass(frozen=True, eq=False)
class Programme:
    """The pool, countries and rules of a programme. Arrays have an entry for each vertex."""

    pool: Pool
    countries: Sequence[str]
    country: Ints  # negative for a vertex that takes no part
    is_altruist: Bools  # a sheet may mark some that the pool takes for pairs
    arrival: Ints | Floats  # the round from which its waiting counts
    rules: ResolvedRules

    @cached_property
    def factory(self) -> GameFactory:
        vertices = self.country, self.is_altruist
        limits, effort = self.rules.length_limits, self.rules.effort
        return GameFactory(self.pool, self.countries, *vertices, limits, effort)

    @cached_property
    def edges(self) -> Ints:
        """All edges that a round may use, sorted by their first vertex."""
        return self.rules.filter_closed_borders(self.factory.list_edges(), self.country)

    def get_edges_from(self, donor_vertices: Ints) -> Ints:
        """Return the edges whose first vertex is in ``donor_vertices``."""
        spans = zip(
            self._edge_offsets[donor_vertices], self._edge_offsets[donor_vertices + 1], strict=True
        )
        return np.concatenate([self.edges[start:end] for start, end in spans])

    @cached_property
    def _edge_offsets(self) -> Ints:
        return np.searchsorted(self.edges[:, 0], np.arange(len(self.country) + 1))

    def build_graph(
        self,
        is_present: Bools,
        lottery: Callable[[], np.random.Generator],
        candidates: Ints | None = None,
    ) -> RoundGraph:
        """Return the graph of the present vertices, from the edges ``candidates`` if given."""
        edges = self.edges if candidates is None else candidates
        return RoundGraph(
            self.factory, edges[is_present[edges[:, 0]] & is_present[edges[:, 1]]], lottery
        )

    @cached_property
    def empty_solution(self) -> Solution:
        return self.build_solution(np.empty((0, 2), np.int32))

    def build_solution(self, transplants: Ints) -> Solution:
        """Return ``transplants`` with their count by the recipient's country."""
        counts = np.bincount(self.country[transplants[:, 1]], minlength=len(self.countries))
        return Solution(transplants, counts)


class Attendance(NamedTuple):
    """The vertices that are present in a round, including those that are already matched."""

    round_number: int  # rounds count from 1
    now: float  # on the scale of the arrivals; in a simulation, that number
    is_present: Bools
    graph: RoundGraph  # of the present vertices
    # Maps the round in which each vertex became a bridge donor to whether it is still present.
    is_present_as_bridge: Callable[[Ints], Bools]
    members: Bools | None = None  # the countries that have joined; None if all have
