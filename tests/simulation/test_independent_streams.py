"""In a study in years, a country's standalone results depend only on that country."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from paths import ROOT
from studies import build_plan, load_replication

import ikep
from ikep.simulation.simulator import Simulator

NORTH = {"pairs_a_year": 24, "altruists_a_year": 2}
SOUTH = {"pairs_a_year": 16}

country_keys = st.fixed_dictionaries(
    {"pairs_a_year": st.sampled_from([12, 13, 20.5])},
    optional={
        "altruists_a_year": st.sampled_from([1, 2.5]),
        "acceptance": st.sampled_from([0.5, 0.9]),
        "leaving_a_year": st.sampled_from([0.1, 0.6]),
        "runs_a_year": st.sampled_from([1, 1.5, 6]),
        "joins_in_year": st.just(2),
        "max_cycle": st.just(2),
        "population": st.sampled_from(["paper", "uk2022"]),
        "observed": st.just({"pool": 20}),  # without warm_up_years, this sets the warm-up
        "withholds": st.booleans(),
    },
)
programme_keys = st.fixed_dictionaries(
    {"runs_a_year": st.sampled_from([1, 2.5, 4])},
    optional={
        "warm_up_years": st.sampled_from([0.5, 2]),
        "crossmatch_failure": st.just(0.25),
        "recourse": st.sampled_from(["internal", "rerun"]),
        "absence": st.just(0.2),
    },
)
exchange_keys = st.sampled_from(
    [{}, {"max_cycle": 3, "max_chain": 2}, {"max_cycle": 3, "max_chain": 2, "chain_end": "bridge"}]
)


def build_config(countries, exchanges=None, **programme):
    return {
        "pools": {"count": 2},
        "programme": {"years": 2, "leaving_a_year": 0.4} | programme,
        "exchanges": exchanges or {},
        "settings": {"name": "s", "countries": countries},
        "concepts": "benefit",
        "scenarios": "d1+c",
    }


def select_standalone_results(tables, country):
    """Return the standalone columns of ``country`` by year, and for all of its patients."""
    years = tables.years[tables.years.country == country]
    patients = tables.patients.query("group == 'all'")
    patients = patients[patients.country == country]
    counts = ["at_start", "registered", "transplanted_alone", "left_alone", "years_waited_alone"]
    return [
        years[["pool", "year", "transplants_alone", "pool_alone"]].reset_index(drop=True),
        patients[counts].reset_index(drop=True),
    ]


def assert_same_standalone_results(first, second, country):
    actual, expected = (select_standalone_results(tables, country) for tables in (first, second))
    for actual_table, expected_table in zip(actual, expected, strict=True):
        pd.testing.assert_frame_equal(actual_table, expected_table)


# Shrinking a failure would simulate hundreds of studies.
@settings(max_examples=20, phases=[Phase.generate])
@given(st.lists(country_keys, min_size=4, max_size=4), programme_keys, exchange_keys)
def test_other_countries_and_their_order_change_no_standalone_result(keys, programme, exchanges):
    north, south, changed_south, east = keys
    first, *others = (
        ikep.simulate(build_config(countries, exchanges, **programme), progress=False)
        for countries in (
            {"North": north, "South": south},
            {"East": east, "South": changed_south, "North": north},
            {"North": north},
        )
    )
    for other in others:
        assert_same_standalone_results(first, other, "North")


@settings(max_examples=25, phases=[Phase.generate])
@given(st.lists(country_keys, min_size=3, max_size=3), programme_keys, exchange_keys)
def test_the_merged_pool_continues_each_standalone_history(keys, programme, exchanges):
    plan = build_plan(build_config(dict(zip("ABC", keys, strict=True)), exchanges, **programme))
    (experiment,) = plan.experiments.values()
    with TemporaryDirectory() as directory:
        _, pool, (instance,) = load_replication(plan, Path(directory))
    simulator = Simulator(pool, instance, experiment.rules, experiment.policies)
    pooled = simulator.simulate(experiment.policies).performed
    standalone = simulator.sample_path.simulate_standalone()
    possible_arcs = set(zip(pool.donor_vertex[pool.arc_donors], pool.arc_recipients, strict=True))
    for solutions in (pooled, standalone):
        arcs = np.concatenate([solution.arcs for solution in solutions])
        assert set(map(tuple, arcs.tolist())) <= possible_arcs
        assert len(set(arcs[:, 0])) == len(set(arcs[:, 1])) == len(arcs)
        assert (instance.timeline.leaves[arcs[:, 1]] > 0).all()
    for attendance, together, alone in zip(
        simulator.sample_path.rounds, pooled, standalone, strict=True
    ):
        is_standalone = attendance.round_number < instance.joins
        assert (together.transplants == alone.transplants)[is_standalone].all()


@pytest.mark.parametrize("source", ["patients", "scores"])
def test_sheets_of_patients_and_scores_have_independent_streams_too(source):
    north, south, pools = NORTH | {"acceptance": 0.7}, SOUTH, {"count": 2, "scores": "uniform"}
    if source == "patients":
        north = north | {"patients": ROOT / "config/examples/data/spain.csv"}
        south = south | {"patients": ROOT / "config/examples/data/portugal.csv"}
        pools = {"count": 2, "blank_recipient": "altruist"}

    def simulate_countries(countries):
        exchanges = {"max_cycle": 3, "max_chain": 2}
        config = build_config(countries, exchanges, warm_up_years=1, crossmatch_failure=0.2)
        config["settings"]["priorities"] = "score"
        return ikep.simulate(config | {"pools": pools})

    first = simulate_countries({"North": north, "South": south})
    second = simulate_countries({"South": south | {"pairs_a_year": 17}, "North": north})
    assert first.years.from_abroad.sum() > 0
    assert_same_standalone_results(first, second, "North")


def test_arcs_between_two_countries_do_not_depend_on_a_third(tmp_path):
    def list_arcs(countries):
        """Return each arc between North and South by its ends' arrival times, with its draw."""
        plan = build_plan(build_config(countries, warm_up_years=1))
        _, pool, (instance,) = load_replication(plan, tmp_path)
        ends = np.column_stack([pool.donor_vertex[pool.arc_donors], pool.arc_recipients])
        is_kept = (np.array(instance.countries)[instance.country[ends]] != "East").all(axis=1)
        rows = np.column_stack([instance.timeline.arrives[ends], instance.failure_draws])
        return sorted(rows[is_kept].tolist())

    expected = list_arcs({"North": NORTH, "South": SOUTH})
    assert len(expected) > 100
    assert list_arcs({"South": SOUTH, "East": NORTH, "North": NORTH}) == expected


def test_a_standalone_history_is_shared_by_the_settings_and_points_that_leave_it_unchanged():
    config = build_config({"North": NORTH, "South": SOUTH})
    late_south = {"North": NORTH, "South": SOUTH | {"joins_in_year": 2, "withholds": True}}
    config["settings"] = [config["settings"], {"name": "late", "countries": late_south}]
    plan = build_plan(config | {"uncertain": {"countries.South.pairs_a_year": [10, 20]}})
    names = [standalone.source.specs[0].model.name for standalone in plan.standalones.values()]
    assert (len(plan.experiments), names.count("North"), names.count("South")) == (6, 1, 3)


@pytest.mark.parametrize("runs_a_year", [1, 2, 12])
def test_national_run_frequency_applies_wherever_a_country_is_standalone(runs_a_year):
    north = NORTH | {"runs_a_year": runs_a_year, "joins_in_year": 2}
    programme = {"warm_up_years": 1, "crossmatch_failure": 0.2}
    pooled = ikep.simulate(build_config({"North": north, "South": SOUTH}, **programme))
    alone = ikep.simulate(build_config({"North": NORTH}, runs_a_year=runs_a_year, **programme))
    assert_same_standalone_results(pooled, alone, "North")
    before_joining = pooled.years.query("country == 'North' and year == 1")
    assert before_joining.transplants.tolist() == before_joining.transplants_alone.tolist()
    assert before_joining.transplants.sum() > 0
    assert pooled.rounds["round"].max() == 2 * 4


def test_national_run_frequency_applies_to_the_calibration():
    north = NORTH | {"observed": {"transplants_a_year": 3}, "calibrate": "acceptance"}
    national_runs, shared_runs, default_runs = (
        build_plan(config).calibrations.keys()
        for config in (
            build_config({"North": north | {"runs_a_year": 2}}),
            build_config({"North": north}, runs_a_year=2),
            build_config({"North": north}),
        )
    )
    assert national_runs == shared_runs != default_runs


@pytest.mark.parametrize(
    ("keys", "programme", "expected_years"),
    [
        ({}, {}, 0),
        ({"observed": {"pool": 30}}, {}, np.log(0.05) / np.log(0.6)),
        ({"observed": {"pool": 30}, "leaving_a_year": 0.05}, {}, 10),
        ({"observed": {"pool": 30}}, {"warm_up_years": 0}, 0),
    ],
)
def test_an_observed_pool_starts_from_its_steady_state(keys, programme, expected_years):
    (standalone,) = build_plan(
        build_config({"North": NORTH | keys}, **programme)
    ).standalones.values()
    assert standalone.source.specs[0].calendar.warm_up_years == pytest.approx(expected_years)


def test_an_observed_pool_without_leaving_needs_a_warm_up():
    config = build_config({"North": NORTH | {"observed": {"pool": 30}}}, leaving_a_year=0)
    with pytest.raises(ikep.InputError, match=r"North .*'warm_up_years'"):
        build_plan(config)
