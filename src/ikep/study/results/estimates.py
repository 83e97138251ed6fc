"""Statistics that combine measures, shared by the tables and by the comparison with the paper."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ikep.games.excess_program import TOLERANCE
from ikep.study.results.statistics import INTERVAL_COLUMNS, Estimate, compute_means_by_column

DEVIATION = "total_relative_deviation"
LEXMIN, D1 = "lexmin+c", "d1+c"


def select_rows(table: pd.DataFrame, **values: Any) -> pd.DataFrame:
    is_chosen = np.ones(len(table), bool)
    for column, value in values.items():
        is_chosen &= (table[column] == value).to_numpy()
    return table[is_chosen]


def group_rows(table: pd.DataFrame, *columns: str) -> Iterable[tuple[Any, pd.DataFrame]]:
    return table.groupby(columns[0] if len(columns) == 1 else list(columns), sort=False)


def stack_means(table: pd.DataFrame, keys: list[str], columns: list[str]) -> pd.DataFrame:
    """Return the means of ``columns`` by ``keys``, with the column's name as the ``measure``."""
    means = compute_means_by_column(table, keys, columns)
    stacked = pd.concat([rows.assign(measure=name) for name, rows in means.items()])
    return stacked[[*keys, "measure", *INTERVAL_COLUMNS]].reset_index(drop=True)


def append_all_counts(runs: pd.DataFrame) -> pd.DataFrame:
    """Return ``runs``, followed by a copy whose ``n_countries`` is "all"."""
    return pd.concat([runs.astype({"n_countries": object}), runs.assign(n_countries="all")])


def estimate_deviation_percent(runs: pd.DataFrame, **values: Any) -> Estimate:
    """Return the total relative deviation, in per cent, of the runs that have ``values``."""
    return Estimate.from_column(select_rows(runs, **values), DEVIATION).times(100)


def count_empty_cores(least_core_values: pd.Series) -> int:
    return int((least_core_values < -TOLERANCE).sum())


def estimate_improvement(runs: pd.DataFrame) -> Estimate:
    """Return the per cent by which lexmin+c deviates less than d1+c, over all country counts."""
    gains = []
    for _, cell in group_rows(runs, "n_countries"):
        d1, lexmin = (
            Estimate.from_column(select_rows(cell, scenario=s), DEVIATION) for s in (D1, LEXMIN)
        )
        gains.append(d1.minus(lexmin).divided_by(d1).times(100))
    return Estimate.average(gains)


def estimate_ratio(runs: pd.DataFrame, measure: str, baseline: str) -> Estimate:
    return Estimate.from_column(runs, measure).divided_by(Estimate.from_column(runs, baseline))


def estimate_game_shares(runs: pd.DataFrame, rounds: int) -> Mapping[str, Estimate]:
    """Return the columns of the paper's Table 4, in per cent of the rounds' games."""
    runs = runs.assign(games=rounds, nonconvex=rounds - runs.rounds_convex)
    shares = {
        "not_quasibalanced_percent": estimate_ratio(runs, "rounds_not_quasibalanced", "games"),
        "convex_percent": estimate_ratio(runs, "rounds_convex", "games"),
        "tau_equals_benefit_percent_of_nonconvex": estimate_ratio(
            runs, "rounds_tau_is_benefit", "nonconvex"
        ),
    }
    return {name: share.times(100) for name, share in shares.items()}


def sum_stage_seconds(timings: pd.DataFrame) -> pd.Series:
    """Return the time of each simulation if it shared no stage with other policies."""
    return timings.filter(like="seconds_").sum(axis=1)
