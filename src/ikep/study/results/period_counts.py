"""The counts of one option by pool, country, period and group, and the measures taken from them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ikep.array_types import Bools, Floats, Ints
from ikep.study.config.resolved import ResolvedSetting
from ikep.study.jobs.parquet_records import RUN_KEYS
from ikep.study.jobs.patient_groups import GROUP_NAMES
from ikep.study.results.paired_statistics import Sample, average_pools, linearise_ratio

ALL_PERIODS, AFTER_FIRST_YEAR = "all", "after-first-year"
COUNT_COLUMNS = {
    "transplants": "transplants",
    "kidneys_imported": "imported",
    "kidneys_exported": "exported",
}
# Of transplants in all pools together. Waits are skewed, so fewer give no mean, or no interval.
MIN_TRANSPLANTS_FOR_WAIT, MIN_TRANSPLANTS_FOR_WAIT_INTERVAL = 10, 40


@dataclass(frozen=True)
class PeriodCounts:
    """``columns`` are those of ``compute_period_metrics``, as (pool, country, period, group)."""

    countries: Sequence[str]
    first_periods: Ints  # of each country's membership
    columns: dict[str, Floats]

    @classmethod
    def from_records(cls, records: pd.DataFrame, setting: ResolvedSetting) -> Self:
        """``records`` are those of one setting and policy, in the order that jobs write them."""
        countries = records.country.unique().tolist()
        shape = records.pool.nunique(), len(countries), -1, len(GROUP_NAMES)
        counts = records.drop(columns=[*RUN_KEYS, "country"])
        columns = {name: values.to_numpy().reshape(shape) for name, values in counts.items()}
        joins = {country.name: country.joins for country in setting.countries}
        first_periods = np.array([joins.get(name, 1) for name in countries])
        return cls(countries, first_periods, columns)

    @property
    def has_years(self) -> bool:
        return "duration" in self.columns

    @property
    def period_count(self) -> int:
        return self.columns["transplants"].shape[2]

    def get_standalone(self) -> PeriodCounts:
        columns = {
            name.removesuffix("_alone"): values
            for name, values in self.columns.items()
            if name.endswith("_alone")
        }
        return PeriodCounts(self.countries, self.first_periods, columns)

    def iter_period_masks(self, other: PeriodCounts) -> Iterator[tuple[str, Bools]]:
        """Yield each period's name and its mask by (country or total, period), for a comparison.

        A country's mask covers the time in which it is a member in ``self`` or in ``other``. The
        total's covers all of the period.
        """
        indices = np.arange(self.period_count)
        if not self.has_years:
            # Period 0 is the rounds before joining, which correspond only if both join together.
            first_indices = (self.first_periods == other.first_periods).astype(int)
            yield ALL_PERIODS, indices >= np.append(first_indices, 0)[:, None]
            return
        first_indices = np.minimum(self.first_periods, other.first_periods) - 1
        is_member = indices >= np.append(first_indices, 0)[:, None]
        yield ALL_PERIODS, is_member
        if self.period_count > 1:
            yield AFTER_FIRST_YEAR, is_member & (indices > np.append(first_indices, 0)[:, None])
        for index in indices:
            yield str(index + 1), is_member & (indices == index)

    def compute_measure(self, measure: str, mask: Bools) -> Sample:
        """Return ``measure`` over the periods in ``mask``, by (pool, country or total, group)."""
        if measure in COUNT_COLUMNS:
            return self._compute_rate(COUNT_COLUMNS[measure], mask)
        if measure == "one_year_transplant_percent":
            cohort = self._sum_periods("cohort", mask)
            shares = linearise_ratio(self._sum_periods("cohort_transplanted", mask), cohort)
            return Sample(100 * shares, 100 / np.maximum(average_pools(cohort), 1e-9))
        transplants = self._sum_periods("transplants", mask)
        months = 12 * linearise_ratio(self._sum_periods("years_waited", mask), transplants)
        transplant_count = np.nansum(transplants, axis=0)
        return Sample(
            values=np.where(transplant_count >= MIN_TRANSPLANTS_FOR_WAIT, months, np.nan),
            event_size=np.where(transplant_count >= MIN_TRANSPLANTS_FOR_WAIT_INTERVAL, 0, np.nan),
        )

    def compute_yearly_rates(self) -> Floats:
        """Return the transplants per year, by (pool, country or total, year)."""
        with np.errstate(invalid="ignore"):  # a year without a run has no rate
            rates = self.columns["transplants"][..., 0] / self.columns["duration"][..., 0]
        return np.concatenate([rates, rates.sum(axis=1, keepdims=True)], axis=1)

    def _sum_periods(self, column: str, mask: Bools) -> Floats:
        values = self.columns[column]
        by_country = (values * mask[:-1, :, None]).sum(axis=2)
        total = (values * mask[-1, :, None]).sum(axis=(1, 2))
        return np.concatenate([by_country, total[:, None]], axis=1)

    def _compute_rate(self, column: str, mask: Bools) -> Sample:
        """Return the counts per year that the runs cover; without years, the counts themselves."""
        values = self.columns[column]

        def compute_by_country(country_mask: Bools) -> tuple[Floats, Floats]:
            counts = (values * country_mask[..., None]).sum(axis=2)
            if not self.has_years:
                return counts, np.ones((len(self.countries), 1))
            durations = (self.columns["duration"][0, :, :, 0] * country_mask).sum(axis=1)
            event_sizes = 1 / np.where(durations > 0, durations, np.nan)[:, None]
            return counts * event_sizes, event_sizes

        rates, event_sizes = compute_by_country(mask[:-1])
        total_rates, total_event_sizes = compute_by_country(mask[-1])
        return Sample(
            values=np.concatenate([rates, total_rates.sum(axis=1, keepdims=True)], axis=1),
            event_size=np.vstack([event_sizes, total_event_sizes.max()]),
        )
