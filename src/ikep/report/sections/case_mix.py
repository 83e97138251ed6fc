"""Each country's patients by blood group, cPRA and reason: who they are, and their outcomes."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import partial
from math import isnan
from typing import Any

import numpy as np
import pandas as pd

from ikep.pools.registrants import get_pra_band_index
from ikep.report.formatting import GROUP_LABELS, format_number, format_policy
from ikep.report.item import ReportItem, build_setting_item
from ikep.report.policy_selection import get_main_policy
from ikep.report.report_data import ReportData
from ikep.report.table import CSV_NOTE, Table, format_mean, pivot_table
from ikep.study.config.published_statistics import PRA_GROUPS, RegistrantTables, parse_band
from ikep.study.config.resolved import ResolvedCountry, ResolvedSetting, ResolvedStudy
from ikep.study.results.estimates import group_rows, select_rows, stack_means
from ikep.study.results.statistics import NON_NEGATIVE, PERCENT_RANGE, Estimate, clip_intervals


def compute_case_mix(data: ReportData, setting: ResolvedSetting) -> pd.DataFrame:
    """Return each group in per cent of a country's new pairs, beside the config's share."""
    patients, rows = data.get_policy_rows("patients", setting), []
    patients["new"] = patients.registered + (0 if data.study.has_years else patients.at_start)
    for name, country_rows in group_rows(patients, "country"):
        total = Estimate.from_column(select_rows(country_rows, group="all"), "new")
        given = _get_given_percentages(setting.get_country(name))
        for group, members in group_rows(country_rows[country_rows.group != "all"], "group"):
            share = Estimate.from_column(members, "new").divided_by(total).times(100)
            labels = {"country": name, "group": group, "given": given.get(group, np.nan)}
            rows.append(labels | share.to_row(PERCENT_RANGE))
    return pd.DataFrame(rows, columns=["country", "group", "given", "pools", "mean", "low", "high"])


def _get_given_percentages(country: ResolvedCountry | None) -> dict[str, float]:
    if country is None:
        return {}
    keys = country.population_keys
    tables: list[Mapping[str, float] | None] = [keys.blood_groups]
    levels: dict[float, float] = {}
    if isinstance(keys, RegistrantTables):
        tables.append(keys.reasons)
        for band, amount in (keys.pra or {}).items():
            low, high = parse_band(band)
            levels |= {percent / 100: amount / (high - low + 1) for percent in range(low, high + 1)}
    else:
        levels = keys.pra or {}
    by_band: dict[str, float] = defaultdict(float)
    for band_index, amount in zip(
        get_pra_band_index(np.array([*levels])), levels.values(), strict=True
    ):
        by_band[PRA_GROUPS[band_index]] += amount
    return {
        group: 100 * amount / sum(table.values())
        for table in filter(None, [*tables, by_band])
        for group, amount in table.items()
    }


def tabulate_case_mix(means: pd.DataFrame) -> Table:
    def format_cell(row: Any) -> str:
        given = "" if isnan(row.given) else f" (given: {row.given:.1f})"
        return format_number(row.mean, 1) + given

    if means.empty:
        return Table(["Group", "Share"], [["None is known", "–"]])
    means = means.assign(group=means.group.map(GROUP_LABELS))
    return pivot_table(means, ["group"], "country", format_cell, note=CSV_NOTE)


def compute_outcomes(data: ReportData, setting: ResolvedSetting) -> pd.DataFrame:
    suffixes = [""] if setting.is_one_country else ["_alone", ""]
    outcomes = [name + end for name in ("transplanted", "left", "waiting") for end in suffixes]
    patients = data.get_policy_rows("patients", setting)
    means = stack_means(patients, ["country", "group"], ["at_start", "registered", *outcomes])
    return clip_intervals(means, NON_NEGATIVE)


def tabulate_outcomes(means: pd.DataFrame) -> Table:
    headings = {name: name.replace("_", " ").capitalize() for name in means.measure.unique()}
    note = f"Those who left had no exchange: a compatible pair has its own transplant. {CSV_NOTE}"
    means = means.assign(group=means.group.map(GROUP_LABELS))
    return pivot_table(means, ["country", "group"], "measure", format_mean, headings, note)


def list_items(study: ResolvedStudy) -> Iterator[ReportItem]:
    for setting in study.named_settings:
        build_item = partial(build_setting_item, study, setting)
        yield build_item(
            "countries_case_mix",
            "The pairs that were drawn, in per cent of each country's.",
            compute_case_mix,
            tabulate=tabulate_case_mix,
        )
        yield build_item(
            "countries_outcomes",
            "The outcomes of each group of patients, compatible pairs included, as totals over all "
            f"rounds under {format_policy(get_main_policy(study, setting))}.",
            compute_outcomes,
            tabulate=tabulate_outcomes,
        )
