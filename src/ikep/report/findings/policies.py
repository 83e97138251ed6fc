"""The paper's questions: the gain from cooperation, and how the policies compare."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ikep.clearing.scenarios import BEST
from ikep.games.sampling import SAMPLED
from ikep.programme.policy import Policy
from ikep.report.findings.finding import Finding
from ikep.report.findings.scope import ReportScope
from ikep.report.findings.what_if import build_sweep_table
from ikep.report.formatting import (
    describe_key,
    format_concept,
    format_estimate,
    format_interval,
    format_list,
    format_number,
    format_period,
    format_policy,
    format_tie_break_note,
    quote_name,
)
from ikep.report.policy_selection import get_main_policy, has_no_credit_baseline
from ikep.report.report_data import TOTAL, ReportData, select_largest
from ikep.report.sections.cooperation import list_compared_settings
from ikep.report.sections.cost_of_fairness import HEADINGS, compute_costs
from ikep.report.table import Table, format_mean, pivot_table
from ikep.reproduction.claims import FAILS, HOLDS, UNDECIDED
from ikep.reproduction.comparison import AGREES, DIFFERS, PUBLISHED_POOLS
from ikep.reproduction.follow_up import check_statements
from ikep.study.config.resolved import ResolvedSetting
from ikep.study.jobs.parquet_records import STANDARD_ERROR
from ikep.study.results.estimates import (
    count_empty_cores,
    estimate_deviation_percent,
    select_rows,
)
from ikep.study.results.ranking import find_leaders, get_negligible_count
from ikep.study.results.statistics import NON_NEGATIVE, Estimate


def list_unnamed_findings(data: ReportData) -> Iterator[Finding]:
    for group in list_compared_settings(data.study):
        yield _compare_settings(data, group)
    for setting in data.study.unnamed_settings:
        yield _assess_pooling(data, setting)
        yield assess_deviations(data, setting)
        yield from _assess_costs(data, setting)
        scope = ReportScope(data, TOTAL, [setting])
        for key in data.study.config.sweep:
            if scope.get_change(setting, **_get_first_point(data, key)):
                yield Finding(
                    f"What if {describe_key(key)} were different in {quote_name(setting.name)}?",
                    f"The table has the transplants: {_describe_policy_and_period(data, setting)}.",
                    table=build_sweep_table(scope, setting, key),
                )
    yield from _assess_reproduction(data)


def _get_first_point(data: ReportData, key: str) -> dict[str, str]:
    point = next(point for point in data.study.points if point.key == key)
    return {"sweep_key": key, "sweep_value": point.value}


def _describe_policy_and_period(data: ReportData, setting: ResolvedSetting) -> str:
    policy = format_policy(get_main_policy(data.study, setting))
    return f"{policy}, {max(setting.country_counts)} countries, {format_period(setting)}"


def _assess_pooling(data: ReportData, setting: ResolvedSetting) -> Finding:
    change = data.get_change(setting.name, TOTAL)
    assert change
    pooled, standalone = (format_number(x, 0) for x in (change.option_mean, change.baseline_mean))
    details = [f"That is {change.describe('transplants')}."]
    if data.study.config.uncertain:
        details.append(f"Under the other assumptions it is {change.format_sensitivity()}.")
    names = [str(index + 1) for index in range(max(setting.country_counts))]
    if setting.has_custom_rules:
        details.append(f"Rules: {setting.index_rules(names, 1).describe(names)}.")
    sizes = select_largest(data.get_policy_rows("countries", setting))
    sizes = sizes.groupby("country", sort=False).pairs.mean().map("{:,.0f}".format)
    listed_sizes = f"{sizes.iloc[0]} pairs each"
    if sizes.nunique() > 1:
        listed_sizes = f"{', '.join(sizes)} pairs"
    return Finding(
        f"Does pooling pay in {quote_name(setting.name)}?",
        f"There are {pooled} transplants, against {standalone} in separate national programmes "
        f"({_describe_policy_and_period(data, setting)}).",
        [*details, f"The countries have {listed_sizes}."],
    )


def assess_deviations(data: ReportData, setting: ResolvedSetting) -> Finding:
    """Compare the policies' total relative deviations, at the largest number of countries."""
    runs = select_largest(data.get_rows("runs", setting))
    deviations = {
        policy: estimate_deviation_percent(runs, concept=policy.concept, scenario=policy.scenario)
        for policy in setting.main_policies
    }

    def describe_policy(policy: Policy) -> str:
        deviation = format_estimate(deviations[policy], 1, "%", NON_NEGATIVE)
        return f"{deviation} under {format_policy(policy)}"

    main = get_main_policy(data.study, setting)
    answer = (
        f"With {runs.n_countries.max()} countries, the total relative deviation over "
        f"{format_period(setting)} is {describe_policy(main)}"
    )
    baselines = [
        item for item in deviations if item.ignores_shares and item.concept == main.concept
    ]
    if baselines and not main.ignores_shares:
        answer += f", against {describe_policy(baselines[-1])}"
    details = list(_rank_policies(deviations))
    cores = runs.least_core_value.dropna()
    if len(cores) and not setting.is_named:
        core_count = len(cores) - count_empty_cores(cores)
        details.append(f"The accumulated game has a core in {core_count:,} of {len(cores):,} runs.")
    if STANDARD_ERROR in runs:
        errors = select_rows(runs, concept=SAMPLED)[STANDARD_ERROR]
        details.append(
            f"The initial allocations of {format_concept(SAMPLED)} are estimates, with a standard "
            f"error of {np.sqrt((errors**2).mean()):.2f} transplants per country and round."
        )
    means = pd.DataFrame(
        policy._asdict() | {"mean": item.value} for policy, item in deviations.items()
    )
    table = pivot_table(means, ["concept"], "scenario", lambda row: format_mean(row, 2))
    return Finding(
        f"How close do countries come to their allocations in {quote_name(setting.name)}?",
        f"{answer}.",
        [*details, f"The table has every policy's, in per cent.{format_tie_break_note(setting)}"],
        table,
    )


def _rank_policies(deviations: dict[Policy, Estimate]) -> Iterator[str]:
    if len(deviations) == 1:
        return
    leaders = find_leaders({key: value.times(-1) for key, value in deviations.items()}, 0)
    names = [format_policy(policy) for policy in leaders]
    if len(leaders) == 1:
        deviation = format_estimate(deviations[leaders[0]], 1, "%", NON_NEGATIVE)
        yield f"It is least under {names[0]}: {deviation}."
    else:
        listed_names = format_list(names) if len(names) <= 3 else f"{len(names)} policies"
        yield f"These pools cannot tell which of {listed_names} has the least."


def _compare_settings(data: ReportData, settings: list[ResolvedSetting]) -> Finding:
    question = "How do the settings compare?"
    shared_counts = set.intersection(*(set(setting.country_counts) for setting in settings))
    if not shared_counts:
        return Finding(question, "They have no number of countries in common.")
    totals, rows = {}, []
    for setting in settings:
        runs = select_rows(data.get_policy_rows("runs", setting), n_countries=max(shared_counts))
        totals[quote_name(setting.name)] = total = Estimate.from_column(runs, "transplants")
        deviation = format_estimate(estimate_deviation_percent(runs), 2, bounds=NON_NEGATIVE)
        rows.append([setting.name, format_estimate(total, 0, bounds=NON_NEGATIVE), deviation])
    leaders = find_leaders(totals, get_negligible_count(total.value, 1))
    answer = f"{leaders[0]} gives the most transplants"
    if len(leaders) > 1:
        answer = f"{format_list(leaders)} are indistinguishable in transplants"
    policy = format_policy(get_main_policy(data.study, settings[0]))
    return Finding(
        question,
        f"{answer} ({policy}, {max(shared_counts)} countries, {format_period(settings[0])}).",
        table=Table(["Setting", "Transplants", "Total relative deviation (%)"], rows),
    )


def _assess_costs(data: ReportData, setting: ResolvedSetting) -> Iterator[Finding]:
    if not has_no_credit_baseline(data.study):
        return
    costs = select_largest(select_rows(compute_costs(data), setting=setting.name))
    rows = [
        [HEADINGS[row.measure], format_interval(row.mean, row.low, row.high, 1)]
        for row in costs.itertuples()
    ]
    yield Finding(
        f"What does fairness cost in {quote_name(setting.name)}?",
        f"The table compares {_describe_policy_and_period(data, setting)} with the scenario "
        f"{BEST}, which "
        "chooses by the priorities alone.",
        table=Table(["Measure", "Mean (95% interval)"], rows),
    )


def _assess_reproduction(data: ReportData) -> Iterator[Finding]:
    if not data.paper_comparison.empty:
        counts, pool_count = data.paper_comparison.verdict.value_counts(), data.results.pool_count
        agreeing, differing = counts.get(AGREES, 0), counts.get(DIFFERS, 0)
        answer = (
            f"Of the {agreeing + differing:,} published numbers that this study can test, "
            f"{agreeing:,} agree with ours within sampling error and {differing:,} differ."
        )
        if pool_count < PUBLISHED_POOLS // 2:
            answer += f" With only {pool_count} pools, that test is lenient."
        details = [*_count_verdicts(data.claims, "The paper's claims")]
        yield Finding("Does this agree with the paper?", answer, details)
    for answer in _count_verdicts(check_statements(data.results), "Its statements"):
        yield Finding("Does this agree with the follow-up study?", answer)


def _count_verdicts(claims: pd.DataFrame, scope: str) -> Iterator[str]:
    if not claims.empty:
        holds, fails, undecided = (
            (claims.verdict == name).sum() for name in (HOLDS, FAILS, UNDECIDED)
        )
        yield (
            f"{scope} hold in {holds} of {len(claims)} tests, fail in {fails}, and are undecided "
            f"in {undecided}."
        )
