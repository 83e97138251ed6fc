"""What the method leaves open, and what it costs: fallbacks, tie-breaks and computing times."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from ikep.report import style
from ikep.report.formatting import format_concept, format_number
from ikep.report.item import INTERVALS_NOTE, ReportItem, build_setting_item
from ikep.report.policy_selection import list_credit_independent_concepts
from ikep.report.report_data import ReportData, select_largest
from ikep.report.table import Table, format_margin, pivot_table
from ikep.reproduction.scope import format_table_number
from ikep.study.config.resolved import ResolvedSetting, ResolvedStudy
from ikep.study.results.estimates import (
    D1,
    LEXMIN,
    estimate_deviation_percent,
    estimate_improvement,
    group_rows,
    select_rows,
    sum_stage_seconds,
)
from ikep.study.results.statistics import NON_NEGATIVE
from ikep.study.results.store import select_main_rows

STAGE_LABELS = {
    "seconds_preparation": "Data preparation (shared)",
    "seconds_graph": "Graph building",
    "seconds_first_game": "Game of round 1 (shared)",
    "seconds_game": "Games of later rounds",
    "seconds_diagnostics": "Convexity and balancedness",
}


def compute_fallbacks(data: ReportData, setting: ResolvedSetting) -> pd.DataFrame:
    counts = data.get_rows("runs", setting).groupby("concept", sort=False).rounds_with_fallback
    rounds = counts.count() * setting.schedule.rounds
    return pd.DataFrame({"rounds": rounds, "rounds_with_fallback": counts.sum()}).reset_index()


def tabulate_fallbacks(counts: pd.DataFrame) -> Table:
    rows = [
        [
            format_concept(concept),
            f"{rounds:,}",
            f"{count:,}",
            format_number(100 * count / rounds, 3),
        ]
        for concept, rounds, count in counts.itertuples(index=False)
    ]
    note = (
        "Tau falls back to the benefit value. After that each country gets what it can do alone, "
        "and those with a possible exchange abroad share any surplus equally."
    )
    return Table(["Concept", "Rounds", "With a fallback", "Per cent"], rows, note=note)


def compute_tie_breaks(data: ReportData, setting: ResolvedSetting) -> pd.DataFrame:
    """Return the deviations, and the lead of lexmin+c over d1+c, in per cent for each tie-break."""
    runs = select_largest(select_rows(data.results.runs, setting=setting.name))
    runs = runs[runs.concept.isin(list_credit_independent_concepts(setting))]
    lexmin_runs = select_rows(select_main_rows(runs, [setting]), scenario=LEXMIN)
    deviations, improvements = [], []
    keys = "concept", "scenario", "tie_break"
    for (concept, scenario, tie_break), cell in group_rows(runs, *keys):
        labels = {"scenario": scenario, "tie_break": tie_break, "concept": concept}
        deviation = estimate_deviation_percent(cell).to_row(NON_NEGATIVE)
        deviations.append({"measure": "deviation"} | labels | deviation)
        if scenario == D1 and not lexmin_runs.empty:
            both = pd.concat([cell, select_rows(lexmin_runs, concept=concept)])
            improvement = estimate_improvement(both).to_row()
            improvements.append({"measure": "improvement"} | labels | improvement)
    return pd.DataFrame(deviations + improvements)


def plot_tie_breaks(means: pd.DataFrame) -> style.Figure:
    groups = group_rows(means, "measure", "scenario")
    views = [(key, view) for key, view in groups if view.tie_break.nunique() > 1]
    styles, concepts = style.assign_styles(means.tie_break), means.concept.unique().tolist()
    figure, panels = style.create_panels(len(views), 2, 0.8 + 0.28 * len(concepts), share_y=True)
    for axes, ((measure, scenario), view) in zip(panels, views, strict=True):
        for offset, name in zip(style.compute_offsets(len(styles)), styles, strict=True):
            rows = select_rows(view, tie_break=name)
            y = rows.concept.map(concepts.index).to_numpy(float) + offset
            style.plot_dots(axes, y, rows, styles[name], name)
        style.set_categories(axes, map(format_concept, concepts))
        axes.set_xlim(left=min(0, view["mean"].min()))
        is_lead = measure == "improvement"
        style.set_title(axes, "Lead of lexmin+c over d1+c" if is_lead else scenario)
        axes.set_xlabel("Reduction in deviation (%)" if is_lead else "Total relative deviation (%)")
    return figure


def compute_times(data: ReportData, setting: ResolvedSetting) -> pd.DataFrame:
    timings = data.get_rows("timings", setting)
    stages = [(label, timings[column]) for column, label in STAGE_LABELS.items()]
    for concept, rows in group_rows(timings, "concept"):
        stages.append((f"Initial allocation: {format_concept(concept)}", rows.seconds_allocation))
    scenarios = list(group_rows(timings, "scenario"))
    stages += [(f"Matching: {name}", rows.seconds_selection) for name, rows in scenarios]
    stages += [(f"Total: {name}", sum_stage_seconds(rows)) for name, rows in scenarios]
    return pd.DataFrame(
        {"stage": stage, "n_countries": country_count, "seconds": mean}
        for stage, seconds in stages
        for country_count, mean in seconds.groupby(timings.n_countries).mean().items()
    )


def tabulate_times(times: pd.DataFrame) -> Table:
    return pivot_table(times, ["stage"], "n_countries", lambda row: f"{1e3 * row.seconds:,.1f}")


def list_items(study: ResolvedStudy) -> Iterator[ReportItem]:
    for setting in study.settings:
        if setting.is_one_country:
            continue
        build_item = partial(build_setting_item, study, setting)
        if not setting.is_named:
            yield build_item(
                "computing_times",
                "Measured CPU milliseconds of one simulation, by stage and number of countries. "
                "Totals include the shared stages in full, and are means over the concepts. Tau's "
                "pass over all coalitions counts under balancedness, which needs it too.",
                compute_times,
                tabulate=tabulate_times,
                paper_number=format_table_number(study, setting, 2),
            )
        yield build_item(
            "fallbacks",
            "Rounds in which a solution concept was undefined, and a fallback replaced it.",
            compute_fallbacks,
            tabulate=tabulate_fallbacks,
        )
        if len(setting.main_policies) < len(setting.policies):
            yield build_item(
                "tie_break_sensitivity",
                "How far the results depend on the choice among tied matchings, at the largest "
                f"number of countries. {INTERVALS_NOTE}",
                compute_tie_breaks,
                plot=plot_tie_breaks,
                tabulate=partial(
                    pivot_table,
                    rows=["measure", "scenario", "tie_break"],
                    column="concept",
                    format_cell=partial(format_margin, decimals=2),
                    note="In per cent: the total relative deviation, and the improvement of "
                    "lexmin+c over d1+c.",
                ),
            )
