"""National rules, priorities and failures: against exhaustive search, and over whole runs."""

from collections import Counter
from itertools import permutations

import exhaustive
import numpy as np
import pytest
import reference_implementations
from exhaustive import LIMITS, count_transplants, list_transplants, sort_deviations
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from studies import simulate_records

from ikep.clearing.bounded import cycle_pricing
from ikep.clearing.exchanges import Exchanges
from ikep.clearing.priorities import Preferences
from ikep.clearing.selection import formulation
from ikep.clearing.unbounded import game as unbounded
from ikep.live.verification.independent.deadline import Deadline
from ikep.live.verification.independent.participants import Participants
from ikep.live.verification.independent.reference_model import ReferenceModel
from ikep.live.verification.independent.reference_rules import ReferenceRules
from ikep.pools.generator import GeneratedPool, GeneratorSpec
from ikep.pools.pool import Pool
from ikep.pools.populations import PRESETS
from ikep.programme.donor_choice import BlockedArcs, DonorChoice
from ikep.programme.execution import select_surviving_transplants
from ikep.programme.planning import open_round, plan_round
from ikep.programme.policy import Policy
from ikep.programme.rules import Rules
from ikep.programme.state import ProgrammeState
from ikep.simulation.instance import Instance, Schedule
from ikep.simulation.sample_path import sample_failures
from ikep.simulation.simulator import Simulator
from ikep.study.jobs.instances import CountryPartition, InstanceSpec, sample_instances

LEXMIN = Policy("shapley", "lexmin+c", "random")
NAMES = ("A", "B", "C", "D")


def resolve_rules(n, **rules):
    return Rules.model_validate(rules).resolve(NAMES[:n], 60)


def sample_rules(rng, n):
    max_cycle, max_chain = LIMITS[rng.integers(len(LIMITS))]
    is_bounded, names = max_cycle != "unbounded", list(NAMES[:n])
    possible = ["score", "waiting", "sensitised", "identical-blood-group"]
    if is_bounded:
        possible += ["short-exchanges", "back-arcs"] if max_cycle > 2 else ["short-exchanges"]
    rules = {
        "exchanges": {"max_cycle": max_cycle, "max_chain": max_chain},
        "cooperation": "consecutive" if rng.random() < 0.3 else "merged",
        "priorities": rng.permutation(possible)[: rng.integers(4)].tolist(),
        "closed_borders": [rng.permutation(names)[:2].tolist()] * int(rng.random() < 0.3),
        "countries": {},
    }
    if is_bounded:
        rules["exchanges"]["max_countries"] = [None, None, 1, 2, 2, 3][rng.integers(6)]
        for name in rng.permutation(names)[: rng.integers(3)].tolist():
            limits = {"max_cycle": int(rng.integers(2, 4)), "max_chain": int(rng.integers(3))}
            rules["countries"][name] = limits
    return rules


def obeys_rules(graph, exchange, rules):
    names = {v: NAMES[graph.nodes[v]["country"]] for v in exchange}
    arcs, countries = list_transplants(graph, exchange), set(names.values())
    key = "max_chain" if graph.nodes[exchange[0]]["altruist"] else "max_cycle"
    return (
        all(len(arcs) <= rules["countries"].get(c, {}).get(key, 99) for c in countries)
        and len(countries) <= (rules["exchanges"].get("max_countries") or 99)
        and not any(
            {names[u], names[v]} == set(b) for u, v in arcs for b in rules["closed_borders"]
        )
    )


@settings(max_examples=500)
@given(exhaustive.rounds())
def test_any_combination_of_rules_gives_what_exhaustive_search_does(case):
    check_rules(*case)


@settings(max_examples=120)
@given(exhaustive.rounds())
def test_so_it_does_when_exchanges_are_priced_from_a_thin_sample(case):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(formulation, "ALWAYS_LISTED", 0)
        patch.setattr(formulation, "LISTED_PER_VERTEX", 0)
        for module in (cycle_pricing, unbounded):
            patch.setattr(module, "INITIAL_QUOTA", 1)
        check_rules(*case)


def check_rules(graph, n, rng):
    rules, size = sample_rules(rng, n), len(graph)
    # Pairs may have a second donor, with a score of their own.
    donors = [(f"{v}{k}", v) for v in graph for k in "ab"]
    arcs = [
        (2 * u + k, v) for u, v in graph.edges for k in rng.permutation(2)[: rng.integers(1, 3)]
    ]
    scores, pra = rng.integers(-2, 9, len(arcs)) / 4, rng.integers(5, size=size) / 4
    groups, donor_groups, options = rng.integers(2, size=size), rng.integers(2, size=2 * size), {}
    for (donor, v), score in zip(arcs, scores, strict=True):
        objective_value = {
            "score": score,
            "identical-blood-group": donor_groups[donor] == groups[v],
        }
        options.setdefault((donor // 2, v), []).append(objective_value)
    is_altruist = np.array([flag for _, flag in graph.nodes("altruist")], bool)
    pool = Pool.from_arcs(
        list(map(str, graph)),
        *np.array(arcs, int).reshape(-1, 2).T,
        is_altruist=is_altruist,
        scores=scores,
        donors=donors,
        blood_group=groups,
        donor_group=donor_groups,
        pra=pra,
    )
    country, arrival = (
        np.array([p for _, p in graph.nodes("country")], int),
        rng.integers(1, 4, size),
    )
    instance = Instance(NAMES[:n], np.ones(n, int), country, arrival, is_altruist, 3, 3, size, 0)
    credits = exhaustive.sample_target(rng, n) / 2
    credits -= credits.mean()

    def plan_last_round(**changes):
        simulator = Simulator(pool, instance, resolve_rules(n, **rules | changes), [])
        joint_run = open_round(
            ProgrammeState(simulator.sample_path.programme), simulator.sample_path.rounds[2]
        )
        return joint_run, plan_round(joint_run, LEXMIN, credits)

    def to_exchange_set(solution):
        return frozenset(map(tuple, Exchanges.from_arcs(solution.arcs).list_vertices()))

    def objective_values(solution):
        transplants = [arc for exchange in solution for arc in list_transplants(graph, exchange)]
        order = rules["priorities"]
        donor_values = [
            max(options[arc], key=lambda m: [m.get(name, 0) for name in order])
            for arc in transplants
        ]
        threes = [e for e in solution if len(e) == 3 and not is_altruist[e[0]]]
        sums = {
            "short-exchanges": len(solution),
            "waiting": sum(3 - arrival[v] for _, v in transplants),
            "sensitised": sum(pra[v] for _, v in transplants),
            "back-arcs": sum(
                graph.has_edge(v, u) for e in threes for u, v in list_transplants(graph, e)
            ),
        }
        return [
            sums[name] if name in sums else sum(m[name] for m in donor_values) for name in order
        ]

    def check_priorities(chosen, candidates):
        assert chosen in candidates
        with_same_counts = [
            s
            for s in candidates
            if count_transplants(graph, s, n) == count_transplants(graph, chosen, n)
        ]
        assert objective_values(chosen) == max(map(objective_values, with_same_counts))

    lengths = rules["exchanges"]["max_cycle"], rules["exchanges"]["max_chain"]
    allowed = [
        e for e in exhaustive.list_exchanges(graph, *lengths) if obeys_rules(graph, e, rules)
    ]
    joint_run, plan = plan_last_round()
    if rules["cooperation"] == "consecutive":
        domestic = [e for e in allowed if len(set(country[list(e)])) == 1]
        check_priorities(
            to_exchange_set(joint_run.national), exhaustive.list_maximum_solutions(graph, domestic)
        )
        allowed = [e for e in allowed if not set(e) & set(joint_run.national.arcs.ravel())]
    else:
        assert not len(joint_run.national.arcs)
        assert (
            plan_last_round(priorities=[])[1].transplants.joint.transplants
            == plan.transplants.joint.transplants
        ).all()
    values, candidates = (
        exhaustive.compute_values(graph, allowed, n),
        exhaustive.list_maximum_solutions(graph, allowed),
    )
    assert joint_run.game.coalition_values().tolist() == values
    vertex_countries = {v: NAMES[country[v]] for v in graph if v not in joint_run.national.arcs}
    participants = Participants(pool, vertex_countries, np.flatnonzero(is_altruist).tolist())
    model = ReferenceModel(participants, vertex_countries, ReferenceRules.from_mapping(rules))
    assert not model.find_larger_solution(values[-1], Deadline(60))[0]
    assert not values[-1] or model.find_larger_solution(values[-1] - 1, Deadline(60))[0]
    assert model.compute_coalition_value(NAMES[:2], Deadline(60)) == values[3]
    assert plan.target == pytest.approx(reference_implementations.shapley(values, n) + credits)
    check_priorities(to_exchange_set(plan.transplants.joint), candidates)
    best = to_exchange_set(
        plan_round(joint_run, Policy("shapley", "best", "random"), credits).transplants.joint
    )
    assert best in candidates
    assert objective_values(best) == max(map(objective_values, candidates))
    assert sort_deviations(plan.target, plan.transplants.joint.transplants) == min(
        sort_deviations(plan.target, count_transplants(graph, s, n)) for s in candidates
    )


@given(st.sets(st.integers(0, 7)))
def test_a_failure_cancels_its_cycle_or_the_rest_of_its_chain(failed):
    cycles, chain = [[(0, 1), (1, 0)], [(2, 3), (3, 4), (4, 2)]], [(8, 7), (7, 5), (5, 6)]
    expected = [arc for c in cycles for arc in c if not failed & {v for _, v in c}]
    expected += [arc for k, arc in enumerate(chain) if not failed & {v for _, v in chain[: k + 1]}]
    planned = np.array([*chain[::-1], *cycles[1], *cycles[0]])
    assert sorted(
        map(tuple, select_surviving_transplants(planned, np.array([*failed])).tolist())
    ) == sorted(expected)


POOL = GeneratedPool(GeneratorSpec(1, 0, [(PRESETS["uk2022"], 330)], [18])).build_pool()
KINDS = [{}, {"max_cycle": 3, "max_chain": 3}, {"max_cycle": "unbounded", "max_chain": "unbounded"}]


def sample_instance(joins=(1, 1, 1)):
    division = CountryPartition(NAMES[:3], joins, sizes=[160, 100, 70])
    return next(
        sample_instances(POOL, "0", InstanceSpec(1, 0, Schedule(8, 0.3, 4), [division], True))
    )


@pytest.mark.parametrize("exchanges", KINDS, ids=["two-way", "bounded", "unbounded"])
@pytest.mark.parametrize("cooperation", ["merged", "consecutive"])
@pytest.mark.parametrize("accounts", ["planned", "performed"])
def test_invariants_of_a_run_with_failures(exchanges, cooperation, accounts, monkeypatch):
    rules = {"cooperation": cooperation, "accounts": accounts, "priorities": ["waiting"]}
    resolved = resolve_rules(3, exchanges=exchanges, crossmatch_failure=0.3, **rules)
    instance, tested, test = sample_instance(joins=(1, 1, 4)), [], DonorChoice.run_crossmatch

    def record_crossmatch(self, transplants, fails):
        arcs, failed = self.select_arcs(*transplants.T), test(self, transplants, fails)
        tested.extend(zip(arcs.tolist(), failed.tolist(), strict=True))
        return failed

    simulator = Simulator(POOL, instance, resolved, [LEXMIN])
    national = simulator.sample_path.simulate_standalone()
    monkeypatch.setattr(DonorChoice, "run_crossmatch", record_crossmatch)
    history = simulator.simulate([LEXMIN])
    assert set(Counter(arc for arc, failed in tested if failed).values()) == {1}
    done = np.concatenate([solution.arcs for solution in history.performed])
    assert len(set(done[:, 0])) == len(set(done[:, 1])) == len(done) < len(tested)
    assert set(map(tuple, done.tolist())) <= set(map(tuple, POOL.arcs.tolist()))
    credits = np.zeros(3)
    rounds = zip(history.ledger_entries[LEXMIN], history.planned, history.performed, strict=True)
    for number, (booking, planned, performed) in enumerate(rounds, start=1):
        waited = number - instance.arrival[planned.arcs]
        assert ((waited >= 0) & (waited < 4)).all()
        # The joint run: without those yet to join, and without what was arranged at home first.
        joint = []
        for solution in (planned, performed):
            counts = np.zeros(3)
            for exchange in Exchanges.from_arcs(planned.arcs).list_vertices():
                vertex_countries = instance.country[exchange]
                if instance.joins[vertex_countries[0]] <= number and (
                    cooperation == "merged" or np.ptp(vertex_countries)
                ):
                    np.add.at(counts, vertex_countries[np.isin(exchange, solution.arcs[:, 1])], 1)
            joint.append(counts)
        shares = booking.initial_allocation - (planned.transplants - joint[0])
        if accounts == "planned":
            credits += shares - joint[0]
        elif joint[0].any():
            credits += shares * joint[1].sum() / joint[0].sum() - joint[1]
        assert booking.credits == pytest.approx(credits)
        assert credits.sum() == pytest.approx(0, abs=1e-9)
        if number < 4:
            assert performed.transplants[2] == national[number - 1].transplants[2]


def test_failures_come_at_the_configured_rate_whatever_the_altruists():
    fails = sample_failures(POOL, 0.1, seed=5)
    assert stats.binomtest(int(fails.sum()), len(fails), 0.1).pvalue > 0.01
    fewer = sample_failures(
        GeneratedPool(GeneratorSpec(1, 0, [(PRESETS["uk2022"], 330)])).build_pool(), 0.1, 5
    )
    assert fewer.tolist() == fails[: len(fewer)].tolist()
    # In a single round nothing is known yet, and a two-way exchange stands if both arcs do.
    planned = done = 0
    for seed in range(40):
        instance = sample_instance()._replace(rounds=1, failure_seed=seed)
        history = Simulator(POOL, instance, resolve_rules(3, crossmatch_failure=0.2), []).simulate(
            [LEXMIN]
        )
        planned, done = (
            planned + len(history.planned[0].arcs),
            done + len(history.performed[0].arcs),
        )
    assert stats.binomtest(done // 2, planned // 2, 0.8**2).pvalue > 0.01


def test_a_pair_tries_its_donors_from_the_best_score_down():
    donors = [("a", 0), ("b", 0), ("c", 0), ("d", 1)]
    for order in permutations([1.0, 2.0, 3.0]):
        pool = Pool.from_arcs(
            ["x", "y"], np.arange(3), np.ones(3, int), scores=np.array(order), donors=donors
        )
        donor_choice, arc = (
            DonorChoice(refusals := BlockedArcs(pool), [Preferences()], np.zeros(2, int)),
            np.array([[0, 1]]),
        )
        for score in (3, 2, 1):
            assert (
                pool.scores[donor_choice.select_arcs(*arc.T)].item(),
                len(refusals.impossible_transplants),
            ) == (
                score,
                0,
            )
            donor_choice.run_crossmatch(arc, fails=np.ones(3, bool))
        assert refusals.impossible_transplants.tolist() == [[0, 1]]


def test_patients_donations_and_lengths_follow_from_the_transplants():
    instance, resolved = (
        sample_instance(),
        resolve_rules(3, exchanges=KINDS[1], crossmatch_failure=0.1),
    )
    history = Simulator(POOL, instance, resolved, []).simulate([LEXMIN])
    tables = simulate_records(POOL, instance, resolved, [LEXMIN])
    runs, _, countries, flows, patients, *_ = (table.to_pandas() for table in tables)
    waits = {
        v: r - instance.arrival[v] for r, s in enumerate(history.performed, 1) for v in s.arcs[:, 1]
    }
    exchanges = [e for s in history.performed for e in Exchanges.from_arcs(s.arcs).list_vertices()]
    chains = [e for e in exchanges if e[0] >= 330]
    for p, row in enumerate(countries.itertuples()):
        sensitised = [v for v in range(330) if instance.country[v] == p and POOL.pra[v] >= 0.85]
        group = patients[patients.group == "sensitised"].iloc[p]
        assert group.at_start + group.registered == len(sensitised)
        assert group.transplanted == sum(v in waits for v in sensitised)
        assert group.rounds_waited == sum(waits.get(v, 0) for v in sensitised)
        assert row.waiting_list_gifts == sum(instance.country[e[0]] == p for e in chains)
    assert runs.exchanges_chain_2.item() == 2 * sum(len(e) == 3 for e in chains) > 0
    assert runs.filter(regex="exchanges_c(ycle|hain)").sum(axis=1).item() == len(waits)
    arcs = np.concatenate([solution.arcs for solution in history.performed])
    assert flows.transplants[1] == (instance.country[arcs] == [0, 1]).all(axis=1).sum()


def test_a_cheap_concept_lists_no_coalitions_and_has_the_same_row_in_any_study(monkeypatch):
    def run(*concepts):
        policies = [Policy(concept, "arbitrary", "random") for concept in concepts]
        resolved = resolve_rules(3, exchanges=KINDS[1])
        runs = simulate_records(POOL, sample_instance(), resolved, policies, is_named=False).runs
        return runs.to_pandas().filter(regex="^(?!seconds)").iloc[-1].rename(None)

    among_others = run("shapley", "benefit")
    monkeypatch.setattr("ikep.clearing.bounded.game.BoundedGame._compute_all_values", None)
    assert run("benefit").equals(among_others)
