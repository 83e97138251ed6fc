"""A round's undirected compatibility graph, in compressed sparse row form."""

from typing import NamedTuple

import numpy as np

from ikep.array_types import Bools, Index, Ints
from ikep.jit import kernel

TIE_BREAK_KEY_RANGE = 2**20


class Graph(NamedTuple):
    """The pairs that have a possible two-way exchange, numbered from 0 as vertices.

    Vertex v is the pair ``pair[v]`` of the pool, and its neighbours are
    ``neighbours[start[v]:start[v + 1]]``. Two random keys break every tie of the round:
    ``tie_break_keys[v, 0]`` between pairs, and ``tie_break_keys[v, 1]`` between countries.
    """

    start: Ints
    neighbours: Ints
    country: Ints
    pair: Ints
    tie_break_keys: Ints

    @classmethod
    def from_edges(cls, edges: Ints, country: Ints, rng: np.random.Generator) -> Graph:
        """Build the graph of ``edges`` between pairs, and sample its tie-break keys from ``rng``.

        Vertices are shuffled, so that no search favours the pairs or countries listed first.
        Keys are
        sampled for every pair of the pool, so they do not depend on ``edges``.
        """
        position = rng.permutation(len(country))
        tie_break_keys = rng.integers(TIE_BREAK_KEY_RANGE, size=(len(country), 2))
        pairs = np.flatnonzero(np.bincount(edges.ravel()))
        pairs = pairs[np.argsort(position[pairs])]
        vertex = np.empty(len(country), np.int64)
        vertex[pairs] = np.arange(len(pairs))
        tails, heads = vertex[np.concatenate([edges, edges[:, ::-1]])].T
        order = np.argsort(tails * len(pairs) + heads)
        start = np.searchsorted(tails[order], np.arange(len(pairs) + 1))
        return cls(
            start=start.astype(Index),
            neighbours=heads[order].astype(Index),
            country=country[pairs].astype(np.int32),
            pair=pairs.astype(np.int32),
            tie_break_keys=tie_break_keys[pairs].astype(np.int32),
        )

    def restrict_to(self, waiting: Bools) -> Graph:
        """Return the subgraph of the pairs in the mask ``waiting``, without isolated vertices."""
        return Graph(
            *_induce_subgraph(
                self.start, self.neighbours, self.country, self.pair, self.tie_break_keys, waiting
            )
        )

    def sort_by_degree(self) -> tuple[Ints, Ints, Ints]:
        """Return (start, neighbours, country) with vertices and neighbours in order of degree.

        A search then matches low-degree pairs first, and needs fewer augmenting paths.
        """
        order = (self.start[1:] - self.start[:-1]).argsort()
        return *_renumber_vertices(self.start, self.neighbours, order), self.country[order]


@kernel
def _renumber_vertices(start: Ints, neighbours: Ints, order: Ints) -> tuple[Ints, Ints]:
    new_start, new_neighbours = np.zeros_like(start), np.empty_like(neighbours)
    next_slot = np.empty_like(start)
    for new_vertex, v in enumerate(order):
        next_slot[v] = new_start[new_vertex]
        new_start[new_vertex + 1] = new_start[new_vertex] + start[v + 1] - start[v]
    # Appending the vertices in their new order leaves each adjacency list sorted.
    for new_vertex, v in enumerate(order):
        for k in range(start[v], start[v + 1]):
            new_neighbours[next_slot[neighbours[k]]] = new_vertex
            next_slot[neighbours[k]] += 1
    return new_start, new_neighbours


@kernel
def _induce_subgraph(
    start: Ints, neighbours: Ints, country: Ints, pair: Ints, tie_break_keys: Ints, waiting: Bools
) -> tuple[Ints, Ints, Ints, Ints, Ints]:
    new_vertex = np.empty_like(pair)
    new_start, new_neighbours = np.zeros_like(start), np.empty_like(neighbours)
    new_country, new_pair, new_keys = country.copy(), pair.copy(), tie_break_keys.copy()
    vertex_count = arc_count = 0
    for v in range(len(pair)):
        if not waiting[pair[v]]:
            continue
        for k in range(start[v], start[v + 1]):
            new_neighbours[arc_count] = neighbours[k]
            arc_count += waiting[pair[neighbours[k]]]
        if arc_count > new_start[vertex_count]:
            new_vertex[v] = vertex_count
            new_country[vertex_count] = country[v]
            new_pair[vertex_count] = pair[v]
            new_keys[vertex_count, 0] = tie_break_keys[v, 0]
            new_keys[vertex_count, 1] = tie_break_keys[v, 1]
            vertex_count += 1
            new_start[vertex_count] = arc_count
    for k in range(arc_count):
        new_neighbours[k] = new_vertex[new_neighbours[k]]
    return (
        new_start[: vertex_count + 1],
        new_neighbours[:arc_count],
        new_country[:vertex_count],
        new_pair[:vertex_count],
        new_keys[:vertex_count],
    )
