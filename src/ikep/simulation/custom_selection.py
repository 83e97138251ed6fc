"""Scenarios whose exchanges are chosen by a user's function."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ikep.array_types import Floats, Ints
from ikep.clearing.api import PublicGame
from ikep.clearing.digraph import Digraph
from ikep.clearing.exchanges import validate_exchanges
from ikep.clearing.length_limits import LengthLimits
from ikep.errors import ComputationError, InputError
from ikep.games.custom_functions import CustomFunction, call_function
from ikep.pools.pool import Pool
from ikep.programme.policy import Policy


class CustomPolicy(Policy):
    """A policy whose scenario is a custom one without credits."""

    __slots__ = ()

    @property
    def selection(self) -> str:
        return self.scenario

    @property
    def uses_credits(self) -> bool:
        return False

    @property
    def follows_priorities(self) -> bool:
        return False

    @property
    def ignores_shares(self) -> bool:
        return False


class CustomCreditPolicy(CustomPolicy):
    __slots__ = ()

    @property
    def uses_credits(self) -> bool:
        return True


def list_node_names(pool: Pool) -> list[Hashable]:
    """Return each vertex's node in a public game, as ``Pool.to_digraph`` names it."""
    pair_ids = set(pool.pairs)
    altruists = [("altruist", name) if name in pair_ids else name for name in pool.altruist_ids]
    return [*pool.pairs, *altruists]


def select_custom_arcs(
    name: str, function: CustomFunction, game: PublicGame, target: Floats, limits: LengthLimits
) -> Ints:
    """Return the transplants that ``function`` chooses, as arcs between the pool's vertices.

    Raises InputError unless they are feasible under ``limits``, and maximum.
    """
    description, digraph = f"the selection function of {name!r}", game.round_game.to_digraph()
    max_transplants = game.marginal_values.total
    exchanges = call_function(description, function, game, target[game.members])
    try:
        arcs = _parse_exchanges(exchanges, digraph, game.nodes)
        validate_exchanges(digraph, limits, arcs)
    except (ComputationError, ValueError) as error:
        raise InputError(f"{description} returned infeasible exchanges: {error}") from None
    if len(arcs) != max_transplants:
        raise InputError(
            f"{description} returned {len(arcs)} transplants, and the maximum is {max_transplants}"
        )
    return digraph.origin[arcs]


def _parse_exchanges(exchanges: Any, digraph: Digraph, nodes: Sequence[Hashable]) -> Ints:
    """Return the arcs, between vertices of ``digraph``, of ``exchanges`` of named nodes."""
    vertex_by_node: Mapping[Hashable, int] = {
        nodes[origin]: vertex for vertex, origin in enumerate(digraph.origin)
    }
    arcs: list[tuple[int, int]] = []
    try:
        for exchange in exchanges:
            vertices = [vertex_by_node[node] for node in exchange]
            is_chain = digraph.is_altruist[vertices[0]]
            arcs += pairwise(vertices if is_chain else [*vertices, vertices[0]])
    except KeyError as error:
        raise ValueError(f"{error} is not a node of this round's graph") from None
    except IndexError, TypeError:
        raise ValueError(f"{exchanges!r:.60} is not a list of tuples of nodes") from None
    return np.array(arcs, np.int64).reshape(-1, 2)
