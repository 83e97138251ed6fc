"""A tolerance around the targets, against exhaustive search, and in studies."""

import exhaustive
import numpy as np
import pytest
from hypothesis import given, settings
from test_objectives import LAST_ROUND, NAMES, RandomPatients

import ikep
from ikep.clearing.exchanges import Exchanges
from ikep.clearing.priorities import PRIORITIES
from ikep.live.verification.independent.deadline import Deadline
from ikep.live.verification.independent.participants import Participants
from ikep.live.verification.independent.reference_model import ReferenceModel
from ikep.live.verification.independent.reference_rules import Objectives, ReferenceRules
from ikep.live.verification.independent.reference_selection import (
    DeviationProblem,
    find_improvable_objective,
)
from ikep.programme.planning import open_round, plan_round
from ikep.programme.policy import Policy
from ikep.programme.rules import Rules
from ikep.programme.state import ProgrammeState
from ikep.simulation.instance import Instance
from ikep.simulation.sample_path import SamplePath

ARC_PRIORITIES = [
    "score",
    "waiting",
    "sensitised",
    "identical-blood-group",
    "hard-to-match",
    "domestic",
]


def sample_rules(rng, n):
    max_cycle, max_chain = exhaustive.LIMITS[rng.integers(len(exhaustive.LIMITS))]
    possible, national_rules = ARC_PRIORITIES, {}
    if max_cycle != "unbounded":
        shapes = [name for name, p in PRIORITIES.items() if (p.min_max_cycle or 9) <= max_cycle]
        possible = ARC_PRIORITIES + shapes
        limits = {"max_cycle": 2, "max_chain": int(rng.integers(2))}
        national_rules = {name: limits for name in NAMES[:n] if rng.random() < 0.25}
    return Rules(
        exchanges={"max_cycle": max_cycle, "max_chain": max_chain},
        countries=national_rules,
        priorities=rng.permutation(possible)[: rng.integers(1, 4)].tolist(),
        tolerance=rng.choice([0, 0, 0.5, 2 / 3, 1, 1, 1.5, 2, 20]),
    )


def list_allowed_exchanges(patients, rules):
    def obeys_limits(exchange):
        is_chain = bool(patients.is_altruist[exchange[0]])
        national_rules = filter(
            None, (rules.countries.get(NAMES[patients.country[v]]) for v in exchange)
        )
        return all(
            len(exchange) - is_chain <= (c.max_chain if is_chain else c.max_cycle)
            for c in national_rules
        )

    limits = rules.exchanges.max_cycle, rules.exchanges.max_chain
    return [*filter(obeys_limits, exhaustive.list_exchanges(patients.graph, *limits))]


@settings(max_examples=200)
@given(exhaustive.rounds())
def test_the_priorities_choose_among_all_that_the_tolerance_allows(case):
    graph, n, rng = case
    patients, rules = RandomPatients(graph, rng), sample_rules(rng, n)
    scenario, depth = [("d1+c", 1), ("lexmin+c", n), ("lexmin+c", n)][rng.integers(3)]
    policy, names = Policy("shapley", scenario, "random"), tuple(NAMES[:n])
    arrays = patients.country, patients.arrival, patients.is_altruist
    instance = Instance(names, np.ones(n, int), *arrays, 3, 3, 1, 0)
    path = SamplePath(patients.pool, instance, rules.resolve(names, 60))
    joint_run = open_round(ProgrammeState(path.programme, policy), path.rounds[-1])
    # Such credits make the targets whole numbers, halves or thirds, whose deviations often tie.
    shares, step = plan_round(joint_run, policy, np.zeros(n)).shares, rng.choice([1, 1, 2, 3, 3.14])
    credits = (np.rint(shares * step) + rng.integers(-3, 4, n)) / step - shares
    credits[0] -= credits.sum()
    plan = plan_round(joint_run, policy, credits)

    def compute_deviations(solution):
        deviations = exhaustive.sort_deviations(
            plan.target, exhaustive.count_transplants(graph, solution, n)
        )
        return [max(deviation, round(rules.tolerance, 7)) for deviation in deviations[:depth]]

    objectives = Objectives(["transplants", *rules.priorities], {})
    maxima = exhaustive.list_maximum_solutions(graph, list_allowed_exchanges(patients, rules))
    objective_values = {
        solution: patients.objective_values(solution, *objectives) for solution in maxima
    }
    minimum = min(map(compute_deviations, maxima))
    kept = [solution for solution in maxima if compute_deviations(solution) == minimum]
    chosen = frozenset(map(tuple, Exchanges.from_arcs(plan.transplants.joint.arcs).list_vertices()))
    assert chosen in kept
    assert objective_values[chosen] == max(map(objective_values.get, kept))

    # A round's page names the priority for which a solution was passed over.
    for other in maxima[:3]:
        arcs = [arc for exchange in other for arc in exhaustive.list_transplants(graph, exchange)]
        candidate = path.programme.build_solution(np.array(arcs, int).reshape(-1, 2))
        compared = zip(
            objectives.order, objective_values[chosen], objective_values[other], strict=True
        )
        better = [
            name for name, chosen_value, other_value in compared if chosen_value > other_value
        ]
        expected = better[0] if objective_values[chosen] > objective_values[other] else None
        assert joint_run.game.find_deciding_priority(plan.transplants.joint, candidate) == expected

    # The independent check accepts just what exhaustive search does.
    countries_by_vertex = {v: NAMES[patients.country[v]] for v in graph}
    altruists, rounds_waited = np.flatnonzero(patients.is_altruist), LAST_ROUND - patients.arrival
    participants = Participants(
        patients.pool, countries_by_vertex, altruists, rounds_waited=rounds_waited
    )
    model = ReferenceModel(
        participants, countries_by_vertex, ReferenceRules.from_mapping(rules.model_dump())
    )
    model.enumerate_columns(Deadline(60))
    for recorded in {
        chosen,
        min(kept, key=objective_values.get),
        max(maxima, key=objective_values.get),
    }:
        received = np.array(exhaustive.count_transplants(graph, recorded, n))
        deviations = DeviationProblem(model, names, plan.target, received, depth, rules.tolerance)
        assert (deviations.find_smaller_deviation(Deadline(60)) is None) == (recorded in kept)
        if recorded in kept:
            recorded_values, candidates = (
                [*map(float, objective_values[recorded])],
                deviations.build_constraints(depth),
            )
            improvable = find_improvable_objective(
                model, objectives, recorded_values, candidates=candidates, deadline=Deadline(60)
            )
            assert (improvable is None) == (objective_values[recorded] == objective_values[chosen])


def build_study(scenarios=("lexmin+c", "best"), **rules):
    countries = {name: {"pairs": 30} for name in "ABC"}
    return {
        "pools": {"count": 3, "preset": "saidman", "scores": "uniform"},
        "programme": {"rounds": 1, "first_round_share": 1},
        "concepts": "shapley",
        "scenarios": list(scenarios),
        "settings": {"name": "joint", "countries": countries, "priorities": ["score"], **rules},
    }


def test_in_a_study_the_score_rises_with_the_tolerance_from_lexmin_to_best():
    def simulate_scores(**rules):
        runs = ikep.simulate(build_study(**rules)).runs
        return [runs[runs.scenario == name].total_score.to_numpy() for name in ("lexmin+c", "best")]

    (strict, best), (small, also_best), (large, _) = (
        simulate_scores(),
        simulate_scores(tolerance=1),
        simulate_scores(tolerance=90),
    )
    assert (strict <= small).all()
    assert (small <= large).all()
    assert strict.sum() < small.sum() < large.sum()
    assert large.tolist() == best.tolist() == also_best.tolist()


def test_a_group_of_partners_keeps_the_tolerance():
    rules = Rules(priorities=["waiting"], tolerance=2).resolve("ABC", 60)
    assert rules.restrict_to_countries([0, 2]).tolerance == 2


@pytest.mark.parametrize(
    ("config", "message"),
    [
        (build_study(tolerance=-1), "tolerance: should be greater than or equal to 0"),
        (build_study(tolerance=True), "tolerance.*should be a number"),
        (build_study(tolerance=0, priorities=[]), "tolerance: has no priority to serve"),
        (
            build_study(["arbitrary", "best"], tolerance=2),
            "tolerance: needs a scenario that follows",
        ),
        (
            build_study(tolerance=2) | {"tie_breaks": {"lexmin": "country-order"}},
            "does not go with the tie-break country-order",
        ),
    ],
)
def test_a_tolerance_that_cannot_work_is_refused(config, message):
    with pytest.raises(ikep.InputError, match=message):
        ikep.simulate(config)
