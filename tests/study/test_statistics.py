import numpy as np
import pandas as pd
import pytest
from scipy import stats
from studies import resolve_values

from ikep.reproduction import claims, comparison
from ikep.study.results.statistics import Estimate, RunningMeans, compute_means
from ikep.study.results.store import Results


def test_intervals_are_students_over_pools_and_not_over_runs():
    values = np.random.default_rng(0).normal(size=(7, 3))
    runs = pd.DataFrame({"group": "a", "pool": np.repeat(range(7), 3), "x": values.ravel()})
    expected = pytest.approx(list(stats.ttest_1samp(values.mean(axis=1), 0).confidence_interval()))
    running = RunningMeans()
    for pool in values:
        running.add(pd.Series({"a": pool.mean()}))
    assert compute_means(runs, ["group"], "x").loc[0, ["low", "high"]].tolist() == expected
    assert running.to_table().loc[0, ["low", "high"]].tolist() == expected
    assert list(Estimate.from_column(runs, "x").compute_interval()) == expected


def test_the_interval_of_a_ratio_covers_the_truth_as_often_as_it_says():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(600):
        shared = rng.normal(0, 2, 40)
        numerator, denominator = (
            Estimate(pd.Series(m + shared + rng.normal(size=40))) for m in (10, 20)
        )
        low, high = numerator.divided_by(denominator).compute_interval()
        covered += low < 0.5 < high
    assert stats.binomtest(covered, 600, 0.95).pvalue > 0.001


def build_results(runs, **config):
    runs = runs.assign(setting="equal", n_countries=15, tie_break="random")
    timings = runs.assign(
        **{f"seconds_{s}": 1.0 for s in ("preparation", "graph", "first_game", "game")}
    )
    return Results(resolve_values(config), (), runs, None, timings, None, None, None, None)


def build_shapley_runs(deviation, scenario="lexmin+c", pools=100):
    noise = stats.zscore(np.random.default_rng(0).normal(size=pools), ddof=1)
    measures = ["transplants", "paper_baseline", "core_distance_initial", "core_distance_solution"]
    return pd.DataFrame(
        {"pool": range(pools), "concept": "shapley", "scenario": scenario}
        | {"total_relative_deviation": (deviation + 0.1 * noise) / 100, "credit_growth": 1.0}
        | dict.fromkeys([*measures, "least_core_value"], 1.0)
        | dict.fromkeys(["rounds_convex", "rounds_not_quasibalanced", "rounds_tau_is_benefit"], 0)
    )


@pytest.mark.parametrize(
    ("percent", "verdict"),
    [(0.52, "agrees"), (0.56, "agrees"), (0.57, "differs"), (0.47, "differs")],
)
def test_a_verdict_allows_for_both_samples_the_rounding_and_the_number_of_tests(percent, verdict):
    table = comparison.compare_with_published(build_results(build_shapley_runs(percent)))
    row = table.query("source == 'text' and published == 0.52 and concept == 'shapley'").iloc[0]
    tests = table.verdict.isin(["agrees", "differs"]).sum()
    assert row.tolerance == pytest.approx(
        stats.t.isf(0.025 / tests, 99) * 0.1 * np.sqrt(2 / 100) + 0.005
    )
    assert row.verdict == verdict
    assert set(table[table.concept == "tau"].verdict) == {"not run"}


def test_another_programme_is_not_compared_with_the_papers():
    table = comparison.compare_with_published(
        build_results(build_shapley_runs(0.52), programme={"rounds": 12})
    )
    assert set(table.verdict) == {"not run"}


@pytest.mark.parametrize(("d1", "verdict"), [(0.9, "holds"), (0.5, "undecided"), (0.3, "fails")])
def test_a_claim_can_hold_fail_or_stay_open(d1, verdict):
    d1_runs = build_shapley_runs(d1, "d1+c").assign(pool=range(99, -1, -1))
    found = claims.check_claims(build_results(pd.concat([build_shapley_runs(0.5), d1_runs])))
    assert found.set_index("claim").verdict["lexmin+c is best for every concept"] == verdict


def test_one_empty_core_or_growing_credits_refute_their_claims():
    runs = pd.concat([build_shapley_runs(0.5), build_shapley_runs(2, "lexmin")], ignore_index=True)
    runs.loc[3, "least_core_value"] = -0.5
    verdicts = claims.check_claims(build_results(runs)).set_index("claim").verdict
    assert verdicts["The accumulated games have non-empty cores"] == "fails"
    assert verdicts["Credits do not build up under lexmin+c"] == "fails"
    assert verdicts["The scenario hardly changes the number of transplants"] == "holds"
