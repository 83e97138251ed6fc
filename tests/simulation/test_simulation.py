import itertools

import networkx as nx
import numpy as np
import pytest
import reference_implementations
from studies import simulate_records

from ikep.clearing.scenarios import DEFAULT_SCENARIOS, SELECTIONS
from ikep.errors import ComputationError
from ikep.games import concepts, excess_program
from ikep.games.concepts import CONCEPTS
from ikep.pools.generator import GeneratedPool, GeneratorSpec
from ikep.pools.pool import Pool
from ikep.pools.populations import PRESETS
from ikep.programme import stopwatch
from ikep.programme.policy import Policy, build_policy_grid
from ikep.programme.resolved_rules import ResolvedRules
from ikep.simulation.instance import (
    Instance,
    Schedule,
    assign_countries,
    compute_country_sizes,
    sample_arrival_rounds,
)
from ikep.simulation.simulator import Simulator

POLICIES = build_policy_grid(
    list(CONCEPTS),
    list(DEFAULT_SCENARIOS),
    {n: [r.default_tie_break] for n, r in SELECTIONS.items()},
)
POOL = GeneratedPool(GeneratorSpec(1, 0, [(PRESETS["paper"], 300)])).build_pool()
LEXMIN = Policy("shapley", "lexmin+c", "random")


def build_instance(sizes=(60, 90, 0, 130), joins=None, rounds=7):
    rng, n = np.random.default_rng(0), len(sizes)
    country = rng.permutation(assign_countries(300, sizes))
    arrival = sample_arrival_rounds(country, Schedule(rounds, 0.25, 4), rng)
    return Instance(
        tuple(map(str, range(n))),
        np.array(joins or [1] * n),
        country,
        arrival,
        country < -1,
        rounds,
        4,
        0,
        0,
    )


def build_pool(pairs, arcs):
    return Pool.from_arcs(list(map(str, range(pairs))), *np.array(arcs, int).reshape(-1, 2).T)


def simulate_tables(instance, policies, pool=POOL):
    job_records = simulate_records(pool, instance, ResolvedRules(), policies, name="7")
    return [table.to_pandas() for table in job_records]


def replay_rounds(instance, history):
    """Each round's graph, by the rules of the programme applied to what was matched before."""
    full, matched = nx.Graph(POOL.exchanges.tolist()), set()
    nx.set_node_attributes(full, dict(enumerate(instance.country.tolist())), "country")
    for number, solution in enumerate(history.performed, start=1):
        waiting = (
            (instance.country >= 0) & (instance.arrival <= number) & (number < instance.arrival + 4)
        )
        matching = [(u, v) for u, v in solution.arcs.tolist() if u < v]
        yield full.subgraph(set(np.flatnonzero(waiting).tolist()) - matched).copy(), matching
        matched.update(*matching)


@pytest.mark.parametrize("policy", POLICIES, ids=str)
def test_invariants_of_a_whole_simulation(policy):
    history = Simulator(POOL, build_instance(), ResolvedRules(), [policy]).simulate([policy])
    outcomes = history.ledger_entries[policy]
    credits = np.zeros(4)
    for outcome, (graph, matching) in zip(
        outcomes, replay_rounds(build_instance(), history), strict=True
    ):
        # Being a matching of this graph, it has nobody who was matched before or has left.
        assert reference_implementations.is_maximum_matching(graph, matching)
        assert outcome.target == pytest.approx(
            outcome.initial_allocation + credits * policy.uses_credits
        )
        credits += outcome.initial_allocation - reference_implementations.count_transplants(
            graph, matching, 4
        )
        assert outcome.credits == pytest.approx(credits)
        assert credits.sum() == pytest.approx(0, abs=1e-9)


def test_the_measures_of_a_run_follow_from_its_rounds():
    history = Simulator(POOL, build_instance((60, 90, 130)), ResolvedRules(), [LEXMIN]).simulate(
        [LEXMIN]
    )
    rounds = list(replay_rounds(build_instance((60, 90, 130)), history))
    games = np.array(
        [
            [reference_implementations.compute_value(graph, s) for s in range(8)]
            for graph, _ in rounds
        ]
    )
    allocations = np.array([reference_implementations.shapley(values, 3) for values in games])
    transplants = np.array(
        [
            reference_implementations.count_transplants(graph, matching, 3)
            for graph, matching in rounds
        ]
    )
    total, final = games.sum(axis=0), abs((allocations - transplants).sum(axis=0))
    credits_before = (allocations - transplants).cumsum(axis=0)[:-1]
    adjusted = total[1:-1] + (credits_before @ reference_implementations.build_indicators(3).T).sum(
        axis=0
    )
    expected = {
        "transplants": transplants.sum(),
        "total_relative_deviation": final.sum() / transplants.sum(),
        "max_relative_deviation": final.max() / transplants.sum(),
        "paper_baseline": 2 * total[[1, 2, 4]].sum(),
        "core_distance_initial": min(
            reference_implementations.build_indicators(3) @ allocations.sum(axis=0) - total[1:-1]
        ),
        "core_distance_solution": min(
            reference_implementations.build_indicators(3) @ transplants.sum(axis=0) - total[1:-1]
        ),
        "core_distance_adjusted": min(
            reference_implementations.build_indicators(3) @ transplants.sum(axis=0) - adjusted
        ),
        "least_core_value": reference_implementations.compute_least_core_value(total, 3),
        "credit_growth": np.polyfit(
            range(4), abs((allocations - transplants).cumsum(axis=0)).sum(axis=1)[3:], 1
        )[0],
    }
    runs, _, _, flows, *_ = simulate_tables(build_instance((60, 90, 130)), [LEXMIN])
    assert runs.iloc[0][list(expected)].to_dict() == pytest.approx(expected)
    assert (
        flows.groupby("recipient_country").transplants.sum().tolist()
        == transplants.sum(axis=0).tolist()
    )


def test_a_policy_that_shares_round_one_is_charged_its_time(monkeypatch):
    monkeypatch.setattr(stopwatch, "process_time", itertools.count().__next__)
    policies = [Policy("shapley", scenario, "random") for scenario in ("lexmin", "lexmin+c")]
    ticks = simulate_tables(build_instance(), policies)[0].filter(like="seconds")
    assert ticks.loc[0].equals(ticks.loc[1])
    assert ticks.seconds_selection[1] == build_instance().rounds


def test_shared_work_changes_no_result():
    runs = simulate_tables(build_instance(), POLICIES)[0].filter(regex="^(?!seconds|estimate)")
    assert len(runs) == 37
    for i, policy in enumerate(POLICIES):
        assert (
            simulate_tables(build_instance(), [policy])[0].loc[0, runs.columns].equals(runs.loc[i])
        )


@pytest.mark.parametrize("concept", CONCEPTS)
def test_until_it_joins_a_country_runs_its_national_programme(concept):
    policy = Policy(concept, "lexmin+c", "random")
    rounds = simulate_tables(build_instance((60, 90, 130), joins=[1, 1, 5]), [policy])[1]
    before = rounds[(rounds.country == "2") & (rounds["round"] < 5)]
    assert before.transplants.tolist() == before.transplants_alone.tolist()
    assert before.transplants.sum() > 0
    assert (before.credit == 0).all()
    assert rounds[(rounds.country == "2") & (rounds["round"] >= 5)].credit.abs().sum() > 0

    # And the members share as if it did not exist.
    full = build_instance((60, 90, 130))
    two = full._replace(
        countries=("0", "1"),
        joins=np.ones(2, int),
        country=np.where(full.country == 2, -1, full.country),
    )
    members = rounds[(rounds.country != "2") & (rounds["round"] < 5)]
    assert members.credit.tolist() == pytest.approx(
        simulate_tables(two, [policy])[1].credit[:8].tolist()
    )


def test_alone_a_country_keeps_its_unmatched_pairs():
    # Together, pair 0 takes the foreign pair 1 at once. Alone, it waits for pair 2.
    small = Instance(
        ("a", "b"),
        np.ones(2, int),
        np.array([0, 1, 0]),
        np.array([1, 1, 2]),
        np.zeros(3, bool),
        2,
        4,
        0,
        0,
    )
    run = simulate_tables(small, [LEXMIN], build_pool(3, [(0, 1), (1, 0), (0, 2), (2, 0)]))[0].iloc[
        0
    ]
    assert (run.transplants, run.transplants_alone, run.paper_baseline) == (2, 2, 0)


def test_a_programme_without_a_single_exchange():
    runs, rounds, *_ = simulate_tables(build_instance(), POLICIES, build_pool(300, []))
    assert not runs[["transplants", "total_relative_deviation", "core_distance_solution"]].any(
        axis=None
    )
    assert not rounds.credit.any()
    assert runs.groupby("concept").rounds_with_fallback.max().to_dict() == {
        c: 0 if c in ("shapley", "shapley-sampled", "nucleolus", "tau") else 7 for c in CONCEPTS
    }


def test_fifty_countries_leave_out_what_needs_every_coalition():
    run = simulate_tables(build_instance([6] * 50), [Policy("benefit", "lexmin+c", "random")])[
        0
    ].iloc[0]
    assert run.transplants > run.transplants_alone
    assert run[["core_distance_initial", "least_core_value", "rounds_convex"]].isna().all()


@pytest.mark.parametrize(
    ("n", "ratio", "sizes"),
    [
        (15, [1], [132] * 15),
        (6, [1, 2, 3], [164, 164, 328, 328, 492, 492]),
        (7, [1, 2, 3], [140, 140, 280, 280, 280, 420, 420]),
        (8, [1, 2, 3], [124] * 3 + [248] * 2 + [372] * 3),
        (3, [1, 4], [220, 880, 880]),
    ],
)
def test_country_sizes(n, ratio, sizes):
    assert compute_country_sizes(2000, n, ratio) == sizes


def test_exactly_a_quarter_of_each_country_starts():
    country = assign_countries(2000, [248, 496, 1000])
    arrival = sample_arrival_rounds(country, Schedule(24, 0.25, 4), np.random.default_rng(0))
    assert np.bincount(country[arrival == 1]).tolist() == [62, 124, 250]
    assert set(arrival) == set(range(1, 25))


def test_a_solver_that_gives_up_is_located(monkeypatch):
    monkeypatch.setattr(
        excess_program, "GLOP_PARAMETERS", "max_number_of_iterations:0 use_preprocessing:false"
    )
    with pytest.raises(
        ComputationError, match=r"pool 7, .*nucleolus with d1 .*round 1, GLOP ended"
    ):
        simulate_tables(build_instance(), [Policy("nucleolus", "d1", "random")])


def test_a_broken_invariant_is_located(monkeypatch):
    monkeypatch.setitem(
        CONCEPTS, "shapley", concepts.Concept("", lambda game: concepts.shapley(game) + 1)
    )
    with pytest.raises(
        ComputationError, match=r"pool 7, .*shapley with lexmin\+c .*round 1, the credits"
    ):
        simulate_tables(build_instance(), [LEXMIN])


@pytest.mark.parametrize("joins", [[1, 5, 5], [3, 5, 5]])
def test_a_country_that_joins_before_all_others_gets_its_standalone_transplants(joins):
    policy = Policy("shapley", "lexmin+c", "random")
    rounds = simulate_tables(build_instance((130, 90, 60), joins=joins), [policy])[1].query(
        "round < 5"
    )
    assert rounds.transplants.sum() > 0
    assert rounds.initial_allocation.tolist() == rounds.transplants.tolist()
    assert rounds.transplants.tolist() == rounds.transplants_alone.tolist()
