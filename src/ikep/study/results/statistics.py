"""Means and their uncertainty. The pool is the unit of sampling: runs on one pool are dependent."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import stdtrit

CONFIDENCE_LEVEL = 0.95
INTERVAL_COLUMNS = ["pools", "mean", "low", "high"]

# The values that a quantity can take. Student's interval knows nothing of them, so it is cut there,
# which loses none of its coverage.
Range = tuple[float, float]
UNBOUNDED_RANGE, NON_NEGATIVE, PERCENT_RANGE = (-np.inf, np.inf), (0.0, np.inf), (0.0, 100.0)


def compute_t_quantile(count: Any, level: float = CONFIDENCE_LEVEL) -> Any:
    """Return the half-width of Student's interval in standard errors; NaN if ``count`` is 1."""
    return stdtrit(count - 1, (1 + level) / 2)


def compute_means(frame: pd.DataFrame, by: Sequence[str], column: str) -> pd.DataFrame:
    """Return the mean over pools of ``column`` for each group, as pools, mean, low and high."""
    return compute_means_by_column(frame, by, [column])[column]


def compute_means_by_column(
    frame: pd.DataFrame, by: Sequence[str], columns: Sequence[str]
) -> dict[str, pd.DataFrame]:
    """Return ``compute_means`` for each of ``columns``, grouping the rows only once."""
    per_pool = frame.groupby([*by, "pool"], sort=False, observed=True)[list(columns)].mean()
    groups = per_pool.groupby(list(by), sort=False, observed=True)
    count, mean, deviation = groups.count(), groups.mean(), groups.std()
    return {c: build_interval_table(count[c], mean[c], deviation[c]) for c in columns}


def build_interval_table(count: pd.Series, mean: pd.Series, deviation: pd.Series) -> pd.DataFrame:
    pools, centre = count.to_numpy(), mean.to_numpy()
    half_width = compute_t_quantile(pools) * deviation.to_numpy() / np.sqrt(pools)
    columns = {
        "pools": pools,
        "mean": centre,
        "low": centre - half_width,
        "high": centre + half_width,
    }
    return pd.DataFrame(columns, mean.index).reset_index()


def clip_intervals(table: pd.DataFrame, bounds: Range) -> pd.DataFrame:
    """Return ``table`` with its confidence intervals clipped to ``bounds``."""
    return table.assign(low=table.low.clip(*bounds), high=table.high.clip(*bounds))


class RunningMeans:
    """``compute_means`` over a stream of pools, in constant memory (Welford, 1962)."""

    def __init__(self) -> None:
        self._count = 0
        self._mean: Any = 0.0
        self._squares: Any = 0.0

    def add(self, pool: pd.Series) -> None:
        self._count += 1
        change = pool - self._mean
        self._mean = self._mean + change / self._count
        self._squares = self._squares + change * (pool - self._mean)

    def add_pools(self, values: pd.Series) -> None:
        """Add each pool of a series whose index has the level "pool"."""
        for _, pool_values in values.groupby(level="pool", sort=False):
            self.add(pool_values.droplevel("pool"))

    def to_table(self) -> pd.DataFrame:
        deviation = np.sqrt(self._squares / (self._count - 1 or np.nan))
        return build_interval_table(pd.Series(self._count, self._mean.index), self._mean, deviation)


class Estimate(NamedTuple):
    """A statistic as one value for each pool, whose mean is the estimate.

    A ratio of means is linearised (the delta method), so that estimates can be subtracted, divided
    and averaged, and the pairing by pool carries through to the interval.
    """

    by_pool: pd.Series

    @classmethod
    def from_column(cls, runs: pd.DataFrame, column: str) -> Self:
        return cls(runs.groupby("pool", sort=False, observed=True)[column].mean())

    @classmethod
    def average(cls, estimates: Sequence[Self]) -> Self:
        return cls(pd.concat([estimate.by_pool for estimate in estimates], axis=1).mean(axis=1))

    def minus(self, other: Self) -> Self:
        return type(self)(self.by_pool - other.by_pool)

    def plus(self, constant: float) -> Self:
        return type(self)(self.by_pool + constant)

    def times(self, factor: float) -> Self:
        return type(self)(self.by_pool * factor)

    def divided_by(self, other: Self) -> Self:
        divisor = other.value or np.nan
        ratio = self.value / divisor
        return type(self)(ratio + (self.by_pool - ratio * other.by_pool) / divisor)

    @property
    def value(self) -> float:
        return float(self.by_pool.mean())

    @property
    def pool_count(self) -> int:
        return int(self.by_pool.count())

    @property
    def standard_deviation(self) -> float:
        return float(self.by_pool.std())

    def compute_interval(
        self, level: float = CONFIDENCE_LEVEL, bounds: Range = UNBOUNDED_RANGE
    ) -> tuple[float, float]:
        half_width = (
            float(compute_t_quantile(self.pool_count, level))
            * self.standard_deviation
            / max(self.pool_count, 1) ** 0.5
        )
        low, high = np.clip([self.value - half_width, self.value + half_width], *bounds)
        return float(low), float(high)

    def to_row(self, bounds: Range = UNBOUNDED_RANGE) -> dict[str, float]:
        low, high = self.compute_interval(bounds=bounds)
        return {"pools": self.pool_count, "mean": self.value, "low": low, "high": high}
