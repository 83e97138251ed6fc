"""The size of a maximum matching for every coalition of countries.

Sixty-four coalitions are matched at once, each in one bit, or *lane*, of a machine word: bit i of
``active_lanes[v]`` says whether vertex v is present and still unmatched in coalition i. A vertex
with one active neighbour can be matched to it without loss (Karp and Sipser, 1981), and that rule
takes a few bitwise operations for all lanes. In a sparse graph it solves most lanes. The remainder
goes to the blossom algorithm, which is warm-started from the previous lane's matching.
"""

from functools import lru_cache

import numpy as np

from ikep.array_types import Index, Ints, Words
from ikep.clearing.two_way.blossom import clear_labels, create_forest, maximise_matching
from ikep.clearing.two_way.graph import Graph
from ikep.jit import kernel, subroutine

LANES = 64
NO_LANES, ONE = np.uint64(0), np.uint64(1)
COUNTER_BITS = 32
WORDS_PER_CALL = 128


def compute_all_values(graph: Graph, country_count: int) -> Ints:
    """Return the values of all 2**n coalitions, indexed by bitmask.

    A value is twice the size of a maximum matching among the coalition's pairs. The cost is at most
    2**n matchings, and in a sparse graph about 2**n / 64 passes over the edges. The reduction is
    that of Karp and Sipser (1981), Maximum matchings in sparse random graphs.

    >>> path = np.array([(0, 1), (1, 2), (2, 3)])
    >>> graph = Graph.from_edges(path, np.array([0, 1, 1, 0]), np.random.default_rng(0))
    >>> compute_all_values(graph, country_count=2).tolist()
    [0, 0, 2, 4]
    """
    return _match_in_chunks(graph, _pack_all_coalitions(country_count))[: 1 << country_count]


def compute_coalition_values(graph: Graph, country_count: int, coalitions: Ints) -> Ints:
    """Return the values of ``coalitions``, given as bitmasks."""
    return _match_in_chunks(graph, _pack_coalitions(coalitions, country_count))[: len(coalitions)]


def _match_in_chunks(graph: Graph, present: Words) -> Ints:
    """Return the values of all lanes. Python can handle Ctrl-C only between two kernel calls."""
    arrays = graph.sort_by_degree()
    if len(present) <= WORDS_PER_CALL:
        return _match_words(*arrays, present).ravel()
    starts = range(0, len(present), WORDS_PER_CALL)
    chunks = [_match_words(*arrays, present[start : start + WORDS_PER_CALL]) for start in starts]
    return np.concatenate(chunks, axis=None)


@lru_cache(maxsize=1)
def _pack_all_coalitions(country_count: int) -> Words:
    return _pack_coalitions(np.arange(1 << country_count), country_count)


@kernel
def _pack_coalitions(coalitions: Ints, country_count: int) -> Words:
    """Return for each word of 64 ``coalitions`` and each country the lanes that contain it."""
    present = np.zeros(((len(coalitions) + LANES - 1) // LANES, country_count), np.uint64)
    for i in range(len(coalitions)):
        for country in range(country_count):
            present[i // LANES, country] |= np.uint64(coalitions[i] >> country & 1) << np.uint64(
                i % LANES
            )
    return present


@subroutine
def _increment_counters(counters: Words, lanes: np.uint64, digit: int) -> None:
    """Add 2**digit in ``lanes``. ``counters[d]`` holds binary digit d of all 64 counters."""
    while lanes:
        counters[digit], lanes = counters[digit] ^ lanes, counters[digit] & lanes
        digit += 1


@subroutine
def _match_leaves(
    start: Ints,
    neighbours: Ints,
    active_lanes: Words,
    active_vertices: Ints,
    active_count: int,
    counters: Words,
) -> int:
    """Match degree-1 vertices until no lane has any, and return the new ``active_count``.

    Compacts ``active_vertices`` to those that remain active in some lane.
    """
    changed = True
    while changed:
        changed, kept_count = False, 0
        for i in range(active_count):
            v = active_vertices[i]
            if not active_lanes[v]:
                continue
            has_one = has_two = (
                NO_LANES  # the lanes with at least one, and at least two, active neighbours
            )
            for k in range(start[v], start[v + 1]):
                has_two |= has_one & active_lanes[neighbours[k]]
                has_one |= active_lanes[neighbours[k]]
                if not active_lanes[v] & ~has_two:
                    break
            leaf_lanes = active_lanes[v] & has_one & ~has_two
            active_lanes[v] &= has_two
            if leaf_lanes:
                # In these lanes only one neighbour is active, so this removes only the partner.
                for k in range(start[v], start[v + 1]):
                    active_lanes[neighbours[k]] &= ~leaf_lanes
                _increment_counters(counters, leaf_lanes, 1)
                changed = True
            active_vertices[kept_count] = v
            kept_count += active_lanes[v] != NO_LANES
        active_count = kept_count
    return active_count


@subroutine
def _build_residual_graph(
    start: Ints,
    neighbours: Ints,
    active_lanes: Words,
    active_vertices: Ints,
    active_count: int,
    residual_start: Ints,
    residual_neighbours: Ints,
) -> None:
    """Keep the neighbours that share a lane with each of the sorted ``active_vertices``."""
    arc_count = 0
    for i in range(active_count):
        v = active_vertices[i]
        residual_start[v] = arc_count
        for k in range(start[v], start[v + 1]):
            residual_neighbours[arc_count] = neighbours[k]
            arc_count += (active_lanes[v] & active_lanes[neighbours[k]]) != NO_LANES
        residual_start[v + 1] = arc_count


@subroutine
def _match_residual_graphs(
    start: Ints,
    neighbours: Ints,
    active_lanes: Words,
    active_vertices: Ints,
    active_count: int,
    counters: Words,
    forest: Ints,
    members: Ints,
) -> None:
    """Solve the lanes that still have active vertices, once per distinct residual graph."""
    pending_lanes = NO_LANES
    for i in range(active_count):
        pending_lanes |= active_lanes[active_vertices[i]]
    lane_rank = 0
    while pending_lanes:
        # In Gray code, one country joins or leaves from lane to lane.
        lane = ONE << np.uint64(lane_rank ^ (lane_rank >> 1))
        equal_lanes, member_count = pending_lanes, 0
        lane_rank += 1
        if not pending_lanes & lane:
            continue
        for i in range(active_count):
            v = active_vertices[i]
            is_present = (active_lanes[v] & lane) != NO_LANES
            equal_lanes &= active_lanes[v] if is_present else ~active_lanes[v]
            members[member_count] = v
            member_count += is_present
        matched_count = maximise_matching(start, neighbours, forest, members, member_count)
        clear_labels(forest, members, member_count)
        digit = 0
        while matched_count >> digit:
            if matched_count >> digit & 1:
                _increment_counters(counters, equal_lanes, digit)
            digit += 1
        pending_lanes &= ~equal_lanes


@subroutine
def _flush_counters(counters: Words, max_value: int, values: Ints, word: int) -> None:
    """Move the 64 counters, none above ``max_value``, into ``values[word]``."""
    digit = 0
    while max_value >> digit:
        lanes, counters[digit] = counters[digit], NO_LANES
        for lane in range(LANES):
            values[word, lane] |= (lanes >> np.uint64(lane) & ONE) << np.uint64(digit)
        digit += 1


@kernel
def _match_words(start: Ints, neighbours: Ints, country: Ints, present: Words) -> Ints:
    """Return the number of transplants in each lane of each word of ``present``."""
    vertex_count = len(country)
    values, counters = np.zeros((len(present), LANES), np.int32), np.zeros(COUNTER_BITS, np.uint64)
    active_lanes, forest = np.empty(vertex_count, np.uint64), create_forest(vertex_count)
    active_vertices, members = np.empty(vertex_count, Index), np.empty(vertex_count, Index)
    residual_start, residual_neighbours = np.empty_like(start), np.empty_like(neighbours)
    for word in range(len(present)):
        for v in range(vertex_count):
            active_lanes[v], active_vertices[v] = present[word, country[v]], v
        active_count = _match_leaves(
            start, neighbours, active_lanes, active_vertices, vertex_count, counters
        )
        _build_residual_graph(
            start,
            neighbours,
            active_lanes,
            active_vertices,
            active_count,
            residual_start,
            residual_neighbours,
        )
        _match_residual_graphs(
            residual_start,
            residual_neighbours,
            active_lanes,
            active_vertices,
            active_count,
            counters,
            forest,
            members,
        )
        _flush_counters(counters, vertex_count, values, word)
    return values
