"""What the main policy gives up against the scenario ``best``, without and with a tolerance."""

from collections.abc import Iterator
from functools import partial
from itertools import cycle
from typing import Any

import pandas as pd

from ikep.clearing.scenarios import BEST
from ikep.report import style
from ikep.report.formatting import format_policy
from ikep.report.item import PAIRED_NOTE, Chapter, ReportItem
from ikep.report.policy_selection import get_main_policy, has_no_credit_baseline
from ikep.report.report_data import TOTAL, ReportData, select_largest
from ikep.report.table import format_margin, pivot_table
from ikep.study.config.resolved import ResolvedSetting, ResolvedStudy, SweepPoint
from ikep.study.results.comparisons import NO_CREDITS
from ikep.study.results.estimates import estimate_deviation_percent, group_rows, select_rows
from ikep.study.results.statistics import NON_NEGATIVE, Estimate

CHAPTER = Chapter("Against a pool without credits")
TOLERANCE = "tolerance"
LOSS_LABELS = {
    "score_lost_percent": "Score given up (%)",
    "sensitised_lost": "Sensitised transplants given up",
}
HEADINGS = LOSS_LABELS | {
    "transplants_lost": "Transplants given up",
    "deviation_best": "Deviation, best (%)",
    "deviation_fair": "Deviation (%)",
}


def _iter_costs(
    data: ReportData, setting: ResolvedSetting, runs: pd.DataFrame, point: SweepPoint | None = None
) -> Iterator[dict[str, Any]]:
    """Yield a row for each measure that ``runs``, of one number of countries, have data for."""
    fair = data.select_policy(runs)
    best = select_rows(runs, concept=data.main_policy.concept, scenario=BEST)

    def estimate_loss(column: str) -> Estimate:
        return Estimate.from_column(best, column).minus(Estimate.from_column(fair, column))

    def get_loss(column: str, group: str) -> dict[str, float]:
        if not setting.is_named:
            return estimate_loss(column).to_row()
        labels = {"sweep_key": point.key, "sweep_value": point.value} if point else {}
        change = data.get_change(setting.name, TOTAL, baseline=NO_CREDITS, group=group, **labels)
        if not change:
            return {"pools": 0}
        mean, low, high = -change.difference, -change.ci_high, -change.ci_low
        return {"pools": len(fair), "mean": mean, "low": low, "high": high}

    score_loss = estimate_loss("total_score").divided_by(Estimate.from_column(best, "total_score"))
    rows = {
        "score_lost_percent": score_loss.times(100).to_row(),
        "sensitised_lost": get_loss("sensitised_transplants", "sensitised"),
        "transplants_lost": get_loss("transplants", "all"),
        "deviation_best": estimate_deviation_percent(best).to_row(NON_NEGATIVE),
        "deviation_fair": estimate_deviation_percent(fair).to_row(NON_NEGATIVE),
    }
    labels = {"setting": setting.name, "n_countries": runs.n_countries.iloc[0]}
    yield from (labels | {"measure": name} | row for name, row in rows.items() if row["pools"])


def compute_costs(data: ReportData) -> pd.DataFrame:
    return pd.DataFrame(
        row
        for setting in data.study.settings
        for country_count, runs in group_rows(data.get_rows("runs", setting), "n_countries")
        if country_count > 1
        for row in _iter_costs(data, setting, runs)
    )


def plot_costs(means: pd.DataFrame, scenario: str, period: str) -> style.Figure:
    labels = {name: label for name, label in LOSS_LABELS.items() if name in set(means.measure)}
    if "sensitised_lost" in labels:
        labels["sensitised_lost"] += f" ({period})"
    labels["deviation_fair"] = "Total relative deviation (%)"
    figure, panels = style.create_panels(len(labels), 3, 2.3)
    styles = style.assign_styles(means.setting)
    for offset, setting in zip(style.compute_offsets(len(styles), 0.4), styles, strict=True):
        solid = styles[setting]._replace(dashes="-", is_hollow=False)
        name = style.format_legend_label(setting)
        for axes, measure in zip(panels, labels, strict=True):
            line = select_rows(means, setting=setting, measure=measure)
            style.plot_whiskers(axes, line.n_countries + offset, line, solid, f"{name}, {scenario}")
        line = select_rows(means, setting=setting, measure="deviation_best")
        dotted = solid._replace(dashes=":", is_hollow=True)
        style.plot_whiskers(panels[-1], line.n_countries + offset, line, dotted, f"{name}, {BEST}")
    for axes, label in zip(panels, labels.values(), strict=True):
        axes.axhline(0, color=style.BLACK, linewidth=0.6)
        axes.set(xlabel="Number of countries", ylabel=label)
    return figure


def compute_frontier(data: ReportData) -> pd.DataFrame:
    """Return the costs at each setting's largest number of countries, for each tolerance."""
    rows = []
    for setting in data.study.settings:
        base_label = "none" if setting.rules.tolerance is None else f"{setting.rules.tolerance:g}"
        points: dict[str, SweepPoint | None] = {base_label: None}
        for point in data.study.get_points("sweep"):
            if point.key == TOLERANCE and setting.name in [item.name for item in point.settings]:
                points.setdefault(point.value, point)
        for label in sorted(points, key=lambda label: -1 if label == "none" else float(label)):
            case = points[label]
            runs = data.get_point_runs(case, setting) if case else data.get_rows("runs", setting)
            costs = _iter_costs(data, setting, select_largest(runs), case)
            rows += [{TOLERANCE: label} | row for row in costs]
    columns = ["setting", "n_countries", TOLERANCE, "measure", "pools", "mean", "low", "high"]
    return pd.DataFrame(rows, columns=columns)


def plot_frontier(means: pd.DataFrame, study: ResolvedStudy) -> style.Figure:
    settings = list(group_rows(means, "setting"))
    figure, panels = style.create_panels(len(settings), 2, 2.3)
    for axes, (setting, rows) in zip(panels, settings, strict=True):
        measures = [*LOSS_LABELS, "transplants_lost"]
        if study.get_setting(setting).rules.priorities[:1] == ["sensitised"]:
            measures.insert(0, "sensitised_lost")
        measure = next(name for name in measures if name in set(rows.measure))
        loss = select_rows(rows, measure=measure)
        fair = select_rows(rows, measure="deviation_fair")
        deviation = pd.concat([fair, select_rows(rows, measure="deviation_best").iloc[:1]])
        x, y = deviation["mean"], [*loss["mean"], 0]
        axes.plot(x, y, color="0.6", linewidth=0.8)
        axes.hlines(y, deviation.low, deviation.high, linewidth=0.6, color="0.4")
        axes.vlines(fair["mean"], loss.low, loss.high, linewidth=0.6, color="0.4")
        labels = [*(f"tolerance {value}" for value in loss.tolerance), BEST]
        for label, x_value, y_value, series in zip(labels, x, y, cycle(style.STYLES)):
            options: dict[str, Any] = series.marker_options | {
                "linestyle": "",
                "markersize": 5,
                "zorder": 3,
            }
            axes.plot(x_value, y_value, label=label, **options)
        axes.axhline(0, color=style.BLACK, linewidth=0.6)
        style.set_title(axes, f"{style.shorten_label(setting)}, {rows.n_countries.max()} countries")
        axes.set(xlabel="Total relative deviation (%)", ylabel=HEADINGS[measure])
        axes.set_xlim(0, 1.1 * axes.get_xlim()[1])
    return figure


def list_items(study: ResolvedStudy) -> Iterator[ReportItem]:
    if not has_no_credit_baseline(study):
        return
    policy = get_main_policy(study)
    period = "per year" if study.has_years else "over all rounds"
    context = (
        f"under {format_policy(policy)}, against choosing by the priorities alone ({BEST}), and "
        f"the total relative deviation of both. Counts are {period}. {PAIRED_NOTE}"
    )
    tabulate = partial(pivot_table, column="measure", headings=HEADINGS)
    yield ReportItem(
        name="against_best",
        caption=f"What is given up {context}",
        chapter=CHAPTER,
        compute=compute_costs,
        plot=partial(plot_costs, scenario=policy.scenario, period=period),
        tabulate=partial(
            tabulate,
            rows=["setting", "n_countries"],
            format_cell=partial(format_margin, decimals=2),
        ),
        lead_priority=4,
    )
    if TOLERANCE in study.config.sweep:
        yield ReportItem(
            name="tolerance_frontier",
            caption=f"What each tolerance gives up {context}",
            chapter=CHAPTER,
            compute=compute_frontier,
            plot=partial(plot_frontier, study=study),
            tabulate=partial(tabulate, rows=["setting", TOLERANCE]),
            title="What does a tolerance buy?",
        )
