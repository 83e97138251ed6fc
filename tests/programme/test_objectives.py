"""Each country's own objectives, and those of the scenario best, against exhaustive search."""

from dataclasses import replace
from fractions import Fraction

import exhaustive
import numpy as np
import pytest
import reference_implementations
from exhaustive import count_transplants, list_transplants
from hypothesis import given, settings

import ikep
from ikep.clearing.exchanges import Exchanges
from ikep.clearing.points import TERMS
from ikep.clearing.priorities import PRIORITIES
from ikep.live.verification.independent.deadline import Deadline
from ikep.live.verification.independent.participants import Participants
from ikep.live.verification.independent.reference_model import ReferenceModel
from ikep.live.verification.independent.reference_rules import Objectives, ReferenceRules
from ikep.live.verification.independent.reference_selection import (
    ReferenceConstraints,
    find_improvable_objective,
)
from ikep.pools.pool import Pool
from ikep.programme.planning import open_round, plan_round
from ikep.programme.policy import Policy
from ikep.programme.rules import Rules
from ikep.programme.state import ProgrammeState
from ikep.simulation.instance import Instance
from ikep.simulation.sample_path import SamplePath

NAMES, BEST, LAST_ROUND = "ABCD", Policy("shapley", "best", "random"), 3
UK = ["effective-two-ways", "transplants", "fewest-three-ways", "back-arcs", "points"]


class RandomPatients:
    """Random data for a graph, and each objective's value by its definition."""

    def __init__(self, graph, rng):
        self.graph, size = graph, len(graph)
        self.is_altruist = np.array([flag for _, flag in graph.nodes("altruist")], bool)
        self.country = np.array([p for _, p in graph.nodes("country")], int)
        self.arrival = rng.integers(1, LAST_ROUND + 1, size)
        self.pra, self.points = rng.integers(5, size=size) / 4, rng.integers(-1, 4, size) / 2
        self.group, self.donor_group = rng.integers(2, size=size), rng.integers(2, size=2 * size)
        # Vertex v has the donors 2v and 2v + 1.
        arcs = [
            (2 * u + k, v) for u, v in graph.edges for k in rng.permutation(2)[: rng.integers(1, 3)]
        ]
        self.score = dict(zip(arcs, rng.integers(-2, 9, len(arcs)) / 4, strict=True))
        pool = Pool.from_arcs(
            list(map(str, graph)),
            *np.array(arcs, int).reshape(-1, 2).T,
            is_altruist=self.is_altruist,
            scores=np.array([*self.score.values()]),
            donors=[(f"{v}{k}", v) for v in graph for k in "ab"],
            blood_group=self.group,
            donor_group=self.donor_group,
            pra=self.pra,
        )
        self.owed = []
        doubts = (rng.random(len(pool.arc_recipients)) < 0.3).astype(np.uint8)
        self.pool = replace(pool, points=self.points[~self.is_altruist], uncertainties=doubts)

    def compute_donation_values(self, donor, v, weights):
        donor_id = f"{donor // 2}{'ab'[donor % 2]}"
        compatible_count = sum(to_id == v for _, to_id in self.score)
        terms = {
            "score": Fraction(self.score[donor, v]),
            "waiting": int(LAST_ROUND - self.arrival[v]),
            "sensitised": Fraction(self.pra[v]),
            "identical-blood-group": int(self.donor_group[donor] == self.group[v]),
            "compatible-blood-group": int(self.donor_group[donor] <= self.group[v]),  # O and A
            "fewest-uncertain-arcs": -int(
                self.pool.uncertainties[self.pool.find_arc(donor_id, str(v))]
            ),
            "donor-has-given": int(v in self.owed),
            "hard-to-match": 1 - Fraction(compatible_count, 2 * len(self.graph)),
            "domestic": int(self.country[donor // 2] == self.country[v]),
            "own": Fraction(self.points[v]),
        }
        points = sum(Fraction(weight) * terms[term] for term, weight in weights.items())
        return terms | {"points": points, "transplants": 1}

    def objective_values(self, solution, order, weights):
        totals = dict.fromkeys(order, 0)
        for exchange in solution:
            arcs, is_chain = list_transplants(self.graph, exchange), self.is_altruist[exchange[0]]
            is_three = len(exchange) == 3 and not is_chain
            back_arcs = sum(self.graph.has_edge(v, u) for u, v in arcs) if is_three else 0
            parts = [
                {
                    "short-exchanges": 1,
                    "back-arcs": back_arcs,
                    "effective-two-ways": int(is_chain or len(exchange) == 2 or back_arcs > 0),
                    "fewest-three-ways": -int(len(exchange) == 3),
                }
            ]
            for u, v in arcs:
                donations = [
                    self.compute_donation_values(d, v, weights)
                    for d in (2 * u, 2 * u + 1)
                    if (d, v) in self.score
                ]
                parts.append(
                    max(donations, key=lambda donation: [donation.get(name, 0) for name in order])
                )
            for name in order:
                totals[name] += sum(part.get(name, 0) for part in parts)
        return list(totals.values())


def sample_objectives(rng, max_cycle):
    possible = [name for name in PRIORITIES if name != "back-arcs" or max_cycle > 2]
    order = rng.permutation(possible)[: rng.integers(1, 4)].tolist()
    order.insert(rng.integers(len(order) + 1), "transplants")
    terms = rng.permutation([*TERMS])[: rng.integers(1, 4)].tolist()
    return {"objectives": order, "points": {term: rng.integers(-1, 6) / 2 for term in terms}}


@settings(max_examples=300)
@given(exhaustive.rounds())
def test_any_objectives_give_what_exhaustive_search_does(case):
    graph, n, rng = case
    lengths = [(2, 0), (2, 2), (3, 0), (3, 2), (4, 3), (6, 4)][rng.integers(6)]
    patients, joint = RandomPatients(graph, rng), sample_objectives(rng, lengths[0])
    national = {name: sample_objectives(rng, lengths[0]) for name in NAMES[:n]}
    is_consecutive = rng.random() < 0.5
    rules = Rules(
        exchanges={"max_cycle": lengths[0], "max_chain": lengths[1]},
        cooperation="consecutive" if is_consecutive else "merged",
        countries=national,
        **joint,
    )
    country = np.array([p for _, p in graph.nodes("country")], int)
    instance = Instance(
        tuple(national),
        np.ones(n, int),
        country,
        patients.arrival,
        patients.is_altruist,
        3,
        3,
        1,
        0,
    )
    path = SamplePath(patients.pool, instance, rules.resolve(instance.countries, 60))
    state = ProgrammeState(path.programme, BEST)
    patients.owed = np.flatnonzero(~patients.is_altruist & (rng.random(len(graph)) < 0.3))
    state.donor_has_given[patients.owed] = True
    joint_run = open_round(state, path.rounds[-1])
    plan = plan_round(joint_run, BEST, np.zeros(n))

    def check_optimal(arcs, allowed, objectives):
        chosen = frozenset(map(tuple, Exchanges.from_arcs(arcs).list_vertices()))
        objective_values = {
            s: patients.objective_values(s, *objectives.values())
            for s in exhaustive.iter_solutions(allowed)
        }
        assert objective_values[chosen] == max(objective_values.values())
        return chosen, objective_values

    allowed, national_arcs = exhaustive.list_exchanges(graph, *lengths), joint_run.national.arcs
    for p, objectives in enumerate(national.values()) if is_consecutive else ():
        check_optimal(
            national_arcs[country[national_arcs[:, 1]] == p],
            [e for e in allowed if all(country[[*e]] == p)],
            objectives,
        )
    allowed = [e for e in allowed if not set(e) & set(national_arcs.ravel())]
    chosen, objective_values = check_optimal(plan.transplants.joint.arcs, allowed, joint)
    values = exhaustive.compute_values(graph, allowed, n)
    shrunk = sum(count_transplants(graph, chosen, n)) / max(values[-1], 1)
    assert plan.shares == pytest.approx(
        np.array(reference_implementations.shapley(values, n)) * shrunk
    )

    # The independent check accepts the optimum, and names the objective that a worse one misses.
    countries_by_vertex = {v: NAMES[country[v]] for v in graph if v not in national_arcs}
    altruists, rounds_waited = np.flatnonzero(patients.is_altruist), LAST_ROUND - patients.arrival
    participants = Participants(
        patients.pool,
        countries_by_vertex,
        altruists,
        rounds_waited=rounds_waited,
        owed=patients.owed,
    )
    model = ReferenceModel(
        participants, countries_by_vertex, ReferenceRules.from_mapping(rules.model_dump())
    )
    model.enumerate_columns(Deadline(60))
    for recorded in (objective_values[chosen], min(objective_values.values())):
        missed = (
            o
            for o, a, b in zip(joint["objectives"], recorded, objective_values[chosen], strict=True)
            if a < b
        )
        actual = find_improvable_objective(
            model,
            Objectives(*joint.values()),
            [*map(float, recorded)],
            candidates=ReferenceConstraints.from_model(model),
            deadline=Deadline(60),
        )
        assert actual == next(missed, None)


def build_study(**setting):
    return {
        "pools": {"count": 3, "preset": "uk2022", "scores": "uniform"},
        "programme": {"rounds": 1, "first_round_share": 1},
        "exchanges": {"max_cycle": 3},
        "concepts": "shapley",
        "scenarios": ["lexmin+c", "best"],
        "settings": [{"name": "two", "countries": {"UK": 200, "NL": 50}} | setting],
    }


def test_objectives_hold_only_where_their_country_matches_alone():
    objectives = {"objectives": UK, "points": {"waiting": 50, "score": 1}}
    default = ikep.simulate(build_study()).countries
    national_result = ikep.simulate(
        build_study(countries={"UK": {"pairs": 200, **objectives}, "NL": 50})
    ).countries
    lost = (
        (default.transplants_alone - national_result.transplants_alone)
        .groupby(default.country)
        .sum()
    )
    assert lost["UK"] > 0 == lost["NL"]
    assert national_result.transplants.sum() == default.transplants.sum()
    joint = ikep.simulate(build_study(**objectives)).countries
    lost = (default.transplants - joint.transplants).groupby(default.scenario).sum()
    assert lost["best"] > 0 == lost["lexmin+c"]
    assert joint.transplants_alone.equals(default.transplants_alone)
    assert joint.initial_allocation.sum() == pytest.approx(joint.transplants.sum())


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"objectives": ["transplant"]}, "unknown objective 'transplant'; did you mean"),
        ({"objectives": ["score"]}, "objectives: 'transplants' must stand somewhere"),
        ({"objectives": UK}, "objectives: 'points' needs weights"),
        ({"points": {"score": "much"}}, "points.score: should be a valid number"),
        ({"points": {"score": True}}, "points.score: should be a number"),
        ({"points": {"score": float("nan")}}, "points.score: should be a finite number"),
        ({"points": {"age": 1}}, "unknown kind of points 'age'"),
        ({"priorities": "points", "points": {"own": 1}}, "a column 'points'"),
        ({"countries": {"A": {"pairs": 9, "objectives": UK}, "B": 9}}, "countries.A: 'points'"),
        (
            {"objectives": ["score", "transplants"], "exchanges": {"max_cycle": "unbounded"}},
            "'transplants' must come first",
        ),
    ],
)
def test_objectives_that_cannot_be_followed_are_refused(setting, message):
    with pytest.raises(ikep.InputError, match=message):
        ikep.simulate(build_study(**setting))
