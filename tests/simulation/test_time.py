"""Attrition, absence, dates, recourse and bridge donors."""

from collections import Counter
from itertools import pairwise, permutations

import exhaustive
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import ikep
from ikep.clearing.exchanges import Exchanges
from ikep.pools.generator import GeneratedPool, GeneratorSpec
from ikep.pools.pool import Pool
from ikep.pools.populations import PRESETS
from ikep.programme.donor_choice import DonorChoice
from ikep.programme.execution import perform_run
from ikep.programme.policy import Policy
from ikep.programme.rules import Rules
from ikep.programme.state import ProgrammeState
from ikep.simulation.instance import Instance, Schedule
from ikep.simulation.sample_path import SamplePath
from ikep.simulation.simulator import Simulator
from ikep.simulation.sojourn_times import SojournTimes
from ikep.study.jobs.instances import CountryPartition, InstanceSpec, sample_instances

LEXMIN = Policy("shapley", "lexmin+c", "random")
POOL = GeneratedPool(GeneratorSpec(1, 0, [(PRESETS["uk2022"], 330)], [18])).build_pool()
STUDY = {
    "pools": {"count": 2},
    "settings": [{"name": "s", "countries": {"A": 90, "B": 50}}],
    "concepts": ["shapley"],
    "scenarios": ["arbitrary", "lexmin+c"],
}


def build_instance(*schedule):
    partition = CountryPartition("ABC", (1, 1, 3), sizes=[160, 100, 70])
    return next(
        sample_instances(POOL, "0", InstanceSpec(1, 0, Schedule(*schedule), [partition], True))
    )


def resolve_rules(countries="ABC", **rules):
    return Rules.model_validate(rules).resolve(countries, 60)


def test_an_attrition_of_one_is_a_stay_of_one_round():
    with_attrition, short_stay, default = (
        ikep.simulate(STUDY | {"programme": {"rounds": 5, **keys}}).rounds
        for keys in ({"attrition": 1, "rounds_in_pool": "unlimited"}, {"rounds_in_pool": 1}, {})
    )
    pd.testing.assert_frame_equal(with_attrition, short_stay)
    assert with_attrition.transplants.sum() < default.transplants.sum()


def test_stays_and_absences_have_their_chances():
    n = 20_000
    ones = np.ones(n, int)
    stays = SojournTimes(
        Instance(("A",), ones[:1], ones - 1, ones, ones < 0, 9, 1000, 0, 7, 0.2, 0.1)
    )
    for number in (1, 2, 6):
        probability = 0.8 ** (number - 1) * 0.9
        assert stats.binomtest(stays.get_present_mask(number).sum(), n, probability).pvalue > 0.001
    assert (stays.get_absent_mask(1) & stays.get_absent_mask(2)).mean() == pytest.approx(
        0.01, abs=0.003
    )


@pytest.mark.parametrize("recourse", ["none", "internal", "rerun"])
@pytest.mark.parametrize("accounts", ["planned", "performed"])
@pytest.mark.parametrize("cooperation", ["merged", "consecutive"])
def test_no_person_donates_or_receives_twice_and_the_credits_sum_to_zero(
    recourse, accounts, cooperation
):
    resolved = resolve_rules(
        exchanges={"max_cycle": 3, "max_chain": 3, "chain_end": "bridge"},
        crossmatch_failure=0.3,
        recourse=recourse,
        accounts=accounts,
        cooperation=cooperation,
    )
    instance = build_instance(8, 0.3, 1000, 0.15, 0.1)
    simulator = Simulator(POOL, instance, resolved, [LEXMIN])
    history, sample_path = simulator.simulate([LEXMIN]), simulator.sample_path
    assert max(abs(entry.credits.sum()) for entry in history.ledger_entries[LEXMIN]) < 1e-9
    passing = ~sample_path.fails
    possible = set(
        zip(POOL.donor_vertex[POOL.arc_donors][passing], POOL.arc_recipients[passing], strict=True)
    )
    bridged = 0
    for rounds in (history.performed, sample_path.simulate_standalone()):
        past_donors, past_recipients, bridges = set(), set(), set()
        for number, solution in enumerate(rounds, start=1):
            donors, recipients = solution.arcs.T.tolist()
            assert set(zip(donors, recipients, strict=True)) <= possible
            assert len(past_donors | set(donors)) == len(past_donors) + len(donors)
            assert len(past_recipients | set(recipients)) == len(past_recipients) + len(recipients)
            starters = set(donors) - set(recipients)
            assert all(instance.is_altruist[v] or v in bridges for v in starters)
            assert sample_path.sojourn_times.get_present_mask(number)[
                [*recipients, *starters - bridges]
            ].all()
            assert Exchanges.from_arcs(solution.arcs).lengths.max(initial=0) <= 3
            bridged += len(starters & bridges)
            past_donors, past_recipients = (
                past_donors | set(donors),
                past_recipients | set(recipients),
            )
            bridges |= set(recipients) - set(donors)
    assert bridged


def test_a_bridge_donor_starts_a_chain_in_the_next_round_and_no_sooner():
    pool = Pool.from_arcs(
        list("abcx"), *np.array([(3, 0), (0, 1), (1, 2)]).T, is_altruist=np.arange(4) == 3
    )
    ones = np.ones(4, int)
    instance = Instance(("A",), ones[:1], ones - 1, ones, pool.is_altruist, 4, 4, 0, 0)
    for chain_end, expected in (("waiting-list", [1, 0, 0, 0]), ("bridge", [1, 1, 1, 0])):
        resolved = resolve_rules("A", exchanges={"max_chain": 1, "chain_end": chain_end})
        rounds = SamplePath(pool, instance, resolved).simulate_standalone()
        assert [len(solution.arcs) for solution in rounds] == expected


@given(st.integers(0, 2**32), st.integers(2, 6), st.booleans())
def test_internal_recourse_is_optimal_among_the_arcs_that_would_pass(seed, size, is_chain):
    rng, size = np.random.default_rng(seed), size if is_chain else min(size, 5)
    order = [size - 1, *range(size - 1)] if is_chain else [*range(size), 0]
    planned, is_altruist = list(pairwise(order)), (np.arange(size) == size - 1) & is_chain
    others = [(u, v) for u, v in permutations(range(size), 2) if not is_altruist[v]]
    arcs = sorted({*planned, *(arc for arc in others if rng.random() < 0.6)})
    pool = Pool.from_arcs(list("abcdef"[:size]), *np.array(arcs).T, is_altruist=is_altruist)
    longest = int(rng.integers(2, 5)) if is_chain else 5
    resolved = resolve_rules(
        "A",
        exchanges={"max_cycle": longest, "max_chain": 6},
        crossmatch_failure=0.35,
        recourse="internal",
    )
    ones = np.ones(size, int)
    sample_path = SamplePath(
        pool, Instance(("A",), ones[:1], ones - 1, ones, is_altruist, 1, 1, 0, seed), resolved
    )
    state = ProgrammeState(sample_path.programme)
    performed = perform_run(
        state.programme,
        state.donors,
        state.programme.build_solution(np.array(planned)),
        sample_path.fails,
    )
    graph = nx.DiGraph()
    graph.add_nodes_from((v, {"country": 0, "altruist": is_altruist[v]}) for v in range(size))
    graph.add_edges_from(
        arc for arc, fails in zip(arcs, sample_path.fails, strict=True) if not fails
    )
    best = exhaustive.list_maximum_solutions(graph, exhaustive.list_exchanges(graph, longest, 6))
    assert frozenset(map(tuple, Exchanges.from_arcs(performed.arcs).list_vertices())) in best


def test_a_round_is_rerun_until_nothing_fails_and_five_times_at_most(monkeypatch):
    run_counts, test = Counter(), DonorChoice.run_crossmatch

    def count_failures(self, transplants, fails):
        failed = test(self, transplants, fails)
        run_counts["with a failure"] += failed.any()
        return failed

    monkeypatch.setattr(DonorChoice, "run_crossmatch", count_failures)
    instance = build_instance(1, 1.0, 4)._replace(joins=np.ones(3, int))
    for probability, is_clean in ((0.02, True), (0.9, False)):
        run_counts.clear()
        resolved = resolve_rules(crossmatch_failure=probability, recourse="rerun")
        history = Simulator(POOL, instance, resolved, [LEXMIN]).simulate([LEXMIN])
        (planned,), (performed,), (entry,) = (
            history.planned,
            history.performed,
            history.ledger_entries[LEXMIN],
        )
        assert (len(performed.arcs) == len(planned.arcs)) == is_clean
        assert run_counts["with a failure"] in (range(1, 6) if is_clean else [6])
        assert entry.initial_allocation.sum() == pytest.approx(len(planned.arcs))


def find_exchange_round(write, times, round_days=30):
    """The round in which a and b exchange, or None."""
    write("arcs.csv", "from,to\na,b\nb,a\nc,a\n")
    rows = [f"{pair},{pair},{time_cells}\n" for pair, time_cells in zip("abc", times, strict=True)]
    write("sheet.csv", "pair,country,arrival,departure\n" + "".join(rows))
    study = STUDY | {
        "pools": {"files": "arcs.csv"},
        "settings": {"name": "s", "sheet": "sheet.csv"},
    }
    rounds = ikep.simulate(study | {"programme": {"rounds": 9, "round_days": round_days}}).rounds
    return next(iter(rounds[rounds.transplants > 0]["round"]), None)


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (["0,", "30,", "0,"], 1),
        (["0,", "30.5,", "0,"], 2),
        (["0,", "200,", "0,"], None),  # a has stayed its four rounds
        (["0,210", "200,", "0,"], 7),
        (["0,209", "200,", "0,"], None),
        (["0,29", "0,", "0,"], None),
        (["0,9999", "300,", "0,"], None),  # after the last round
        (["2025-01-01,", "2025-04-03,", "2025-01-01,"], 4),
        (["01/01/2025,", "03/04/2025,", "13/01/2025,"], 4),
        (["01/01/2025,", "03/04/2025,", "01/13/2025,"], 3),
        (["1.1.25,", "3.4.25,", "13.1.25,"], 4),
    ],
)
def test_dates_and_days_become_rounds(write, times, expected):
    assert find_exchange_round(write, times) == expected


@pytest.mark.parametrize(
    ("times", "round_days", "message"),
    [
        (["01/01/2025,", "03/04/2025,", "02/02/2025,"], 30, "line 3: .* 2025-04-03 or 2025-03-04"),
        (["13/01/2025,", "01/13/2025,", "02/02/2025,"], 30, "line 2: .* day first, but .*line 3"),
        (["2025-02-30,", "2025-01-01,", "2025-01-01,"], 30, "line 2: .* no date"),
        (["2025-01-01,", "5,", "2025-01-01,"], 30, "line 3: .* arrivals are dates"),
        (["5,4", "5,", "5,"], 30, "line 2: the departure 4 is before the arrival 5"),
        (["45671,", "45750,", "45800,"], 30, "everybody arrives after the last round"),
        (["5,soon", "5,", "5,"], 30, "line 2: the departure 'soon' is no date"),
        (["2025-01-01,", "2025-01-01,", "2025-01-01,"], None, "set programme.round_days"),
    ],
)
def test_times_that_cannot_be_placed_are_refused(write, times, round_days, message):
    with pytest.raises(ikep.InputError, match=f"sheet.csv.*{message}"):
        find_exchange_round(write, times, round_days)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"programme": {"attrition": 1.2}},
            "programme.attrition: should be less than or equal to 1",
        ),
        ({"programme": {"absence": -0.1}}, "programme.absence"),
        ({"programme": {"rounds_in_pool": "ever"}}, "1 to 1000 or 'unlimited'"),
        ({"exchanges": {"chain_end": "bridge"}}, "bridge needs chains"),
        ({"exchanges": {"max_cycle": "unbounded"}, "programme": {"recourse": "internal"}}, "rerun"),
        (
            {"settings": {"name": "s", "priorities": "back-arcs"}},
            "back-arcs needs a max_cycle of 3",
        ),
    ],
)
def test_rules_that_cannot_be_are_refused(changes, message):
    with pytest.raises(ikep.InputError, match=message):
        ikep.simulate(STUDY | changes)


@pytest.mark.parametrize("priority", ["sensitised", "identical-blood-group", "score"])
def test_a_pool_that_lacks_what_a_priority_needs_is_refused_by_name(write, priority):
    write("arcs.csv", "from,to\na,b\nb,a\n")
    setting = {"name": "s", "countries": {"A": 1, "B": 1}, "priorities": priority}
    with pytest.raises(ikep.InputError, match=f"arcs.csv: .*has no .*'{priority}'"):
        ikep.simulate(STUDY | {"pools": {"files": "arcs.csv"}, "settings": setting})


def test_best_has_the_highest_score_of_networkx():
    graph = (
        pool := GeneratedPool(GeneratorSpec(1, 0, [(PRESETS["paper"], 140)], (), True)).build_pool()
    ).to_networkx()
    best = Counter()
    for u, v, score in zip(
        pool.donor_vertex[pool.arc_donors], pool.arc_recipients, pool.scores, strict=True
    ):
        best[str(u), str(v)] = max(best[str(u), str(v)], score)
    nx.set_edge_attributes(
        graph, {(u, v): best[u, v] + best[v, u] for u, v in graph.edges}, "weight"
    )
    matching = nx.max_weight_matching(graph, maxcardinality=True)
    runs = ikep.simulate(
        STUDY
        | {
            "pools": {"count": 1, "pairs": 140, "scores": "uniform"},
            "programme": {"rounds": 1},
            "settings": {"name": "s", "n_countries": 5, "priorities": "score"},
            "scenarios": ["best", "lexmin+c"],
        }
    ).runs.set_index("scenario")
    assert (pool.scores.min(), pool.scores.max()) == (1, 90)
    assert set(runs.transplants) == {2 * len(matching)}
    assert runs.total_score["best"] == sum(graph.edges[edge]["weight"] for edge in matching)
    assert runs.total_score["lexmin+c"] < runs.total_score["best"]


@pytest.mark.parametrize(
    ("accounts", "counted_column"),
    [("planned", "transplants_planned"), ("performed", "transplants")],
)
def test_a_rows_credit_follows_from_its_columns(accounts, counted_column):
    programme = {"rounds": 5, "crossmatch_failure": 0.3, "accounts": accounts}
    rounds = ikep.simulate(STUDY | {"programme": programme}).rounds
    change = rounds.settled_share - rounds[counted_column]
    runs = [rounds[key] for key in ("pool", "concept", "scenario", "country")]
    assert change.groupby(runs, observed=True).cumsum().tolist() == pytest.approx(
        rounds.credit.tolist()
    )
    assert (rounds.transplants < rounds.transplants_planned).any()
