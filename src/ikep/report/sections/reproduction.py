"""The published numbers and claims, beside ours."""

from collections.abc import Iterator
from functools import partial
from math import inf, isnan

import numpy as np
import pandas as pd

from ikep.report import style
from ikep.report.formatting import format_number
from ikep.report.item import Chapter, ReportItem
from ikep.report.report_data import ReportData
from ikep.report.table import Table
from ikep.reproduction.comparison import AGREES, DIFFERS, NOT_RUN, UNTESTED
from ikep.reproduction.follow_up import check_statements
from ikep.reproduction.scope import find_comparable_settings, find_follow_up_settings
from ikep.study.config.resolved import ResolvedStudy
from ikep.study.results.estimates import select_rows

PAPER_CHAPTER = Chapter("Against the paper", inf)
FOLLOW_UP_CHAPTER = Chapter("Against the follow-up study", inf)
VERDICT_STYLES = {
    AGREES: style.SeriesStyle(style.BLUE, "o", "", is_hollow=True),
    DIFFERS: style.SeriesStyle(style.VERMILION, "x", ""),
    UNTESTED: style.SeriesStyle(style.BLACK, ".", ""),
}
PANELS = {
    "No cooperation (Table 1)": "transplants_without",
    "Gain, % (Table 1)": "transplants_percent",
    "Core: y (Tables 3, 5)": "core_distance_initial",
    "Core: s (Tables 3, 6)": "core_distance_solution",
    "Kinds of game, % (Table 4)": "not_quasi|convex|tau_equals",
    "Deviation, % (text)": "total_relative",
    "Arbitrary, % (text)": "lowest_total",
    "Lead of lexmin+c, % (text)": "improvement",
}
SHORT_NAMES = {
    "transplants_without_cooperation": "no cooperation",
    "transplants_percent_of_without_cooperation": "gain, %",
    "core_distance_initial": "core: y",
    "core_distance_solution": "core: s",
    "not_quasibalanced_percent": "not quasibal., %",
    "convex_percent": "convex, %",
    "tau_equals_benefit_percent_of_nonconvex": "tau = benefit, %",
    "total_relative_deviation_percent": "deviation, %",
    "improvement_lexmin_over_d1_with_credits_percent": "improvement, %",
    "lowest_total_relative_deviation_percent": "lowest deviation, %",
    "seconds_data_preparation": "preparation, s",
    "seconds_graph_building": "graphs, s",
    "seconds_game_generation": "games, s",
    "seconds_total": "total, s",
}
METHOD_NOTE = (
    "A number agrees if the difference is within the sampling error of both studies and the "
    "paper's rounding, at 95% over all tests together (Bonferroni)."
)


def select_numbers(data: ReportData, are_timings: bool = False) -> pd.DataFrame:
    """Measured times are a table of their own, so that the other is the same in every run."""
    table = data.paper_comparison
    return table[(table.source == "table 2") == are_timings]


def plot_comparison(table: pd.DataFrame) -> style.Figure:
    table = table[table.verdict.isin(list(VERDICT_STYLES))]
    figure, (*panels, last) = style.create_panels(len(PANELS) + 1, 3, 2.0)
    for axes, (title, pattern) in zip(panels, PANELS.items(), strict=True):
        _plot_scatter(axes, table[table.measure.str.match(pattern)])
        style.set_title(axes, title)
        axes.set(xlabel="Published", ylabel="Ours")
    shares = ((table.ours - table.published) / table.tolerance).dropna().clip(-2, 2)
    bins = np.linspace(-2, 2, 33)
    style.seaborn.histplot(x=shares, bins=bins, color=style.GREY, alpha=1, linewidth=0, ax=last)
    for edge in (-1, 1):
        last.axvline(edge, color=style.VERMILION, linestyle="--")
    style.set_title(last, "All differences")
    last.set(xlabel="Share of the tolerance", ylabel="Numbers")
    return figure


def _plot_scatter(axes: style.Axes, rows: pd.DataFrame) -> None:
    if rows.empty:
        axes.text(0.5, 0.5, "not run", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    for verdict, series in VERDICT_STYLES.items():
        points = select_rows(rows, verdict=verdict)
        if not points.empty:
            x, options = points.published, series.marker_options
            axes.vlines(x, points.low, points.high, color=series.colour, linewidth=0.6)
            axes.plot(x, points.ours, linestyle="", label=verdict, **options)
    diagonal = 0, 1.05 * rows[["published", "ours", "high"]].max(axis=None)
    axes.plot(diagonal, diagonal, color="0.5", linewidth=0.6, zorder=1)


def get_claims(data: ReportData) -> pd.DataFrame:
    return data.claims


def compute_statements(data: ReportData) -> pd.DataFrame:
    return check_statements(data.results)


def tabulate_claims(claims: pd.DataFrame) -> Table:
    header = [name.capitalize() for name in claims]
    return Table(header, claims.astype(str).values.tolist(), label_count=2, is_prose=True)


def count_verdicts(data: ReportData) -> pd.DataFrame:
    table = data.paper_comparison
    counts = pd.crosstab([table.source, table.measure], table.verdict)
    return counts.rename_axis(columns=None).reset_index()


def tabulate_verdicts(counts: pd.DataFrame) -> Table:
    rows = [
        [f"{source}: {SHORT_NAMES[measure]}", *map(str, numbers)]
        for source, measure, *numbers in counts.itertuples(index=False)
    ]
    header = ["Number", *(name.capitalize() for name in counts.columns[2:])]
    return Table(header, rows, note=METHOD_NOTE)


def tabulate_numbers(table: pd.DataFrame, note: str = "") -> Table:
    def format_value(value: float) -> str:
        return format_number(value, 4 if abs(value) < 0.2 else 2)

    rows = []
    for row in table[table.verdict != NOT_RUN].itertuples():
        labels = row.setting, row.n_countries, row.concept, row.scenario
        interval = f"{format_value(row.low)} to {format_value(row.high)}"
        rows.append(
            [
                f"{row.source}: {SHORT_NAMES[row.measure]}",
                " ".join(str(label) for label in labels if pd.notna(label)),
                f"{row.published:g}",
                format_value(row.ours),
                "–" if isnan(row.low) else interval,
                format_value(row.tolerance),
                row.verdict,
            ]
        )
    header = ["Number", "Case", "Published", "Ours", "95% interval", "Tolerance", "Verdict"]
    return Table(header, rows, label_count=2, note=note)


def list_items(study: ResolvedStudy) -> Iterator[ReportItem]:
    if find_follow_up_settings(study):
        yield ReportItem(
            name="statements_of_follow_up",
            caption="The statements of Benedek, Biró, Csáji, Johnson, Paulusma and Ye "
            "(arXiv:2312.16653), tested on this study's runs. They are from its abstract; we do "
            "not have its tables.",
            chapter=FOLLOW_UP_CHAPTER,
            compute=compute_statements,
            tabulate=tabulate_claims,
        )
    if not find_comparable_settings(study):
        return
    build_item = partial(ReportItem, chapter=PAPER_CHAPTER)
    yield build_item(
        "claims_of_paper",
        "The paper's claims, tested on this study's runs.",
        compute=get_claims,
        tabulate=tabulate_claims,
    )
    yield build_item(
        "comparison_summary",
        "Verdicts on the published numbers.",
        compute=count_verdicts,
        tabulate=tabulate_verdicts,
    )
    yield build_item(
        "comparison_with_paper",
        "Each number published by Benedek, Biró, Paulusma and Ye (arXiv:2109.06788) beside ours, "
        "with our 95% confidence interval. The tolerance is what sampling error allows.",
        compute=select_numbers,
        plot=plot_comparison,
        tabulate=partial(tabulate_numbers, note=METHOD_NOTE),
    )
    yield build_item(
        "comparison_computing_times",
        "The seconds in the paper's Table 2 beside ours. The machines differ, so there is no test.",
        compute=partial(select_numbers, are_timings=True),
        tabulate=tabulate_numbers,
    )
