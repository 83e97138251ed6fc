"""Coalition values from warm starts, against exhaustive search and HiGHS."""

from functools import cache

import exhaustive
import networkx as nx
import numpy as np
import pytest
from exhaustive import LIMITS, rounds
from hypothesis import given, settings
from scipy.optimize import LinearConstraint, milp

import ikep
from ikep import threads
from ikep.clearing.bounded import game as bounded
from ikep.clearing.bounded import warm_start_values
from ikep.mip.simplex import dual
from ikep.pools.generator import GeneratedPool, GeneratorSpec
from ikep.pools.populations import PRESETS

SIZES = [40, 12, 8, 8, 6, 6]
BOUNDED = [lengths for lengths in LIMITS if "unbounded" not in lengths]


def build_game(graph, n, max_cycle, max_chain=0):
    return ikep.ExchangeGame.from_networkx(
        graph, range(n), max_cycle=max_cycle, max_chain=max_chain
    )


def force_warm_starts(monkeypatch):
    monkeypatch.setattr(bounded, "MAX_KERNEL_WORK", 0.0)
    monkeypatch.setattr(warm_start_values, "MIN_FAMILY_SIZE", 1)
    monkeypatch.setattr(warm_start_values, "MAX_COLUMN_SHARE", 1)
    monkeypatch.setattr(bounded.BoundedGame, "_solve_coalition", None)


@cache
def build_unequal_round():
    """A round with cycles of 3, and each coalition's value by HiGHS."""
    graph = (
        GeneratedPool(GeneratorSpec(1, 0, [(PRESETS["paper"], sum(SIZES))]))
        .build_pool()
        .to_digraph()
    )
    country = dict(zip(graph, np.repeat(range(len(SIZES)), SIZES).tolist(), strict=True))
    nx.set_node_attributes(graph, country, "country")
    cycles = list(nx.simple_cycles(graph, 3))
    matrix = np.array([[node in cycle for cycle in cycles] for node in graph])
    values = []
    for coalition in range(2 ** len(SIZES)):
        rows = LinearConstraint(matrix, ub=[coalition >> country[node] & 1 for node in graph])
        values.append(round(-milp(-matrix.sum(0), constraints=rows, integrality=1).fun))
    return graph, values


@pytest.mark.parametrize("lengths", BOUNDED, ids=str)
@settings(max_examples=40)
@given(rounds())
def test_the_values_are_those_of_exhaustive_search(lengths, case):
    graph, n, _ = case
    expected = exhaustive.compute_values(graph, exhaustive.list_exchanges(graph, *lengths), n)
    with pytest.MonkeyPatch.context() as monkeypatch:
        force_warm_starts(monkeypatch)
        assert build_game(graph, n, *lengths).coalition_values().tolist() == expected


@pytest.mark.parametrize("count", [1, 3])
def test_the_values_are_those_of_highs_in_any_order_and_on_any_threads(count, monkeypatch):
    force_warm_starts(monkeypatch)
    monkeypatch.setattr(warm_start_values, "MAX_SMALL_COUNTRIES", 4)
    graph, expected = build_unequal_round()
    coalitions = np.random.default_rng(0).integers(len(expected), size=40)
    with threads.use_threads(count):
        game = build_game(graph, len(SIZES), 3)
        assert game.compute_values(coalitions).tolist() == [
            expected[coalition] for coalition in coalitions
        ]
        assert game.coalition_values().tolist() == expected


@pytest.mark.parametrize(
    ("module", "name", "replacement"),
    [
        (warm_start_values, "MAX_PROOF_PIVOTS", 0),
        (warm_start_values, "QUICK_SEARCH_WORK", 0.0),
        (warm_start_values, "MAX_WARM_START_PIVOT_WORK", 0),
        (dual, "solve_relaxation", lambda lp, max_cost: dual.STALLED),
    ],
    ids=["no proof", "no rounding", "too large", "stalled"],
)
def test_a_step_that_fails_changes_no_value(module, name, replacement, monkeypatch):
    graph, expected = build_unequal_round()
    monkeypatch.setattr(bounded, "MAX_KERNEL_WORK", 0.0)
    assert build_game(graph, len(SIZES), 3).coalition_values().tolist() == expected
    monkeypatch.setattr(module, name, replacement)
    assert build_game(graph, len(SIZES), 3).coalition_values().tolist() == expected


def test_an_integrality_gap_does_not_inflate_a_value(monkeypatch):
    force_warm_starts(monkeypatch)
    # Each country is a triangle of two-way exchanges, with a relaxation of 3 and a value of 2.
    graph = nx.disjoint_union_all([nx.complete_graph(3, nx.DiGraph)] * 4)
    nx.set_node_attributes(graph, {v: v // 3 for v in graph}, "country")
    values = build_game(graph, 4, 2, 1).coalition_values()
    assert values.tolist() == [2 * coalition.bit_count() for coalition in range(16)]
