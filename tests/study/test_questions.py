"""Withholding, partners, custom concepts, and a study without the workflow."""

import exhaustive
import numpy as np
import pandas as pd
import pytest
from exhaustive import LIMITS
from hypothesis import given
from paths import ROOT
from studies import build_plan, load_replication

import ikep
from ikep.pools.pool import Pool
from ikep.programme.planning import open_round, plan_round
from ikep.programme.policy import Policy
from ikep.programme.rules import Rules
from ikep.programme.state import ProgrammeState
from ikep.simulation.instance import Instance
from ikep.simulation.sample_path import SamplePath
from ikep.simulation.simulator import BUILT_IN_FUNCTIONS
from ikep.study.counterfactuals.answers import QUESTION_FUNCTIONS
from ikep.study.counterfactuals.replay import Replay

COUNTRIES = {"Z": 90, "A": {"pairs": 60}, "M": {"pairs": 40, "joins": 2}}
RUN = ["pool", "concept", "scenario"]
RULES = {
    "two-way": {},
    "unbounded": {
        "exchanges": {"max_cycle": "unbounded"},
        "crossmatch_failure": 0.1,
        "recourse": "rerun",
    },
    "all rules": {
        "exchanges": {"max_cycle": 3, "max_chain": 2, "chain_end": "bridge"},
        "countries": COUNTRIES | {"A": {"pairs": 60, "max_cycle": 2}},
        "closed_borders": [["A", "M"]],
        "priorities": ["waiting"],
        "crossmatch_failure": 0.2,
        "recourse": "internal",
    },
}


def build_config(*settings, **keys):
    return {
        "name": "study",
        "pools": {"count": 2, "altruists": 0.05},
        "programme": {"rounds": 5, "attrition": 0.1, "absence": 0.1},
        "settings": [{"name": f"s{i}", "countries": COUNTRIES} | s for i, s in enumerate(settings)],
        "concepts": ["shapley", "benefit"],
        "scenarios": ["arbitrary", "lexmin+c"],
    } | keys


def index_by_run(table, column="transplants"):
    return table.set_index([*RUN, "country"])[column].sort_index().to_dict()


@pytest.mark.parametrize("rules", RULES)
def test_the_questions_meet_the_study_at_their_ends(rules):
    setting_keys = RULES[rules] | {"questions": ["withholding", "partners"]}
    countries = setting_keys.get("countries", COUNTRIES) | {"Z": {"pairs": 90, "withholds": True}}
    variants = {"cooperation": "consecutive"}, {"countries": countries}
    tables = ikep.simulate(
        build_config(setting_keys, *(RULES[rules] | variant for variant in variants))
    )
    merged, consecutive, withholding = (rows for _, rows in tables.countries.groupby("setting"))
    groups, withheld = tables.partners, tables.withholding
    assert groups.group.unique().tolist() == ["Z", "A", "M", "Z + A", "Z + M", "A + M", "Z + A + M"]
    assert index_by_run(groups[groups.group == groups.country]) == index_by_run(
        merged, "transplants_alone"
    )
    assert index_by_run(groups[groups.group == "Z + A + M"]) == index_by_run(merged)
    assert index_by_run(withheld.dropna(), "own_if_open") == index_by_run(merged)
    assert index_by_run(withheld.query("country == 'Z'"), "own") == index_by_run(
        withholding.query("country == 'Z'")
    )
    assert index_by_run(withholding) != index_by_run(merged)
    totals = withheld[withheld.country.isna()].set_index(RUN).total.sort_index()
    assert totals.to_dict() == consecutive.groupby(RUN).transplants.sum().to_dict()


def test_a_group_is_the_study_in_which_the_others_never_exchange_with_it():
    apart = {"closed_borders": [["Z", "A"], ["Z", "M"]]}
    tables = ikep.simulate(build_config({"questions": "partners"}, apart, scenarios="arbitrary"))
    group = tables.partners.query("group == 'A + M'")
    assert index_by_run(group) == index_by_run(
        tables.countries.query("setting == 's1' and country != 'Z'")
    )


def test_past_ten_countries_only_the_small_and_the_large_groups_are_simulated():
    setting = {"countries": dict.fromkeys("ABCDEFGHIJK", 6), "questions": "partners"}
    keys = {"pools": {"count": 1}, "programme": {"rounds": 1}, "scenarios": "arbitrary"}
    groups = pd.Series(ikep.simulate(build_config(setting, **keys)).partners.group.unique())
    assert (groups.str.count(r"\+") + 1).value_counts().to_dict() == {1: 11, 2: 55, 10: 11, 11: 1}


@given(exhaustive.rounds())
def test_withholding_never_raises_a_shapley_share_within_a_round(case):
    graph, n, rng = case
    country, is_altruist = (
        np.array([x for _, x in graph.nodes(k)], int) for k in ("country", "altruist")
    )
    arcs, is_altruist = np.array(graph.edges, int).reshape(-1, 2), is_altruist > 0
    pool = Pool.from_arcs(list(map(str, graph)), *arcs.T, is_altruist=is_altruist)
    instance = Instance(
        tuple("ABCD"[:n]), np.ones(n, int), country, country * 0 + 1, is_altruist, 1, 1, 0, 0
    )
    limits = dict(zip(("max_cycle", "max_chain"), LIMITS[rng.integers(len(LIMITS))], strict=True))
    resolved = Rules.model_validate({"exchanges": limits}).resolve(instance.countries, 60)

    def compute_shares(*withholding):
        sample_path = SamplePath(pool, instance, resolved._replace(withholding=withholding))
        joint_run = open_round(ProgrammeState(sample_path.programme), sample_path.rounds[0])
        plan = plan_round(joint_run, Policy("shapley", "lexmin+c", "random"), np.zeros(n))
        return joint_run.national.transplants + plan.shares

    assert all(compute_shares(p)[p] <= compute_shares()[p] + 1e-9 for p in range(n))


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"cooperation": "consecutive", "questions": "withholding"}, "nothing to withhold"),
        ({"questions": "partner"}, "did you mean 'partners'"),
    ],
)
def test_a_question_that_cannot_be_asked_is_refused(setting, message):
    with pytest.raises(ikep.InputError, match=message):
        ikep.simulate(build_config(setting))


def test_a_question_renames_no_other_job():
    none, one, both = (
        build_plan(build_config({"questions": questions}))
        for questions in ([], ["partners"], ["withholding", "partners"])
    )
    assert list(none.experiments) == list(both.experiments)
    assert set() < one.counterfactuals.keys() < both.counterfactuals.keys()


def build_source(body):
    return f"import ikep\n\ndef rule(game):\n    {body}\n"


CUSTOM_CONCEPT = {"name": "mine", "function": "rules.py:rule"}


def test_a_concept_function_is_simulated_like_a_built_in_and_keyed_by_its_content(write):
    write(
        "rules.py",
        build_source("assert game.countries[0] == 'Z'; return ikep.allocate(game, 'shapley')"),
    )
    config = build_config({"questions": "withholding"}, concepts=[CUSTOM_CONCEPT, "shapley"])
    tables, before = ikep.simulate(config), build_plan(config)
    for table in (tables.rounds, tables.withholding):
        custom, built_in = (
            t.drop(columns="concept").reset_index(drop=True) for _, t in table.groupby("concept")
        )
        pd.testing.assert_frame_equal(custom, built_in)
    write("rules.py", build_source("return None"))
    after = build_plan(config)
    assert not {*before.experiments, *before.counterfactuals} & {
        *after.experiments,
        *after.counterfactuals,
    }
    assert set(ikep.simulate(config).runs.query("concept == 'mine'").rounds_with_fallback) == {5}


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return [1]", "returned 1 shares for 2 countries"),
        ("return [float('nan'), 1]", "returned NaN"),
        ("return [1000, 1]", r"sum to 1001, and v\(N\) is"),
        ("return 'fair'", "must be numbers, got 'fair'"),
        ("return 1 / 0", r"ZeroDivisionError: division by zero \(rules.py, line 4\)"),
    ],
)
def test_a_faulty_concept_is_named_with_its_pool_and_round(write, body, message):
    write("rules.py", build_source(body))
    with pytest.raises(
        (ikep.InputError, ikep.ComputationError),
        match=f"pool 0, .*round 1, .*the concept 'mine' .*{message}",
    ):
        ikep.simulate(build_config({}, concepts=[CUSTOM_CONCEPT]))


@pytest.mark.parametrize(
    ("concept", "message"),
    [
        (
            CUSTOM_CONCEPT | {"function": "rules.py:rul"},
            "rules.py: unknown function 'rul'; did you mean 'rule'",
        ),
        (CUSTOM_CONCEPT | {"function": "gone.py:rule"}, "gone.py: cannot be read"),
        (CUSTOM_CONCEPT | {"function": "rule"}, "should be like 'my_rules.py:equal_split'"),
        (CUSTOM_CONCEPT | {"name": "Shapley"}, "is built into ikep"),
    ],
)
def test_a_concept_that_cannot_be_found_is_refused(write, concept, message):
    write("rules.py", build_source("pass"))
    with pytest.raises(ikep.InputError, match=message):
        ikep.simulate(build_config({}, concepts=[concept]))


def test_a_live_round_runs_no_code_that_it_is_told_of(write, command):
    write("rules.py", "open('ran', 'w')\n")
    write("rules.yaml", "concepts: [{name: mine, function: 'rules.py:rule'}]\n")
    directory = ROOT / "docs/walkthrough"
    inputs = directory / "arcs-1.csv", "--countries", directory / "countries-1.csv", "--out=round"
    for option in ("--rules=rules.yaml", "--concept=rules.py:rule"):
        code, _, errors = command("match", *inputs, option)
        assert (code, "unknown" in errors) == (2, True)
    assert not write("other", "").with_name("ran").exists()


@pytest.mark.parametrize("question", ["withholding", "partners"])
@pytest.mark.parametrize("rules", [{}, {"exchanges": {"max_cycle": 3}, "recourse": "rerun"}])
def test_reusing_the_studys_simulations_changes_no_answer(question, rules, tmp_path):
    countries = {"Z": 50, "B": {"pairs": 40, "withholds": True}, "C": {"pairs": 30, "joins": 2}}
    setting = {"countries": countries, "questions": question, "crossmatch_failure": 0.2}
    config = build_config(setting | rules)
    plan = build_plan(config)
    (experiment,), (spec,) = plan.experiments.values(), plan.counterfactuals.values()
    _, pool, (instance,) = load_replication(plan, tmp_path)
    replay = Replay(pool, instance, experiment.rules, experiment.policies, BUILT_IN_FUNCTIONS)
    replayed = pd.DataFrame(
        {"setting": experiment.setting, "pool": "0"} | answer.policy._asdict() | row
        for answer in QUESTION_FUNCTIONS[question](replay, spec.scope)
        for row in answer.rows
    )
    reused = getattr(ikep.simulate(config), question).query("pool == '0'")
    pd.testing.assert_frame_equal(reused, replayed)


def test_the_question_on_partners_can_be_asked_of_fewer_groups():
    setting = {"name": "five", "countries": dict.fromkeys("ABCDE", 20), "questions": "partners"}
    keys = {
        "pools": {"count": 1},
        "programme": {"rounds": 2},
        "concepts": "benefit",
        "scenarios": "d1",
    }
    every, fewer = (
        ikep.simulate(keys | {"settings": [setting | extra_keys]}).partners
        for extra_keys in ({}, {"group_sizes": 1})
    )
    kept = every[every.group.str.count("[A-E]").isin([1, 4, 5])]
    assert fewer.values.tolist() == kept.values.tolist()
