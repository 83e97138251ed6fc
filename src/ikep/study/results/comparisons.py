"""comparisons.csv: every option against each of its baselines. docs/outputs.md has the columns."""

from collections import ChainMap, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ikep.array_types import Bools, Floats
from ikep.clearing.scenarios import BEST
from ikep.study.config.resolved import ResolvedStudy
from ikep.study.jobs.patient_groups import GROUP_NAMES
from ikep.study.results.options import group_comparable_settings
from ikep.study.results.paired_statistics import Sample, compare_samples, estimate_percentage
from ikep.study.results.period_counts import AFTER_FIRST_YEAR, ALL_PERIODS, PeriodCounts

STANDALONE, FIRST_SETTING = "standalone", "first-setting"
NO_CREDITS, BASE_CASE = "no-credits", "base-case"
LOSS_YEARS = "loss_year_percent"
UNITS = {
    "transplants": "transplants",
    "kidneys_imported": "kidneys",
    "kidneys_exported": "kidneys",
    "one_year_transplant_percent": "per cent",
    "mean_wait_months": "months",
    LOSS_YEARS: "per cent",
}
COUNT_MEASURES = "transplants", "kidneys_imported", "kidneys_exported"
WAITING_MEASURES = "one_year_transplant_percent", "mean_wait_months"
KEY_COLUMNS = [
    *("setting", "concept", "scenario", "sweep_key", "sweep_value", "counterfactual"),
    *("period", "baseline", "country", "group", "measure"),
]
STATISTICS = ["baseline_mean", "option_mean", "difference", "ci_low", "ci_high", "pool_count"]
COLUMNS = [*KEY_COLUMNS, "unit", *STATISTICS, "sensitivity_min", "sensitivity_max"]


class Option(NamedTuple):
    setting: str
    concept: str
    scenario: str


type Case = Mapping[Option, PeriodCounts]  # the base case, or one sweep point


def compute_comparisons(
    study: ResolvedStudy, base: Case, points: Sequence[Case], effects: pd.DataFrame
) -> pd.DataFrame:
    """Return the table. ``points`` parallels ``study.points``; ``effects`` are the questions'."""
    if not base:
        return pd.DataFrame(columns=COLUMNS)
    base_rows = _compare_options(study, base)
    tables, variants = [_compare_counterfactuals(effects)], []
    for point, case in zip(study.points, points, strict=True):
        labels = {"sweep_key": point.key, "sweep_value": point.value}
        rows = _compare_options(study, ChainMap(dict(case), dict(base)))
        if point.kind == "uncertain":
            variants.append(rows)
        is_changed = rows.setting.isin([setting.name for setting in point.settings])
        tables.append(rows[is_changed].assign(**labels))
        builder = _TableBuilder()
        for option, counts in case.items():
            builder.add_comparison(option, BASE_CASE, counts, base[option])
        tables.append(builder.build().assign(**labels))
    table = pd.concat([_add_sensitivity(base_rows, variants), *tables], ignore_index=True)
    table["unit"] = table.measure.map(UNITS)
    if study.has_years:
        table.loc[table.measure.isin(COUNT_MEASURES), "unit"] += " per year"
    return table.reindex(columns=COLUMNS).astype(dict.fromkeys([*KEY_COLUMNS, "unit"], "str"))


def _compare_options(study: ResolvedStudy, case: Case) -> pd.DataFrame:
    first_settings = {
        setting.name: group[0].name
        for group in group_comparable_settings(study.named_settings)
        for setting in group
    }
    builder = _TableBuilder()
    for option, counts in case.items():
        builder.add_comparison(option, STANDALONE, counts, counts.get_standalone())
        baselines = {
            FIRST_SETTING: option._replace(setting=first_settings[option.setting]),
            NO_CREDITS: option._replace(scenario=BEST),
        }
        for name, other in baselines.items():
            if other != option and other in case:
                builder.add_comparison(option, name, counts, case[other])
    return builder.build()


class _TableBuilder:
    """Collects blocks of rows as arrays, since a DataFrame for each block would be slow."""

    def __init__(self) -> None:
        self._parts: dict[str, list[np.ndarray]] = defaultdict(list)

    def add_comparison(
        self, option: Option, baseline_name: str, counts: PeriodCounts, baseline: PeriodCounts
    ) -> None:
        baseline_masks = dict(baseline.iter_period_masks(counts))
        for period, mask in counts.iter_period_masks(baseline):
            if period not in baseline_masks:  # the baseline has fewer years
                continue
            labels = option._asdict() | {"period": period, "baseline": baseline_name}
            is_long = period in (ALL_PERIODS, AFTER_FIRST_YEAR)
            for measure in _list_measures(counts):
                statistics = compare_samples(
                    counts.compute_measure(measure, mask),
                    baseline.compute_measure(measure, baseline_masks[period]),
                )
                has_groups = is_long and not measure.startswith("kidneys")
                group_count = len(GROUP_NAMES) if has_groups else 1
                columns = {name: values[:, :group_count] for name, values in statistics.items()}
                self._add_block(labels | {"measure": measure}, counts.countries, columns)
            if counts.has_years and is_long and baseline_name == STANDALONE:
                columns = _estimate_loss_years(counts, baseline, mask)
                self._add_block(labels | {"measure": LOSS_YEARS}, counts.countries, columns)

    def _add_block(
        self, labels: Mapping[str, str], countries: Sequence[str], columns: Mapping[str, Floats]
    ) -> None:
        """``columns`` are by (country or total, group). Cells without a value are omitted."""
        country_indices, group_indices = np.nonzero(np.isfinite(columns["difference"]))
        for name, label in labels.items():
            self._parts[name].append(np.full(len(country_indices), label, object))
        self._parts["country"].append(np.array([*countries, None], object)[country_indices])
        self._parts["group"].append(np.array(GROUP_NAMES, object)[group_indices])
        for name, values in columns.items():
            self._parts[name].append(values[country_indices, group_indices])

    def build(self) -> pd.DataFrame:
        return pd.DataFrame({name: np.concatenate(parts) for name, parts in self._parts.items()})


def _list_measures(counts: PeriodCounts) -> Iterator[str]:
    yield from COUNT_MEASURES
    if counts.has_years:
        yield from WAITING_MEASURES


def _estimate_loss_years(
    counts: PeriodCounts, standalone: PeriodCounts, mask: Bools
) -> dict[str, Floats]:
    is_loss = counts.compute_yearly_rates() < standalone.compute_yearly_rates() - 1e-9
    year_counts = np.where(mask.any(axis=1), mask.sum(axis=1), np.nan)
    statistics = estimate_percentage((is_loss & mask).sum(axis=2) / year_counts, year_counts)
    return {name: values[:, None] for name, values in statistics.items()}


def _compare_counterfactuals(effects: pd.DataFrame) -> pd.DataFrame:
    if effects.empty:
        return pd.DataFrame()
    keys = [*Option._fields, "counterfactual", "country"]
    rows = []
    for key, pools in effects.groupby(keys, sort=False, dropna=False):
        event_size = 1 / pools.duration.to_numpy()[0]
        option = Sample(pools.transplants.to_numpy() * event_size, event_size)
        baseline = Sample(pools.baseline_transplants.to_numpy() * event_size, event_size)
        statistics = {
            name: value.item() for name, value in compare_samples(option, baseline).items()
        }
        rows.append(dict(zip(keys, key, strict=True)) | statistics)
    labels = {"period": ALL_PERIODS, "baseline": BASE_CASE, "group": "all"}
    return pd.DataFrame(rows).assign(**labels, measure="transplants")


def _add_sensitivity(rows: pd.DataFrame, variants: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Add the range of ``difference`` over ``rows`` and their ``variants`` under ``uncertain``."""
    if not variants:
        return rows
    keys = [name for name in KEY_COLUMNS if name in rows]
    differences = pd.concat([rows, *variants]).groupby(keys, sort=False, dropna=False).difference
    ranges = differences.agg(sensitivity_min="min", sensitivity_max="max").reset_index()
    return rows.merge(ranges, on=keys, how="left")
