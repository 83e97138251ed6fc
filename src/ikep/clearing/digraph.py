"""A round's directed compatibility graph."""

from typing import NamedTuple

import numpy as np

from ikep.array_types import Bools, Floats, Ints
from ikep.clearing.two_way.graph import TIE_BREAK_KEY_RANGE
from ikep.jit import kernel


class Digraph(NamedTuple):
    """The pairs and altruists in compressed sparse row form, numbered from 0 in random order.

    Vertex v is the vertex ``origin[v]`` of the pool, and has a donor who is compatible with the
    recipients of ``heads[start[v]:start[v + 1]]``. Its tie-break keys are as in a two-way
    ``Graph``.
    """

    start: Ints
    heads: Ints
    origin: Ints
    country: Ints
    is_altruist: Bools
    tie_break_keys: Ints

    @classmethod
    def from_arcs(cls, arcs: Ints, country: Ints, is_altruist: Bools, lottery: Lottery) -> Digraph:
        """Build the graph of ``arcs``. Its vertices are shuffled, so no search favours any."""
        origin = np.flatnonzero(np.bincount(arcs.ravel()))
        origin = origin[np.argsort(lottery.position[origin])]
        vertex, size = np.empty(len(country), np.int64), max(len(origin), 1)
        vertex[origin] = np.arange(len(origin))
        tails, heads = np.divmod(np.sort(vertex[arcs[:, 0]] * size + vertex[arcs[:, 1]]), size)
        start = np.searchsorted(tails, np.arange(len(origin) + 1))
        return cls(
            start=start,
            heads=heads,
            origin=origin,
            country=country[origin].astype(np.int64),
            is_altruist=is_altruist[origin],
            tie_break_keys=lottery.tie_break_keys[origin],
        )

    @property
    def size(self) -> int:
        return len(self.origin)

    @property
    def tails(self) -> Ints:
        return np.repeat(np.arange(self.size), self.start[1:] - self.start[:-1])

    def restrict_to(self, waiting: Bools) -> Digraph:
        """Return the subgraph of the pool's vertices in the mask ``waiting``."""
        return self.induce_subgraph(waiting[self.origin])

    def induce_subgraph(self, kept: Bools) -> Digraph:
        """Return the subgraph of this graph's vertices in the mask ``kept``."""
        start, heads = _induce_adjacency(self.start, self.heads, kept)
        return Digraph(
            start=start,
            heads=heads,
            origin=self.origin[kept],
            country=self.country[kept],
            is_altruist=self.is_altruist[kept],
            tie_break_keys=self.tie_break_keys[kept],
        )

    def find_arc_indices(self, donors: Ints, recipients: Ints) -> Ints:
        """Return the indices in ``heads`` of the arcs from ``donors`` to ``recipients``."""
        return np.searchsorted(self.tails * self.size + self.heads, donors * self.size + recipients)

    def has_reverse(self) -> Bools:
        """Return for each arc whether the reverse arc exists."""
        tails = self.tails
        return np.isin(self.heads * self.size + tails, tails * self.size + self.heads)

    def has_arcs(self, donors: Ints, recipients: Ints) -> bool:
        """Return whether every ``(donors[i], recipients[i])`` is an arc."""
        return _has_arcs(self.start, self.heads, donors, recipients)


class Lottery(NamedTuple):
    """A random position and tie-break keys for each vertex, independent of the arcs."""

    position: Floats
    tie_break_keys: Ints

    @classmethod
    def sample(cls, pair_count: int, vertex_count: int, rng: np.random.Generator) -> Lottery:
        """Sample the pairs first, as ``Graph.from_edges`` does, so both give them the same keys."""
        order = rng.permutation(pair_count)
        tie_break_keys = rng.integers(TIE_BREAK_KEY_RANGE, size=(pair_count, 2))
        altruist_count = vertex_count - pair_count
        return cls(
            np.concatenate([order, rng.uniform(-1, pair_count, altruist_count)]),
            np.concatenate([tie_break_keys, np.zeros((altruist_count, 2), int)]),
        )


@kernel
def _induce_adjacency(start: Ints, heads: Ints, kept: Bools) -> tuple[Ints, Ints]:
    new_vertex, new_start = np.empty_like(start), np.zeros_like(start)
    new_heads, vertex_count, arc_count = np.empty_like(heads), 0, 0
    for v in range(len(kept)):
        new_vertex[v] = vertex_count
        vertex_count += kept[v]
    for v in range(len(kept)):
        if kept[v]:
            for head in heads[start[v] : start[v + 1]]:
                new_heads[arc_count] = new_vertex[head]
                arc_count += kept[head]
            new_start[new_vertex[v] + 1] = arc_count
    return new_start[: vertex_count + 1], new_heads[:arc_count]


@kernel
def _has_arcs(start: Ints, heads: Ints, donors: Ints, recipients: Ints) -> bool:
    match_count = 0
    for i, v in enumerate(donors):
        for head in heads[start[v] : start[v + 1]]:
            match_count += head == recipients[i]
    return match_count == len(donors)


@kernel
def reverse_adjacency(start: Ints, heads: Ints) -> tuple[Ints, Ints]:
    """Return (start, tails): the lists of each vertex's predecessors."""
    reverse_start, tails = np.zeros(len(start) + 1, np.int64), np.empty_like(heads)
    for head in heads:
        reverse_start[head + 2] += 1
    for v in range(2, len(reverse_start)):
        reverse_start[v] += reverse_start[v - 1]
    for v in range(len(start) - 1):
        for head in heads[start[v] : start[v + 1]]:
            tails[reverse_start[head + 1]] = v
            reverse_start[head + 1] += 1
    return reverse_start[:-1], tails
