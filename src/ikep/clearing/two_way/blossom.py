"""Edmonds' blossom algorithm on any vertex subset, warm-started from any previous matching.

Alternating trees grow from all unmatched vertices at once. When an edge joins two trees, the
matching is augmented and both are removed; the remaining trees absorb the vertices they can reach.

The state is one array, the *forest*, with a row for each constant below and a column per vertex.
Reference: Edmonds (1965), Paths, trees, and flowers.
"""

import numpy as np

from ikep.array_types import Bools, Index, Ints
from ikep.jit import kernel, subroutine

MATE = 0  # the vertex's partner, or NO_MATE
LABEL = 1  # one of the labels below
PARENT = 2  # the next vertex on an alternating path to the root
BASE = 3  # a union-find forest of the blossoms, each rooted at its base
ROOT = 4  # the unmatched vertex from which its tree grows
MARK = 5  # scratch for finding a common ancestor; zero between uses
QUEUE = 6  # a list: the even vertices whose edges are to be scanned
WORKLIST = 7  # a list: the vertices for the next loop to process

NO_MATE = np.iinfo(Index).max
ABSENT, ODD, EVEN, UNVISITED = 0, 1, 2, 3  # a search skips the first two


@kernel
def create_forest(vertex_count: int) -> Ints:
    """Return a forest in which every vertex is absent and unmatched."""
    forest = np.zeros((WORKLIST + 1, vertex_count), Index)
    for v in range(vertex_count):
        forest[MATE, v] = NO_MATE
    return forest


@subroutine
def find_base(forest: Ints, v: int) -> int:
    """Return the base of the outermost blossom that contains ``v``."""
    while forest[BASE, v] != v:
        forest[BASE, v] = forest[BASE, forest[BASE, v]]
        v = forest[BASE, v]
    return v


@subroutine
def _find_parent_base(forest: Ints, base: int) -> int:
    mate = forest[MATE, base]
    return NO_MATE if mate == NO_MATE else find_base(forest, forest[PARENT, mate])


@subroutine
def _mark_path_to_root(forest: Ints, base: int, mark: bool) -> None:
    while base != NO_MATE:
        forest[MARK, base] = mark
        base = _find_parent_base(forest, base)


@subroutine
def _find_common_base(forest: Ints, u: int, v: int) -> int:
    """Return the base at which the tree paths from the even vertices ``u`` and ``v`` meet."""
    left, right = find_base(forest, u), find_base(forest, v)
    _mark_path_to_root(forest, left, True)
    while not forest[MARK, right]:
        right = _find_parent_base(forest, right)
    _mark_path_to_root(forest, left, False)
    return right


@subroutine
def _contract_path(forest: Ints, v: int, neighbour: int, base: int, queue_length: int) -> int:
    """Contract the path from ``v`` to ``base`` into a blossom, and return the queue's length.

    The path's odd vertices become even and are queued.
    """
    while find_base(forest, v) != base:
        forest[PARENT, v] = neighbour
        neighbour = forest[MATE, v]
        if forest[LABEL, neighbour] == ODD:
            forest[LABEL, neighbour] = EVEN
            forest[QUEUE, queue_length] = neighbour
            queue_length += 1
        for inner in (v, neighbour):
            if forest[BASE, inner] == inner:
                forest[BASE, inner] = base
        v = forest[PARENT, neighbour]
    return queue_length


@subroutine
def _augment_path(forest: Ints, v: int, partner: int) -> None:
    """Match the even vertex ``v`` to ``partner``, and flip its alternating path to the root."""
    end, forest[MATE, v] = forest[MATE, v], partner
    while end != NO_MATE:
        v = forest[PARENT, end]
        released = forest[MATE, v]
        forest[MATE, v], forest[MATE, end] = end, v
        end = released


@subroutine
def _is_tree_augmented(forest: Ints, v: int) -> bool:
    """Return whether the tree of ``v`` has already been used to augment the matching."""
    return forest[MATE, forest[ROOT, v]] != NO_MATE


@subroutine
def _attach_vertex(forest: Ints, u: int, parent: int, queue_length: int) -> int:
    """Add the unvisited ``u`` below ``parent``, queue its mate, and return the queue's length."""
    mate = forest[MATE, u]
    forest[LABEL, u], forest[PARENT, u] = ODD, parent
    forest[LABEL, mate], forest[QUEUE, queue_length] = EVEN, mate
    forest[ROOT, u] = forest[ROOT, mate] = forest[ROOT, parent]
    return queue_length + 1


@subroutine
def _list_candidate_neighbours(
    start: Ints, neighbours: Ints, forest: Ints, v: int, base: int
) -> int:
    """Write the neighbours that may extend the tree of ``v`` to WORKLIST; return their count.

    Few neighbours qualify, so the loop is branch-free.
    """
    count = np.uint64(0)
    for k in range(start[v], start[v + 1]):
        u = forest[WORKLIST, count] = neighbours[k]
        count += np.uint64((forest[LABEL, u] > ODD) & (forest[BASE, u] != base))
    return int(count)


@subroutine
def _grow_trees(start: Ints, neighbours: Ints, forest: Ints, queue_length: int) -> int:
    """Process the queue, augmenting wherever an edge joins two trees; return how many times."""
    queue_index = augmentation_count = 0
    while queue_index < queue_length:
        v = forest[QUEUE, queue_index]
        queue_index += 1
        if _is_tree_augmented(forest, v):
            continue
        base = find_base(forest, v)
        for k in range(_list_candidate_neighbours(start, neighbours, forest, v, base)):
            u = forest[WORKLIST, k]
            if forest[LABEL, u] == UNVISITED:
                queue_length = _attach_vertex(forest, u, v, queue_length)
            elif forest[ROOT, u] != forest[ROOT, v]:
                if not _is_tree_augmented(forest, u):
                    _augment_path(forest, u, v)
                    _augment_path(forest, v, u)
                    augmentation_count += 1
                    break
            elif find_base(forest, u) != base:
                base = _find_common_base(forest, u, v)
                queue_length = _contract_path(forest, v, u, base, queue_length)
                queue_length = _contract_path(forest, u, v, base, queue_length)
    return augmentation_count


@subroutine
def _release_augmented_trees(forest: Ints, members: Ints, member_count: int) -> int:
    """Reset the vertices of the augmented trees, write them to WORKLIST and return their count."""
    released_count = 0
    for k in range(member_count):
        v = forest[WORKLIST, released_count] = members[k]
        released_count += (forest[LABEL, v] != UNVISITED) & _is_tree_augmented(forest, v)
    for k in range(released_count):
        v = forest[WORKLIST, k]
        forest[LABEL, v], forest[BASE, v] = UNVISITED, v
    return released_count


@subroutine
def _reattach_released_vertices(
    start: Ints, neighbours: Ints, forest: Ints, released_count: int
) -> int:
    """Attach the released vertices to the remaining trees, and return the new queue's length.

    Afterwards no even vertex outside the queue has an unvisited neighbour, so none is rescanned.
    """
    queue_length = 0
    for i in range(released_count):
        u = forest[WORKLIST, i]
        if forest[LABEL, u] == UNVISITED:
            for k in range(start[u], start[u + 1]):
                if forest[LABEL, neighbours[k]] == EVEN:
                    queue_length = _attach_vertex(forest, u, neighbours[k], queue_length)
                    break
    return queue_length


@subroutine
def _initialise_roots(forest: Ints, members: Ints, member_count: int) -> int:
    """Clear the trees, queue each unmatched member as a root, and return the number of roots."""
    root_count = 0
    for k in range(member_count):
        v = members[k]
        is_root = forest[MATE, v] == NO_MATE
        forest[LABEL, v] = EVEN if is_root else UNVISITED
        forest[BASE, v] = forest[ROOT, v] = forest[QUEUE, root_count] = v
        root_count += is_root
    return root_count


@subroutine
def maximise_matching(
    start: Ints, neighbours: Ints, forest: Ints, members: Ints, member_count: int
) -> int:
    """Find a maximum matching among ``members[:member_count]``; return its number of vertices.

    All vertices must be labelled ABSENT. Any previous matching among the members is kept and
    extended. Afterwards the labels EVEN, ODD and UNVISITED are the sets D, A and C of the
    Gallai–Edmonds decomposition, and the blossoms are the components of D.
    """
    for k in range(member_count):
        forest[LABEL, members[k]] = UNVISITED
    for k in range(member_count):
        v = members[k]
        mate = forest[MATE, v]
        if mate != NO_MATE and (forest[LABEL, mate] == ABSENT or forest[MATE, mate] != v):
            forest[MATE, v] = NO_MATE
    queue_length = _initialise_roots(forest, members, member_count)
    matched_count = member_count - queue_length
    while queue_length:
        matched_count += 2 * _grow_trees(start, neighbours, forest, queue_length)
        released_count = _release_augmented_trees(forest, members, member_count)
        queue_length = _reattach_released_vertices(start, neighbours, forest, released_count)
    return matched_count


@subroutine
def clear_labels(forest: Ints, members: Ints, member_count: int) -> None:
    """Label the members ABSENT again, but keep their matching for the next call."""
    for k in range(member_count):
        forest[LABEL, members[k]] = ABSENT


@kernel
def compute_matching_forest(start: Ints, neighbours: Ints, present: Bools) -> Ints:
    """Return the forest of a maximum matching among the vertices in the mask ``present``.

    Its row MATE has each vertex's partner. Its labels are the Gallai–Edmonds decomposition: EVEN
    for the vertices that some maximum matching leaves out, and ODD for their other neighbours.
    The cost is about one pass over the edges per augmenting path. In the path 0 – 1 – 2:

    >>> start, neighbours = np.array([0, 1, 3, 4], Index), np.array([1, 0, 2, 1], Index)
    >>> (compute_matching_forest(start, neighbours, np.ones(3, bool))[LABEL] == EVEN).tolist()
    [True, False, True]
    """
    forest, members, member_count = create_forest(len(present)), np.empty(len(present), Index), 0
    for v in range(len(present)):
        members[member_count] = v
        member_count += present[v]
    maximise_matching(start, neighbours, forest, members, member_count)
    return forest
