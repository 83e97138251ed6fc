"""Large rounds that are selected by scores, against HiGHS on a list of all exchanges."""

from dataclasses import replace
from functools import cache

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

from ikep.clearing.bounded import cycle_pricing
from ikep.clearing.factory import GameFactory
from ikep.clearing.length_limits import LengthLimits
from ikep.clearing.priorities import Preferences, Priorities, PriorityContext
from ikep.mip import or_tools, parameters
from ikep.mip.search import MipSolver
from ikep.pools.generator import GeneratedPool, GeneratorSpec
from ikep.pools.pool import Pool
from ikep.pools.populations import PRESETS
from ikep.programme.donor_choice import BlockedArcs, DonorChoice

POOLS = [("paper", 90, 1), ("paper", 90, 2), ("saidman", 45, 1), ("uk2022", 160, 1)]
ORDERS = [("score",), ("score", "waiting"), ("waiting", "score"), ("short-exchanges", "score")]
TARGET = np.array([25.0, 10, 15])


class ScoredRound:
    def __init__(self, preset, pairs, seed):
        spec = GeneratorSpec(seed, 0, [(PRESETS[preset], pairs)], [3], has_scores=True)
        self.pool, rng = GeneratedPool(spec).build_pool(), np.random.default_rng(seed)
        self.country = rng.integers(3, size=pairs + 3).astype(np.int32)
        self.waited = rng.integers(3, size=pairs).astype(float)
        ends = self.pool.donor_vertex[self.pool.arc_donors], self.pool.arc_recipients
        self.score = {
            (int(u), int(v)): s for s, u, v in sorted(zip(self.pool.scores, *ends, strict=True))
        }

    def select_arcs(self, order, rule="best", pool=None, effort=600, tolerance=None):
        pool = pool or self.pool
        limits = LengthLimits(3, 2)
        factory = GameFactory(pool, range(3), self.country, pool.is_altruist, limits, effort)
        donors = DonorChoice(BlockedArcs(pool), [Preferences(order)] * 3, self.country)
        context = PriorityContext(pool, self.waited, (), donors.select_arcs)
        priorities = Priorities(Preferences(order), context)
        game = factory.build_game(
            factory.build_graph(factory.list_edges(), np.random.default_rng(0)), priorities
        )
        solution = game.select_solution(TARGET, rule, "random", tolerance)
        return [*map(tuple, solution.arcs.tolist())]

    def evaluate_objectives(self, arcs, order):
        graph = nx.Graph(arcs)
        values = {
            "score": sum(self.score[arc] for arc in arcs),
            "waiting": sum(self.waited[recipient] for _, recipient in arcs),
            "short-exchanges": nx.number_connected_components(graph),
        }
        return [len(arcs), *(values[name] for name in order)]

    def count_transplants(self, arcs):
        return np.bincount([self.country[recipient] for _, recipient in arcs], minlength=3)

    def solve_with_highs(self, order, min_counts=None, max_counts=np.inf):
        graph = nx.DiGraph(list(self.score))
        exchanges = [[*nx.utils.pairwise(c, cyclic=True)] for c in nx.simple_cycles(graph, 3)]
        for first in graph.out_edges(np.flatnonzero(self.pool.is_altruist).tolist()):
            exchanges += [[first], *([first, second] for second in graph.out_edges(first[1]))]
        uses = np.zeros((len(self.country), len(exchanges)))
        for j, arcs in enumerate(exchanges):
            uses[np.ravel(arcs), j] = 1
        rows, optima = [LinearConstraint(uses, ub=1)], []
        if min_counts is not None:
            counts = np.transpose([*map(self.count_transplants, exchanges)])
            rows.append(LinearConstraint(counts, min_counts, max_counts))
        for gains in np.transpose([self.evaluate_objectives(arcs, order) for arcs in exchanges]):
            result = milp(-gains, constraints=rows, integrality=1, options={"mip_rel_gap": 0})
            optima.append(round(-result.fun))
            rows.append(LinearConstraint(gains[None], optima[-1]))
        return optima


@cache
def build_case(pool, order):
    scored_round = ScoredRound(*pool)
    return scored_round, scored_round.solve_with_highs(order)


@pytest.fixture(autouse=True)
def scip_calls(monkeypatch):
    """Every round counts as large."""
    monkeypatch.setattr(parameters, "MAX_PIVOT_WORK", 0)
    calls, solve = [], or_tools.solve_with_scip
    monkeypatch.setattr(
        or_tools, "solve_with_scip", lambda *arguments: calls.append(arguments) or solve(*arguments)
    )
    return calls


@pytest.mark.parametrize("listing_limit", [10**6, 400, 0], ids=["listed", "at first", "priced"])
@pytest.mark.parametrize(
    ("pool", "order"), [*zip(POOLS, ORDERS, strict=True), (POOLS[2], ORDERS[1])]
)
def test_the_optima_are_those_of_highs(pool, order, listing_limit, monkeypatch, scip_calls):
    monkeypatch.setattr(cycle_pricing, "get_listing_limit", lambda vertex_count: listing_limit)
    monkeypatch.setattr(cycle_pricing, "INITIAL_QUOTA", 2)
    scored_round, expected = build_case(pool, order)
    assert scored_round.evaluate_objectives(scored_round.select_arcs(order), order) == expected
    assert scip_calls


@pytest.mark.parametrize("listing_limit", [10**6, 0], ids=["listed", "priced"])
def test_under_lexmin_the_score_is_the_best_with_the_countries_numbers(listing_limit, monkeypatch):
    monkeypatch.setattr(cycle_pricing, "get_listing_limit", lambda vertex_count: listing_limit)
    monkeypatch.setattr(cycle_pricing, "INITIAL_QUOTA", 2)
    scored_round, order = ScoredRound(*POOLS[2]), ("score",)
    arcs = scored_round.select_arcs(order, "lexmin")
    assert scored_round.evaluate_objectives(arcs, order) == scored_round.solve_with_highs(
        order, scored_round.count_transplants(arcs)
    )


@pytest.mark.parametrize("listing_limit", [10**6, 400, 0], ids=["listed", "at first", "priced"])
@pytest.mark.parametrize("beyond", [0, 2])
def test_under_a_tolerance_the_score_is_the_best_within_it(beyond, listing_limit, monkeypatch):
    monkeypatch.setattr(cycle_pricing, "get_listing_limit", lambda vertex_count: listing_limit)
    monkeypatch.setattr(cycle_pricing, "INITIAL_QUOTA", 2)
    scored_round, order = ScoredRound(*POOLS[2]), ("score", "waiting")
    min_deviation = np.abs(
        TARGET - scored_round.count_transplants(scored_round.select_arcs(order, "lexmin"))
    ).max()
    expected = scored_round.solve_with_highs(
        order, TARGET - min_deviation - beyond, TARGET + min_deviation + beyond
    )
    assert (
        scored_round.evaluate_objectives(
            scored_round.select_arcs(order, "lexmin", tolerance=min_deviation + beyond), order
        )
        == expected
    )
    tolerance = min_deviation + beyond if beyond else 0
    assert (
        scored_round.evaluate_objectives(
            scored_round.select_arcs(order, "d1", tolerance=tolerance), order
        )
        == expected
    )


def test_an_infeasible_cutoff_is_not_solved_again_after_pricing(monkeypatch):
    monkeypatch.setattr(cycle_pricing, "get_listing_limit", lambda vertex_count: 0)
    monkeypatch.setattr(cycle_pricing, "INITIAL_QUOTA", 2)
    requested_cutoffs, solved_cutoffs, solve_below, scip = (
        [],
        [],
        MipSolver._solve_below,
        or_tools.solve_with_scip,
    )
    monkeypatch.setattr(
        MipSolver,
        "_solve_below",
        lambda *arguments: requested_cutoffs.append(arguments[1]) or solve_below(*arguments),
    )
    monkeypatch.setattr(
        or_tools,
        "solve_with_scip",
        lambda *arguments: solved_cutoffs.append(requested_cutoffs[-1]) or scip(*arguments),
    )
    scored_round, expected = build_case(("saidman", 45, 3), ("score",))
    assert (
        scored_round.evaluate_objectives(scored_round.select_arcs(("score",)), ("score",))
        == expected
    )
    assert any(requested_cutoffs.count(limit) > 1 for limit in solved_cutoffs)
    assert solved_cutoffs == sorted(set(solved_cutoffs))


def test_a_cycle_may_leave_the_only_altruist_of_unbounded_chains_unused():
    """The chain from n through a to b has as many transplants as the cycle, and a lower score."""
    tails, heads, is_altruist = np.array([2, 0, 1]), np.array([0, 1, 0]), np.arange(3) == 2
    pool = Pool.from_arcs(
        "abn", tails, heads, is_altruist=is_altruist, scores=np.array([1, 5, 9.0])
    )
    country, limits = np.zeros(3, np.int32), LengthLimits("unbounded", "unbounded")
    factory, score = GameFactory(pool, "A", country, is_altruist, limits), Preferences(("score",))
    donors = DonorChoice(BlockedArcs(pool), [score], country)
    priorities = Priorities(score, PriorityContext(pool, np.zeros(2), (), donors.select_arcs))
    game = factory.build_game(
        factory.build_graph(factory.list_edges(), np.random.default_rng(0)), priorities
    )
    assert sorted(game.select_solution(np.zeros(1), "best", "random").arcs.tolist()) == [
        [0, 1],
        [1, 0],
    ]


def test_scip_proves_nothing_for_costs_beyond_its_tolerance(monkeypatch):
    monkeypatch.setattr(
        or_tools, "solve_with_scip", lambda *arguments: (None, True)
    )  # "there is none better"
    scored_round, expected = build_case(POOLS[0], ("score",))
    assert (
        scored_round.evaluate_objectives(scored_round.select_arcs(("score",)), ("score",))
        < expected
    )
    last_digits = (
        np.random.default_rng(0).integers(20_000, size=len(scored_round.pool.scores)) / 1e6
    )
    finer = replace(scored_round.pool, scores=scored_round.pool.scores + last_digits)
    assert (
        scored_round.evaluate_objectives(
            scored_round.select_arcs(("score",), pool=finer), ("score",)
        )
        == expected
    )


@pytest.mark.parametrize("fault", ["gives up", "answers wrongly", "breaks down"])
def test_the_solver_falls_back_if_scip_fails(fault, monkeypatch):
    def faulty_scip(program, cost, cutoff, nodes):
        if fault == "breaks down":
            raise AttributeError("'StatusNotOk' object has no attribute 'canonical_code'")
        return (None, False) if fault == "gives up" else (np.ones(len(cost), bool), True)

    monkeypatch.setattr(or_tools, "solve_with_scip", faulty_scip)
    scored_round, expected = build_case(POOLS[0], ("score",))
    assert (
        scored_round.evaluate_objectives(scored_round.select_arcs(("score",)), ("score",))
        == expected
    )


@pytest.mark.parametrize("listing_limit", [10**6, 0], ids=["listed", "priced"])
@pytest.mark.parametrize("offset", [50, 53.123457])
def test_scores_that_differ_in_their_last_decimals_need_no_more_effort(
    offset, listing_limit, monkeypatch
):
    monkeypatch.setattr(cycle_pricing, "get_listing_limit", lambda vertex_count: listing_limit)
    scored_round, expected = build_case(POOLS[0], ("score",))
    shifted = replace(scored_round.pool, scores=offset + scored_round.pool.scores / 1e6)
    assert (
        scored_round.evaluate_objectives(
            scored_round.select_arcs(("score",), pool=shifted, effort=2), ("score",)
        )
        == expected
    )
