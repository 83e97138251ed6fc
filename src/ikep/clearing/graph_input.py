"""Validating the networkx graph and the other arguments from which a public game is built."""

from collections.abc import Hashable, Iterable
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ikep.array_types import Ints
from ikep.errors import InputError
from ikep.limits import MAX_COUNTRIES


class GraphInput(NamedTuple):
    """A graph with its nodes numbered: the pairs first, and then any altruists."""

    nodes: list[Hashable]
    pair_count: int
    countries: list[Hashable]
    country_indices: Ints  # by vertex
    arcs: Ints  # (donor vertex, recipient vertex)
    mutual_arcs: Ints  # one row for each two pairs with arcs in both directions


def parse_graph(graph: Any, countries: Iterable[Hashable] | None, has_chains: bool) -> GraphInput:
    """Index ``graph``. Loops, arcs into altruists and, without chains, altruists are dropped."""
    if not hasattr(graph, "adjacency"):
        raise InputError(f"graph must be a networkx graph, got {type(graph).__name__}")
    altruists = {node for node, flag in graph.nodes(data="altruist") if _parse_flag(node, flag)}
    pairs = sorted(graph.nodes - altruists, key=repr)
    nodes = pairs + sorted(altruists, key=repr) if has_chains else pairs
    node_countries = {node: graph.nodes[node].get("country") for node in nodes}
    country_list = _list_countries(node_countries, countries)
    country_index = {country: index for index, country in enumerate(country_list)}
    vertex = {node: index for index, node in enumerate(nodes)}
    arcs = {
        (vertex[tail], vertex[head])
        for tail in nodes
        for head in graph.adj[tail]
        if tail != head and head not in altruists
    }
    mutual_arcs = [(tail, head) for tail, head in arcs if tail < head and (head, tail) in arcs]
    return GraphInput(
        nodes=nodes,
        pair_count=len(pairs),
        countries=country_list,
        country_indices=np.array([country_index[c] for c in node_countries.values()], np.int32),
        arcs=np.array(list(arcs), np.int32).reshape(-1, 2),
        mutual_arcs=np.array(mutual_arcs, np.int32).reshape(-1, 2),
    )


def parse_seed(seed: object) -> int:
    if not isinstance(seed, Integral):
        raise InputError(f"seed must be an integer, got {seed!r}")
    return int(seed)


def _is_missing(value: Any) -> bool:
    """Return whether ``value`` is None, NaN or pandas' NA, which are not equal to themselves."""
    is_equal = value == value
    return value is None or not isinstance(is_equal, bool | np.bool) or not is_equal


def _parse_flag(node: Hashable, flag: Any) -> bool:
    if _is_missing(flag):
        return False
    text = str(flag).strip().lower().removesuffix(".0")
    if text not in ("true", "yes", "1", "false", "no", "0", ""):
        raise InputError(f"node {node!r} has altruist={flag!r}; use True or False")
    return text in ("true", "yes", "1")


def _list_countries(
    node_countries: dict[Hashable, Any], countries: Iterable[Hashable] | None
) -> list[Hashable]:
    for node, country in node_countries.items():
        if _is_missing(country):
            raise InputError(f"node {node!r} has no 'country' attribute")
    if countries is None:
        try:
            countries = sorted(set(node_countries.values()))
        except TypeError:
            raise InputError("the nodes' countries cannot be sorted; pass countries") from None
    country_list = countries.tolist() if hasattr(countries, "tolist") else list(countries)
    for node, country in node_countries.items():
        if country not in country_list:
            raise InputError(f"node {node!r} has country {country!r}, which is not in countries")
    if len(set(country_list)) < len(country_list):
        raise InputError("countries names a country twice")
    if not 1 <= len(country_list) <= MAX_COUNTRIES:
        raise InputError(f"a game has 1 to {MAX_COUNTRIES} countries, not {len(country_list)}")
    return country_list
