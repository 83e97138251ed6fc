"""The comparison table against plain pandas, its intervals' coverage, and the choice of a best."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from studies import resolve_values

import ikep
from ikep.study.in_process import run_study
from ikep.study.results.observed import compute_prediction_interval
from ikep.study.results.paired_statistics import (
    Sample,
    compare_samples,
    estimate_percentage,
    linearise_ratio,
)
from ikep.study.results.ranking import find_leaders
from ikep.study.results.statistics import Estimate

YEARS, POOL_COUNT, TRIAL_COUNT = 3, 6, 4000
FIRST_YEARS = {"A": 1, "B": 1, "Late": 2}
COUNTRIES = {
    "A": {"pairs_a_year": 50},
    "B": {"pairs_a_year": 25},
    "Late": {"pairs_a_year": 15, "joins_in_year": FIRST_YEARS["Late"]},
}
CONFIG = {
    "pools": {"count": POOL_COUNT},
    "programme": {"years": YEARS, "runs_a_year": 2, "warm_up_years": 1, "leaving_a_year": 0.3},
    "settings": [
        {"name": "merged", "countries": COUNTRIES, "questions": "withholding"},
        {"name": "consecutive", "countries": COUNTRIES, "cooperation": "consecutive"},
    ],
    "concepts": "shapley",
    "scenarios": ["best", "lexmin+c"],
    "uncertain": {"programme.leaving_a_year": [0.1, 0.6]},
}
OPTION = {"setting": "merged", "scenario": "lexmin+c"}


@pytest.fixture(scope="module")
def tables():
    return ikep.simulate(CONFIG, progress=False)


def select(table, **values):
    """Return the rows that have ``values``, in which None selects an empty cell."""
    for column, value in values.items():
        table = table[table[column].isna() if value is None else table[column] == value]
    return table


def get_row(tables, **values):
    defaults = {"sweep_key": None, "counterfactual": None, "period": "all", "group": "all"}
    defaults |= OPTION | {"baseline": "standalone", "measure": "transplants"}
    (row,) = select(tables.comparisons, **defaults | values).itertuples()
    return row


def get_incompatible(table, column):
    return table[column] - table[f"{column}_compatible"]


def compute_yearly_counts(tables, country, column="transplants", **option):
    """Return the transplants by pool and year, in the years of membership of ``country``."""
    years = select(tables.years, **OPTION | option)
    if country:
        years = years[(years.country == country) & (years.year >= FIRST_YEARS[country])]
    return get_incompatible(years, column).groupby([years.pool, years.year]).sum().unstack()


@pytest.mark.parametrize("country", [*COUNTRIES, None])
@pytest.mark.parametrize("period", ["all", "after-first-year", "3"])
@pytest.mark.parametrize(
    ("baseline", "option", "baseline_keys"),
    [
        ("standalone", {}, {"column": "transplants_alone"}),
        ("first-setting", {"setting": "consecutive"}, {}),
        ("no-credits", {}, {"scenario": "best"}),
    ],
)
def test_transplants_equal_the_paired_means_of_the_years_table(
    tables, country, period, baseline, option, baseline_keys
):
    columns = {"all": np.s_[:], "after-first-year": np.s_[1:], "3": np.s_[-1:]}[period]
    option_counts = compute_yearly_counts(tables, country, **option).iloc[:, columns]
    baseline_counts = compute_yearly_counts(tables, country, **baseline_keys).iloc[:, columns]
    differences = (option_counts - baseline_counts).mean(axis=1)
    row = get_row(tables, country=country, period=period, baseline=baseline, **option)
    assert (row.unit, row.pool_count) == ("transplants per year", POOL_COUNT)
    assert (row.option_mean, row.baseline_mean, row.difference) == pytest.approx(
        (option_counts.mean(axis=None), baseline_counts.mean(axis=None), differences.mean())
    )
    # Student's interval, with one transplant in each direction added to the sum of squares.
    variance = differences.var() + 2 / option_counts.shape[1] ** 2 / (POOL_COUNT - 1)
    half_width = stats.t.ppf(0.975, POOL_COUNT - 1) * np.sqrt(variance / POOL_COUNT)
    assert (row.ci_high - row.difference, row.difference - row.ci_low) == pytest.approx(
        (half_width, half_width)
    )


@pytest.mark.parametrize("group", ["all", "O", "sensitised"])
def test_a_groups_transplants_and_wait_equal_those_of_the_patients_table(tables, group):
    patients = select(tables.patients, **OPTION, country="A", group=group)
    transplants = get_row(tables, country="A", group=group)
    wait = get_row(tables, country="A", group=group, measure="mean_wait_months")
    for mean, suffix in (("option_mean", ""), ("baseline_mean", "_alone")):
        count = get_incompatible(patients, f"transplanted{suffix}").sum()
        years_waited = get_incompatible(patients, f"years_waited{suffix}").sum()
        assert getattr(transplants, mean) == pytest.approx(count / YEARS / POOL_COUNT)
        assert getattr(wait, mean) == pytest.approx(12 * years_waited / count)


@pytest.mark.parametrize("country", [*COUNTRIES, None])
def test_loss_years_count_single_years(tables, country):
    pooled, alone = (
        compute_yearly_counts(tables, country, column)
        for column in ("transplants", "transplants_alone")
    )
    row = get_row(tables, country=country, measure="loss_year_percent")
    assert row.option_mean == pytest.approx(100 * (pooled < alone).mean(axis=None))


def test_imported_kidneys_are_those_from_abroad_and_sum_to_the_exported(tables):
    imported = get_row(tables, country="B", measure="kidneys_imported")
    from_abroad = select(tables.years, **OPTION, country="B").from_abroad.mean()
    assert (imported.baseline_mean, imported.option_mean) == pytest.approx((0, from_abroad))
    total_imported, total_exported = (
        get_row(tables, country=None, measure=measure).option_mean
        for measure in ("kidneys_imported", "kidneys_exported")
    )
    assert total_imported == pytest.approx(total_exported)
    # Each two-way exchange across a border has one import for each of its transplants.
    assert tables.countries.in_cross_border_exchanges.equals(tables.countries.from_abroad)


def test_the_sensitivity_range_spans_the_base_case_and_the_uncertain_points(tables):
    def compute_gain(countries):
        rows = select(countries, **OPTION, country="B")
        gains = get_incompatible(rows, "transplants") - get_incompatible(rows, "transplants_alone")
        return gains.mean() / YEARS

    gains = [compute_gain(rows) for _, rows in tables.sweep.groupby("value")]
    gains.append(compute_gain(tables.countries))
    row = get_row(tables, country="B")
    assert min(gains) < max(gains)
    assert (row.sensitivity_min, row.sensitivity_max) == pytest.approx((min(gains), max(gains)))


def test_a_counterfactual_is_compared_with_the_base_case(tables):
    answers = select(tables.withholding, **OPTION, country="A")
    gains = get_incompatible(answers, "own") - get_incompatible(answers, "own_if_open")
    row = get_row(tables, country="A", counterfactual="A", baseline="base-case")
    assert row.difference == pytest.approx(gains.mean() / YEARS)


def test_a_rate_is_over_the_time_that_the_runs_cover():
    config = CONFIG | {"programme": {"years": 3, "runs_a_year": 1.5}, "uncertain": {}}
    tables = ikep.simulate(config | {"settings": CONFIG["settings"][1], "pools": {"count": 2}})
    countries = select(tables.countries, scenario="lexmin+c", country="A")
    row = get_row(tables, setting="consecutive", country="A")
    assert row.option_mean == pytest.approx(
        get_incompatible(countries, "transplants").mean() * 3 / 8
    )


def assert_coverage(low, high, truth):
    """Fail if significantly fewer than 95% of the intervals contain ``truth``."""
    covered = (low <= truth) & (truth <= high)
    assert stats.binomtest(covered.sum(), len(covered), 0.95, "less").pvalue > 0.001


@pytest.mark.parametrize("pool_count", [4, 6, 20])
@pytest.mark.parametrize("mean_gain", [0.05, 0.2, 0.5, 1, 10])
def test_the_interval_of_a_rare_gain_keeps_its_coverage(pool_count, mean_gain):
    gains = np.random.default_rng(0).poisson(mean_gain, (pool_count, TRIAL_COUNT))
    result = compare_samples(Sample(gains * 1.0, 1.0), Sample(gains * 0.0, 1.0))
    assert_coverage(result["ci_low"], result["ci_high"], mean_gain)


@pytest.mark.parametrize("pool_count", [4, 10, 40])
def test_the_interval_of_a_change_in_wait_keeps_its_coverage(pool_count):
    rng, samples = np.random.default_rng(0), []
    for mean_wait in (6, 9):
        transplants = rng.poisson(12, (pool_count, TRIAL_COUNT))
        samples.append(Sample(linearise_ratio(rng.gamma(transplants, mean_wait), transplants), 0.0))
    result = compare_samples(*samples)
    assert_coverage(result["ci_low"], result["ci_high"], 6 - 9)


@pytest.mark.parametrize("pool_count", [4, 10, 40])
@pytest.mark.parametrize("probability", [0.02, 0.1, 0.4])
@pytest.mark.parametrize("concentration", [1, 100])  # at 1, a pool's years are strongly dependent
def test_the_interval_of_loss_years_keeps_its_coverage(pool_count, probability, concentration):
    rng, year_count = np.random.default_rng(0), 5
    shape = probability * concentration, (1 - probability) * concentration
    loss_years = rng.binomial(year_count, rng.beta(*shape, (pool_count, TRIAL_COUNT)))
    result = estimate_percentage(loss_years / year_count, year_count)
    assert_coverage(result["ci_low"], result["ci_high"], 100 * probability)


def test_the_prediction_interval_covers_one_more_pool():
    *pools, further_pool = np.random.default_rng(0).normal(50, 5, (11, 1000))
    intervals = [compute_prediction_interval(pd.Series(values)) for values in np.transpose(pools)]
    assert_coverage(*np.transpose(intervals), further_pool)


def list_leaders(means, rng, negligible=0.0):
    values = {
        index: Estimate(pd.Series(rng.normal(mean, 1, 10))) for index, mean in enumerate(means)
    }
    return find_leaders(values, negligible)


@pytest.mark.parametrize("means", [[0, 0], [0] * 8, [0, 0, -9, -9]])
def test_equal_candidates_rarely_have_a_best(means):
    rng, trial_count = np.random.default_rng(0), 300
    false_count = sum(len(list_leaders(means, rng)) == 1 for _ in range(trial_count))
    assert stats.binomtest(false_count, trial_count, 0.05, "greater").pvalue > 0.001


def test_a_candidate_is_best_only_if_it_beats_each_other_by_more_than_a_negligible_lead():
    rng = np.random.default_rng(0)
    assert list_leaders([0, 9, 0], rng) == [1]
    assert list_leaders([0, 9, 0], rng, negligible=12) == [0, 1, 2]
    assert list_leaders([0, 20, 29], rng, negligible=12) == [1, 2]


def test_a_study_names_a_best_setting_only_where_it_differs(tmp_path):
    countries = {name: {"pairs_a_year": 40} for name in "AB"}
    settings = [
        {"name": "closed", "countries": countries, "closed_borders": [["A", "B"]]},
        {"name": "long", "countries": countries, "exchanges": {"max_cycle": 3}},
        {"name": "same", "countries": countries, "exchanges": {"max_cycle": 3}},
    ]
    for count, expected in ((2, [["long", True]]), (3, [["long", False], ["same", False]])):
        config = CONFIG | {"settings": settings[:count], "scenarios": "best", "uncertain": {}}
        results, _ = run_study(resolve_values(config), tmp_path)
        leaders = select(results.leaders, country=None)
        assert leaders[["candidate", "is_best"]].to_numpy().tolist() == expected
