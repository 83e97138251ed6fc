"""Each finding has the numbers of its own baseline and period, and claims no more than they do."""

from dataclasses import replace

import pytest
from report_helpers import (
    build_data,
    compute_paired_interval,
    extract_text,
    find_finding,
    read_table,
    render_all_pages,
)
from studies import build_report

import ikep
from ikep.report.changes import Change, Verdict
from ikep.report.pages import format_terminal_text, list_findings
from ikep.report.report_data import ReportData

REGISTRANTS = {"reasons": {"antibodies": 5, "blood-group": 4, "compatible": 1}}
COUNTRIES = {
    "A": {"pairs_a_year": 60, "registrants": REGISTRANTS},
    "<B>": {"pairs_a_year": 25, "registrants": REGISTRANTS},
}
YEARS_STUDY = {
    "pools": {"count": 5},
    "programme": {"years": 2, "leaving_a_year": 0.3, "warm_up_years": 1},
    "settings": {"name": "n", "countries": COUNTRIES},
    "concepts": "shapley",
    "scenarios": ["best", "lexmin+c"],
}
POINTS = {
    "sweep": {"programme.runs_a_year": [1, 12], "cooperation": "consecutive"},
    "uncertain": {"programme.crossmatch_failure": 0.1, "countries.<B>.pairs_a_year": [0, 50]},
}
TWO_COUNTRIES = {"name": "n", "countries": {"A": 150, "B": 100}}


@pytest.fixture(scope="module")
def years_report(tmp_path_factory):
    directory = tmp_path_factory.mktemp("study")
    data, _ = build_report(directory, **YEARS_STUDY | POINTS)
    return data, directory


def compute_yearly_counts(rows, suffix="", scenario="lexmin+c"):
    rows = rows[rows.scenario == scenario]
    return (rows[f"transplants{suffix}"] - rows[f"transplants{suffix}_compatible"]).to_numpy() / 2


def compute_yearly_gains(rows):
    return compute_yearly_counts(rows) - compute_yearly_counts(rows, "_alone")


def replace_comparisons(data, query, **values):
    comparisons = data.results.comparisons.copy()
    comparisons.loc[comparisons.eval(query), list(values)] = list(values.values())
    return ReportData(replace(data.results, comparisons=comparisons))


@pytest.mark.parametrize(
    ("difference", "low", "high", "expected"),
    [
        (6, 4, 8, Verdict.MORE),
        (-3, -5, -1, Verdict.FEWER),
        (0.5, 0.2, 0.8, Verdict.NEGLIGIBLE),
        (0, -0.3, 0.3, Verdict.NEGLIGIBLE),
        (3, -9, 15, Verdict.UNCERTAIN),
        (5, float("nan"), float("nan"), Verdict.UNCERTAIN),
    ],
)
def test_verdict_follows_the_interval(difference, low, high, expected):
    assert Change(10, 10 + difference, difference, low, high, 0, 0, 1.0).verdict is expected


def test_brief_states_the_countrys_gain_with_its_interval_and_range(years_report):
    data, _ = years_report
    gains = compute_yearly_gains(data.results.countries.query("country == '<B>'"))
    points = data.results.sweep.query("country == '<B>'")
    points = points[points.key.isin(list(POINTS["uncertain"]))]
    means = [compute_yearly_gains(rows).mean() for _, rows in points.groupby(["key", "value"])]
    finding = find_finding(data, "Should <B> join?", "<B>")
    change = finding.chart["n"]
    expected = compute_paired_interval(gains, 1 / 2)
    assert (change.difference, change.ci_low, change.ci_high) == pytest.approx(expected)
    assert (change.sensitivity_min, change.sensitivity_max) == pytest.approx((0, max(means)))
    assert change.format_range(change.ci_low, change.ci_high) in finding.answer
    assert change.format_sensitivity() in finding.answer
    assert "Shapley with lexmin+c, years 1 to 2" in finding.details[0]


def test_pages_are_short_and_keep_names_as_text(years_report):
    pages = render_all_pages(*years_report)
    assert len(pages) == 4
    for name, page in pages.items():
        word_count = len(extract_text(page, "style|table|svg").split())
        assert word_count <= {"report.html": 2500, "appendix.html": word_count}.get(name, 600)
        assert "<B>" not in page
        assert "nan" not in extract_text(page).split()
    assert "<B>" in extract_text(pages["report.html"])


def test_cost_of_credits_is_against_the_scenario_best(years_report):
    data, _ = years_report
    rows = data.results.countries.query("country == 'A'")
    expected = compute_yearly_counts(rows) - compute_yearly_counts(rows, scenario="best")
    change = data.get_change("n", "A", baseline="no-credits")
    assert change.difference == pytest.approx(expected.mean())
    assert change.describe("transplants a year") in find_finding(data, "credits", "A").answer


def test_swept_value_equals_a_plain_study_with_that_value(years_report):
    data, _ = years_report
    programme = YEARS_STUDY["programme"] | {"runs_a_year": 1}
    runs = ikep.simulate(YEARS_STUDY | {"programme": programme}).runs
    differences = compute_yearly_counts(runs) - compute_yearly_counts(data.results.runs)
    _, *expected = compute_paired_interval(differences, 1 / 2)
    labels = {"sweep_key": "programme.runs_a_year", "sweep_value": "1", "baseline": "base-case"}
    change = data.get_change("n", "", **labels)
    assert (change.ci_low, change.ci_high) == pytest.approx(expected)
    table = find_finding(data, "runs a year").table
    assert [row[0] for row in table.rows] == ["4 (as studied)", "1", "12"]
    assert table.rows[1][2] == change.format_cell()


def test_gain_that_an_assumption_reverses_is_no_yes(years_report):
    data = replace_comparisons(years_report[0], "country == '<B>'", sensitivity_min=-1.0)
    assert find_finding(years_report[0], "join", "<B>").answer.startswith("Yes.")
    assert find_finding(data, "join", "<B>").answer.startswith("That depends on the assumptions.")


def test_group_that_loses_is_named_in_its_countrys_brief(years_report):
    query = "country == 'A' and group == 'pra-10-84'"
    data = replace_comparisons(years_report[0], query, difference=-5.0, ci_low=-6.0, ci_high=-4.0)
    assert "10–84%" in find_finding(data, "Which patients", "A").answer
    assert "10–84%" not in find_finding(data, "Which patients", "<B>").answer


def test_late_joiners_gain_is_over_its_membership(tmp_path):
    countries = COUNTRIES | {"C": {"pairs_a_year": 30, "joins_in_year": 2}}
    data = build_data(tmp_path, **YEARS_STUDY | {"settings": {"name": "n", "countries": countries}})
    years = data.results.years.query("country == 'C' and year == 2 and scenario == 'lexmin+c'")
    finding = find_finding(data, "join", "C")
    expected = 2 * compute_yearly_gains(years).mean()  # of one year, not two
    assert finding.chart["n"].difference == pytest.approx(expected)
    assert "year 2" in finding.details[0]


def test_closed_borders_give_no_recommendation_to_pool(tmp_path):
    setting = YEARS_STUDY["settings"] | {"closed_borders": [[*COUNTRIES]]}
    data = build_data(tmp_path, **YEARS_STUDY | {"settings": setting, "pools": {"count": 1}})
    assert find_finding(data, "pooling pay").answer.startswith("This study cannot tell")
    assert find_finding(data, "assumptions are wrong").answer.startswith("No assumption was varied")
    assert find_finding(data, "observed").answer.startswith("No observed figure")


def test_each_setting_has_a_separate_standalone_baseline(tmp_path):
    settings = [
        TWO_COUNTRIES | {"name": f"fail {percent}", "crossmatch_failure": percent / 100}
        for percent in (0, 40)
    ]
    data = build_data(tmp_path, settings=settings)
    expected = data.results.runs.groupby("setting").transplants_alone.mean().to_dict()
    chart = find_finding(data, "pooling pay").chart
    assert {name: change.baseline_mean for name, change in chart.items()} == pytest.approx(expected)
    assert "differ in their failures" in find_finding(data, "Which option").details[0]


def test_option_is_best_only_if_it_beats_the_others(tmp_path):
    longer = TWO_COUNTRIES | {"exchanges": {"max_cycle": 3}}
    settings = [TWO_COUNTRIES, longer | {"name": "three"}]
    data = build_data(tmp_path, settings=settings)
    assert find_finding(data, "Which option").answer.startswith("“three” gives")
    data = build_data(tmp_path, settings=[*settings, longer | {"name": "twin"}])
    assert "cannot separate “three” and “twin”" in find_finding(data, "Which option").answer


def test_comparison_says_when_the_settings_differ_in_size(tmp_path):
    sizes = {"today": 40, "the same": 40, "doubled": 80}
    settings = [{"name": name, "countries": {"A": 40, "B": size}} for name, size in sizes.items()]
    details = find_finding(build_data(tmp_path, settings=settings), "Which option").details
    assert ["differ in their pairs" in sentence for sentence in details] == [False, True]


def test_compatible_pairs_are_no_gain(tmp_path):
    country = {"pairs": 25, "registrants": {"reasons": {"compatible": 1}}}
    data = build_data(tmp_path, settings={"name": "n", "countries": {"A": country, "B": country}})
    runs, change = data.results.runs, find_finding(data, "pooling pay").chart["n"]
    assert (runs.transplants - runs.transplants_alone).mean() > 1
    assert (change.option_mean, change.baseline_mean) == (0, 0)


def test_country_table_has_each_countrys_means(tmp_path):
    data = build_data(tmp_path, settings={"name": "n", "countries": {"A": 90, "B": 40, "DK": 4}})
    means = data.results.countries.groupby("country")[["transplants_alone", "transplants"]].mean()
    for name, _, *cells, _ in find_finding(data, "Which countries").table.rows:
        assert [float(cell) for cell in cells] == pytest.approx(means.loc[name].tolist(), abs=0.5)
    assert data.results.flows.low.min() < 0  # Student's interval, as it is stored
    assert read_table(tmp_path, "countries_flows_n").low.min() == 0


@pytest.mark.parametrize("pool_count", [1, 3])
def test_terminal_text_has_no_gaps_with_few_pools(pool_count, tmp_path):
    setting = {"name": "n", "countries": {"A": 90, "DK": 4}, "questions": "partners"}
    data = build_data(tmp_path, pools={"count": pool_count}, settings=setting)
    text = format_terminal_text(data, list_findings(data))
    assert "nan" not in text
    assert ("no confidence intervals" in " ".join(text.split())) == (pool_count == 1)


def test_single_country_is_compared_with_its_observations(tmp_path):
    observed = {"transplants_a_year": 45, "pool": 1}
    country = {"pairs_a_year": 30, "observed": observed, "calibrate": "acceptance"}
    programme = {"years": 2, "warm_up_years": 0}
    setting = {"name": "n", "countries": {"A": country}}
    data = build_data(tmp_path, programme=programme, pools={"count": 2}, settings=setting)
    finding = find_finding(data, "observed")
    assert finding.answer.startswith("Of 1 figure that it was not fitted to")
    assert finding.details[0].startswith("No calibration reaches the transplants a year of A")
    assert "pooling" not in format_terminal_text(data, list_findings(data))


def test_deviation_is_that_of_the_named_policy(tmp_path):
    data = build_data(
        tmp_path,
        pools={"count": 4, "pairs": 300},
        settings={"name": "n", "n_countries": 6},
        concepts=["tau", "banzhaf*"],
        scenarios=["arbitrary", "lexmin+c"],
    )
    runs = data.results.runs.groupby(["concept", "scenario"]).total_relative_deviation
    percent = 100 * runs.mean()
    finding = find_finding(data, "How close")
    with_credits, without_credits = finding.answer.split(", against ")
    assert f"{percent['tau', 'lexmin+c']:.1f}%" in with_credits
    assert with_credits.endswith("Tau with lexmin+c")
    assert without_credits.startswith(f"{percent['tau', 'arbitrary']:.1f}%")
    assert finding.table.rows[1][2] == f"{percent['banzhaf*', 'lexmin+c']:.2f}"
