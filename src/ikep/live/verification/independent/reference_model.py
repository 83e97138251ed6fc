"""A round as the textbook integer program, with its own graph and reading of the rules.

Every cycle and chain is a column, or every arc if their length is unbounded. That does not scale
as far as the optimiser does, so each method may raise VerificationTimeoutError.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache, cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.optimize import LinearConstraint, linear_sum_assignment
from scipy.sparse import coo_array, csc_array

from ikep.array_types import Floats
from ikep.live.verification.independent.deadline import Deadline, VerificationTimeoutError
from ikep.live.verification.independent.highs import solve_milp
from ikep.live.verification.independent.objective_values import Exchange, compute_objective_value
from ikep.live.verification.independent.participants import Participants
from ikep.live.verification.independent.reference_matching import MatchingGraph
from ikep.live.verification.independent.reference_rules import Objectives, ReferenceRules

MAX_COLUMNS, MAX_ASSIGNMENT_VERTICES = 300_000, 12_000
MAX_RELAXATION_GAP = 0.99  # an LP bound closer than this to an integer solution proves it optimal
HIGHS, EDMONDS = "HiGHS", "Edmonds' algorithm"


class Column(NamedTuple):
    arcs: list[tuple[int, int]]  # donor vertex and recipient vertex, in donation order
    is_chain: bool


class ReferenceModel:
    """The round among ``vertices``."""

    def __init__(
        self, participants: Participants, vertices: Collection[int], rules: ReferenceRules
    ) -> None:
        self._participants, self._rules = participants, rules
        self.countries = {vertex: participants.countries[vertex] for vertex in sorted(vertices)}
        self.solver_name = EDMONDS if rules.is_two_way else HIGHS
        self.pairs = [vertex for vertex in self.countries if vertex not in participants.altruists]
        self._altruists = []
        if rules.has_chains:
            self._altruists = [
                vertex for vertex in self.countries if vertex in participants.altruists
            ]
        reachable = {
            country: {
                vertex
                for vertex, other in self.countries.items()
                if {country, other} not in rules.closed_borders
            }
            for country in set(self.countries.values())
        }
        self._successors = {
            vertex: participants.find_recipients(vertex) & reachable[self.countries[vertex]]
            for vertex in self.pairs + self._altruists
        }
        self._columns: list[Column] | None = None

    def find_larger_solution(self, transplant_count: int, deadline: Deadline) -> tuple[bool, str]:
        """Return whether a solution exceeds ``transplant_count``, and the method that decides."""
        if self._rules.is_two_way:
            maximum = self.compute_coalition_value(set(self.countries.values()), deadline)
            return maximum > transplant_count, EDMONDS
        if len(self._successors) <= MAX_ASSIGNMENT_VERTICES:
            upper_bound = self._solve_assignment(list(self._successors))
            if upper_bound <= transplant_count or self._rules.is_unbounded:
                return upper_bound > transplant_count, "SciPy's assignment"
        elif self._rules.is_unbounded:
            raise VerificationTimeoutError(f"more than {MAX_ASSIGNMENT_VERTICES:,} pairs")
        if not self.enumerate_columns(deadline):
            return False, "a list of all exchanges"
        relaxed = solve_milp(self.sizes, [self.packing], deadline, integrality=0)
        if relaxed is not None and relaxed @ self.sizes < transplant_count + MAX_RELAXATION_GAP:
            return False, HIGHS
        is_larger = LinearConstraint(self.sizes[None], lb=transplant_count + 1)
        solution = solve_milp(np.zeros(len(self.sizes)), [self.packing, is_larger], deadline)
        return solution is not None, HIGHS

    def compute_coalition_value(self, coalition: Collection[str], deadline: Deadline) -> int:
        """Return the maximum number of transplants among the countries in ``coalition``."""
        deadline.raise_if_expired()
        vertices = [vertex for vertex in self._successors if self.countries[vertex] in coalition]
        if self._rules.is_two_way:
            return len(self.matching_graph.compute_maximum_matching(vertices))
        if self._rules.is_unbounded and len(self._successors) <= MAX_ASSIGNMENT_VERTICES:
            return self._solve_assignment(vertices)
        self.enumerate_columns(deadline)
        indices = [
            index
            for index, countries in enumerate(self._column_countries)
            if countries.issubset(coalition)
        ]
        if not indices:
            return 0
        packing = LinearConstraint(self.packing.A[:, indices], self.packing.lb, self.packing.ub)
        solution = solve_milp(self.sizes[indices], [packing], deadline)
        assert solution is not None  # the empty solution is feasible
        return int(solution @ self.sizes[indices])

    def find_international_countries(self, deadline: Deadline) -> set[str]:
        """Return the countries that are in a feasible exchange with another."""
        self.enumerate_columns(deadline)
        international = [countries for countries in self._column_countries if len(countries) > 1]
        return set[str]().union(*international)

    @cached_property
    def matching_graph(self) -> MatchingGraph:
        """The graph whose edges are the two-way exchanges."""
        successors, countries = self._successors, self.countries
        is_domestic_only = self._rules.max_countries == 1
        return MatchingGraph(
            {
                vertex: [
                    other
                    for other in successors[vertex]
                    if vertex in successors[other]
                    and (not is_domestic_only or countries[other] == countries[vertex])
                ]
                for vertex in self.pairs
            }
        )

    def enumerate_columns(self, deadline: Deadline) -> list[Column]:
        """Return the columns, computed once. The members below need an earlier call of this."""
        if self._columns is None:
            columns = []
            if self._rules.is_unbounded:
                candidates = self._iter_usable_arcs()
            else:
                candidates = self._iter_exchanges(deadline)
            for column in candidates:
                columns.append(column)
                if len(columns) > MAX_COLUMNS:
                    raise VerificationTimeoutError(f"more than {MAX_COLUMNS:,} exchanges")
            self._columns = columns
        return self._columns

    @property
    def columns(self) -> list[Column]:
        assert self._columns is not None, "call enumerate_columns first"
        return self._columns

    @cached_property
    def sizes(self) -> Floats:
        """The number of transplants of each column."""
        return np.array([len(column.arcs) for column in self.columns], float)

    @cached_property
    def packing(self) -> LinearConstraint:
        """Each recipient receives at most once, and each altruist gives at most once.

        If the columns are arcs, a second row lets a pair's donor give only if its recipient
        receives. Without altruists, only cycles then remain.
        """
        vertex_count, altruists = len(self._participants.pool.ids), set(self._altruists)
        entries = []
        for index, column in enumerate(self.columns):
            for tail, head in column.arcs:
                entries.append((head, index, 1))
                if tail in altruists:
                    entries.append((tail, index, 1))
                if self._rules.is_unbounded:
                    entries.append((vertex_count + head, index, -1))
                    entries.append((vertex_count + tail, index, 0 if tail in altruists else 1))
        upper_bounds = np.append(np.ones(vertex_count), np.zeros(vertex_count))
        matrix = _build_matrix(entries, 2 * vertex_count, len(self.columns))
        return LinearConstraint(matrix, ub=upper_bounds)

    def build_count_matrix(self, countries: Sequence[str]) -> csc_array:
        """Return the number of transplants for each of ``countries`` and each column."""
        row_indices = {country: index for index, country in enumerate(countries)}
        entries = [
            (row_indices[self.countries[head]], index, 1)
            for index, column in enumerate(self.columns)
            for _, head in column.arcs
        ]
        return _build_matrix(entries, len(countries), len(self.columns))

    def iter_objective_vectors(
        self, objectives: Objectives, deadline: Deadline
    ) -> Iterator[Floats]:
        """Yield the columns' values under each of ``objectives``, with their best donors."""
        participants = self._participants
        select_donation = cache(partial(participants.select_best_donation, objectives=objectives))
        exchanges = []
        for column in self.columns:
            deadline.raise_if_expired()
            donations = [select_donation(tail, head) for tail, head in column.arcs]
            exchanges.append(Exchange(donations, column.is_chain))
        context = participants.build_context(objectives)._replace(
            has_arc=lambda tail, head: head in self._successors[tail]
        )
        for name in objectives.order:
            values = [compute_objective_value(name, exchange, context) for exchange in exchanges]
            yield np.array(values, float)

    @cached_property
    def _column_countries(self) -> list[frozenset[str]]:
        return [
            frozenset(self.countries[vertex] for arc in column.arcs for vertex in arc)
            for column in self.columns
        ]

    def _solve_assignment(self, vertices: list[int]) -> int:
        """Return the maximum number of transplants among ``vertices``, without length limits.

        Each vertex is assigned to a successor, to itself, or to an altruist, which ends a chain.
        """
        indices = {vertex: index for index, vertex in enumerate(vertices)}
        pair_count = len(indices.keys() - set(self._altruists))  # the pairs come first
        weights = np.full((len(vertices), len(vertices)), -np.inf, np.float32)
        weights[:, pair_count:] = 0
        weights[range(pair_count), range(pair_count)] = 0
        for vertex, index in indices.items():
            weights[
                index, [indices[head] for head in self._successors[vertex] if head in indices]
            ] = 1
        return int(weights[linear_sum_assignment(weights, maximize=True)].sum())

    def _iter_usable_arcs(self) -> Iterator[Column]:
        """Yield the arcs that are on a cycle, or reachable from an altruist."""
        graph = nx.DiGraph(self._successors)
        reachable = set(self._altruists)
        for altruist in self._altruists:
            reachable |= nx.descendants(graph, altruist)
        components = {
            vertex: index
            for index, component in enumerate(nx.strongly_connected_components(graph))
            for vertex in component
        }
        for tail, head in graph.edges:
            if tail in reachable or components[tail] == components[head]:
                yield Column([(tail, head)], is_chain=False)

    def _iter_exchanges(self, deadline: Deadline) -> Iterator[Column]:
        """Yield each cycle from its lowest vertex, and each chain from its altruist."""
        for key, starts in (("max_cycle", self.pairs), ("max_chain", self._altruists)):
            limits = {
                country: self._get_limit(country, key) for country in set(self.countries.values())
            }
            for vertex in starts:
                yield from self._extend_path((vertex,), key == "max_chain", limits, deadline)

    def _extend_path(
        self, path: tuple[int, ...], is_chain: bool, limits: Mapping[str, int], deadline: Deadline
    ) -> Iterator[Column]:
        deadline.raise_if_expired()
        countries = {self.countries[vertex] for vertex in path}
        length = len(path) - 1 if is_chain else len(path)
        limit = min(limits[country] for country in countries)
        if length > limit or len(countries) > (self._rules.max_countries or len(countries)):
            return
        if is_chain and length:
            yield Column(list(pairwise(path)), is_chain)
        elif not is_chain and path[0] in self._successors[path[-1]]:
            yield Column(list(pairwise([*path, path[0]])), is_chain)
        if length == limit:
            return
        for vertex in self._successors[path[-1]]:
            can_close = length + 1 < limit or path[0] in self._successors[vertex]
            if vertex not in path and (is_chain or (vertex > path[0] and can_close)):
                yield from self._extend_path((*path, vertex), is_chain, limits, deadline)

    def _get_limit(self, country: str, key: str) -> int:
        limits = self._rules.lengths[key], self._rules.get_national_length(country, key)
        return min(limit for limit in limits if isinstance(limit, int))


def _build_matrix(
    entries: list[tuple[int, int, int]], row_count: int, column_count: int
) -> csc_array:
    """Return the sparse matrix of (row, column, value) ``entries``. Duplicates are summed."""
    rows, columns, values = np.array(entries, int).reshape(-1, 3).T
    return coo_array(
        (values.astype(float), (rows, columns)), shape=(row_count, column_count)
    ).tocsc()
