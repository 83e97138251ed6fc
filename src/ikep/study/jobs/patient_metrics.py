"""The columns of patients.csv and years.csv, for one run."""

from collections.abc import Callable

import numpy as np

from ikep.array_types import Bools, Floats, Ints
from ikep.pools.pool import Pool
from ikep.study.jobs.parquet_records import COMPATIBLE_SUFFIX, Row
from ikep.study.jobs.patient_groups import build_group_masks
from ikep.study.jobs.patient_outcomes import PatientOutcomes


def count_with_compatible(pool: Pool, count: Callable[[Bools], Row]) -> Row:
    """Return ``count`` of all vertices and, if ``pool`` has reasons, of the compatible pairs."""
    columns = count(np.ones(len(pool.ids), bool))
    if len(pool.reasons):
        for name, values in count(pool.is_compatible).items():
            columns[name + COMPATIBLE_SUFFIX] = values
    return columns


def compute_group_metrics(pool: Pool, pooled: PatientOutcomes, standalone: PatientOutcomes) -> Row:
    """Return the columns of patients.csv, with a row for each country and group."""
    masks, countries = build_group_masks(pool), pooled.instance.countries

    def count_group(mask: Bools) -> Row:
        standalone_counts = _count_outcomes(standalone, mask)
        return {
            "at_start": pooled.count_by_country(mask & pooled.is_at_start),
            "registered": pooled.count_by_country(mask & ~pooled.is_at_start),
            **_count_outcomes(pooled, mask),
            **{f"{name}_alone": counts for name, counts in standalone_counts.items()},
        }

    def count_groups(counted: Bools) -> Row:
        rows = [count_group(counted & mask) for mask in masks.values()]
        return {name: np.column_stack([row[name] for row in rows]).ravel() for name in rows[0]}

    return {
        "country": [country for country in countries for _ in masks],
        "group": list(masks) * len(countries),
        **count_with_compatible(pool, count_groups),
    }


def _count_outcomes(outcomes: PatientOutcomes, mask: Bools) -> Row:
    count, is_transplanted = outcomes.count_by_country, outcomes.is_transplanted
    columns = {
        "transplanted": count(mask & is_transplanted),
        "left": count(mask & outcomes.has_left),
        "waiting": count(mask & ~is_transplanted & ~outcomes.has_left),
        "rounds_waited": count(mask, outcomes.rounds_waited),
    }
    timeline = outcomes.instance.timeline
    if timeline:
        years_waited = outcomes.transplant_time - timeline.arrives
        # np.bincount returns integers if nobody is transplanted.
        columns["years_waited"] = count(mask & is_transplanted, years_waited).astype(float)
    return columns


def compute_year_metrics(
    pool: Pool, pooled: PatientOutcomes, standalone: PatientOutcomes, credits: Floats
) -> Row:
    """Return the columns of years.csv, from the ``credits`` after each round; {} without years."""
    instance = pooled.instance
    if not instance.timeline:
        return {}
    round_numbers = instance.warm_up_rounds + np.arange(1, instance.rounds + 1)
    year = instance.timeline.calendar.get_year(round_numbers)
    year_starts = np.flatnonzero(np.diff(year, prepend=0))
    run_counts = np.diff(year_starts, append=len(year))
    donors, recipients = pooled.arcs.T
    is_imported = np.zeros(len(instance.country), bool)
    is_imported[recipients] = instance.country[donors] != instance.country[recipients]

    def sum_by_year(by_round: Ints) -> Ints:
        return np.add.reduceat(by_round, year_starts).T

    def count_transplants(mask: Bools) -> Row:
        return {
            "transplants": sum_by_year(pooled.count_by_round(mask)).ravel(),
            "transplants_alone": sum_by_year(standalone.count_by_round(mask)).ravel(),
        }

    return {
        "country": [country for country in instance.countries for _ in year_starts],
        "year": np.tile(year[year_starts], len(instance.countries)),
        **count_with_compatible(pool, count_transplants),
        "from_abroad": sum_by_year(pooled.count_by_round(is_imported)).ravel(),
        "pool_together": pooled.compute_pool_sizes().ravel(),
        "pool_alone": standalone.compute_pool_sizes().ravel(),
        "credit": credits[year_starts + run_counts - 1].T.ravel(),
    }
