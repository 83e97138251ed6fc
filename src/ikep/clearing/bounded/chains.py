"""A round's chains as position-indexed steps (Dickerson et al., 2016).

A *state* is a pair as the k-th recipient of a chain, with the chain's length limit and, if their
number is limited, its countries so far. A step leads from an altruist or a state to the next pair.
The number of steps is linear in the chain length, whereas the number of chains is exponential.
"""

from typing import NamedTuple

import numpy as np

from ikep.array_types import Ints
from ikep.clearing.digraph import Digraph
from ikep.clearing.length_limits import LengthLimits
from ikep.clearing.selection.formulation import NO_VERTEX, validate_exchange_count


class ChainSteps(NamedTuple):
    """Arrays by step. States are numbered after the vertices; an altruist's state is its vertex."""

    donor: Ints
    recipient: Ints
    source_state: Ints
    next_state: Ints  # NO_VERTEX if no chain can continue after the step
    position: Ints  # of the recipient in the chain, from 1
    state_count: int


class _ChainEnds(NamedTuple):
    """The states in which a chain can be after a given number of steps."""

    vertex: Ints
    state: Ints
    limit: Ints  # on the chain's length: the lowest of its members'
    countries: Ints  # a bitmask of those visited, or 0 if their number is not limited


def list_chain_steps(graph: Digraph, length_limits: LengthLimits) -> ChainSteps:
    """Return all steps, by extending all chains at once by one position at a time.

    Without limits by country there is at most one step for each arc and position.

    >>> from ikep.clearing.digraph import Lottery
    >>> arcs = np.array([(0, 1), (1, 2), (2, 1)])
    >>> lottery = Lottery(np.arange(3), np.zeros((3, 2), int))
    >>> graph = Digraph.from_arcs(arcs, np.zeros(3, int), np.arange(3) == 0, lottery)
    >>> steps = list_chain_steps(graph, LengthLimits(2, 2))
    >>> steps.donor.tolist(), steps.recipient.tolist(), steps.position.tolist()
    ([0, 1], [1, 2], [1, 2])
    """
    vertex_limit = np.full(graph.size, length_limits.max_chain)
    if length_limits.country_max_chain:
        vertex_limit = np.minimum(
            vertex_limit, np.take(length_limits.country_max_chain, graph.country)
        )
    max_countries = length_limits.max_countries
    country_bit = 1 << graph.country if max_countries else np.zeros(graph.size, int)
    degree = graph.start[1:] - graph.start[:-1]
    altruists = np.flatnonzero(graph.is_altruist & (degree > 0))
    ends = _ChainEnds(altruists, altruists, vertex_limit[altruists], country_bit[altruists])
    steps, step_count, state_count = [np.empty((5, 0), int)], 0, 0
    for position in range(1, int(length_limits.max_chain) + 1):
        if not len(ends.vertex):
            break
        counts = degree[ends.vertex]
        validate_exchange_count(step_count + counts.sum(), "max_chain")
        end_index = np.repeat(np.arange(len(counts)), counts)  # for each step
        arc_offset = graph.start[ends.vertex] - (counts.cumsum() - counts)
        recipient = graph.heads[arc_offset[end_index] + np.arange(len(end_index))]
        limit = np.minimum(ends.limit[end_index], vertex_limit[recipient])
        countries = ends.countries[end_index] | country_bit[recipient]
        is_allowed = position <= limit
        if max_countries:
            is_allowed &= np.bitwise_count(countries) <= max_countries
        donor, source_state = ends.vertex[end_index], ends.state[end_index]

        continuing = np.flatnonzero(is_allowed & (position < limit) & (degree[recipient] > 0))
        first_steps, state_indices = _group_into_states(
            recipient[continuing], limit[continuing], countries[continuing]
        )
        next_state = np.full(len(recipient), NO_VERTEX)
        next_state[continuing] = graph.size + state_count + state_indices
        positions = np.full(len(recipient), position)
        steps.append(
            np.array([donor, recipient, source_state, next_state, positions])[:, is_allowed]
        )
        representatives = continuing[first_steps]
        ends = _ChainEnds(
            recipient[representatives],
            next_state[representatives],
            limit[representatives],
            countries[representatives],
        )
        step_count += steps[-1].shape[1]
        state_count += len(representatives)
    donor, recipient, source_state, next_state, positions = np.concatenate(steps, axis=1)
    return ChainSteps(
        donor=donor,
        recipient=recipient,
        source_state=source_state,
        next_state=next_state,
        position=positions,
        state_count=state_count,
    )


def _group_into_states(recipient: Ints, limit: Ints, countries: Ints) -> tuple[Ints, Ints]:
    """Return each state's first step and each step's state; equal arguments share a state."""
    if not len(recipient):
        return recipient, recipient
    order = np.lexsort((limit, recipient, countries))
    keys = np.array([recipient, limit, countries])[:, order]
    is_first = np.ones(len(order), bool)
    is_first[1:] = (keys[:, 1:] != keys[:, :-1]).any(axis=0)
    state_indices = np.empty(len(order), int)
    state_indices[order] = is_first.cumsum() - 1
    return order[is_first], state_indices
