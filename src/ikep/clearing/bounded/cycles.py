"""Searching a round's cycles: all of them, a sample, or those with a low reduced cost."""

from functools import cached_property

import numpy as np

from ikep import limits
from ikep.array_types import Floats, Ints
from ikep.clearing.costs import Costs
from ikep.clearing.digraph import Digraph
from ikep.clearing.length_limits import LengthLimits
from ikep.clearing.selection.formulation import NO_VERTEX
from ikep.jit import kernel, subroutine
from ikep.mip.rng import advance_rng, sample_index

# Special values of a quota: list every cycle, or lower the duals instead of listing.
LIST_ALL, LOWER_DUALS = 0, -1
DUAL_MARGIN = 1e-10  # so that the cycle that has just lowered a dual is not found again


class CycleSearch:
    """Finds cycles as rows of vertices, in the order of donation and padded with NO_VERTEX.

    A cycle's reduced cost is its cost minus its vertices' duals. A depth-first search from each
    vertex
    is pruned by the shortest path back to it (Abraham, Blum and Sandholm, 2007). In the worst
    case it
    visits every path of up to ``max_cycle`` vertices.

    >>> from ikep.clearing.digraph import Lottery
    >>> arcs = np.array([(0, 1), (1, 2), (2, 0)])
    >>> lottery = Lottery(np.arange(3), np.zeros((3, 2), int))
    >>> graph = Digraph.from_arcs(arcs, np.zeros(3, int), np.zeros(3, bool), lottery)
    >>> search = CycleSearch(graph, LengthLimits(3))
    >>> search.list_cycles(Costs(), np.zeros(3), limit=1.0, max_count=9).tolist()
    [[0, 1, 2]]
    """

    def __init__(self, graph: Digraph, length_limits: LengthLimits) -> None:
        self.graph, self._max_length = graph, int(length_limits.max_cycle)
        self._max_countries = length_limits.max_countries or self._max_length
        self._vertex_limits = np.full(graph.size, self._max_length)
        if length_limits.country_max_cycle:
            self._vertex_limits = np.minimum(
                self._vertex_limits, np.take(length_limits.country_max_cycle, graph.country)
            )

    def list_cycles(self, costs: Costs, duals: Floats, limit: float, max_count: int) -> Ints | None:
        """Return the cycles with a reduced cost below ``limit``, or None if above ``max_count``.

        Each is listed once, starting at its lowest vertex.
        """
        cycles = self._run_search(costs, duals, limit, LIST_ALL, max_count + 1)
        return cycles if len(cycles) <= max_count else None

    def sample_cycles(self, costs: Costs, duals: Floats, limit: float, quota: int) -> Ints:
        """Return up to ``quota`` random cycles per vertex with a reduced cost below ``limit``."""
        return self._run_search(costs, duals, limit, quota, quota * self.graph.size)

    def make_dual_feasible(self, costs: Costs, duals: Floats) -> Floats:
        """Return ``duals``, lowered until no cycle has a negative reduced cost."""
        duals = duals.copy()
        self._run_search(costs, duals, -DUAL_MARGIN, LOWER_DUALS, 1)
        duals[: self.graph.size] -= DUAL_MARGIN * (1 + np.abs(duals[: self.graph.size]))
        return duals

    def has_international_cycle(self, country: int) -> bool:
        """Return whether any cycle has an arc from ``country`` to another country."""
        is_member = self.graph.country == country
        is_outgoing = is_member[self.graph.tails] & ~is_member[self.graph.heads]
        costs = Costs(arc=-is_outgoing.astype(float))
        return self.list_cycles(costs, np.zeros(self.graph.size), 0.0, max_count=0) is None

    @cached_property
    def _incoming(self) -> tuple[Ints, Ints, Ints]:
        """The incoming arcs in compressed sparse row form: (start, arc indices, tails)."""
        order = self.graph.heads.argsort(kind="stable")
        incoming_start = np.searchsorted(self.graph.heads[order], np.arange(self.graph.size + 1))
        return incoming_start, order, self.graph.tails[order]

    def _run_search(
        self, costs: Costs, duals: Floats, limit: float, quota: int, capacity: int
    ) -> Ints:
        graph, cycles = self.graph, np.empty((capacity, self._max_length), np.int64)
        three_cycle_cost = np.zeros(len(graph.heads)) + costs.arc_of_three
        arcs = (
            graph.start,
            graph.heads,
            costs.arc + np.minimum(three_cycle_cost, 0),
            three_cycle_cost,
        )
        cycle_limits = graph.country, self._vertex_limits, self._max_countries
        count = _search_cycles(
            arcs, self._incoming, cycle_limits, duals, limit - costs.exchange, quota, cycles
        )
        return cycles[:count].copy()


def encode_rows(rows: Ints) -> Ints:
    """Return a sortable key for each row of vertices, equal for equal rows."""
    base, width = limits.MAX_ROUND_VERTICES + 1, rows.shape[1]
    if base**width < 2**63:
        return (rows + 1) @ base ** np.arange(width)
    return np.ascontiguousarray(rows + 1, ">u2").view(f"S{2 * width}").ravel()  # slower to sort


def rotate_to_lowest(cycles: Ints) -> Ints:
    """Return ``cycles``, each rotated to start at its lowest vertex."""
    is_vertex = cycles != NO_VERTEX
    lengths = is_vertex.sum(axis=1, keepdims=True)
    lowest = np.where(is_vertex, cycles, np.inf).argmin(axis=1, keepdims=True)
    indices = (np.arange(cycles.shape[1]) + lowest) % lengths
    return np.where(is_vertex, np.take_along_axis(cycles, indices, axis=1), NO_VERTEX)


@subroutine
def _compute_return_costs(
    incoming: tuple[Ints, Ints, Ints],
    cost: Floats,
    duals: Floats,
    root: int,
    return_costs: Floats,
    closing_arc: Ints,
) -> None:
    """Set ``return_costs[k, v]`` to the minimum reduced cost from v to ``root``.

    The walk has at most k + 1 arcs, and its cost includes the dual of v. It may repeat a vertex, so
    this is a lower bound. A removed vertex has the dual −∞. Also sets ``closing_arc[v]`` to the arc
    from v to ``root``.
    """
    incoming_start, arcs, tails = incoming
    return_costs[0] = np.inf
    for i in range(incoming_start[root], incoming_start[root + 1]):
        return_costs[0, tails[i]], closing_arc[tails[i]] = cost[arcs[i]] - duals[tails[i]], arcs[i]
    for k in range(1, len(return_costs)):
        for v in range(len(duals)):
            return_costs[k, v] = return_costs[k - 1, v]
        for v in range(len(duals)):
            for i in range(
                incoming_start[v], incoming_start[v + 1] if return_costs[k - 1, v] < np.inf else 0
            ):
                walk_cost = return_costs[k - 1, v] + cost[arcs[i]] - duals[tails[i]]
                return_costs[k, tails[i]] = min(return_costs[k, tails[i]], walk_cost)


@kernel
def _search_cycles(
    arcs: tuple[Ints, Ints, Floats, Floats],
    incoming: tuple[Ints, Ints, Ints],
    cycle_limits: tuple[Ints, Ints, int],
    duals: Floats,
    limit: float,
    quota: int,
    cycles: Ints,
) -> int:
    """Write cycles with a reduced cost below ``limit`` to ``cycles``, and return their count.

    Searches depth first from each vertex as the root, until ``cycles`` is full. With LOWER_DUALS,
    each cycle found lowers its root's entry of ``duals`` instead.
    """
    # ``cost`` includes any negative three-cycle cost, so it is a lower bound for every length.
    start, heads, cost, three_cycle_cost = arcs
    country, vertex_limits, max_countries = cycle_limits
    vertex_count, max_length = len(country), cycles.shape[1]
    count, rng_state = 0, np.uint64(quota)
    # Invariant: a vertex has the dual −∞ here if it is the root, or has no cycle left to list.
    search_duals = duals[:vertex_count].copy()
    closing_arc = np.zeros(vertex_count, np.int64)
    return_costs = np.zeros((max(max_length - 2, 1), vertex_count))
    # The stack has, for each vertex of the path: the arc tried last, the number of untried arcs,
    # and the length limit, number of countries and reduced cost of the path up to that vertex.
    stack, path_cost = np.zeros((5, max_length), np.int64), np.zeros(max_length)
    path, arc, untried = stack[0], stack[1], stack[2]
    length_limit, country_count = stack[3], stack[4]
    for root in range(vertex_count):
        root_dual, count_before_root = search_duals[root], count
        search_duals[root] = -np.inf
        _compute_return_costs(incoming, cost, search_duals, root, return_costs, closing_arc)
        path[0], length_limit[0], country_count[0] = root, vertex_limits[root], 1
        size, is_new = 1, True
        while size:
            top = size - 1
            arc_start, arc_end = start[path[top]], start[path[top] + 1]
            if is_new:  # when sampling, start at a random arc
                rng_state, is_new = advance_rng(rng_state), False
                untried[top] = (arc_end - arc_start) * (size < length_limit[top])
                offset = sample_index(rng_state, arc_end - arc_start) * (quota > 0)
                arc[top] = arc_start - 1 + offset

            # Advance cyclically to the next arc from which the root is within the budget.
            k, remaining = arc[top], untried[top]
            budget = limit + root_dual - path_cost[top]
            is_bounded = length_limit[top] - size <= len(return_costs)
            return_cost = return_costs[min(length_limit[top] - size, len(return_costs)) - 1]
            while remaining >= 0:
                k = k + 1 if k + 1 < arc_end else arc_start
                remaining -= 1
                if remaining < 0:
                    break
                if is_bounded:
                    if cost[k] + return_cost[heads[k]] < budget:
                        break
                elif search_duals[heads[k]] > -np.inf:
                    break
            arc[top], untried[top] = k, remaining
            if remaining < 0:
                size -= 1
                continue

            # Push the arc's head, unless it repeats a vertex or exceeds a limit.
            v = heads[k]
            is_allowed, is_new_country = size < vertex_limits[v], True
            for u in path[:size]:
                is_allowed &= u != v
                is_new_country &= country[u] != country[v]
            if not is_allowed or country_count[top] + is_new_country > max_countries:
                continue
            path[size], length_limit[size] = v, min(length_limit[top], vertex_limits[v])
            country_count[size] = country_count[top] + is_new_country
            path_cost[size] = path_cost[top] + cost[k] - search_duals[v]
            size, is_new = size + 1, True

            # Close the cycle, and replace the bound on its three-cycle cost by the exact value.
            reduced_cost = path_cost[top] + cost[k] + return_costs[0, v] - root_dual
            for i in range(size if reduced_cost < limit else 0):
                extra = three_cycle_cost[arc[i] if i < size - 1 else closing_arc[v]]
                reduced_cost += extra * (size == 3) - min(extra, 0.0)
            if reduced_cost < limit and quota == LOWER_DUALS:
                root_dual = duals[root] = root_dual + reduced_cost - limit - DUAL_MARGIN
            elif reduced_cost < limit:
                for i in range(max_length):
                    cycles[count, i] = path[i] if i < size else NO_VERTEX
                count += 1
                if count == len(cycles):
                    return count
                if quota:  # continue with another first arc, so that the sampled cycles differ
                    size = 1 if count - count_before_root < quota else 0
                    is_new = False
        if quota > 0 and count > count_before_root:
            search_duals[root] = root_dual
    return count
