"""Cycles and chains of any length as an assignment problem, solved one vertex at a time.

Each vertex's donor is assigned to a recipient: along an arc at no cost, or to the same vertex's
recipient at a cost of 1. (An altruist has a dummy recipient who is compatible with every donor.)
The difference ``donor_duals[i] − recipient_duals[j]`` never exceeds the cost of assigning i to j,
and equals it on the assignment, which proves optimality. A new vertex then needs one shortest
augmenting path (Kuhn, 1955).

The state is one array, with a row for each constant below and a column for each vertex.
"""

import numpy as np

from ikep.array_types import Bools, Ints
from ikep.clearing.digraph import reverse_adjacency
from ikep.jit import kernel, subroutine

DONOR_DUAL, RECIPIENT_DUAL = 0, 1
DONOR = 2  # the vertex whose donor is assigned to this recipient
ABSENT = 2**30  # the recipient dual of an absent vertex, and minus its donor dual: never tight

# The rows of the scratch array.
QUEUE = 0  # a list: the recipients reached, each with the donor assigned to it
PREDECESSOR = 1  # for a recipient, the one whose donor reached it; NONE until it is reached
NONE = -1


@subroutine
def _enqueue(scratch: Ints, j: int, predecessor: int, queue_length: int) -> int:
    scratch[PREDECESSOR, j], scratch[QUEUE, queue_length] = predecessor, j
    return queue_length + 1


@subroutine
def _insert_vertex(
    start: Ints,
    heads: Ints,
    reverse_start: Ints,
    tails: Ints,
    state: Ints,
    scratch: Ints,
    new_vertex: int,
) -> None:
    """Add ``new_vertex``, assigned to itself, and augment along a shortest path back to it."""
    donor_duals = state[DONOR_DUAL]
    recipient_duals = state[RECIPIENT_DUAL]
    assigned_donor = state[DONOR]
    predecessor = scratch[PREDECESSOR]
    highest = 0
    for k in range(reverse_start[new_vertex], reverse_start[new_vertex + 1]):
        highest = max(highest, donor_duals[tails[k]])
    recipient_duals[new_vertex], lowest = highest, highest + 1
    for k in range(start[new_vertex], start[new_vertex + 1]):
        lowest = min(lowest, recipient_duals[heads[k]])
    donor_duals[new_vertex] = lowest
    assigned_donor[new_vertex] = new_vertex
    scratch[QUEUE, 0] = new_vertex
    queue_index, queue_length = 0, 1
    while predecessor[new_vertex] == NONE:
        if queue_index == queue_length:
            # No tight arc leads further. Raising the duals of all reached keeps their arcs tight.
            donor_duals[new_vertex] += 1
            for j in scratch[QUEUE, 1:queue_length]:
                recipient_duals[j] += 1
                donor_duals[assigned_donor[j]] += 1
            queue_index = 0
        current = scratch[QUEUE, queue_index]
        queue_index += 1
        i = assigned_donor[current]
        donor_dual = donor_duals[i]
        for k in range(start[i], start[i + 1]):
            j = heads[k]
            if recipient_duals[j] == donor_dual and predecessor[j] == NONE:
                queue_length = _enqueue(scratch, j, current, queue_length)
        if recipient_duals[i] + 1 == donor_dual and predecessor[i] == NONE:
            queue_length = _enqueue(scratch, i, current, queue_length)
    j = new_vertex
    while predecessor[j] != new_vertex:
        assigned_donor[j], j = assigned_donor[predecessor[j]], predecessor[j]
    assigned_donor[j] = new_vertex
    for j in scratch[QUEUE, :queue_length]:
        predecessor[j] = NONE


@subroutine
def _count_transplants(state: Ints, is_altruist: Bools) -> int:
    count = 0
    for j in range(len(is_altruist)):
        count += (state[DONOR, j] != j) & ~is_altruist[j]
    return count


@kernel
def _create_states(size: int, copies: int) -> tuple[Ints, Ints]:
    """Return ``copies`` states, of which the first has no vertex, and a scratch array."""
    states = np.empty((copies, DONOR + 1, size), np.int32)
    for v in range(size):
        states[0, DONOR_DUAL, v] = -ABSENT
        states[0, RECIPIENT_DUAL, v] = ABSENT
        states[0, DONOR, v] = v
    return states, np.full((PREDECESSOR + 1, size + 1), NONE, np.int32)


@kernel
def solve_assignment(start: Ints, heads: Ints, present: Bools) -> Ints:
    """Return the state of a minimum-cost assignment among the vertices in the mask ``present``.

    It takes one shortest augmenting path per vertex (Kuhn, 1955, The Hungarian method for the
    assignment problem). With the arcs 0 → 1, 1 → 0 and 1 → 2, the vertex 2 is unmatched:

    >>> start, heads = np.array([0, 1, 3, 3], np.uint32), np.array([1, 0, 2], np.uint32)
    >>> solve_assignment(start, heads, np.ones(3, bool))[DONOR].tolist()
    [1, 0, 2]
    """
    reverse_start, tails = reverse_adjacency(start, heads)
    states, scratch = _create_states(len(present), 1)
    for v in range(len(present)):
        if present[v]:
            _insert_vertex(start, heads, reverse_start, tails, states[0], scratch, v)
    return states[0]


@kernel
def compute_all_values(
    start: Ints, heads: Ints, is_altruist: Bools, members: Ints, bounds: Ints, common_vertices: Ints
) -> Ints:
    """Return the value of every coalition; country p has ``members[bounds[p]:bounds[p + 1]]``.

    Each coalition extends the state of the one without its lowest country, which is on the stack.
    Every coalition also has the ``common_vertices``.
    """
    country_count, vertex_count = len(bounds) - 1, len(is_altruist)
    reverse_start, tails = reverse_adjacency(start, heads)
    states, scratch = _create_states(vertex_count, country_count + 1)
    values, depth = np.zeros(1 << country_count, np.int32), 0
    for v in common_vertices:
        _insert_vertex(start, heads, reverse_start, tails, states[0], scratch, v)
    values[0] = _count_transplants(states[0], is_altruist)
    for coalition in range(1, 1 << country_count):
        country = 0
        while not coalition >> country & 1:
            country += 1
        depth += 1 - country  # the number of its countries
        state, parent = states[depth], states[depth - 1]
        for row in range(DONOR + 1):
            for v in range(vertex_count):
                state[row, v] = parent[row, v]
        for v in members[bounds[country] : bounds[country + 1]]:
            _insert_vertex(start, heads, reverse_start, tails, state, scratch, v)
        values[coalition] = _count_transplants(state, is_altruist)
    return values


@kernel
def find_strong_components(start: Ints, heads: Ints) -> Ints:
    """Return for each vertex a representative of its strongly connected component (Kosaraju)."""
    vertex_count = len(start) - 1
    stack = np.empty(vertex_count, np.int64)
    finished = np.empty(vertex_count, np.int64)
    next_arc = start[:-1].copy()
    seen = np.zeros(vertex_count, np.bool_)
    component = np.full(vertex_count, NONE)
    finished_count = 0
    for root in range(vertex_count):
        stack[0], stack_size, seen[root] = root, int(not seen[root]), True
        while stack_size:
            v = stack[stack_size - 1]
            if next_arc[v] == start[v + 1]:
                finished[finished_count] = v
                finished_count = finished_count + 1
                stack_size = stack_size - 1
                continue
            u, next_arc[v] = heads[next_arc[v]], next_arc[v] + 1
            if not seen[u]:
                stack[stack_size], seen[u], stack_size = u, True, stack_size + 1
    reverse_start, tails = reverse_adjacency(start, heads)
    for root in finished[::-1]:
        if component[root] == NONE:
            stack[0], component[root], stack_size = root, root, 1
            while stack_size:
                stack_size -= 1
                v = stack[stack_size]
                for u in tails[reverse_start[v] : reverse_start[v + 1]]:
                    if component[u] == NONE:
                        stack[stack_size], component[u], stack_size = u, root, stack_size + 1
    return component
