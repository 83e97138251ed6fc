"""Every solution of a small directed round, by exhaustive search that shares no code with ikep."""

import itertools
import math

import networkx as nx
import numpy as np
from hypothesis import strategies as st

LIMITS = [(2, 0), (2, 2), (3, 0), (3, 1), (3, 2), (4, 3), (5, 6), (6, 0)]
LIMITS += [("unbounded", 0), ("unbounded", "unbounded")]


def sample_digraph(rng, size, country_count, degree, altruists):
    graph = nx.DiGraph()
    for v in range(size):
        graph.add_node(v, country=int(rng.integers(country_count)), altruist=v >= size - altruists)
    for u, v in itertools.permutations(range(size), 2):
        if not graph.nodes[v]["altruist"] and rng.random() < degree / size:
            graph.add_edge(u, v)
            if not graph.nodes[u]["altruist"] and rng.random() < 0.25:
                graph.add_edge(v, u)
    return graph


@st.composite
def rounds(draw, max_nodes=9):
    """A strategy for (digraph, country count, generator). Some countries may be empty."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    size, country_count = (
        rng.choice([0, 3, *[max_nodes - 1, max_nodes] * 5]),
        int(rng.integers(2, 5)),
    )
    return (
        sample_digraph(rng, size, country_count, rng.uniform(1, 2.6), rng.integers(3)),
        country_count,
        rng,
    )


def _parse_limit(limit):
    return math.inf if limit == "unbounded" else limit


def list_transplants(graph, exchange):
    is_chain = graph.nodes[exchange[0]].get("altruist")
    return list(nx.utils.pairwise(exchange, cyclic=not is_chain))


def list_exchanges(graph, max_cycle, max_chain):
    """Return the cycles, starting at their lowest node, and the chains within the limits."""
    cycles = [c for c in nx.simple_cycles(graph) if len(c) <= _parse_limit(max_cycle)]
    result = [(*c[c.index(min(c)) :], *c[: c.index(min(c))]) for c in cycles]
    for altruist, is_altruist in graph.nodes("altruist"):
        if is_altruist:
            paths = nx.all_simple_paths(graph, altruist, graph.nodes - {altruist})
            result += [tuple(path) for path in paths if len(path) - 1 <= _parse_limit(max_chain)]
    return result


def count_transplants(graph, solution, country_count):
    """Return each country's number of transplants in ``solution``."""
    recipient_countries = [
        graph.nodes[v]["country"] for e in solution for _, v in list_transplants(graph, e)
    ]
    return tuple(recipient_countries.count(p) for p in range(country_count))


def iter_solutions(allowed):
    yield frozenset()
    for i, exchange in enumerate(allowed):
        disjoint = [other for other in allowed[i + 1 :] if not set(other) & set(exchange)]
        yield from (others | {exchange} for others in iter_solutions(disjoint))


def list_maximum_solutions(graph, allowed):
    size = {s: sum(len(list_transplants(graph, e)) for e in s) for s in iter_solutions(allowed)}
    max_size = max(size.values())
    return [solution for solution, count in size.items() if count == max_size]


def compute_values(graph, allowed, country_count):
    def compute_value(coalition):
        internal = [
            e for e in allowed if all(coalition >> graph.nodes[v]["country"] & 1 for v in e)
        ]
        return sum(
            count_transplants(graph, list_maximum_solutions(graph, internal)[0], country_count)
        )

    return [compute_value(coalition) for coalition in range(2**country_count)]


def sort_deviations(target, transplants):
    return sorted(np.abs(np.subtract(target, transplants)).round(7).tolist(), reverse=True)


def sample_target(rng, country_count):
    """Return a target with ties at integers, halves and thirds; it may be unattainable."""
    return rng.integers(-2, 9, country_count) / rng.choice([1, 2, 3, 3.14159])
