"""All maximum matchings of a graph as one flow network. docs/algorithms.md gives the proof.

Each component of the Gallai–Edmonds set D supplies one unit. It flows to an adjacent vertex of A,
or else through one of the component's pairs, which is then unmatched, to that pair's country and
on to the sink through one of the country's *loss arcs*. A country has a loss arc for each of its
pairs in D, and each saturated one costs it one transplant.
"""

from typing import NamedTuple

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

from ikep.array_types import Ints
from ikep.clearing.two_way.blossom import EVEN, LABEL, MATE, ODD, compute_matching_forest, find_base
from ikep.clearing.two_way.graph import TIE_BREAK_KEY_RANGE, Graph
from ikep.clearing.two_way.greedy import compute_greedy_inflows
from ikep.errors import ComputationError
from ikep.jit import kernel

SINK = 0


class Matching(NamedTuple):
    exchanges: Ints  # a row of two pairs for each exchange
    transplants: Ints  # for each country: the paper's s


class LossArcs(NamedTuple):
    country: Ints
    transplants: Ints  # the country's count while this loss arc and its later ones are empty
    tie_break_key: Ints


class MatchingFlow:
    """The flow network of a graph, solvable under any ranking of its loss arcs.

    Building it takes one maximum matching, and each ranking one min-cost flow on a network no
    larger than the graph. It rests on the Gallai–Edmonds structure theorem; see Lovász and Plummer
    (1986), Matching Theory. Here pair 0 can exchange with 1 or 2, so one of those is unmatched:

    >>> star = np.array([(0, 1), (0, 2)])
    >>> flow = MatchingFlow(Graph.from_edges(star, np.arange(3), np.random.default_rng(0)), 3)
    >>> country_1_last = np.where(flow.loss_arcs.country == 1, 1, 0)
    >>> flow.build_matching(flow.find_unmatched(country_1_last)).transplants.tolist()
    [1, 1, 0]
    """

    def __init__(self, graph: Graph, country_count: int) -> None:
        self._graph = graph
        network = _build_network(graph.start, graph.neighbours, graph.country, country_count)
        # The inessential vertices are the set D: those that some maximum matching leaves out.
        (
            self._tails,
            self._heads,
            self._supplies,
            self.inessential_vertices,
            self._vertex_counts,
            loss_arc_transplants,
        ) = network
        self._pair_keys, country_keys = graph.tie_break_keys[self.inessential_vertices].T
        self.loss_arcs = LossArcs(
            graph.country[self.inessential_vertices], loss_arc_transplants, country_keys
        )
        self._capacities = np.ones(len(self._tails), np.int64)
        self._nodes = np.arange(len(self._supplies), dtype=np.int32)

    def find_unmatched(self, ranks: Ints) -> Ints:
        """Return the vertices left unmatched when the loss arcs of lowest rank are saturated first.

        Among equally good matchings, the pairs with the lowest tie-break keys are left unmatched.
        """
        loss_arc_count, arc_count = len(self.inessential_vertices), len(self._tails)
        if loss_arc_count == 0:
            return self.inessential_vertices
        costs = np.zeros(arc_count, np.int64)
        costs[:loss_arc_count] = self._pair_keys
        # A cycle of the residual network visits each country at most once, so it changes the sum of
        # the tie-break keys by less than one step in rank.
        costs[loss_arc_count : 2 * loss_arc_count] = ranks * (
            TIE_BREAK_KEY_RANGE * len(self._vertex_counts)
        )
        flow = SimpleMinCostFlow()
        arcs = flow.add_arcs_with_capacity_and_unit_cost(
            self._tails, self._heads, self._capacities, costs
        )
        flow.set_nodes_supplies(self._nodes, self._supplies)
        status = flow.solve()
        if status != flow.OPTIMAL:
            raise ComputationError(f"the min-cost flow ended with status {status.name}")
        return self.inessential_vertices[flow.flows(arcs[:loss_arc_count]) == 1]

    def count_transplants(self, ranks: Ints) -> Ints:
        """Return each country's transplants under distinct ``ranks``, without a matching."""
        country_nodes = 1 + self.loss_arcs.country[ranks.argsort()]
        inflows = compute_greedy_inflows(self._tails, self._heads, self._supplies, country_nodes)
        return self._vertex_counts - inflows[1 : 1 + len(self._vertex_counts)]

    def build_matching(self, unmatched: Ints) -> Matching:
        """Match all but ``unmatched``; raise ComputationError if that is not maximum."""
        graph = self._graph
        exchanges = _find_exchanges(graph.start, graph.neighbours, graph.pair, unmatched)
        deficiency = -self._supplies[SINK]
        if len(unmatched) != deficiency or 2 * len(exchanges) != len(graph.pair) - deficiency:
            raise ComputationError("the flow does not describe a maximum matching")
        return Matching(exchanges, _count_matched(self._vertex_counts, graph.country, unmatched))


@kernel
def _build_network(
    start: Ints, neighbours: Ints, country: Ints, country_count: int
) -> tuple[Ints, Ints, Ints, Ints, Ints, Ints]:
    """Return tails, heads, supplies, the set D, vertices by country and transplants by loss arc.

    The nodes are the sink, the countries, then A and the components of D. The k-th vertex of D has
    arc k, to its country, and arc |D| + k, a loss arc. The arcs into A come last.
    """
    vertex_count = len(country)
    forest = compute_matching_forest(start, neighbours, np.ones(vertex_count, np.bool_))
    node, inessential = np.empty(vertex_count, np.int32), np.empty(vertex_count, np.int32)
    supplies = np.zeros(1 + country_count + vertex_count, np.int64)
    vertex_counts = np.zeros(country_count, np.int64)
    node_count, inessential_count = 1 + country_count, 0
    for v in range(vertex_count):
        vertex_counts[country[v]] += 1
        label, inessential[inessential_count] = forest[LABEL, v], v
        inessential_count += label == EVEN
        if label == ODD or (label == EVEN and find_base(forest, v) == v):
            node[v], supplies[node_count] = node_count, 1 if label == EVEN else -1
            supplies[SINK] -= supplies[node_count]
            node_count += 1
    tails = np.empty(2 * inessential_count + len(neighbours), np.int32)
    heads = np.empty_like(tails)
    loss_arc_transplants = np.empty(inessential_count, np.int64)
    remaining = vertex_counts.copy()
    arc_count = 2 * inessential_count
    for k in range(inessential_count):
        v = inessential[k]
        component = node[find_base(forest, v)]
        tails[k], heads[k] = component, 1 + country[v]
        tails[inessential_count + k] = 1 + country[v]
        heads[inessential_count + k] = SINK
        loss_arc_transplants[k] = remaining[country[v]]
        remaining[country[v]] -= 1
        for u in neighbours[start[v] : start[v + 1]]:
            if forest[LABEL, u] == ODD:
                tails[arc_count], heads[arc_count] = component, node[u]
                arc_count += 1
    return (
        tails[:arc_count],
        heads[:arc_count],
        supplies[:node_count],
        inessential[:inessential_count],
        vertex_counts,
        loss_arc_transplants,
    )


@kernel
def _count_matched(vertex_counts: Ints, country: Ints, unmatched: Ints) -> Ints:
    transplants = vertex_counts.copy()
    for v in unmatched:
        transplants[country[v]] -= 1
    return transplants


@kernel
def _find_exchanges(start: Ints, neighbours: Ints, pair: Ints, unmatched: Ints) -> Ints:
    """Return a maximum matching of the vertices other than ``unmatched``, as rows of pairs."""
    present = np.ones(len(pair), np.bool_)
    for v in unmatched:
        present[v] = False
    forest = compute_matching_forest(start, neighbours, present)
    exchanges, count = np.empty((len(pair) // 2, 2), np.int32), 0
    for v in range(len(pair)):
        if forest[MATE, v] < v:  # NO_MATE is larger than any vertex
            exchanges[count, 0], exchanges[count, 1] = pair[forest[MATE, v]], pair[v]
            count += 1
    return exchanges[:count]
