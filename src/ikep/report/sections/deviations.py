"""How the deviations grow with the number of countries, and the credits with the rounds."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd

from ikep.clearing.scenarios import SCENARIOS
from ikep.files.atomic_write import slugify
from ikep.report import style
from ikep.report.formatting import format_concept, format_tie_break_note
from ikep.report.item import BANDS_NOTE, INTERVALS_NOTE, ReportItem, build_setting_item
from ikep.report.policy_selection import list_credit_independent_concepts
from ikep.report.report_data import POLICY_KEYS, ReportData
from ikep.report.table import format_margin, pivot_table
from ikep.reproduction.scope import get_paper_name, is_two_way_study
from ikep.study.config.resolved import ResolvedSetting, ResolvedStudy
from ikep.study.results.estimates import (
    D1,
    LEXMIN,
    estimate_improvement,
    group_rows,
    select_rows,
)
from ikep.study.results.statistics import INTERVAL_COLUMNS, NON_NEGATIVE, clip_intervals

MEASURES = {
    "total_relative_deviation": "Total relative deviation",
    "max_relative_deviation": "Maximum relative deviation",
}
# The paper's number for the first of the four figures on a measure and a setting.
FIRST_FIGURE_NUMBERS = {
    ("total_relative_deviation", "equal"): 3,
    ("total_relative_deviation", "varying"): 7,
    ("max_relative_deviation", "equal"): 12,
    ("max_relative_deviation", "varying"): 16,
}


def compute_deviations(
    data: ReportData,
    setting: ResolvedSetting,
    measure: str,
    concepts: Sequence[str],
    scenario: str | None = None,
) -> pd.DataFrame:
    """Return ``measure`` in per cent for ``concepts``, under ``scenario`` or all scenarios."""
    means = select_rows(data.get_rows("summary", setting), measure=measure)
    means = means[means.concept.isin(concepts)]
    if scenario:
        means = select_rows(means, scenario=scenario)
    means = clip_intervals(means, NON_NEGATIVE)[["n_countries", *POLICY_KEYS, *INTERVAL_COLUMNS]]
    means[["mean", "low", "high"]] *= 100
    return means


def _list_views(means: pd.DataFrame) -> list[pd.DataFrame]:
    """Return all rows and, where that differs, a zoom without the arbitrary matching."""
    zoom = means[means.scenario != "arbitrary"]
    return [means, zoom] if 0 < len(zoom) < len(means) else [means]


def plot_concept_panels(means: pd.DataFrame, x: str, x_label: str, y_label: str) -> style.Figure:
    """Plot a row of panels for each concept, with a line for each scenario."""
    views, concepts = _list_views(means), means.concept.unique()
    styles, height = style.assign_styles(means.scenario), 1.3 if len(concepts) > 2 else 2.0
    figure, panels = style.create_panels(
        len(concepts) * len(views), len(views), height, share_x=True
    )
    for index, axes in enumerate(panels):
        concept, view = concepts[index // len(views)], views[index % len(views)]
        for scenario, line in group_rows(select_rows(view, concept=concept), "scenario"):
            style.plot_band(axes, line[x], line, styles[scenario], scenario)
        style.set_title(axes, format_concept(concept) + ("" if view is means else ", zoom"))
        axes.set_ylim(0, 1.05 * max(view[["mean", "high"]].max(axis=None), 1e-9))
    figure.supxlabel(x_label)
    figure.supylabel(y_label)
    return figure


def plot_by_scenario(means: pd.DataFrame, label: str) -> style.Figure:
    if means.n_countries.nunique() > 1:
        return plot_concept_panels(means, "n_countries", "Number of countries", label)
    views, styles = _list_views(means), style.assign_styles(means.concept)
    figure, panels = style.create_panels(len(views), 2, 2.3)
    for axes, view in zip(panels, views, strict=True):
        positions = {name: index for index, name in enumerate(view.scenario.unique())}
        for offset, concept in zip(style.compute_offsets(len(styles)), styles, strict=True):
            rows, dots = select_rows(view, concept=concept), styles[concept]._replace(dashes="")
            x = rows.scenario.map(positions) + offset
            style.plot_whiskers(axes, x, rows, dots, format_concept(concept))
        axes.set_xticks(np.arange(len(positions)), list(positions))
        if sum(map(len, positions)) > 36:
            axes.tick_params("x", rotation=30, rotation_mode="xtick")
        axes.set(xlim=(-0.5, len(positions) - 0.5), xlabel="Scenario", ylabel=label)
        axes.set_ylim(bottom=0)
        axes.grid(axis="x", visible=False)
        title = f"{means.n_countries.max()} countries"
        style.set_title(axes, title if view is means else f"{title}, zoom")
    return figure


def plot_by_concept(means: pd.DataFrame, label: str) -> style.Figure:
    scenario, country_counts = means.scenario.iloc[0], means.n_countries.unique()
    if len(country_counts) == 1:
        means = means.assign(concept=means.concept.map(format_concept))
        figure = style.plot_dot_chart(means, category="concept", label=label)
        style.set_title(figure.axes[0], f"{scenario}, {country_counts[0]} countries")
        return figure
    figure, (axes,) = style.create_panels(1, 1, 2.6)
    styles = style.assign_styles(means.concept)
    for offset, concept in zip(style.compute_offsets(len(styles), 0.4), styles, strict=True):
        line = select_rows(means, concept=concept)
        x = line.n_countries + offset
        style.plot_whiskers(axes, x, line, styles[concept], format_concept(concept))
    axes.set(xlabel="Number of countries", ylabel=label)
    axes.set_ylim(bottom=0)
    style.set_title(axes, scenario)
    return figure


def compute_accumulation(data: ReportData, setting: ResolvedSetting) -> pd.DataFrame:
    means = clip_intervals(data.get_rows("accumulation", setting), NON_NEGATIVE)
    means = means[means.concept.isin(list_credit_independent_concepts(setting))]
    return means[["n_countries", *POLICY_KEYS, "round", *INTERVAL_COLUMNS]]


def compute_improvement(data: ReportData, setting: ResolvedSetting) -> pd.DataFrame:
    rows = []
    for concept, runs in group_rows(data.get_rows("runs", setting), "concept"):
        for country_count, cell in [*group_rows(runs, "n_countries"), ("all", runs)]:
            labels = {"concept": concept, "n_countries": country_count}
            rows.append(labels | estimate_improvement(cell).to_row())
    return pd.DataFrame(rows)


def list_items(study: ResolvedStudy) -> Iterator[ReportItem]:
    for setting in study.unnamed_settings:
        build_item, scenarios = partial(build_setting_item, study, setting), setting.main_tie_breaks
        zoom_note = ""
        if "arbitrary" in scenarios and len(scenarios) > 1:
            zoom_note = " The zoom leaves out the arbitrary matching."
        for measure in MEASURES:
            yield from _list_deviation_figures(study, setting, measure, zoom_note)
        yield build_item(
            "credit_accumulation",
            "The average accumulated deviation, which is the sum of the absolute credits after "
            "each "
            f"round, with {max(setting.country_counts)} countries. Scenarios without credits keep "
            f"the account but do not act on it.{zoom_note} {BANDS_NOTE}",
            compute_accumulation,
            plot=partial(
                plot_concept_panels,
                x="round",
                x_label="Round",
                y_label="Average accumulated deviation (transplants)",
            ),
            paper_number="Figure 11" if get_paper_name(study, setting) == "equal" else "",
        )
        if {D1, LEXMIN} <= scenarios.keys():
            source = ", as quoted in the paper's Chapter 6" if is_two_way_study(study) else ""
            yield build_item(
                "improvement_lexmin_over_d1",
                "By how many per cent lexmin+c lowers the total relative deviation of d1+c, by "
                f"number of countries{source}.",
                compute_improvement,
                tabulate=partial(
                    pivot_table,
                    rows=["n_countries"],
                    column="concept",
                    format_cell=partial(format_margin, decimals=0),
                    note="Margins are 95% confidence intervals, paired by pool.",
                ),
            )


def _list_deviation_figures(
    study: ResolvedStudy, setting: ResolvedSetting, measure: str, zoom_note: str
) -> Iterator[ReportItem]:
    build_item, title = partial(build_setting_item, study, setting), MEASURES[measure]
    first = FIRST_FIGURE_NUMBERS.get((measure, get_paper_name(study, setting) or ""))
    numbers = [f"Figure {first + index}" if first else "" for index in range(4)]
    concepts, has_one_count = (
        list_credit_independent_concepts(setting),
        len(setting.country_counts) == 1,
    )
    yield build_item(
        f"{measure}_by_scenario",
        f"{title} for each solution concept and scenario.{zoom_note} "
        f"{INTERVALS_NOTE if has_one_count else BANDS_NOTE}{format_tie_break_note(setting)}",
        partial(compute_deviations, measure=measure, concepts=concepts),
        plot=partial(plot_by_scenario, label=f"{title} (%)"),
        paper_number=numbers[0],
        lead_priority=2 if has_one_count else 0,
    )
    views = [("by_concept", LEXMIN, concepts, numbers[1])]
    other_concepts: list[str] = [
        name for name in ("shapley", "banzhaf", "banzhaf*") if name in study.config.concepts
    ]
    if "banzhaf*" in other_concepts and len(other_concepts) > 1:
        views.append(("banzhaf_star_lexmin", LEXMIN, other_concepts, numbers[2]))
        views.append(("banzhaf_star_d1", D1, other_concepts, numbers[3]))
    for scenario in setting.main_tie_breaks:
        if scenario not in SCENARIOS:
            views.append((f"by_concept_{slugify(scenario)}", scenario, concepts, ""))
    for name, scenario, shown_concepts, number in views:
        if scenario in setting.main_tie_breaks:
            subject = (
                "Banzhaf* and its nearest rivals" if "star" in name else "each solution concept"
            )
            yield build_item(
                f"{measure}_{name}",
                f"{title} under {scenario}, for {subject}. {INTERVALS_NOTE}",
                partial(
                    compute_deviations, measure=measure, concepts=shown_concepts, scenario=scenario
                ),
                plot=partial(plot_by_concept, label=f"{title} (%)"),
                paper_number=number,
                lead_priority=1,
            )
