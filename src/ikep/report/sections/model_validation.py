"""The model beside what was observed. A fitted figure confirms nothing, and is always marked."""

from collections.abc import Iterator

import pandas as pd

from ikep.report import style
from ikep.report.formatting import GROUP_LABELS, format_number
from ikep.report.item import Chapter, ReportItem
from ikep.report.report_data import ReportData
from ikep.report.table import Table, format_margin
from ikep.study.config.resolved import ResolvedStudy
from ikep.study.results.estimates import group_rows
from ikep.study.results.options import group_comparable_settings

CHAPTER = Chapter("The model beside reality")
STATISTIC_LABELS = {
    "transplants_a_year": "Transplants a year",
    "pool": "Pairs in a run",
    "left_a_year": "Leaving in a year",
    **{f"transplanted.{group}": f"% transplanted: {name}" for group, name in GROUP_LABELS.items()},
}
SERIES = {
    False: ("Not fitted", style.STYLES[0]),
    True: ("Fitted", style.SeriesStyle("0.4", "s", "", is_hollow=True)),
}
TICKS = {1 / 4: "≤¼", 1 / 2: "½", 1: "1", 2: "2", 4: "≥4"}  # the axis ends with these


def compute_observations(data: ReportData) -> pd.DataFrame:
    """Return the rows of the first of each group of settings, which has the observed rules."""
    groups = group_comparable_settings(data.study.settings)
    rows = data.results.observed
    rows = rows[rows.setting.isin([group[0].name for group in groups])]
    # A country that is in several settings is labelled with their names.
    is_repeated = rows.groupby("country").setting.transform("nunique") > 1
    is_alone = rows.setting.isin([item.name for item in data.study.settings if item.is_one_country])
    names = rows.setting.where(is_alone, rows.country + ", " + rows.setting)
    return rows.assign(programme=names.where(is_repeated, rows.country))


def plot_observations(rows: pd.DataFrame) -> style.Figure:
    ratios = rows[["mean", "least", "most"]].div(rows.observed, axis=0).clip(min(TICKS), max(TICKS))
    ratios = ratios.rename(columns={"least": "low", "most": "high"})
    width, _ = style.matplotlib.rcParams["figure.figsize"]
    figure, (axes,) = style.create_panels(1, 1, 0.5 + (0.4 if width < 5 else 0.27) * len(rows))
    for is_fitted, subset in group_rows(rows, "is_fitted"):
        label, series = SERIES[is_fitted]
        style.plot_dots(axes, subset.index, ratios.loc[subset.index], series, label)
    for first_index in rows.drop_duplicates("programme").index[1:]:
        axes.axhline(first_index - 0.5, color="0.85", linewidth=0.5)
    names = rows.programme.map(style.shorten_label) + ": " + rows.figure.map(STATISTIC_LABELS)
    style.set_categories(axes, names, width=80)
    axes.axvline(1, color=style.BLACK, linewidth=0.6)
    axes.set(xscale="log", xlim=(min(TICKS) / 1.1, max(TICKS) * 1.1))
    axes.set_xticks(list(TICKS), list(TICKS.values()))
    axes.minorticks_off()
    axes.set_xlabel("The model, as a multiple of the observed figure")
    return figure


def tabulate_observations(rows: pd.DataFrame) -> Table:
    body = [
        [
            row.programme,
            STATISTIC_LABELS[row.figure],
            f"{row.observed:g}",
            format_margin(row) + (" (fitted)" if row.is_fitted else ""),
            f"{format_number(row.least, 1)} to {format_number(row.most, 1)}",
        ]
        for row in rows.itertuples()
    ]
    return Table(["Programme", "Figure", "Observed", "Model", "95% prediction"], body, 2)


def get_calibrations(data: ReportData) -> pd.DataFrame:
    return data.results.calibration


def tabulate_calibrations(fits: pd.DataFrame) -> Table:
    header = [
        "Setting",
        "Country",
        "Key",
        "Fitted",
        "Standard error",
        "Observed",
        "Model",
        "Reached",
    ]
    rows = [
        [
            *(fit.setting, fit.country, fit.key, f"{fit.value:g}"),
            format_number(fit.standard_error, 3),
            f"{fit.observed:g}",
            format_number(fit.simulated, 1),
            "yes" if fit.is_reached else "no",
        ]
        for fit in fits.itertuples()
    ]
    note = "Acceptance is fitted to the transplants a year, and leaving to the pairs in a run."
    return Table(header, rows, label_count=3, note=note)


def list_items(study: ResolvedStudy) -> Iterator[ReportItem]:
    if study.has_observations:
        yield ReportItem(
            name="model_and_reality",
            caption="Each country's simulated standalone programme, against its observed figures. "
            "A point is the mean, and its line the 95% prediction interval for one history. A "
            "fitted figure confirms nothing.",
            chapter=CHAPTER,
            compute=compute_observations,
            plot=plot_observations,
            tabulate=tabulate_observations,
            title="How near is the model to reality?",
        )
    if study.is_calibrated:
        caption = "The fitted values, from pools that the study does not use."
        yield ReportItem(
            "calibration", caption, CHAPTER, get_calibrations, tabulate=tabulate_calibrations
        )
