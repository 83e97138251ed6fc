"""For unnamed countries: the gain from cooperation, and the settings side by side."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import pandas as pd

from ikep.report import style
from ikep.report.formatting import format_concept, format_number, format_policy
from ikep.report.item import INTERVALS_NOTE, OPTIONS_CHAPTER, ReportItem, build_setting_item
from ikep.report.policy_selection import get_main_policy
from ikep.report.report_data import POLICY_KEYS, ReportData
from ikep.report.table import CSV_NOTE, Table, format_margin, pivot_table
from ikep.reproduction.scope import format_table_number, is_two_way_study
from ikep.study.config.resolved import ResolvedSetting, ResolvedStudy
from ikep.study.results.estimates import DEVIATION, group_rows, select_rows, stack_means
from ikep.study.results.options import group_comparable_settings
from ikep.study.results.paired_statistics import linearise_ratio
from ikep.study.results.statistics import NON_NEGATIVE, clip_intervals

MEASURE_LABELS = {"transplants": "Transplants", "deviation_percent": "Total relative deviation (%)"}
BASELINE_LABELS = {
    "transplants_alone": "National programmes",
    "paper_baseline": "The paper's measure",
}


def list_compared_settings(study: ResolvedStudy) -> list[list[ResolvedSetting]]:
    """Return the groups of unnamed settings with the same sizes and different rules."""
    groups = group_comparable_settings(study.unnamed_settings)
    return [g for g in groups if len(g) > 1 and any(setting.has_custom_rules for setting in g)]


def compute_settings(data: ReportData, settings: Sequence[ResolvedSetting]) -> pd.DataFrame:
    runs = pd.concat([data.get_policy_rows("runs", setting) for setting in settings])
    runs["deviation_percent"] = 100 * runs[DEVIATION]
    means = stack_means(runs, ["setting", "n_countries"], list(MEASURE_LABELS))
    return clip_intervals(means, NON_NEGATIVE)


def plot_settings(means: pd.DataFrame) -> style.Figure:
    figure, panels = style.create_panels(2, 2, 2.3)
    styles = style.assign_styles(means.setting)
    for axes, (measure, label) in zip(panels, MEASURE_LABELS.items(), strict=True):
        for setting, line in group_rows(select_rows(means, measure=measure), "setting"):
            legend_label = style.format_legend_label(setting)
            style.plot_band(axes, line.n_countries, line, styles[setting], legend_label)
        axes.set(xlabel="Number of countries", ylabel=label)
        axes.set_ylim(0, 1.04 * axes.get_ylim()[1])
    return figure


def tabulate_settings(means: pd.DataFrame) -> Table:
    def format_cell(row: Any) -> str:
        return format_margin(row, 1 if row.measure == "transplants" else 2)

    return pivot_table(means, ["setting", "n_countries"], "measure", format_cell, MEASURE_LABELS)


def compute_gains(data: ReportData, setting: ResolvedSetting) -> pd.DataFrame:
    """Return each baseline's transplants, and each policy's in per cent of each baseline."""
    runs, keys = data.get_rows("runs", setting), [*POLICY_KEYS, "n_countries"]
    baselines = list(BASELINE_LABELS) if is_two_way_study(data.study) else ["transplants_alone"]
    cells = []
    for _, cell in group_rows(runs, *keys):
        transplants = cell.transplants.to_numpy(float)
        percentages = {
            f"percent_of_{name}": 100 * linearise_ratio(transplants, cell[name].to_numpy(float))
            for name in baselines
        }
        cells.append(pd.DataFrame(percentages, cell.index))
    percentages = pd.concat(cells)
    tables = [
        stack_means(runs.assign(concept="", scenario=""), keys, baselines),
        stack_means(runs.join(percentages), keys, list(percentages)),
    ]
    return clip_intervals(pd.concat(tables, ignore_index=True), NON_NEGATIVE)


def tabulate_gains(means: pd.DataFrame) -> Table:
    means = means.assign(scenario=means.measure.map(BASELINE_LABELS).fillna(means.scenario))
    rows = []
    for (concept, scenario), cells in group_rows(means, *POLICY_KEYS):
        row = [format_concept(concept), scenario]
        for _, cell in group_rows(cells, "n_countries"):
            first, *others = (format_number(value, 1) for value in cell["mean"])
            row.append(first + "".join(f" ({text})" for text in others))
        rows.append(row)
    note = "The rows without a concept are transplants."
    if (means.measure == "paper_baseline").any():
        note += (
            " The paper's measure is twice the sum of what each country could do alone in the "
            "rounds of the cooperative run."
        )
    header = ["Concept", "Scenario", *map(str, means.n_countries.unique())]
    return Table(header, rows, label_count=2, note=f"{note} {CSV_NOTE}")


def list_items(study: ResolvedStudy) -> Iterator[ReportItem]:
    for number, group in enumerate(list_compared_settings(study), start=1):
        policy = format_policy(get_main_policy(study, group[0]))
        yield ReportItem(
            name="compared_settings" + (f"_{number}" if number > 1 else ""),
            caption=f"Transplants and total relative deviation in each setting, under {policy}. "
            + INTERVALS_NOTE,
            chapter=OPTIONS_CHAPTER,
            compute=partial(compute_settings, settings=group),
            plot=plot_settings,
            tabulate=tabulate_settings,
            lead_priority=3,
        )
    second_baseline = ""
    if is_two_way_study(study):
        second_baseline = " and, in brackets, of the paper's measure of no cooperation"
    for setting in study.unnamed_settings:
        yield build_setting_item(
            study,
            setting,
            "cooperation_gain",
            "Transplants by number of countries, in per cent of what separate national programmes "
            f"achieve{second_baseline}.",
            compute_gains,
            tabulate=tabulate_gains,
            paper_number=format_table_number(study, setting, 1),
        )
