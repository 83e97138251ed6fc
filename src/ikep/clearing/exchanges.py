"""Decomposing a set of transplants into its cycles and chains, and validating them."""

from typing import NamedTuple

import numpy as np

from ikep.array_types import Bools, Ints
from ikep.clearing.digraph import Digraph
from ikep.clearing.length_limits import LengthLimits
from ikep.errors import ComputationError
from ikep.jit import kernel


class Exchanges(NamedTuple):
    """Exchange e is ``arcs[start[e]:start[e + 1]]``, in the order of donation.

    Cycles come first, each starting at and sorted by its lowest vertex; then chains, by altruist.
    """

    arcs: Ints
    start: Ints
    is_chain: Bools

    @classmethod
    def from_arcs(cls, arcs: Ints) -> Exchanges:
        ordered, start, cycle_count = _trace_exchanges(arcs.astype(np.int64, order="C"))
        if len(ordered) != len(arcs):
            raise ComputationError("a solution uses a pair or an altruist twice")
        return cls(ordered, start, np.arange(len(start) - 1) >= cycle_count)

    @property
    def lengths(self) -> Ints:
        return self.start[1:] - self.start[:-1]

    @property
    def exchange_indices(self) -> Ints:
        """For each arc, the index of its exchange."""
        return np.repeat(np.arange(len(self.is_chain)), self.lengths)

    def list_vertices(self) -> list[list[int]]:
        """Return each exchange's vertices, in the order of donation."""
        exchanges = []
        for first, end, is_chain in zip(self.start, self.start[1:], self.is_chain, strict=False):
            vertices = self.arcs[first:end, 0].tolist()
            if is_chain:
                vertices.append(int(self.arcs[end - 1, 1]))
            exchanges.append(vertices)
        return exchanges


def validate_exchanges(graph: Digraph, length_limits: LengthLimits, arcs: Ints) -> None:
    """Raise ComputationError unless ``arcs`` form exchanges of ``graph`` within the limits."""
    exchanges = Exchanges.from_arcs(arcs)
    donors, recipients = exchanges.arcs.T.copy()
    starts, is_chain = exchanges.start[:-1], exchanges.is_chain
    is_valid = (
        graph.has_arcs(donors, recipients) and (graph.is_altruist[donors[starts]] == is_chain).all()
    )
    if length_limits.is_unbounded:
        is_valid &= length_limits.has_chains or not is_chain.any()
    elif len(arcs):
        country_count, arc_countries = graph.country.max() + 1, graph.country[exchanges.arcs]
        for default_limit, country_limits, is_of_kind in (
            (length_limits.max_cycle, length_limits.country_max_cycle, ~is_chain),
            (length_limits.max_chain, length_limits.country_max_chain, is_chain),
        ):
            limits = np.minimum(
                country_limits or np.full(country_count, default_limit), int(default_limit)
            )
            arc_limits = limits[arc_countries].min(axis=1)
            is_valid &= (exchanges.lengths <= np.minimum.reduceat(arc_limits, starts))[
                is_of_kind
            ].all()
        country_masks = np.bitwise_or.reduceat(
            (1 << arc_countries[:, 0]) | (1 << arc_countries[:, 1]), starts
        )
        is_valid &= np.bitwise_count(country_masks).max() <= (
            length_limits.max_countries or country_count
        )
    if not is_valid:
        raise ComputationError("a solution has an exchange that the round does not allow")


@kernel
def _trace_exchanges(arcs: Ints) -> tuple[Ints, Ints, int]:
    """Return the ordered arcs, each exchange's start, and the number of cycles.

    Returns no arcs if a vertex donates or receives twice.
    """
    vertex_count = 0
    for k in range(len(arcs)):
        vertex_count = max(vertex_count, arcs[k, 0] + 1, arcs[k, 1] + 1)
    successor, receives = np.full(vertex_count, -1), np.zeros(vertex_count, np.bool_)
    ordered, start = np.empty_like(arcs), np.zeros(len(arcs) + 1, np.int64)
    for k in range(len(arcs)):
        if successor[arcs[k, 0]] >= 0 or receives[arcs[k, 1]]:
            return ordered[:0], start[:1], 0
        successor[arcs[k, 0]], receives[arcs[k, 1]] = arcs[k, 1], True
    in_chain = np.zeros(vertex_count, np.bool_)
    for first in range(vertex_count):
        v = -1 if receives[first] else first
        while v >= 0:
            in_chain[v], v = True, successor[v]
    exchange_count = cycle_count = 0
    for is_chain_pass in (False, True):
        cycle_count = exchange_count
        for first in range(vertex_count):
            is_start = not receives[first] if is_chain_pass else not in_chain[first]
            if is_start and successor[first] >= 0:
                v, end = first, start[exchange_count]
                while successor[v] >= 0:
                    ordered[end, 0], ordered[end, 1] = v, successor[v]
                    successor[v], v = -1, ordered[end, 1]
                    end += 1
                exchange_count += 1
                start[exchange_count] = end
    return ordered, start[: exchange_count + 1], cycle_count
