"""Custom selection functions, and ``iter_rounds``."""

import numpy as np
import pandas as pd
import pytest
from paths import ROOT
from studies import build_plan

import ikep

COUNTRIES = {"A": 120, "B": 80, "C": 50}
LONGER = {"max_cycle": 3, "max_chain": 2}
RATIO = f"{ROOT}/config/examples/custom_selection.py:select_matching_by_ratio"


def build_config(*scenarios, exchanges=None, **keys):
    return {
        "pools": {"count": 2, "altruists": 0.05 if exchanges else 0},
        "programme": {"rounds": 4},
        "exchanges": exchanges or {},
        "settings": {"name": "s", "countries": COUNTRIES},
        "concepts": "shapley",
        "scenarios": list(scenarios),
    } | keys


def build_scenario(function, credits=True):
    return {"name": "mine", "function": function, "credits": credits}


def compute_deviations(transplants, target):
    return sorted(np.abs(np.asarray(transplants) - target))


@pytest.mark.parametrize("credits", [False, True])
@pytest.mark.parametrize(
    ("exchanges", "select"), [(None, ikep.select_matching), (LONGER, ikep.select_exchanges)]
)
def test_a_custom_function_chooses_the_exchanges_of_its_scenario(exchanges, select, credits):
    calls = []

    def select_and_record(game, target):
        calls.append((target, select(game, target)))
        return calls[-1][1]

    config = build_config(
        "lexmin+c", build_scenario(select_and_record, credits), exchanges=exchanges
    )
    results = list(ikep.iter_rounds(config, scenario="mine", pool_index=1))
    assert len(results) == len(calls) == 4
    assert any(result.credits.any() for result in results)
    for result, (target, chosen) in zip(results, calls, strict=True):
        assert target == pytest.approx(result.initial_allocation + credits * result.credits)
        assert set(map(frozenset, result.exchanges)) == set(map(frozenset, chosen))
    tables = ikep.simulate(config)
    first_round = tables.rounds.query("round == 1 and pool == '0'")
    built_in, custom = (rows for _, rows in first_round.groupby("scenario"))
    assert compute_deviations(custom.transplants, custom.target) == pytest.approx(
        compute_deviations(built_in.transplants, built_in.target)
    )
    assert set(tables.comparisons.scenario) == set(tables.summary.scenario) == {"lexmin+c", "mine"}


def test_the_example_has_a_smallest_ratio_at_least_that_of_lexmin():
    config = build_config(build_scenario(RATIO))
    for result in ikep.iter_rounds(config):
        country_by_node = dict(result.game.to_networkx().nodes("country"))
        matching = ikep.select_matching(result.game, result.target)
        countries = [country_by_node[node] for exchange in matching for node in exchange]
        lexmin = np.array([countries.count(name) for name in result.game.countries])
        is_owed = result.target > 0
        assert result.transplants.sum() == lexmin.sum() > 0
        ratios = np.array([result.transplants, lexmin])[:, is_owed] / result.target[is_owed]
        assert ratios[0].min() >= ratios[1].min() - 1e-9


def test_a_callable_runs_on_several_cores_and_in_sweeps_and_questions():
    scenario = build_scenario(lambda game, target: ikep.select_matching(game, target[::-1]))
    setting = {"name": "s", "countries": COUNTRIES, "questions": "withholding"}
    config = build_config(scenario, settings=setting, sweep={"programme.rounds": 2})
    serial, parallel = (ikep.simulate(config, cores=cores) for cores in (1, 2))
    assert len(serial.sweep) == 2 * len(COUNTRIES)
    for name in ("rounds", "sweep", "withholding"):
        pd.testing.assert_frame_equal(getattr(parallel, name), getattr(serial, name))


@pytest.mark.parametrize("exchanges", [None, LONGER], ids=["two-way", "longer"])
@pytest.mark.parametrize(
    ("expression", "error", "message"),
    [
        ("1 / 0", ikep.ComputationError, r"ZeroDivisionError.*rules\.py, line 7"),
        ("chosen + chosen[:1]", ikep.InputError, "infeasible"),
        ("[('nobody', 'else')]", ikep.InputError, "infeasible.*'nobody' is not a node"),
        ("[chosen[0] + chosen[1]]", ikep.InputError, "infeasible"),
        ("None", ikep.InputError, "not a list of tuples"),
        ("chosen[1:]", ikep.InputError, r"\d+ transplants, and the maximum is \d+"),
    ],
)
def test_a_faulty_function_is_named_with_its_pool_and_round(
    write, exchanges, expression, error, message
):
    select = "select_exchanges" if exchanges else "select_matching"
    lines = [
        "import itertools, ikep",
        "call_numbers = itertools.count(1)",
        "def select(game, target):",
        f"    chosen = list(ikep.{select}(game, target))",
        "    if next(call_numbers) < 3:",
        "        return chosen",
        f"    return {expression}",
    ]
    write("rules.py", "\n".join(lines))
    config = build_config(build_scenario("rules.py:select"), exchanges=exchanges)
    location = "pool 0, .*round 3, the selection function of 'mine'"
    with pytest.raises(error, match=f"{location}.*{message}"):
        ikep.simulate(config)


def test_an_edit_of_the_function_or_of_its_credits_reruns_its_simulations(write):
    def get_keys(source, credits=True):
        write("rules.py", source)
        config = build_config(build_scenario("rules.py:select", credits))
        return set(build_plan(config).experiments)

    original = get_keys("select = min")
    assert get_keys("select = min") == original
    assert not original & (get_keys("select = max") | get_keys("select = min", credits=False))


YEARS = {
    "programme": {"years": 2, "warm_up_years": 1, "leaving_a_year": 0.3, "crossmatch_failure": 0.2},
    "settings": {
        "name": "s",
        "countries": {
            "A": {"pairs_a_year": 40},
            "B": {"pairs_a_year": 20},
            "C": {"pairs_a_year": 30, "joins_in_year": 2, "runs_a_year": 2},
        },
    },
}
UNNAMED = {"pools": {"count": 2, "pairs": 200}, "settings": {"name": "s", "n_countries": [3, 5]}}


@pytest.mark.parametrize(
    ("keys", "country_count"),
    [({}, 3), ({"exchanges": LONGER}, 3), (YEARS, 3), (UNNAMED, 5)],
    ids=["two-way", "longer", "years", "unnamed"],
)
def test_iter_rounds_yields_the_rounds_of_the_study(keys, country_count):
    config = build_config("d1", "lexmin+c", concepts=["shapley", "benefit"], **keys)
    run = {"n_countries": country_count, "concept": "benefit", "scenario": "lexmin+c"}
    rounds = ikep.simulate(config).rounds.query("pool == '1'")
    rounds = rounds[(rounds[list(run)] == pd.Series(run)).all(axis=1)]
    results, credits = ikep.iter_rounds(config, pool_index=1, **run), np.zeros(country_count)
    for result, (number, rows) in zip(results, rounds.groupby("round"), strict=True):
        assert result.round_number == number
        assert result.credits == pytest.approx(credits)
        for column in ("initial_allocation", "target", "transplants"):
            assert getattr(result, column) == pytest.approx(rows[column].to_numpy())
        assert result.game.countries == tuple(rows.country)
        credits = rows.credit.to_numpy()


def test_a_rounds_game_works_with_the_public_functions():
    for result in ikep.iter_rounds(build_config("lexmin+c")):
        graph = result.game.to_networkx()
        assert all(graph.has_edge(*exchange) for exchange in result.exchanges)
        assert ikep.allocate(result.game, "shapley") == pytest.approx(result.initial_allocation)
        matching = ikep.select_matching(result.game, result.target)
        countries = [graph.nodes[node]["country"] for exchange in matching for node in exchange]
        transplants = [countries.count(name) for name in result.game.countries]
        assert compute_deviations(transplants, result.target) == pytest.approx(
            compute_deviations(result.transplants, result.target)
        )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"setting": "t"}, "unknown setting 't'"),
        ({"scenario": "d1"}, "unknown scenario 'd1'"),
        ({"concept": "tau"}, "unknown concept 'tau'"),
        ({"pool_index": 2}, r"pool_index must be in \[0, 1\]"),
        ({"n_countries": 4}, r"n_countries must be one of \[3\]"),
    ],
)
def test_iter_rounds_rejects_a_run_that_the_study_lacks(arguments, message):
    with pytest.raises(ikep.InputError, match=message):
        ikep.iter_rounds(build_config("lexmin+c"), **arguments)
