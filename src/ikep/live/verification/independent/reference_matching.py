"""Edmonds' blossom algorithm, which checks rounds of two-way exchanges in polynomial time.

A set of vertices is an integer bit mask, so that one step scans all of a vertex's neighbours.
"""

from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping

type Matching = dict[int, int]  # each matched vertex's mate


def _iter_bits(mask: int) -> Iterator[int]:
    while mask:
        lowest_bit = mask & -mask
        yield lowest_bit.bit_length() - 1
        mask ^= lowest_bit


def _build_mask(vertices: Iterable[int]) -> int:
    """Return the bit mask of the distinct ``vertices``."""
    return sum(1 << vertex for vertex in vertices)


class AlternatingTree:
    """The alternating paths from the unmatched ``root``, within the vertices in ``allowed``.

    ``free_vertex`` is the end of an augmenting path, if there is one. Otherwise the tree is
    complete, and ``vertices`` is its mask.
    """

    def __init__(
        self, neighbours: Mapping[int, int], matching: Matching, root: int, allowed: int
    ) -> None:
        self._neighbours, self._matching = neighbours, matching
        self._parents: dict[int, int] = {}
        self._bases = {root: root}  # of the outermost blossom around each vertex
        self._blossoms = {root: 1 << root}  # by base
        self._queue = deque([root])
        self._even = self.vertices = 1 << root
        self.free_vertex = self._grow_tree(allowed)

    def iter_even_vertices(self) -> Iterator[int]:
        """Yield the vertices that an alternating path of even length reaches, and the root."""
        return _iter_bits(self._even)

    def augment_matching(self) -> None:
        """Match the root and ``free_vertex``, by flipping the path between them."""
        self._flip_path(self.free_vertex)

    def exchange_root(self, even_vertex: int) -> None:
        """Match the root instead of ``even_vertex``, by flipping the path between them."""
        self._flip_path(self._matching.pop(even_vertex))

    def _flip_path(self, vertex: int | None) -> None:
        while vertex is not None:
            parent = self._parents[vertex]
            next_vertex = self._matching.get(parent)
            self._matching[vertex], self._matching[parent] = parent, vertex
            vertex = next_vertex

    def _grow_tree(self, allowed: int) -> int | None:
        while self._queue:
            vertex = self._queue.popleft()
            neighbours = self._neighbours[vertex] & allowed
            for neighbour in _iter_bits(neighbours & ~self.vertices):
                if neighbour in self._bases:  # added as the mate of an earlier neighbour
                    continue
                self._parents[neighbour] = vertex
                if neighbour not in self._matching:
                    return neighbour
                mate = self._matching[neighbour]
                for added in (neighbour, mate):
                    self._bases[added], self._blossoms[added] = added, 1 << added
                    self.vertices |= 1 << added
                self._even |= 1 << mate
                self._queue.append(mate)
            while candidates := neighbours & self._even & ~self._blossoms[self._bases[vertex]]:
                self._contract_blossom(vertex, next(_iter_bits(candidates)))
        return None

    def _iter_ancestor_bases(self, vertex: int) -> Iterator[int]:
        base = self._bases[vertex]
        yield base
        while base in self._matching:
            base = self._bases[self._parents[self._matching[base]]]
            yield base

    def _contract_blossom(self, first: int, second: int) -> None:
        """Contract the odd cycle that the edge between two even vertices closes."""
        ancestors = set(self._iter_ancestor_bases(first))
        base = next(item for item in self._iter_ancestor_bases(second) if item in ancestors)
        members = 0
        for vertex, child in ((first, second), (second, first)):
            while self._bases[vertex] != base:
                mate = self._matching[vertex]
                members |= self._blossoms[self._bases[vertex]] | self._blossoms[self._bases[mate]]
                self._parents[vertex] = child
                vertex, child = self._parents[mate], mate
        for member in _iter_bits(members):
            self._bases[member] = base
        self._blossoms[base] |= members
        self._queue.extend(_iter_bits(members & ~self._even))
        self._even |= members


class MatchingGraph:
    """An undirected graph, given by the ``neighbours`` of each vertex."""

    def __init__(self, neighbours: Mapping[int, Collection[int]]) -> None:
        self._neighbours = {vertex: _build_mask(others) for vertex, others in neighbours.items()}

    def compute_maximum_matching(self, vertices: Collection[int]) -> Matching:
        """Return a maximum matching of the subgraph on ``vertices``.

        >>> graph = MatchingGraph({0: [1, 2], 1: [0, 2], 2: [0, 1, 3], 3: [2]})
        >>> sorted(graph.compute_maximum_matching(range(4)).items())
        [(0, 1), (1, 0), (2, 3), (3, 2)]
        """
        matching: Matching = {}
        allowed = unmatched = _build_mask(vertices)
        by_degree = sorted(
            vertices, key=lambda item: (self._neighbours[item] & allowed).bit_count()
        )
        for vertex in by_degree:  # a greedy matching leaves few augmentations
            candidates = self._neighbours[vertex] & unmatched
            if candidates and vertex not in matching:
                mate = next(_iter_bits(candidates))
                matching[vertex], matching[mate] = mate, vertex
                unmatched ^= 1 << vertex | 1 << mate
        for root in by_degree:
            if root in matching:
                continue
            tree = AlternatingTree(self._neighbours, matching, root, allowed)
            if tree.free_vertex is None:
                allowed &= ~tree.vertices  # no later augmenting path can enter this tree
            else:
                tree.augment_matching()
        return matching

    def iter_trees(self, matching: Matching, roots: Iterable[int]) -> Iterator[AlternatingTree]:
        """Yield disjoint trees that cover all even paths from the unmatched ``roots``.

        ``matching`` must be a maximum matching of the whole graph.
        """
        allowed = _build_mask(self._neighbours)
        for root in roots:
            if root not in matching:
                tree = AlternatingTree(self._neighbours, matching, root, allowed)
                allowed &= ~tree.vertices
                yield tree
