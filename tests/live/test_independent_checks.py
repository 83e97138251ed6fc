"""The checks of ``ikep verify`` that do not trust ikep's optimiser or its concepts."""

import time

import exhaustive
import networkx as nx
import numpy as np
import pytest
import reference_implementations
from hypothesis import given, settings
from hypothesis import strategies as st

import ikep
from ikep.clearing.priorities import PRIORITIES
from ikep.clearing.selection.deviation_minimisation import MaximumSolutions
from ikep.games import concepts
from ikep.games.concepts import CONCEPTS, compute_allocation
from ikep.live.verification.independent import highs, reference_allocations
from ikep.live.verification.independent.deadline import Deadline, VerificationTimeoutError
from ikep.live.verification.independent.participants import Participants
from ikep.live.verification.independent.reference_matching import MatchingGraph
from ikep.live.verification.independent.reference_model import ReferenceModel
from ikep.live.verification.independent.reference_rules import ReferenceRules
from ikep.live.verification.independent.reference_selection import DeviationProblem
from ikep.pools.pool import Pool

NAMES = "ABCDEF"


def test_every_concept_that_needs_no_sample_has_a_definition():
    assert CONCEPTS.keys() - reference_allocations.SUPPORTED_CONCEPTS <= {"shapley-sampled"}


@settings(max_examples=60)
@given(
    reference_implementations.games(max_nodes=12, min_countries=2, max_countries=5),
    st.randoms(),
)
def test_the_definitions_agree_with_the_concepts(case, random):
    game = case[1]
    countries, values = NAMES[: game.n_players], game.coalition_values()
    credits = np.array([random.uniform(-2, 2) for _ in countries])
    credits -= credits.mean()

    def v(coalition):
        return int(values[sum(1 << countries.index(p) for p in coalition)])

    def find_international():
        return [
            p
            for p, is_international in zip(countries, game.find_interacting_players(), strict=True)
            if is_international
        ]

    for name in reference_allocations.SUPPORTED_CONCEPTS - {"nucleolus"}:
        shares, used_fallback = reference_allocations.compute_allocation(
            name, countries, v, credits=credits, find_international=find_international
        )
        expected = compute_allocation(game, CONCEPTS[name], credits)
        assert (shares, used_fallback) == (pytest.approx(expected.shares), expected.used_fallback)
    nucleolus = ikep.allocate(game, "nucleolus")
    assert reference_allocations.is_nucleolus(nucleolus, countries, v)
    nucleolus[random.sample(range(len(countries)), 2)] += [0.01, -0.01]
    assert not reference_allocations.is_nucleolus(nucleolus, countries, v)


@settings(max_examples=80)
@given(exhaustive.rounds())
def test_only_the_least_deviations_pass(case):
    graph, n, rng = case
    max_cycle, max_chain = exhaustive.LIMITS[rng.integers(len(exhaustive.LIMITS))]
    altruists = [v for v, flag in graph.nodes("altruist") if flag]
    pool = Pool.from_arcs(list(map(str, graph)), *np.array(graph.edges, int).reshape(-1, 2).T)
    countries_by_vertex = {v: NAMES[p] for v, p in graph.nodes("country")}
    rules = ReferenceRules.from_mapping(
        {"exchanges": {"max_cycle": max_cycle, "max_chain": max_chain}}
    )
    model = ReferenceModel(
        Participants(pool, countries_by_vertex, altruists), countries_by_vertex, rules
    )
    allowed, target = (
        exhaustive.list_exchanges(graph, max_cycle, max_chain),
        exhaustive.sample_target(rng, n),
    )
    counts = {
        exhaustive.count_transplants(graph, s, n)
        for s in exhaustive.list_maximum_solutions(graph, allowed)
    }
    for depth in (1, n):
        minimum = min(
            exhaustive.sort_deviations(target, count_vector)[:depth] for count_vector in counts
        )
        for count_vector in sorted(counts)[:4]:
            actual = DeviationProblem(
                model, NAMES[:n], target, np.array(count_vector), depth
            ).find_smaller_deviation(Deadline(60))
            assert (actual is None) == (
                exhaustive.sort_deviations(target, count_vector)[:depth] == minimum
            )


@pytest.mark.parametrize("seed", range(150))
def test_the_blossom_algorithm_agrees_with_networkx(seed):
    graph = nx.gnm_random_graph(10 + seed, 15 + seed * (1 + seed % 2), seed=seed)
    matching = MatchingGraph(graph.adj).compute_maximum_matching(list(graph))
    assert all(
        matching[mate] == vertex and mate in graph[vertex] for vertex, mate in matching.items()
    )
    assert len(matching) == 2 * len(nx.max_weight_matching(graph))


@pytest.mark.parametrize("seed", range(60))
def test_exchanges_find_a_smaller_deviation_exactly_if_the_integer_program_does(seed):
    rng = np.random.default_rng(seed)
    graph = nx.gnm_random_graph(24, 26, seed=seed)
    pool = Pool.from_arcs(list(map(str, graph)), *np.array(graph.to_directed().edges).T)
    country_indices = rng.integers(4, size=len(graph))
    countries = {vertex: NAMES[country_indices[vertex]] for vertex in graph}
    rules = ReferenceRules.from_mapping({})
    model = ReferenceModel(Participants(pool, countries, []), countries, rules)
    matching = model.matching_graph.compute_maximum_matching(list(graph))
    counts = np.bincount(country_indices[list(matching)], minlength=4)
    target = counts + rng.integers(-4, 5, 4) / 3
    for depth in (1, 4):
        problem = DeviationProblem(model, NAMES[:4], target, counts, depth, rng.choice([0, 1]))
        actual = problem.find_smaller_deviation_by_exchanges(matching, Deadline(60))
        assert (actual is None) == (problem.find_smaller_deviation(Deadline(60)) is None)


def test_the_deadline_holds_if_highs_ignores_it(monkeypatch):
    monkeypatch.setattr(highs, "MAX_IN_PROCESS_VARIABLES", 0)
    assert highs.solve_milp(np.array([1.0, -1.0]), [], Deadline(60)).tolist() == [1, 0]
    monkeypatch.setattr(highs, "milp", lambda *arguments, **options: time.sleep(60))
    start_time = time.monotonic()
    with pytest.raises(VerificationTimeoutError):
        highs.solve_milp(np.ones(1), [], Deadline(0.5))
    assert time.monotonic() - start_time < 10


# a can be in a cycle with b1, b2 or c, and the one with b2 scores most.
POOL = "from,to,score\na,b1,1\nb1,a,1\na,b2,9\nb2,a,9\na,c,1\nc,a,1\n"
SHEET = "pair,country\na,A\nb1,B\nb2,B\nc,C\n"


@pytest.fixture
def verify_round(write, command):
    """Match and verify with the same code, so that only an independent check can fail."""
    files = (
        "--countries",
        write("sheet.csv", SHEET),
        "--credits",
        write("owed.csv", "country,credit\nB,1\nC,-1\n"),
    )
    rules = write("rules.yaml", "exchanges: {max_cycle: 3}\npriorities: [score]")

    def verify_round(*options, budget=60):
        command("match", write("pool.csv", POOL), *files, "--rules", rules, "--out=1", *options)
        code, output, _ = command("verify", "1", "--pool=pool.csv", *files, "--budget", budget)
        return output.splitlines()[-1] if code else output

    return verify_round


@pytest.mark.parametrize(
    ("concept", "expected_error"), [("shapley", "definition of shapley"), ("nucleolus", "Kohlberg")]
)
def test_a_wrong_share_is_detected(concept, expected_error, verify_round, monkeypatch):
    original = getattr(concepts, concept)
    faulty = CONCEPTS[concept]._replace(
        solve=lambda game: original(game) + np.array([-0.01, 0.01, 0])
    )
    monkeypatch.setitem(CONCEPTS, concept, faulty)
    assert expected_error in verify_round("--concept", concept)


def test_a_worse_selection_is_detected(verify_round, monkeypatch):
    minimise_deviations = MaximumSolutions.minimise_deviations
    monkeypatch.setattr(
        MaximumSolutions,
        "minimise_deviations",
        lambda count_vector, x, *rest: minimise_deviations(count_vector, -x, *rest),
    )
    assert "a deviation from the targets is 1.66667, where HiGHS finds 0.666667" in verify_round()


def test_a_priority_that_the_optimiser_gets_wrong_is_detected(verify_round, monkeypatch):
    score = PRIORITIES["score"]

    def compute_reversed_costs(*arguments):
        return score.costs(*arguments)._replace(arc=-score.costs(*arguments).arc)

    monkeypatch.setitem(PRIORITIES, "score", score._replace(costs=compute_reversed_costs))
    assert verify_round() == "WRONG  HiGHS finds a solution that is better by 'score'"


def test_after_a_timeout_a_line_says_so(verify_round):
    lines = dict(line[7:].split(": ", 1) for line in verify_round(budget=1e-9).splitlines())
    assert "[repeated; an independent check would take more than 1e-09 seconds" in lines["shares"]
    assert "[repeated; an independent check would take" in lines["priorities"]
