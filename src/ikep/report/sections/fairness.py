"""For named countries: how close the policies come to the initial allocations."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from ikep.report import style
from ikep.report.formatting import format_concept, format_number, format_tie_break_note
from ikep.report.item import BANDS_NOTE, INTERVALS_NOTE, ReportItem, build_setting_item
from ikep.report.policy_selection import get_main_policy
from ikep.report.report_data import POLICY_KEYS, ReportData
from ikep.report.table import Table, format_margin, pivot_table
from ikep.study.config.resolved import ResolvedSetting, ResolvedStudy
from ikep.study.results.estimates import DEVIATION, group_rows, select_rows, stack_means
from ikep.study.results.statistics import NON_NEGATIVE, clip_intervals, compute_means

TABULATED_ROUNDS = 6
SHARE_HEADINGS = {
    "fair_share": "Initial allocation",
    "together": "Received",
    "above_fair_share": "Difference",
}


def compute_allocations(data: ReportData, setting: ResolvedSetting) -> pd.DataFrame:
    totals = data.get_rows("countries", setting)
    has_failures = (totals.transplants_planned > totals.transplants).any()
    share = totals.transplants + totals.credit if has_failures else totals.initial_allocation
    totals = totals.assign(
        fair_share=share, together=totals.transplants, above_fair_share=totals.transplants - share
    )
    return stack_means(totals, [*POLICY_KEYS, "country"], list(SHARE_HEADINGS))


def plot_allocations(means: pd.DataFrame, concept: str) -> style.Figure:
    means = select_rows(means, concept=concept, measure="above_fair_share")
    label = "Transplants minus initial allocations, over all rounds"
    return style.plot_dot_chart(means, category="country", series="scenario", label=label)


def tabulate_allocations(means: pd.DataFrame, concept: str) -> Table:
    means, note = select_rows(means, concept=concept), "The CSV file has every concept."
    return pivot_table(
        means, ["scenario", "country"], "measure", headings=SHARE_HEADINGS, note=note
    )


def compute_credits(data: ReportData, setting: ResolvedSetting) -> pd.DataFrame:
    credits = select_rows(data.get_rows("credits", setting), concept=data.main_policy.concept)
    return credits.drop(columns=["setting", "n_countries", "tie_break"])


def plot_credits(means: pd.DataFrame, joining_rounds: dict[str, int]) -> style.Figure:
    if means.scenario.nunique() > 1:  # its debts would flatten every other line
        means = means[means.scenario != "arbitrary"]
    countries, styles = list(group_rows(means, "country")), style.assign_styles(means.scenario)
    columns = 2 if len(countries) in (2, 4) else 3 if len(countries) <= 12 else 4
    figure, panels = style.create_panels(len(countries), columns, 1.5, share_y=True)
    for axes, (country, rows) in zip(panels, countries, strict=True):
        axes.axhline(0, color=style.BLACK, linewidth=0.6)
        style.set_title(axes, style.shorten_label(country))
        for scenario, line in group_rows(rows, "scenario"):
            style.plot_band(axes, line["round"], line, styles[scenario], scenario)
        if joining_rounds.get(country, 1) > 1:
            axes.axvline(joining_rounds[country], color="0.4", linestyle=":", label="joins")
    figure.supxlabel("Round")
    figure.supylabel("Credit (transplants)")
    return figure


def tabulate_credits(means: pd.DataFrame) -> Table:
    rounds = np.ceil(np.arange(1, TABULATED_ROUNDS + 1) * means["round"].max() / TABULATED_ROUNDS)
    headings = {str(int(number)): f"Round {int(number)}" for number in rounds}
    means, note = means[means["round"].isin(rounds)], "The CSV file has every round."
    return pivot_table(means, ["scenario", "country"], "round", headings=headings, note=note)


def compute_ranking(data: ReportData, setting: ResolvedSetting) -> pd.DataFrame:
    """Return the policies by total relative deviation, in per cent, from the least."""
    runs = data.get_rows("runs", setting)
    means = compute_means(runs.assign(percent=100 * runs[DEVIATION]), POLICY_KEYS, "percent")
    others = runs.groupby(POLICY_KEYS)[["transplants", "core_distance_solution"]].mean()
    means = clip_intervals(means, NON_NEGATIVE).join(others, on=POLICY_KEYS)
    return means.sort_values("mean", kind="stable", ignore_index=True)


def _label_policies(means: pd.DataFrame) -> pd.DataFrame:
    return means.assign(policy=means.concept.map(format_concept) + ", " + means.scenario)


def plot_ranking(means: pd.DataFrame) -> style.Figure:
    label = "Total relative deviation (%)"
    return style.plot_dot_chart(_label_policies(means), category="policy", label=label)


def tabulate_ranking(means: pd.DataFrame) -> Table:
    rows = [
        [
            row.policy,
            format_margin(row, 2),
            format_number(row.transplants, 1),
            format_number(row.core_distance_solution, 1),
        ]
        for row in _label_policies(means).itertuples()
    ]
    note = "The core distance is the least excess of any coalition in the accumulated game."
    return Table(["Policy", "Deviation (%)", "Transplants", "Core distance"], rows, note=note)


def list_items(study: ResolvedStudy) -> Iterator[ReportItem]:
    concept = get_main_policy(study).concept
    for setting in study.pooled_settings:
        build_item = partial(build_setting_item, study, setting)
        notes = INTERVALS_NOTE + format_tie_break_note(setting)
        failures = ""
        if setting.rules.crossmatch_failure:
            failures = " Allocations are net of the failures that the accounts charge to a country."
        yield build_item(
            "countries_fair_share",
            f"The sum of the initial allocations against the transplants received, under "
            f"{format_concept(concept)}.{failures} {notes}",
            compute_allocations,
            plot=partial(plot_allocations, concept=concept),
            tabulate=partial(tabulate_allocations, concept=concept),
            title="Does each country get its initial allocations?",
        )
        joining_rounds = {
            country.name: setting.schedule.get_joining_round(country.joins)
            for country in setting.countries
        }
        yield build_item(
            "countries_credits",
            f"Each country's credit after each round, under {format_concept(concept)}; a positive "
            f"credit is owed to the country. {BANDS_NOTE}",
            compute_credits,
            plot=partial(plot_credits, joining_rounds=joining_rounds),
            tabulate=tabulate_credits,
            title="Who is owed transplants, round by round?",
        )
        yield build_item(
            "countries_ranking",
            f"The policies, from the least total relative deviation to the most. {notes}",
            compute_ranking,
            plot=plot_ranking,
            tabulate=tabulate_ranking,
            title="Which policy comes closest to the initial allocations?",
        )
