"""Internal recourse: the best transplants among the members of a failed exchange.

An exchange has at most seven members, so studies and live rounds use exhaustive search.
"""

from collections.abc import Collection, Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

type Arc = tuple[int, int]


class ExchangeMembers(NamedTuple):
    """The vertices of one exchange. A chain's pairs may form cycles in its fallback."""

    vertices: Sequence[int]  # in donation order
    is_chain: bool
    max_cycles: Sequence[int]  # the longest cycle that each vertex may be in


def find_best_rearrangement(members: ExchangeMembers, arcs: Collection[Arc]) -> list[Arc]:
    """Return a maximum set of ``arcs`` among ``members``, preferring the planned ones.

    It tries every exchange on every subset of the members. If the cycle 0 → 1 → 2 loses its arc
    from 1 to 2, and has a back-arc from 1 to 0:

    >>> members = ExchangeMembers([0, 1, 2], is_chain=False, max_cycles=[3, 3, 3])
    >>> find_best_rearrangement(members, arcs={(0, 1), (2, 0), (1, 0)})
    [(0, 1), (1, 0)]
    """
    order = members.vertices
    max_cycles = dict(zip(order, members.max_cycles, strict=True))
    planned = set(pairwise([*order, order[0]]))

    def iter_exchanges(path: list[int], free_vertices: tuple[int, ...]) -> Iterator[list[Arc]]:
        """Yield the exchanges that start with ``path`` and continue in ``free_vertices``."""
        path_arcs = list(pairwise(path))
        if members.is_chain and path[0] == order[0]:
            yield path_arcs
        elif (path[-1], path[0]) in arcs and len(path) <= min(map(max_cycles.__getitem__, path)):
            yield [*path_arcs, (path[-1], path[0])]
        for vertex in free_vertices:
            if vertex not in path and (path[-1], vertex) in arcs:
                yield from iter_exchanges([*path, vertex], free_vertices)

    @cache
    def find_best_arcs(free_vertices: tuple[int, ...]) -> list[Arc]:
        """Return the best arcs, by branching on the exchange of the first free vertex."""
        if len(free_vertices) < 2:
            return []
        first_vertex, other_vertices = free_vertices[0], free_vertices[1:]
        solutions = []
        for exchange in iter_exchanges([first_vertex], other_vertices):
            recipients = {recipient for _, recipient in exchange}
            remaining = tuple(vertex for vertex in other_vertices if vertex not in recipients)
            solutions.append(exchange + find_best_arcs(remaining))
        solutions.append(find_best_arcs(other_vertices))
        return max(solutions, key=lambda solution: (len(solution), len(planned & set(solution))))

    return find_best_arcs(tuple(order))
