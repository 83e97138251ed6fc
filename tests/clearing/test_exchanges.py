"""Longer cycles and chains in the library, against exhaustive search and other solvers."""

from collections import Counter

import exhaustive
import networkx as nx
import numpy as np
import pytest
from exhaustive import LIMITS, count_transplants, rounds, sort_deviations
from hypothesis import given, settings
from scipy import stats
from scipy.optimize import LinearConstraint, linear_sum_assignment, milp

import ikep
from ikep import limits, threads
from ikep.clearing.bounded import cycle_pricing
from ikep.clearing.bounded import game as bounded
from ikep.clearing.digraph import Digraph, Lottery
from ikep.clearing.exchanges import validate_exchanges
from ikep.clearing.length_limits import LengthLimits
from ikep.mip import parameters, restricted_problem, search
from ikep.pools.generator import GeneratedPool, GeneratorSpec
from ikep.pools.populations import PRESETS


def build_game(graph, n, max_cycle, max_chain=0, **options):
    return ikep.ExchangeGame.from_networkx(
        graph, range(n), max_cycle=max_cycle, max_chain=max_chain, **options
    )


def generate_graph(preset, pairs, n, number=0):
    graph = (
        GeneratedPool(GeneratorSpec(1, number, [(PRESETS[preset], pairs)]))
        .build_pool()
        .to_digraph()
    )
    nx.set_node_attributes(graph, {node: int(node) % n for node in graph}, "country")
    return graph


def assert_matches_exhaustive_search(graph, n, rng, lengths):
    allowed = exhaustive.list_exchanges(graph, *lengths)
    best = exhaustive.list_maximum_solutions(graph, allowed)
    vectors, target = (
        {count_transplants(graph, s, n) for s in best},
        exhaustive.sample_target(rng, n),
    )
    values = exhaustive.compute_values(graph, allowed, n)
    game = build_game(graph, n, *lengths, seed=int(rng.integers(100)))
    assert game.compute_values(np.arange(2**n)[::-1]).tolist() == values[::-1]
    assert game.coalition_values().tolist() == values
    for rule, count in (("lexmin", n), ("d1", 1), ("arbitrary", 0)):
        min_deviations = min(sort_deviations(target, s)[:count] for s in vectors)
        tied = {s for s in vectors if sort_deviations(target, s)[:count] == min_deviations}
        for tie_break, expected in (
            ("random", tied),
            ("country-order", {max(tied)}),
            ("reverse-country-order", {max(tied, key=lambda s: s[::-1])}),
        ):
            chosen = ikep.select_exchanges(game, target, rule, tie_break=tie_break)
            assert frozenset(chosen) in best
            assert count_transplants(graph, chosen, n) in expected


@pytest.mark.parametrize("lengths", LIMITS, ids=str)
@settings(max_examples=60)
@given(rounds())
def test_values_and_choices_are_those_of_exhaustive_search(lengths, case):
    assert_matches_exhaustive_search(*case, lengths)


@pytest.fixture
def only_cp_sat(monkeypatch):
    monkeypatch.setattr(bounded, "MAX_KERNEL_WORK", 0.0)
    monkeypatch.setattr(parameters, "MAX_PIVOT_WORK", 0)
    monkeypatch.setattr(
        restricted_problem, "complete_assignment", lambda *arguments, **_: (arguments[3], False)
    )
    for module, heuristic in (
        (search, "dive"),
        (search, "run_local_search"),
        (restricted_problem, "dive"),
    ):
        monkeypatch.setattr(module, heuristic, lambda *_, **__: None)


@pytest.mark.parametrize("seed", range(12))
def test_cp_sat_alone_gives_the_same_optima(seed, only_cp_sat):
    rng, lengths = np.random.default_rng(seed), LIMITS[1 + seed % 8]
    graph, target = exhaustive.sample_digraph(rng, 9, 3, 2.2, 1), exhaustive.sample_target(rng, 3)
    allowed, game = exhaustive.list_exchanges(graph, *lengths), build_game(graph, 3, *lengths)
    assert game.coalition_values().tolist() == exhaustive.compute_values(graph, allowed, 3)
    assert sort_deviations(
        target, count_transplants(graph, ikep.select_exchanges(game, target), 3)
    ) == min(
        sort_deviations(target, count_transplants(graph, s, 3))
        for s in exhaustive.list_maximum_solutions(graph, allowed)
    )


@pytest.mark.parametrize("max_cycle", [3, "unbounded"])
@pytest.mark.parametrize("number", range(4))
def test_the_method_for_large_rounds_is_as_fair_as_that_for_small_ones(
    number, max_cycle, monkeypatch
):
    """Far targets make the countries compete, so that the relaxation must reject some bounds."""
    graph, rng = generate_graph("paper", 70, 5, number), np.random.default_rng(number)
    shares = ikep.allocate(build_game(graph, 5, max_cycle), "shapley")
    targets = shares + rng.uniform(-3, 3, (12, 5))

    def compute_min_deviations():
        game = build_game(graph, 5, max_cycle)
        return [
            sort_deviations(
                target, count_transplants(graph, ikep.select_exchanges(game, target, rule), 5)
            )[:k]
            for target in targets
            for rule, k in (("lexmin", 5), ("d1", 1))
        ]

    expected = compute_min_deviations()
    monkeypatch.setattr(parameters, "MAX_PIVOT_WORK", 0)
    monkeypatch.setattr(parameters, "MAX_FLOW_PIVOT_WORK", 0)
    assert compute_min_deviations() == expected


def test_a_solver_out_of_effort_gives_no_value(only_cp_sat):
    with pytest.raises(ikep.ComputationError, match=r"no optimum .* raise the effort"):
        build_game(generate_graph("paper", 150, 2), 2, 3, effort=1e-6).coalition_values()


def test_an_integrality_gap_does_not_inflate_a_value():
    # Each triangle of two-way exchanges has a relaxation of 3 and a value of 2.
    graph = nx.disjoint_union_all([nx.complete_graph(3, nx.DiGraph)] * 6)
    nx.set_node_attributes(graph, {v: v // 3 % 2 for v in graph}, "country")
    assert build_game(graph, 2, 2, 1).coalition_values().tolist() == [0, 6, 6, 12]


def test_cuts_solve_odd_cliques_without_cp_sat(monkeypatch):
    monkeypatch.setattr(restricted_problem.or_tools, "solve_with_cp_sat", None)
    graph = nx.disjoint_union_all([nx.complete_graph(k, nx.DiGraph) for k in (41, 35, 20, 29)])
    nx.set_node_attributes(graph, 0, "country")
    assert build_game(graph, 1, 2, 1).coalition_values().tolist() == [0, 40 + 34 + 20 + 28]


@pytest.mark.parametrize(("preset", "pairs"), [("paper", 170), ("uk2022", 300), ("saidman", 60)])
def test_large_rounds_have_the_maxima_of_scipy(preset, pairs):
    graph = generate_graph(preset, pairs, 3)
    cycles = list(nx.simple_cycles(graph, 3))
    matrix = np.array([[node in cycle for cycle in cycles] for node in graph])
    result = milp(-matrix.sum(0), constraints=LinearConstraint(matrix, ub=1), integrality=1)
    arcs = nx.to_numpy_array(graph)
    costs = np.where(np.eye(pairs), 1, np.where(arcs, 0, pairs))
    unmatched_count = costs[linear_sum_assignment(costs)].sum()
    for max_cycle, expected in ((3, round(-result.fun)), ("unbounded", pairs - unmatched_count)):
        game = build_game(graph, 3, max_cycle)
        assert game.coalition_values()[-1] == expected
        chosen = ikep.select_exchanges(game, ikep.allocate(game, "shapley"))
        assert sum(map(len, chosen)) == len(set().union(*chosen)) == expected
        assert all(graph.has_edge(*arc) for e in chosen for arc in nx.utils.pairwise(e, True))


@pytest.mark.parametrize(("preset", "pairs"), [("paper", 170), ("saidman", 90)])
def test_a_priced_round_has_the_values_of_the_listed_one(preset, pairs, monkeypatch):
    graph = generate_graph(preset, pairs, 3)
    listed = build_game(graph, 3, 3)
    target = ikep.allocate(listed, "shapley") + np.array([2, 0, -2])
    min_deviations = sort_deviations(
        target, count_transplants(graph, ikep.select_exchanges(listed, target), 3)
    )
    monkeypatch.setattr(cycle_pricing, "get_listing_limit", lambda vertex_count: 0)
    monkeypatch.setattr(cycle_pricing, "INITIAL_QUOTA", 2)
    priced = build_game(graph, 3, 3)
    assert priced.round_game._formulation.pricing
    assert priced.coalition_values().tolist() == listed.coalition_values().tolist()
    assert (
        sort_deviations(target, count_transplants(graph, ikep.select_exchanges(priced, target), 3))
        == min_deviations
    )


@pytest.mark.parametrize("max_cycle", [3, "unbounded"])
def test_the_number_of_threads_changes_nothing(max_cycle):
    graph, results = generate_graph("paper", 200, 5), []
    for count in (1, 2, 5):
        with threads.use_threads(count):
            game = build_game(graph, 5, max_cycle)
            chosen = ikep.select_exchanges(game, ikep.allocate(game, "shapley"))
            results.append((game.coalition_values().tolist(), chosen))
    assert results[0] == results[1] == results[2]


@pytest.mark.parametrize("number", range(6))
def test_the_general_path_is_the_two_way_path_at_length_two(number):
    graph = generate_graph("paper", 160, 5, number)
    flow, general = build_game(graph, 5, 2), build_game(graph, 5, 2, max_chain=1)  # and no altruist
    assert isinstance(general.round_game, bounded.BoundedGame)
    assert flow.coalition_values().tolist() == general.coalition_values().tolist()
    target = ikep.allocate(flow, "shapley") + np.random.default_rng(number).integers(-3, 4, 5)
    first, second = (
        count_transplants(graph, ikep.select_exchanges(g, target), 5) for g in (flow, general)
    )
    assert sort_deviations(target, first) == sort_deviations(target, second)
    matching = ikep.select_matching(ikep.MatchingGame.from_networkx(graph), target)
    assert ikep.select_exchanges(flow, target) == matching


@pytest.mark.parametrize("max_cycle", [3, "unbounded"])
@pytest.mark.parametrize("rule", ["lexmin", "d1", "arbitrary"])
def test_no_label_of_a_pair_or_a_country_is_favoured(max_cycle, rule):
    """Six pairs in three countries compete for one position, in a cycle of 2 or of 3."""
    graph = nx.DiGraph([("hub", "helper")])
    graph.add_edges_from(arc for leaf in range(6) for arc in (("helper", leaf), (leaf, "hub")))
    node_countries = {leaf: leaf // 2 for leaf in range(6)} | {"hub": 3, "helper": 3}
    nx.set_node_attributes(graph, node_countries, "country")
    wins = Counter()
    for seed in range(240):
        game = build_game(graph, 4, max_cycle, seed=seed)
        (cycle,) = ikep.select_exchanges(game, [1 / 3] * 3 + [2], rule, tie_break="random")
        wins.update(set(cycle) - {"hub", "helper"})
    assert stats.chisquare([wins[leaf] for leaf in range(6)]).pvalue > 0.01


@pytest.mark.parametrize("max_cycle", [3, "unbounded"])
def test_the_order_of_countries_nodes_and_arcs_changes_no_exchange(max_cycle):
    graph, target = generate_graph("paper", 120, 4), np.array([10.5, 30, 20.5, 15.5])
    reversed_graph = nx.DiGraph(list(graph.edges)[::-1])
    reversed_graph.add_nodes_from((v, {"country": 3 - p}) for v, p in graph.nodes("country"))
    assert ikep.select_exchanges(build_game(graph, 4, max_cycle), target) == ikep.select_exchanges(
        build_game(reversed_graph, 4, max_cycle), target[::-1]
    )


@pytest.mark.parametrize("max_cycle", [3, "unbounded"])
def test_the_cheap_concepts_take_more_countries_than_the_others(max_cycle):
    game = build_game(generate_graph("uk2022", 160, 40), 40, max_cycle)
    shares = ikep.allocate(game, "benefit")
    assert sum(map(len, ikep.select_exchanges(game, shares))) == pytest.approx(shares.sum())
    with pytest.raises(ikep.InputError, match="the limit is 20"):
        ikep.allocate(game, "shapley")


@pytest.mark.parametrize(("lengths", "advice"), [((5, 0), "max_cycle"), ((2, 6), "max_chain")])
def test_too_many_exchanges_raise_an_error_that_names_the_limit(lengths, advice, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROUND_EXCHANGES", 2000)
    graph = nx.complete_graph(30, nx.DiGraph)
    nx.set_node_attributes(graph, 0, "country")
    graph.nodes[0]["altruist"] = True
    with pytest.raises(ikep.InputError, match=f"limit of 2,000; lower {advice}"):
        build_game(graph, 1, *lengths).coalition_values()


@pytest.mark.parametrize(
    ("graph", "lengths", "message"),
    [
        (nx.Graph(), (3, 0), "needs a DiGraph"),
        (nx.DiGraph(), (7, 0), "max_cycle should be 2 to 6 or 'unbounded', not 7"),
        (nx.DiGraph(), (3, "unbounded"), "max_chain must be 0 to 6"),
        (nx.DiGraph(), ("unbounded", 2), "max_chain must be 0 or 'unbounded'"),
        (nx.DiGraph([(1, 2)]), (3, 0), "node 1 has no 'country'"),
    ],
)
def test_invalid_arguments_are_rejected(graph, lengths, message):
    with pytest.raises(ikep.InputError, match=message):
        build_game(graph, 2, *lengths)


@pytest.mark.parametrize(
    ("arcs", "length_limits"),
    [
        ([(0, 2), (2, 0)], LengthLimits(3)),  # no such arc
        ([(0, 1), (1, 2), (2, 0)], LengthLimits(2, 1)),
        ([(0, 1), (1, 2), (2, 0)], LengthLimits(3, country_max_cycle=(3, 2, 3))),
        ([(0, 1), (1, 2), (2, 0)], LengthLimits(3, max_countries=2)),
        ([(0, 1), (1, 2)], LengthLimits(3, 2)),  # a chain without an altruist
        ([(3, 0), (0, 1)], LengthLimits(3, 1)),
        ([(3, 0), (2, 0)], LengthLimits(3, 2)),
    ],
)
def test_a_solution_is_validated_against_the_arcs_and_limits(arcs, length_limits):
    lottery = Lottery(np.arange(4), np.zeros((4, 2), int))
    possible = np.array([(0, 1), (1, 2), (2, 0), (3, 0)])
    graph = Digraph.from_arcs(possible, np.array([0, 1, 2, 0]), np.arange(4) == 3, lottery)
    validate_exchanges(graph, LengthLimits(3), possible[:3])
    with pytest.raises(ikep.ComputationError):
        validate_exchanges(graph, length_limits, np.array(arcs))
