"""The public functions' arguments, as pandas and NumPy give them."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import ikep


def build_star():
    graph = nx.Graph([("a", "b"), ("a", "c")])
    nx.set_node_attributes(graph, {"a": "AT", "b": "CZ", "c": "HU"}, "country")
    return graph


def build_swap_and_chain(flag_of_pairs):
    graph = nx.DiGraph([("a", "b"), ("b", "a"), ("n", "c")])
    nx.set_node_attributes(graph, "AT", "country")
    nx.set_node_attributes(graph, flag_of_pairs, "altruist")
    graph.nodes["n"]["altruist"] = True
    return graph


@pytest.mark.parametrize("container", [dict, pd.Series])
def test_labelled_target_is_aligned_by_country(container):
    game = ikep.MatchingGame.from_networkx(build_star(), countries=pd.Series(["AT", "CZ", "HU"]))
    target = container({"AT": 1, "HU": 1, "CZ": 0})
    assert ikep.select_matching(game, target) == [("a", "c")]


def test_target_with_an_unknown_country_is_an_error():
    game = ikep.MatchingGame.from_networkx(build_star())
    with pytest.raises(ikep.InputError):
        ikep.select_matching(game, {"AT": 1, "CZ": 0, "SK": 1})


@pytest.mark.parametrize("flag", [np.nan, "no", None, np.False_])
def test_missing_or_negative_flag_marks_no_altruist(flag):
    game = ikep.ExchangeGame.from_networkx(build_swap_and_chain(flag), max_chain=np.int64(1))
    assert sorted(ikep.select_exchanges(game, rule="arbitrary")) == [("a", "b"), ("n", "c")]


def test_nan_is_no_country():
    graph = build_star()
    graph.nodes["c"]["country"] = np.nan
    with pytest.raises(ikep.InputError, match="node 'c' has no 'country'"):
        ikep.MatchingGame.from_networkx(graph)


def test_altruist_takes_no_part_in_a_two_way_exchange():
    graph = build_star()
    graph.nodes["a"]["altruist"] = True
    assert ikep.MatchingGame.from_networkx(graph).coalition_values().max() == 0
