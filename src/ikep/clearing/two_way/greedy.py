"""Each country's losses in a flow whose only costs are distinct ranks of its loss arcs.

The sets of loss arcs that a flow can saturate form a matroid (Edmonds and Fulkerson, 1965), so the
minimum-cost set is found greedily: take the arcs by rank, and saturate each if possible. That is
many times as fast as a min-cost flow, but does not determine which pairs are unmatched.
"""

import numpy as np

from ikep.array_types import Ints
from ikep.jit import kernel, subroutine

UNUSED = -1


@kernel
def compute_greedy_inflows(tails: Ints, heads: Ints, supplies: Ints, requested_nodes: Ints) -> Ints:
    """Return the units that each node receives in the network of ``flow.MatchingFlow``.

    Every component of D has one unit for the head of one of its arcs. First each vertex of A gets
    one; then each entry of ``requested_nodes`` does, in order, if the earlier ones can keep theirs.
    """
    node_count = len(supplies)
    supplier_start, suppliers = np.zeros(node_count + 2, np.int64), np.empty(len(tails), np.int64)
    for head in heads:
        supplier_start[head + 2] += 1
    for node in range(2, node_count + 2):
        supplier_start[node] += supplier_start[node - 1]
    for arc in range(len(tails)):
        suppliers[supplier_start[heads[arc] + 1]] = tails[arc]
        supplier_start[heads[arc] + 1] += 1

    assignee = np.full(node_count, UNUSED)  # for each component, the node that has its unit
    scratch, inflows = np.zeros((4, node_count), np.int64), np.zeros(node_count, np.int64)
    search_id = 0
    for node in range(1, node_count):  # all but the sink
        if supplies[node] < 0:
            search_id += 1
            inflows[node] += _augment_inflow(
                node, supplier_start, suppliers, assignee, scratch, search_id
            )
    # A node without an augmenting path never gets one later.
    is_full = np.zeros(node_count, np.bool_)
    for node in requested_nodes:
        if not is_full[node]:
            search_id += 1
            is_full[node] = not _augment_inflow(
                node, supplier_start, suppliers, assignee, scratch, search_id
            )
            inflows[node] += not is_full[node]
    return inflows


@subroutine
def _augment_inflow(
    root: int, supplier_start: Ints, suppliers: Ints, assignee: Ints, scratch: Ints, search_id: int
) -> bool:
    """Route one more unit to ``root`` by breadth-first search; return whether that succeeded."""
    queue, visited_by, parent, released_component = scratch[0], scratch[1], scratch[2], scratch[3]
    queue[0], visited_by[root] = root, search_id
    queue_index, queue_length = 0, 1
    while queue_index < queue_length:
        node = queue[queue_index]
        queue_index += 1
        for k in range(supplier_start[node], supplier_start[node + 1]):
            component = suppliers[k]
            holder = assignee[component]
            if holder == UNUSED:
                # Each node on the path takes a new unit, and passes its old one towards the root.
                assignee[component] = node
                while node != root:
                    assignee[released_component[node]] = parent[node]
                    node = parent[node]
                return True
            if visited_by[holder] != search_id:
                visited_by[holder] = search_id
                parent[holder] = node
                released_component[holder] = component
                queue[queue_length] = holder
                queue_length += 1
    return False
