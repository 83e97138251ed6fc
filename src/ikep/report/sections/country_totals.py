"""Each country's totals: its size, transplants, donations to the waiting list and flows."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from ikep.report import style
from ikep.report.formatting import format_concept, format_policy
from ikep.report.item import INTERVALS_NOTE, ReportItem, build_setting_item
from ikep.report.policy_selection import get_main_policy
from ikep.report.report_data import POLICY_KEYS, ReportData
from ikep.report.table import CSV_NOTE, Table, format_mean, pivot_table
from ikep.study.config.resolved import ResolvedSetting, ResolvedStudy
from ikep.study.jobs.parquet_records import CELL_KEYS, COMPATIBLE_SUFFIX
from ikep.study.results.estimates import stack_means
from ikep.study.results.paired_statistics import estimate_percentage
from ikep.study.results.statistics import NON_NEGATIVE, clip_intervals

RESULT_HEADINGS = {
    "pairs": "Pairs",
    "transplants_alone": "Standalone",
    "initial_allocation": "Initial allocation",
    "transplants": "Transplants",
    "credit": "Final credit",
}
DONATION_HEADINGS = {"waiting_list_gifts_alone": "Standalone", "waiting_list_gifts": "Pooled"}


def compute_country_results(data: ReportData, setting: ResolvedSetting) -> pd.DataFrame:
    keys = ["n_countries", *POLICY_KEYS, "country"]
    return stack_means(data.get_rows("countries", setting), keys, list(RESULT_HEADINGS))


def tabulate_country_results(means: pd.DataFrame, concept: str) -> Table:
    means = means[(means.concept == concept) & (means.n_countries == means.n_countries.max())]
    note = "The CSV file has every concept and number of countries, with confidence intervals."
    return pivot_table(
        means, ["scenario", "country"], "measure", format_mean, RESULT_HEADINGS, note
    )


def compute_donations(data: ReportData, setting: ResolvedSetting) -> pd.DataFrame:
    totals = data.get_policy_rows("countries", setting)
    means = clip_intervals(stack_means(totals, ["country"], list(DONATION_HEADINGS)), NON_NEGATIVE)
    return means.assign(measure=means.measure.map(DONATION_HEADINGS))


def compute_loss_pools(data: ReportData, setting: ResolvedSetting) -> pd.DataFrame:
    """Return the per cent of pools in which a country has fewer transplants than standalone."""
    totals = data.get_rows("countries", setting)
    gain = totals.transplants - totals.transplants_alone
    if f"transplants{COMPATIBLE_SUFFIX}" in totals:
        gain -= totals[f"transplants{COMPATIBLE_SUFFIX}"].fillna(0)
        gain += totals[f"transplants_alone{COMPATIBLE_SUFFIX}"].fillna(0)
    keys, rows = [*POLICY_KEYS, "country"], []
    for key, is_loss in (gain < 0).groupby([totals[name] for name in keys], sort=False):
        statistics = estimate_percentage(is_loss.to_numpy(float)[:, None], trials_per_pool=1)
        mean, low, high = (statistics[name].item() for name in ("difference", "ci_low", "ci_high"))
        rows.append([*key, len(is_loss), mean, low, high])
    return pd.DataFrame(rows, columns=[*keys, "pools", "mean", "low", "high"])


def plot_by_scenario(means: pd.DataFrame, concept: str, label: str) -> style.Figure:
    means = means[means.concept == concept]
    return style.plot_dot_chart(means, category="country", series="scenario", label=label)


def compute_flows(data: ReportData, setting: ResolvedSetting) -> pd.DataFrame:
    flows = data.get_policy_rows("flows", setting).drop(columns=CELL_KEYS)
    return clip_intervals(flows, NON_NEGATIVE)


def plot_flows(means: pd.DataFrame) -> style.Figure:
    label = "Transplants over all rounds"
    figure = style.plot_heat_map(means, "donor_country", "recipient_country", label)
    figure.axes[0].set(xlabel="Recipient's country", ylabel="Donor's country")
    return figure


def list_items(study: ResolvedStudy) -> Iterator[ReportItem]:
    for setting in study.settings:
        if setting.is_one_country:
            continue
        build_item = partial(build_setting_item, study, setting)
        policy = get_main_policy(study, setting)
        yield build_item(
            "country_results",
            "Each country's size and totals over all rounds, with the most countries, under "
            f"{format_concept(policy.concept)}.",
            compute_country_results,
            tabulate=partial(tabulate_country_results, concept=policy.concept),
        )
        if not setting.is_named:
            continue
        if setting.rules.length_limits.has_chains:
            label = "Donations to the waiting list over all rounds"
            yield build_item(
                "countries_gifts",
                "Kidneys that the last donors of chains give to each country's waiting list, "
                f"standalone and under {format_policy(policy)}. {INTERVALS_NOTE}",
                compute_donations,
                plot=partial(
                    style.plot_dot_chart, category="country", series="measure", label=label
                ),
                tabulate=partial(pivot_table, rows=["country"], column="measure"),
                title="How many kidneys reach each waiting list?",
            )
        if not study.has_years:  # with years, the comparisons have the share of single years
            label = "Pools with fewer transplants than standalone (%)"
            yield build_item(
                "countries_worse_off",
                "The per cent of pools in which a country ends with fewer transplants than "
                f"standalone, with exact 95% intervals. The figure is for "
                f"{format_concept(policy.concept)}.",
                compute_loss_pools,
                plot=partial(plot_by_scenario, concept=policy.concept, label=label),
                tabulate=partial(pivot_table, rows=POLICY_KEYS, column="country"),
                title="How often would a country have done better on its own?",
            )
        yield build_item(
            "countries_flows",
            "Mean transplants from the donor's country to the recipient's, under "
            f"{format_policy(policy)}.",
            compute_flows,
            plot=plot_flows,
            tabulate=partial(
                pivot_table,
                rows=["donor_country"],
                column="recipient_country",
                format_cell=format_mean,
                note=f"Rows give, and columns receive. {CSV_NOTE}",
            ),
            title="Where do the kidneys go?",
        )
