"""Naive reference implementations that share no code with ikep, and small graphs to run them on."""

import itertools
import math

import networkx as nx
import numpy as np
from hypothesis import strategies as st
from scipy.optimize import linprog

import ikep


def build_game(edges, countries, n=None, **options):
    """Return the graph and the game of ``edges``; ``countries`` has an index for each node."""
    graph = nx.Graph(edges)
    graph.add_nodes_from((node, {"country": country}) for node, country in enumerate(countries))
    players = range(n or max(countries) + 1)
    return graph, ikep.MatchingGame.from_networkx(graph, players, **options)


@st.composite
def games(draw, max_nodes=10, max_countries=4, min_countries=1):
    """Sparse and dense graphs with planted odd cycles; some countries may be empty."""
    size = draw(st.integers(0, max_nodes))
    n = draw(st.integers(min_countries, max_countries))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    degree = draw(st.sampled_from([0.5, 1.5, 3]))
    edges = [e for e in itertools.combinations(range(size), 2) if rng.random() < degree / size]
    for length in draw(st.lists(st.sampled_from([3, 5]), max_size=2)):
        if length <= size:
            edges += nx.utils.pairwise(rng.permutation(size)[:length].tolist(), cyclic=True)
    return build_game(edges, rng.integers(n, size=size).tolist(), n, seed=int(rng.integers(100)))


def list_members(coalition, n):
    return [p for p in range(n) if coalition >> p & 1]


def count_max_transplants(graph):
    return 2 * len(nx.max_weight_matching(graph, maxcardinality=True))


def compute_value(graph, coalition):
    return count_max_transplants(
        graph.subgraph(v for v, p in graph.nodes("country") if coalition >> p & 1)
    )


def list_maximum_matchings(graph):
    def extend(edges):
        yield []
        for i, (u, v) in enumerate(edges):
            rest = [edge for edge in edges[i + 1 :] if u not in edge and v not in edge]
            yield from ([(u, v), *others] for others in extend(rest))

    matchings = list(extend(list(graph.edges)))
    size = max(map(len, matchings))
    return [matching for matching in matchings if len(matching) == size]


def count_transplants(graph, matching, n):
    node_countries = [graph.nodes[node]["country"] for edge in matching for node in edge]
    return tuple(node_countries.count(p) for p in range(n))


def list_attainable_counts(graph, n):
    return {count_transplants(graph, matching, n) for matching in list_maximum_matchings(graph)}


def is_maximum_matching(graph, matching):
    return nx.is_matching(graph, set(matching)) and 2 * len(matching) == count_max_transplants(
        graph
    )


def shapley(values, n):
    totals = np.zeros(n)
    for order in itertools.permutations(range(n)):
        coalition = 0
        for p in order:
            totals[p] += values[coalition | 1 << p] - values[coalition]
            coalition |= 1 << p
    return totals / math.factorial(n)


def banzhaf(values, n):
    power = [sum(values[s | 1 << p] - values[s] for s in range(2**n)) for p in range(n)]
    return np.array(power) * values[-1] / sum(power) if abs(sum(power)) > 1e-9 else None


def tau(values, n):
    total = values[-1]
    b = np.array([total - values[2**n - 1 - 2**p] for p in range(n)])
    remainders = {s: values[s] - b[list_members(s, n)].sum() for s in range(1, 2**n)}
    a = np.array([b[p] + max(r for s, r in remainders.items() if s >> p & 1) for p in range(n)])
    if (a > b).any() or not a.sum() <= total <= b.sum():
        return None
    return a if (a == b).all() else a + (b - a) * (total - a.sum()) / (b - a).sum()


def build_indicators(n):
    """Return the indicator vector of each proper, non-empty coalition."""
    return np.arange(1, 2**n - 1)[:, None] >> np.arange(n) & 1


def compute_least_core_value(values, n):
    rows = np.c_[-build_indicators(n), np.ones(2**n - 2)]
    costs = [0] * n + [-1]
    return -linprog(costs, rows, -values[1:-1], [[1] * n + [0]], [values[-1]], (None, None)).fun


def satisfies_kohlberg(values, x):
    """Return whether ``x`` is the nucleolus, by the criterion of Kohlberg (1971).

    For each level of excess, the coalitions at or below it must be balanced with positive weights,
    together with any of the players who get exactly their standalone value.
    """
    n = len(x)
    standalone = values[1 << np.arange(n)]
    if abs(x.sum() - values[-1]) > 1e-7 or (x < standalone - 1e-7).any():
        return False
    excess, tight_singletons = (
        build_indicators(n) @ x - values[1:-1],
        np.eye(n)[x < standalone + 1e-7],
    )
    for level in np.unique(excess.round(7)):
        low = build_indicators(n)[excess < level + 1e-6]
        columns = np.vstack([low, tight_singletons, -np.ones(n)]).T
        bounds = [(1, None)] * len(low) + [(0, None)] * (len(tight_singletons) + 1)
        if not linprog(
            np.zeros(len(bounds)), A_eq=columns, b_eq=np.zeros(n), bounds=bounds
        ).success:
            return False
        if np.linalg.matrix_rank(low) == n:
            break
    return True
