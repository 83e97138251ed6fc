"""The results from which figures, tables and pages are made."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from ikep.programme.policy import Policy
from ikep.report.changes import Change
from ikep.report.policy_selection import get_main_policy
from ikep.study.config.resolved import ResolvedSetting, ResolvedStudy, SweepPoint
from ikep.study.results.comparisons import BASE_CASE, COUNT_MEASURES, KEY_COLUMNS, STANDALONE
from ikep.study.results.estimates import select_rows
from ikep.study.results.ranking import NEGLIGIBLE_COUNT, NEGLIGIBLE_SHARE
from ikep.study.results.statistics import Estimate
from ikep.study.results.store import Results, read_with_checksums, select_main_rows

TOTAL = ""  # as the country of a comparison
POLICY_KEYS = ["concept", "scenario"]  # under the main tie-breaks
# What a comparison is about, unless a caller asks for something else.
DEFAULT_LABELS = {
    **dict.fromkeys(["sweep_key", "sweep_value", "counterfactual"], ""),
    **{"period": "all", "baseline": STANDALONE, "group": "all", "measure": "transplants"},
}
NEGLIGIBLE_POINTS = 1.0  # of a percentage, or in months


@dataclass(frozen=True)
class ReportData:
    """A study's results, with the verdicts on the paper's numbers and claims if it has any."""

    results: Results
    paper_comparison: pd.DataFrame = field(default_factory=pd.DataFrame)
    claims: pd.DataFrame = field(default_factory=pd.DataFrame)
    _main_rows: dict[tuple[str, str], pd.DataFrame] = field(default_factory=dict)

    @classmethod
    def load(cls, results_manifest: str | Path, verdicts_manifest: str | None = None) -> Self:
        results = Results.load(Path(results_manifest))
        if not verdicts_manifest:
            return cls(results)
        _, tables = read_with_checksums(Path(verdicts_manifest))
        return cls(results, tables["comparison"], tables["claims"])

    @property
    def study(self) -> ResolvedStudy:
        return self.results.study

    @cached_property
    def main_policy(self) -> Policy:
        return get_main_policy(self.study)

    @property
    def rate_suffix(self) -> str:
        """The words that follow a count from the comparisons."""
        return " a year" if self.study.has_years else ""

    def get_rows(self, table: str, setting: ResolvedSetting) -> pd.DataFrame:
        """Return the rows of ``setting`` in the results' ``table``, under the main tie-breaks."""
        key = table, setting.name
        if key not in self._main_rows:
            self._main_rows[key] = select_main_rows(getattr(self.results, table), [setting])
        return self._main_rows[key].copy(deep=False)

    def get_policy_rows(self, table: str, setting: ResolvedSetting) -> pd.DataFrame:
        """Return those of ``get_rows`` that are under the main policy."""
        return self.select_policy(self.get_rows(table, setting))

    def select_policy(self, rows: pd.DataFrame) -> pd.DataFrame:
        policy = self.main_policy
        return select_rows(rows, concept=policy.concept, scenario=policy.scenario)

    def get_point_runs(self, point: SweepPoint, setting: ResolvedSetting) -> pd.DataFrame:
        runs = select_rows(self.results.sweep_runs, key=point.key, value=point.value)
        return select_main_rows(runs, [setting])

    def get_countries(self, setting: ResolvedSetting) -> list[str]:
        return self.get_rows("countries", setting).country.unique().tolist()

    def select_changes(self, **labels: Any) -> pd.DataFrame:
        """Return the comparisons with ``labels``; None matches all. See ``_complete_labels``."""
        is_selected = np.ones(len(self._comparisons), bool)
        for column, label in self._complete_labels(labels).items():
            if label is not None:
                values = label if isinstance(label, list) else [label]
                is_selected &= self._comparisons[column].isin(values).to_numpy()
        return self._comparisons[is_selected]

    def get_change(self, setting: str, country: str, **labels: str) -> Change | None:
        """Return one row of the comparisons, or None if the study has no such row."""
        labels = self._complete_labels(labels | {"setting": setting, "country": country})
        index = self._row_indices.get(tuple(labels[column] for column in KEY_COLUMNS))
        return None if index is None else Change(*self._statistics[index])

    def _complete_labels(self, labels: dict[str, Any]) -> dict[str, Any]:
        policy = {"concept": self.main_policy.concept, "scenario": self.main_policy.scenario}
        return policy | DEFAULT_LABELS | labels

    @cached_property
    def _comparisons(self) -> pd.DataFrame:
        """The comparisons of named and unnamed settings, with "" for an empty label."""
        tables = [self.results.comparisons, pd.DataFrame(self._iter_unnamed_comparisons())]
        table = pd.concat([table for table in tables if not table.empty], ignore_index=True)
        table[KEY_COLUMNS] = table[KEY_COLUMNS].astype(object).fillna("")
        durations = table.setting.map({s.name: s.schedule.duration for s in self.study.settings})
        counts = np.maximum(NEGLIGIBLE_SHARE * table.baseline_mean, NEGLIGIBLE_COUNT / durations)
        negligible = np.where(table.measure.isin(COUNT_MEASURES), counts, NEGLIGIBLE_POINTS)
        return table.assign(negligible=negligible)

    @cached_property
    def _row_indices(self) -> dict[tuple[str, ...], int]:
        keys = map(tuple, self._comparisons[KEY_COLUMNS].to_numpy().tolist())
        return {key: index for index, key in enumerate(keys)}

    @cached_property
    def _statistics(self) -> list[list[float]]:
        return self._comparisons[list(Change._fields)].to_numpy(float).tolist()

    def _iter_unnamed_comparisons(self) -> Iterator[dict[str, Any]]:
        """Yield the total transplants under the main policy, at the largest number of countries."""
        for setting in self.study.unnamed_settings:
            base = select_largest(self.get_policy_rows("runs", setting))
            labels = self._complete_labels({"setting": setting.name, "country": TOTAL})
            base_row = labels | _compare_runs(base, base.transplants_alone)
            differences = []
            for point in self.study.points:
                if setting.name not in [item.name for item in point.settings]:
                    continue
                runs = select_largest(self.select_policy(self.get_point_runs(point, setting)))
                point_labels = labels | {"sweep_key": point.key, "sweep_value": point.value}
                row = point_labels | _compare_runs(runs, runs.transplants_alone)
                yield row
                yield point_labels | {"baseline": BASE_CASE} | _compare_runs(runs, base.transplants)
                if point.kind == "uncertain":
                    differences += [base_row["difference"], row["difference"]]
            yield base_row | {
                "sensitivity_min": min(differences, default=np.nan),
                "sensitivity_max": max(differences, default=np.nan),
            }


def _compare_runs(runs: pd.DataFrame, baseline: pd.Series) -> dict[str, Any]:
    difference = Estimate(pd.Series(runs.transplants.to_numpy() - baseline.to_numpy()))
    low, high = difference.compute_interval()
    return {
        "unit": "transplants",
        "baseline_mean": baseline.mean(),
        "option_mean": runs.transplants.mean(),
        "difference": difference.value,
        "ci_low": low,
        "ci_high": high,
        "pool_count": difference.pool_count,
    }


def select_largest(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the rows with the largest number of countries."""
    return select_rows(runs, n_countries=runs.n_countries.max())
