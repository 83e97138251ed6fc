import networkx as nx
import numpy as np
import pytest
import reference_implementations as reference
from hypothesis import given, settings

import ikep


@given(reference.games(max_nodes=14))
def test_every_coalition_has_the_value_that_networkx_finds(case):
    graph, game = case
    assert game.coalition_values().tolist() == [
        reference.compute_value(graph, s) for s in range(2**game.n_players)
    ]


@settings(max_examples=12)
@given(reference.games(max_nodes=30, min_countries=7, max_countries=8))
def test_coalitions_beyond_one_machine_word(case):
    graph, game = case
    assert game.coalition_values().tolist() == [
        reference.compute_value(graph, s) for s in range(2**game.n_players)
    ]


@pytest.mark.parametrize("seed", range(8))
def test_nested_blossoms_in_graphs_without_leaves(seed):
    rng = np.random.default_rng(seed)
    edges = [e for i in range(30) for e in nx.utils.pairwise(range(3 * i, 3 * i + 3), cyclic=True)]
    edges += rng.integers(90, size=(35, 2)).tolist()
    graph, game = reference.build_game(edges, np.repeat(rng.integers(5, size=30), 3).tolist(), 5)
    assert game.coalition_values().tolist() == [
        reference.compute_value(graph, s) for s in range(32)
    ]


@pytest.mark.parametrize("seed", range(6))
def test_dense_graphs_in_which_trees_outlive_many_augmentations(seed):
    # Many pairs compete for a few partners, and a well-connected rest forms large blossoms.
    probabilities = [[0.01, 0.15, 0.02], [0.15, 0.0, 0.05], [0.02, 0.05, 0.3]]
    edges = nx.stochastic_block_model([50, 25, 25], probabilities, seed=seed).edges
    graph, game = reference.build_game(edges, np.random.default_rng(seed).integers(5, size=100), 5)
    assert game.coalition_values().tolist() == [
        reference.compute_value(graph, s) for s in range(32)
    ]


def test_fifty_countries_need_no_table():
    graph, game = reference.build_game(
        nx.gnm_random_graph(100, 130, seed=1).edges, [*range(50)] * 2
    )
    grand_coalition = 2**50 - 1
    total = reference.compute_value(graph, grand_coalition)
    standalone = np.array([reference.compute_value(graph, 1 << p) for p in range(50)])
    utopia = np.array(
        [total - reference.compute_value(graph, grand_coalition - 2**p) for p in range(50)]
    )
    expected = standalone + (total - standalone.sum()) * utopia / utopia.sum()
    assert ikep.allocate(game, "contribution") == pytest.approx(expected)
    with pytest.raises(ikep.InputError, match="limit is 24"):
        ikep.allocate(game, "shapley")


def test_only_mutual_arcs_count_and_bits_follow_the_given_order():
    graph = nx.DiGraph([(1, 2), (2, 1), (2, 3), (3, 3)])
    nx.set_node_attributes(graph, {1: "HU", 2: "AT", 3: "CZ"}, "country")
    game = ikep.MatchingGame.from_networkx(graph, countries=["AT", "CZ", "HU"])
    assert game.coalition_values().tolist() == [0, 0, 0, 0, 0, 2, 0, 2]


@pytest.mark.parametrize(
    ("node_countries", "countries", "message"),
    [
        ({1: "AT"}, None, "node 2 has no 'country'"),
        ({1: "AT", 2: "CZ"}, ["AT"], "node 2 has country 'CZ'"),
        ({1: "AT", 2: "AT"}, ["AT", "AT"], "twice"),
    ],
)
def test_a_graph_with_invalid_countries_is_rejected(node_countries, countries, message):
    graph = nx.Graph([(1, 2)])
    nx.set_node_attributes(graph, node_countries, "country")
    with pytest.raises(ikep.InputError, match=message):
        ikep.MatchingGame.from_networkx(graph, countries)
