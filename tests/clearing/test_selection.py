from collections import Counter

import networkx as nx
import numpy as np
import pytest
import reference_implementations as reference
from hypothesis import given
from hypothesis import strategies as st

import ikep
from ikep.clearing.two_way.selection import TIE_BREAKS

tie_breaks = st.sampled_from(list(TIE_BREAKS))
# Sixths make ties; the range reaches below zero and far beyond any country's pairs.
numbers = st.integers(-12, 36).map(lambda k: k / 6) | st.floats(-50, 50)
targets = st.lists(numbers, min_size=4, max_size=4).map(np.array)


def sort_deviations(transplants, target):
    return sorted(np.abs(target - transplants).round(6), reverse=True)


def select_counts(graph, game, *arguments, **options):
    matching = ikep.select_matching(game, *arguments, **options)
    assert reference.is_maximum_matching(graph, matching)
    return reference.count_transplants(graph, matching, game.n_players)


@given(reference.games(), targets, tie_breaks)
def test_lexmin_and_d1_are_as_good_as_exhaustive_search(case, target, tie_break):
    graph, game = case
    target = target[: game.n_players]
    best = min(
        sort_deviations(s, target) for s in reference.list_attainable_counts(graph, game.n_players)
    )
    by_lexmin, by_d1 = (
        select_counts(graph, game, target, r, tie_break=tie_break) for r in ("lexmin", "d1")
    )
    assert sort_deviations(by_lexmin, target) == pytest.approx(best, abs=2e-6)
    assert sort_deviations(by_d1, target)[0] == pytest.approx(best[0], abs=2e-6)


@given(reference.games(), st.data(), tie_breaks)
def test_an_interval_matching_is_found_exactly_when_there_is_one(case, data, tie_break):
    graph, game = case
    options = sorted(reference.list_attainable_counts(graph, game.n_players))
    slack = st.sampled_from([-1, -0.5, 0, 0, 0, 0.5, 1, 1, np.inf])
    near = data.draw(st.sampled_from(options))
    intervals = [(s - data.draw(slack), s + data.draw(slack)) for s in near]

    def is_within_intervals(transplants):
        return all(low <= s <= high for s, (low, high) in zip(transplants, intervals, strict=True))

    matching = ikep.interval_matching(game, intervals, tie_break=tie_break)
    assert (matching is not None) == any(map(is_within_intervals, options))
    if matching is not None:
        assert reference.is_maximum_matching(graph, matching)
        assert is_within_intervals(reference.count_transplants(graph, matching, game.n_players))


@given(reference.games())
def test_country_order_serves_countries_in_turn(case):
    graph, game = case
    options = reference.list_attainable_counts(graph, game.n_players)
    assert select_counts(graph, game, rule="arbitrary") == max(options)
    reverse = select_counts(graph, game, rule="arbitrary", tie_break="reverse-country-order")
    assert reverse == max(options, key=lambda s: s[::-1])


@given(reference.games(), targets)
def test_the_tie_break_keys_decide_who_is_unmatched(case, target):
    graph, game = case
    pair_keys = dict(
        zip(
            (game.nodes[i] for i in game.round_game.graph.pair),
            game.round_game.graph.tie_break_keys[:, 0],
            strict=True,
        )
    )
    matching = ikep.select_matching(game, target[: game.n_players])
    transplants = reference.count_transplants(graph, matching, game.n_players)
    candidates = [
        m
        for m in reference.list_maximum_matchings(graph)
        if reference.count_transplants(graph, m, game.n_players) == transplants
    ]

    def sum_keys(matching):
        return sum(int(pair_keys[node]) for edge in matching for node in edge)

    assert sum_keys(matching) == max(map(sum_keys, candidates))


@given(
    reference.games(),
    targets,
    st.randoms(),
    st.sampled_from(["arbitrary", "d1", "lexmin"]),
)
def test_the_order_of_nodes_and_edges_has_no_effect(case, target, random, rule):
    graph, game = case
    shuffled = nx.Graph()
    shuffled.add_nodes_from(random.sample(list(graph.nodes(data=True)), len(graph)))
    shuffled.add_edges_from(random.sample([e[::-1] for e in graph.edges], graph.size()))
    first, second = (ikep.MatchingGame.from_networkx(g, game.countries) for g in (graph, shuffled))
    target = target[: game.n_players]
    assert ikep.select_matching(first, target, rule) == ikep.select_matching(second, target, rule)


def test_equivalent_pairs_are_matched_equally_often():
    star = [(0, 1), (0, 2), (0, 3)]
    games = (reference.build_game(star, [0, 1, 1, 2], seed=seed)[1] for seed in range(600))
    wins = Counter(ikep.select_matching(g, rule="arbitrary", tie_break="random")[0] for g in games)
    assert all(abs(wins[edge] - 200) < 4 * np.sqrt(600 * 2 / 9) for edge in star)


def test_d1_leaves_ties_that_lexmin_resolves():
    # Country 3's deviation of 5 cannot change, so d1 is free to serve country 1 or 2.
    cases = [reference.build_game([(0, 1), (0, 2)], [0, 1, 2], 4, seed=seed) for seed in range(20)]
    assert {select_counts(*case, [1, 1, 0, 5], "lexmin") for case in cases} == {(1, 1, 0, 0)}
    assert {select_counts(*case, [1, 1, 0, 5], "d1") for case in cases} == {
        (1, 1, 0, 0),
        (1, 0, 1, 0),
    }


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": [1, 1], "rule": "lexmn"}, "did you mean 'lexmin'"),
        ({"target": [1]}, "2 finite numbers"),
        ({"target": [1, np.nan]}, "2 finite numbers"),
        ({}, "needs a target"),
    ],
)
def test_bad_arguments_are_explained(options, message):
    with pytest.raises(ikep.InputError, match=message):
        ikep.select_matching(reference.build_game([(0, 1)], [0, 1])[1], **options)
