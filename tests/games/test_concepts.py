import itertools

import numpy as np
import pytest
import reference_implementations as reference
from hypothesis import given, settings
from hypothesis import strategies as st

import ikep
from ikep.games import core
from ikep.games.classification import classify_game
from ikep.games.concepts import CONCEPTS, DEFAULT_CONCEPTS, compute_allocation
from ikep.games.game import Subgame, TableGame

TRIANGLE = [(0, 1), (1, 2), (2, 0)]
games = reference.games(max_nodes=14, min_countries=2, max_countries=6).map(lambda case: case[1])


@st.composite
def superadditive_games(draw):
    """Unlike small matching games, these often have an empty core and many levels of excess."""
    n, rng = draw(st.integers(3, 6)), np.random.default_rng(draw(st.integers(0, 2**32)))
    values = np.zeros(2**n, int)
    for s in range(1, 2**n):
        splits = [values[t] + values[s - t] for t in range(1, s) if t & s == t]
        values[s] = max([rng.integers(10 * s.bit_count()), *splits])
    return TableGame(values)


@given(games)
def test_the_formulas_agree_with_their_definitions(game):
    n, values = game.n_players, game.coalition_values().astype(int)
    for concept in ("shapley", "banzhaf", "tau"):
        expected, actual = (
            getattr(reference, concept)(values, n),
            compute_allocation(game, CONCEPTS[concept], np.zeros(n)),
        )
        assert actual.used_fallback == (expected is None)
        if expected is not None:
            assert actual.shares == pytest.approx(expected)


@given(games, st.lists(st.integers(-9, 9), min_size=6, max_size=6))
def test_banzhaf_star_aims_at_the_value_of_the_credit_adjusted_game(game, raw_credits):
    n = game.n_players
    credits = np.array(raw_credits[:n]) - np.mean(raw_credits[:n])
    adjusted = game.coalition_values() + [
        credits[reference.list_members(s, n)].sum() for s in range(2**n)
    ]
    expected = reference.banzhaf(adjusted, n)
    target = ikep.allocate(game, "banzhaf*", credits=credits) + credits
    assert target == pytest.approx(credits if expected is None else expected)


@given(games | superadditive_games())
def test_the_nucleolus_meets_kohlbergs_criterion(game):
    assert reference.satisfies_kohlberg(game.coalition_values(), ikep.allocate(game, "nucleolus"))


@pytest.mark.parametrize("seed", range(6))
def test_the_nucleolus_with_an_empty_core(seed):
    # A triangle across three countries empties the core; the other six countries trade too.
    rng = np.random.default_rng(seed)
    edges = TRIANGLE + rng.integers(3, 20, size=(18, 2)).tolist()
    _, game = reference.build_game(edges, [0, 1, 2, *rng.integers(3, 9, size=17).tolist()], 9)
    values = game.coalition_values()
    assert reference.compute_least_core_value(values, 9) < 0
    assert reference.satisfies_kohlberg(values, ikep.allocate(game, "nucleolus"))


def test_the_criterion_rejects_another_point_of_the_least_core():
    values = reference.build_game([(0, 1), (2, 3)], [0, 1, 2, 3])[1].coalition_values()
    assert reference.satisfies_kohlberg(values, np.array([1.0, 1, 1, 1]))
    assert not reference.satisfies_kohlberg(values, np.array([1.0, 1, 1.5, 0.5]))


@settings(max_examples=80)
@given(games | superadditive_games())
def test_stability_measures(game):
    n, values = game.n_players, game.coalition_values().astype(int)
    x = ikep.allocate(game, "shapley")
    pairs = itertools.combinations(range(2**n), 2)
    assert core.is_convex(game) == all(
        values[s | t] + values[s & t] >= values[s] + values[t] for s, t in pairs
    )
    assert core.compute_core_distance(game, x) == pytest.approx(
        min(reference.build_indicators(n) @ x - values[1:-1])
    )
    assert core.compute_least_core_value(game) == pytest.approx(
        reference.compute_least_core_value(values, n), abs=1e-7
    )


@given(games, st.sampled_from(list(CONCEPTS)))
def test_every_concept_shares_out_all_transplants_and_none_to_an_empty_country(game, concept):
    shares = ikep.allocate(game, concept)
    assert shares.sum() == pytest.approx(game.coalition_values()[-1])
    assert np.delete(shares, game.round_game.graph.country) == pytest.approx(0, abs=1e-9)


@given(reference.games(min_countries=4))
def test_a_subgame_is_the_game_of_its_countries(case):
    graph, game = case
    subgraph = graph.subgraph(node for node, country in graph.nodes("country") if country != 1)
    subgame = Subgame(game, np.array([True, False, True, True]))
    smaller = ikep.MatchingGame.from_networkx(subgraph, [0, 2, 3])
    assert subgame.coalition_values().tolist() == smaller.coalition_values().tolist()
    assert subgame.marginal_values.utopia.tolist() == smaller.marginal_values.utopia.tolist()


def test_the_papers_triangle_has_no_tau_benefit_or_contribution_value():
    _, game = reference.build_game(TRIANGLE, [0, 1, 2], 4)
    assert classify_game(game) == "not_quasibalanced"
    for concept in DEFAULT_CONCEPTS:
        shares, used_fallback, _ = compute_allocation(game, CONCEPTS[concept], np.zeros(4))
        assert used_fallback == (concept in ("tau", "benefit", "contribution"))
        assert shares == pytest.approx([2 / 3, 2 / 3, 2 / 3, 0])


def test_on_the_papers_four_cycle_tau_is_benefit_without_convexity():
    _, game = reference.build_game([(0, 1), (1, 2), (2, 3), (3, 0)], [0, 1, 2, 3])
    assert classify_game(game) == "tau_is_benefit"
    for concept in ("tau", "benefit"):
        shares, used_fallback, _ = compute_allocation(game, CONCEPTS[concept], np.zeros(4))
        assert (shares.tolist(), used_fallback) == ([1, 1, 1, 1], False)


def test_a_game_may_be_convex_or_of_no_kind_that_the_paper_counts():
    assert classify_game(TableGame(np.array([0, 0, 0, 2]))) == "convex"
    # Rights are (2, 0, 0) and utopia (4, 2, 0): tau is (3, 1, 0), benefit (8/3, 4/3, 0).
    assert classify_game(TableGame(np.array([0, 0, 0, 4, 0, 2, 0, 4]))) is None


def test_tau_falls_back_to_the_benefit_value():
    _, game = reference.build_game([*TRIANGLE, (3, 4)], [0, 1, 2, 0, 3])
    shares, used_fallback, _ = compute_allocation(game, CONCEPTS["tau"], np.zeros(4))
    assert (shares.tolist(), used_fallback) == ([2, 0, 0, 2], True)


@pytest.mark.parametrize("concept", CONCEPTS)
def test_without_surplus_each_country_gets_its_standalone_value(concept):
    _, game = reference.build_game([(0, 1), (2, 3), (4, 5)], [0, 0, 0, 0, 1, 1], 3)
    assert ikep.allocate(game, concept) == pytest.approx([4, 2, 0])
