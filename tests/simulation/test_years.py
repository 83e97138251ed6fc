"""Time in years, against plain bookkeeping and the arithmetic of queues."""

import numpy as np
import pytest
from studies import build_plan, load_replication

import ikep
from ikep.errors import InputError
from ikep.pools.populations import REASONS
from ikep.programme.resolved_rules import ResolvedRules
from ikep.simulation.sample_path import SamplePath
from ikep.study.config.published_statistics import PRA_GROUPS

REGISTRANTS = {"reasons": {"antibodies": 45, "blood-group": 40, "compatible": 15}}
COUNTRIES = {
    "A": {"pairs_a_year": 40, "altruists_a_year": 2, "registrants": REGISTRANTS},
    "B": {"pairs_a_year": 22.5, "registrants": {}, "leaving_a_year": 0.2, "joins_in_year": 2},
}


def build_config(countries=COUNTRIES, pools=3, setting=None, **programme):
    return {
        "pools": {"count": pools},
        "programme": {"years": 3, "warm_up_years": 1, "leaving_a_year": 0.4} | programme,
        "settings": {"name": "s", "countries": countries} | (setting or {}),
        "concepts": "shapley",
        "scenarios": ["arbitrary", "lexmin+c"],
    }


@pytest.mark.parametrize(
    "rules",
    [{}, {"exchanges": {"max_cycle": 3, "max_chain": 2, "chain_end": "bridge"}}],
    ids=["two-way", "bridges"],
)
def test_everybody_is_transplanted_has_left_or_is_waiting(rules):
    tables = ikep.simulate(build_config(setting=rules, crossmatch_failure=0.2, absence=0.1))
    patients, run = tables.patients, ["pool", "scenario", "country"]
    for suffix in ("", "_alone"):
        outcomes = patients[[f"transplanted{suffix}", f"left{suffix}", f"waiting{suffix}"]].sum(
            axis=1
        )
        assert outcomes.equals(patients.at_start + patients.registered)
    all_patients = patients.query("group == 'all'").set_index(run)
    assert set(all_patients.registered) == {120, 67, 68}
    assert (all_patients[["at_start", "left", "waiting"]] > 0).all(axis=None)
    for kind in (["O", "A", "B", "AB"], PRA_GROUPS, REASONS):
        parts = patients[patients.group.isin(kind)].groupby(run, sort=False).transplanted.sum()
        assert parts.equals(all_patients.transplanted)
    years = tables.years.groupby(run, sort=False)
    assert years.transplants.sum().tolist() == tables.countries.transplants.tolist()
    assert years.transplants.sum().tolist() == all_patients.transplanted.tolist()
    assert years.transplants_alone.sum().tolist() == all_patients.transplanted_alone.tolist()
    assert years.credit.last().tolist() == tables.countries.credit.tolist()
    assert not tables.years.query("year == 1").from_abroad.any()  # B has not joined yet
    assert tables.years.query("year == 2").from_abroad.any()
    compatible = patients.query("group == 'compatible'").transplanted
    assert compatible.tolist() == tables.countries.transplants_compatible.tolist()


def test_every_frequency_and_rule_has_the_same_patients_at_the_same_times(tmp_path):
    # A warm-up would remove the pairs that it matches from the pool.
    def load_case(**changes):
        plan = build_plan(build_config(warm_up_years=0, **changes))
        return load_replication(plan, tmp_path, pool_number=1)

    yearly = load_case(runs_a_year=1)
    monthly = load_case(runs_a_year=12, setting={"cooperation": "consecutive"})
    assert np.array_equal(yearly.pool.arcs, monthly.pool.arcs)
    _, arrives, leaves, _ = yearly.instances[0].timeline
    for replication, runs_a_year in ((yearly, 1), (monthly, 12)):
        (instance,) = replication.instances
        sample_path = SamplePath(replication.pool, instance, ResolvedRules())
        assert len(sample_path.rounds) == 3 * runs_a_year
        for number, attendance in enumerate(sample_path.rounds, start=1):
            time = number / runs_a_year
            assert np.array_equal(attendance.is_present, (arrives < time) & (time <= leaves))
    assert (leaves - arrives)[yearly.pool.is_compatible].max() == pytest.approx(0.5)


@pytest.mark.parametrize("runs", [2, 12])
def test_an_unmatched_pool_settles_at_arrivals_over_the_rate_of_leaving(runs):
    unmatchable = {"A": {"pairs_a_year": 100, "acceptance": 1e-9, "population": "paper"}}
    years = ikep.simulate(build_config(unmatchable, 10, runs_a_year=runs, warm_up_years=10)).years
    assert years.pool_alone.mean() == pytest.approx(100 / -np.log(0.6), rel=0.03)


def test_after_the_warm_up_a_single_country_equals_its_national_programme():
    config = build_config({"A": COUNTRIES["A"]}, crossmatch_failure=0.2) | {
        "tie_breaks": {"arbitrary": "random"}
    }
    tables = ikep.simulate(config | {"concepts": ["shapley", "nucleolus", "tau", "banzhaf*"]})
    years = tables.years.query("scenario == 'arbitrary'")
    assert years.transplants.sum() > 0
    assert years.transplants.equals(years.transplants_alone)
    assert years.pool_together.equals(years.pool_alone)


def test_the_questions_start_from_the_same_warm_up():
    tables = ikep.simulate(build_config(setting={"questions": ["partners", "withholding"]}))
    alone = tables.partners.query("group == 'A'")
    country_rows = tables.countries.query("country == 'A'")
    assert (
        alone.transplants_compatible.tolist() == country_rows.transplants_alone_compatible.tolist()
    )
    withholding = tables.withholding.query("country == 'A'")
    assert (
        withholding.own_if_open_compatible.tolist() == country_rows.transplants_compatible.tolist()
    )


@pytest.mark.parametrize(
    ("config", "message"),
    [
        (build_config(rounds=12), "'rounds' and 'leaving_a_year' cannot be used together"),
        (build_config({"A": 60}), "A has 'pairs', which goes with rounds; use 'pairs_a_year'"),
        (build_config({"A": {"pairs_a_year": 9, "joins": 2}}), "use 'joins_in_year'"),
        (build_config({"A": {"pairs_a_year": 9, "joins_in_year": 4}}), "after the last year, 3"),
        (build_config({"A": {"pairs_a_year": 0.1}}), "have 0 pairs"),
        (build_config(leaving_a_year=1), "leaving_a_year: should be less than 1"),
        (build_config(runs_a_year=365), "the limit is 1000"),
        (build_config() | {"programme": {}}, "A has 'pairs_a_year', which needs programme.years"),
        (build_config() | {"programme": {"runs_a_year": 2}}, "'runs_a_year' needs 'years'"),
        (build_config() | {"settings": {"name": "s"}}, "draws the pairs of named countries"),
    ],
)
def test_rounds_and_years_do_not_mix(config, message):
    with pytest.raises(InputError, match=message):
        ikep.simulate(config)
