"""Whether any coalition gets less than it could arrange by itself, and the kinds of game."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from ikep.report.item import ReportItem, build_setting_item
from ikep.report.report_data import POLICY_KEYS, ReportData
from ikep.report.table import CSV_NOTE, MARGIN_NOTE, format_margin, format_mean, pivot_table
from ikep.reproduction.scope import format_table_number
from ikep.study.config.resolved import ResolvedSetting, ResolvedStudy
from ikep.study.results.estimates import (
    LEXMIN,
    append_all_counts,
    estimate_game_shares,
    group_rows,
    select_rows,
    stack_means,
)
from ikep.study.results.statistics import PERCENT_RANGE, compute_means

DISTANCE = "The least x(S) − v(S) over the coalitions of the accumulated game, for"
OMISSION_NOTE = "Runs that do not compute every coalition's value are left out."
DISTANCE_HEADINGS = {
    "core_distance_initial": "Initial allocations",
    "core_distance_solution": "Transplants",
}
GAME_HEADINGS = {
    "not_quasibalanced_percent": "Not quasibalanced",
    "convex_percent": "Convex",
    "tau_equals_benefit_percent_of_nonconvex": "Tau = benefit",
}


def _get_runs_with_coalitions(data: ReportData, setting: ResolvedSetting) -> pd.DataFrame:
    runs = data.get_rows("runs", setting)
    return runs[runs.least_core_value.notna()]


def compute_core_summary(data: ReportData, setting: ResolvedSetting) -> pd.DataFrame:
    runs = select_rows(_get_runs_with_coalitions(data, setting), scenario=LEXMIN)
    return stack_means(runs, ["concept"], list(DISTANCE_HEADINGS))


def compute_convexity(data: ReportData, setting: ResolvedSetting) -> pd.DataFrame:
    runs = append_all_counts(_get_runs_with_coalitions(data, setting))
    return pd.DataFrame(
        {"n_countries": country_count, "measure": measure} | share.to_row(PERCENT_RANGE)
        for country_count, cell in group_rows(runs, "n_countries")
        for measure, share in estimate_game_shares(cell, setting.schedule.rounds).items()
    )


def compute_core_distances(
    data: ReportData, setting: ResolvedSetting, measure: str
) -> pd.DataFrame:
    runs = append_all_counts(_get_runs_with_coalitions(data, setting))
    return compute_means(runs, [*POLICY_KEYS, "n_countries"], measure)


def list_items(study: ResolvedStudy) -> Iterator[ReportItem]:
    tabulate = partial(
        pivot_table, column="measure", format_cell=partial(format_margin, decimals=2)
    )
    tabulate_distances = partial(
        pivot_table,
        rows=POLICY_KEYS,
        column="n_countries",
        format_cell=partial(format_mean, decimals=2),
        note=f"Columns are numbers of countries. {CSV_NOTE} {OMISSION_NOTE}",
    )
    note = f"{MARGIN_NOTE} {OMISSION_NOTE}"
    for setting in study.unnamed_settings:
        if not setting.lists_coalitions(min(setting.country_counts)):
            continue
        build_item = partial(build_setting_item, study, setting)
        if LEXMIN in setting.main_tie_breaks:
            yield build_item(
                "core_summary",
                f"{DISTANCE} initial allocations and transplants under lexmin+c, averaged over n.",
                compute_core_summary,
                tabulate=partial(tabulate, rows=["concept"], headings=DISTANCE_HEADINGS, note=note),
                paper_number=format_table_number(study, setting, 3),
            )
        yield build_item(
            "convexity",
            "Kinds of game, in per cent of the rounds of all policies. The last column is a share "
            "of the non-convex games.",
            compute_convexity,
            tabulate=partial(tabulate, rows=["n_countries"], headings=GAME_HEADINGS, note=note),
            paper_number=format_table_number(study, setting, 4),
        )
        for number, measure, subject in (
            (5, "core_distance_initial", "the sum of the initial allocations"),
            (6, "core_distance_solution", "the transplants received"),
        ):
            yield build_item(
                measure,
                f"{DISTANCE} {subject}.",
                partial(compute_core_distances, measure=measure),
                tabulate=tabulate_distances,
                paper_number=format_table_number(study, setting, number),
            )
