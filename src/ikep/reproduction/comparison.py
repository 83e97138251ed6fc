"""A verdict on each published number. docs/reproduction.md explains the test."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ikep.reproduction.scope import N_COUNTRIES, PAPER_SCHEDULE, find_comparable_settings
from ikep.study.results import estimates
from ikep.study.results.estimates import D1, LEXMIN, group_rows, select_rows
from ikep.study.results.statistics import (
    CONFIDENCE_LEVEL,
    NON_NEGATIVE,
    UNBOUNDED_RANGE,
    Estimate,
    compute_t_quantile,
)
from ikep.study.results.store import Results, select_main_rows

PUBLISHED_POOLS = 100
AGREES, DIFFERS = "agrees", "differs"
NOT_RUN, UNTESTED, TIMING = "not run", "too few pools", "other machine"

STAGES = {
    "seconds_data_preparation": ["seconds_preparation"],
    "seconds_graph_building": ["seconds_graph"],
    "seconds_game_generation": ["seconds_first_game", "seconds_game"],
}
# Decimals to which the paper prints a measure, where the stored number may have lost zeros.
DECIMALS = {"table 1": 1, "table 3": 2, "table 4": 1, "table 5": 2, "table 6": 2, "text": 0}


def read_published_values() -> pd.DataFrame:
    return pd.read_csv(Path(__file__).with_name("published.csv"), dtype=str, keep_default_na=False)


def compute_difference_error(deviation: Any, pools: Any) -> Any:
    """Return the standard error of our mean minus a published one.

    The papers print no standard deviation, so ours is used for their 100 pools too.
    """
    return deviation * np.sqrt(1 / pools + 1 / PUBLISHED_POOLS)


def compare_with_published(results: Results) -> pd.DataFrame:
    """Return the published table, with our estimate, its interval and a verdict in each row."""
    table, estimator = read_published_values(), _PublishedValueEstimator(results)
    table = pd.concat(
        [table, pd.DataFrame([estimator.estimate_row(row) for row in table.itertuples()])], axis=1
    )
    rounding = 0.5 * 10.0 ** -np.maximum(
        table.value.str.partition(".")[2].str.len(), table.source.map(DECIMALS).fillna(0)
    )
    table = table.rename(columns={"value": "published", "mean": "ours"})
    table["published"] = table.published.astype(float)

    error = compute_difference_error(table.pop("deviation"), table.pools)
    is_tested = error.notna()
    critical_value = compute_t_quantile(
        table.pools, 1 - (1 - CONFIDENCE_LEVEL) / max(is_tested.sum(), 1)
    )
    table["tolerance"] = critical_value * error + rounding
    table["verdict"] = np.select(
        [
            table.ours.isna(),
            table.measure.str.startswith("seconds"),
            ~is_tested,
            (table.ours - table.published).abs() <= table.tolerance,
        ],
        [NOT_RUN, TIMING, UNTESTED, AGREES],
        DIFFERS,
    )
    return table


class _PublishedValueEstimator:
    """Our estimate of each published number."""

    def __init__(self, results: Results) -> None:
        self._rounds = PAPER_SCHEDULE.rounds
        self._runs, self._timings = {}, {}
        for name, setting in find_comparable_settings(results.study).items():
            runs = select_main_rows(results.runs, [setting])
            self._runs[name, "all"] = runs = runs[runs.n_countries.isin(N_COUNTRIES)]
            self._runs |= {(name, str(n)): cell for n, cell in group_rows(runs, "n_countries")}
            if runs.n_countries.nunique() < len(N_COUNTRIES):
                del self._runs[name, "all"]
            self._timings[name] = select_main_rows(results.timings, [setting])

    def estimate_row(self, row: Any) -> dict[str, float]:
        missing_row = dict.fromkeys(["pools", "mean", "low", "high", "deviation"], np.nan)
        runs = self._runs.get((row.setting, row.n_countries))
        policy = {key: value for key in ("concept", "scenario") if (value := getattr(row, key))}
        if runs is None or (runs := select_rows(runs, **policy)).empty:
            return missing_row
        if row.measure.startswith("seconds"):
            timings = select_rows(
                self._timings[row.setting], n_countries=int(row.n_countries), **policy
            )
            stages = timings[STAGES[row.measure]] if row.measure in STAGES else timings
            return missing_row | Estimate.from_column(
                timings.assign(x=estimates.sum_stage_seconds(stages)), "x"
            ).to_row(NON_NEGATIVE)
        estimate = self._estimate_measure(row.measure, runs)
        if estimate is None:
            return missing_row
        # A few pools that happen to tie show no variance, and so allow no test.
        deviation = estimate.standard_deviation or np.nan
        if row.source == "table 4":
            min_deviation = self._compute_binomial_deviation(float(row.value), runs)
            deviation = np.maximum(estimate.standard_deviation, min_deviation)
        bounds = (
            UNBOUNDED_RANGE
            if row.measure.startswith(("core_distance", "improvement"))
            else NON_NEGATIVE
        )
        return estimate.to_row(bounds) | {"deviation": deviation}

    def _estimate_measure(self, measure: str, runs: pd.DataFrame) -> Estimate | None:
        match measure:
            case "transplants_without_cooperation":
                return Estimate.from_column(runs, "paper_baseline")
            case "transplants_percent_of_without_cooperation":
                return estimates.estimate_ratio(runs, "transplants", "paper_baseline").times(100)
            case "core_distance_initial" | "core_distance_solution":
                return Estimate.from_column(runs, measure)
            case "total_relative_deviation_percent":
                return estimates.estimate_deviation_percent(runs)
            case "lowest_total_relative_deviation_percent":
                cells = group_rows(runs, "n_countries", "concept")
                deviations = (estimates.estimate_deviation_percent(cell) for _, cell in cells)
                return min(deviations, key=lambda estimate: estimate.value)
            case "improvement_lexmin_over_d1_with_credits_percent":
                return (
                    estimates.estimate_improvement(runs)
                    if {D1, LEXMIN} <= set(runs.scenario)
                    else None
                )
            case _:
                return estimates.estimate_game_shares(runs, self._rounds)[measure]

    def _compute_binomial_deviation(self, percent: float, runs: pd.DataFrame) -> float:
        """Return a lower bound on the standard deviation, for a kind of game that our pools
        lack.
        """
        games = self._rounds * len(runs) / runs.pool.nunique()
        return float(np.sqrt(percent * (100 - percent) / games))
