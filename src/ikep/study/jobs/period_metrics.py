"""The counts of one run by country, period and group, from which comparisons are computed.

In a study in years, period p is the year p + 1. In a study in rounds, period 0 is the rounds before
a country joins, and period 1 the others.
"""

import numpy as np

from ikep.array_types import Bools, Floats, Ints
from ikep.pools.pool import Pool
from ikep.simulation.arrival_process import ROUNDING_TOLERANCE
from ikep.study.jobs.parquet_records import Row
from ikep.study.jobs.patient_groups import GROUP_NAMES, build_group_masks
from ikep.study.jobs.patient_outcomes import PatientOutcomes


def compute_period_metrics(pool: Pool, pooled: PatientOutcomes, standalone: PatientOutcomes) -> Row:
    """Return a row for each country, period and group of GROUP_NAMES, in that order.

    A group for which ``pool`` has no data has NaN counts.
    """
    masks = build_group_masks(pool)
    # A compatible pair would have had a transplant anyway, so it counts only in its own group.
    for name in masks.keys() - {"compatible"}:
        masks[name] = masks[name] & ~pool.is_compatible
    columns = _count_periods(pooled, masks)
    for name, counts in _count_periods(standalone, masks).items():
        columns[f"{name}_alone"] = counts
    _, period_count, group_count = columns["transplants"].shape
    countries = pooled.instance.countries
    return {
        "country": [name for name in countries for _ in range(period_count * group_count)],
        **{name: counts.ravel() for name, counts in columns.items()},
    }


def _count_periods(outcomes: PatientOutcomes, masks: dict[str, Bools]) -> dict[str, Floats]:
    instance, timeline = outcomes.instance, outcomes.instance.timeline
    period_count = timeline.calendar.years if timeline else 2
    shape = len(instance.countries), period_count, len(GROUP_NAMES)

    def count_by_group(selected: Bools, period: Ints, weights: Floats | None = None) -> Floats:
        counts, cell = np.full(shape, np.nan), instance.country * period_count + period
        for name, mask in masks.items():
            vertices = np.flatnonzero(mask & selected & outcomes.is_recipient)
            vertex_weights = None if weights is None else weights[vertices]
            sums = np.bincount(cell[vertices], vertex_weights, shape[0] * period_count)
            counts[..., GROUP_NAMES.index(name)] = sums.reshape(shape[:2])
        return counts

    columns = {}
    if timeline:
        period = _get_year_index(outcomes.transplant_time)
        years_waited = outcomes.transplant_time - timeline.arrives
        # The cohort is those who are observed for a whole year, by their year of registration.
        durations = outcomes.get_year_durations()
        last_arrivals = durations.sum(axis=1)[instance.country] - 1
        is_in_cohort = (timeline.arrives > 0) & (timeline.arrives <= last_arrivals)
        is_early = outcomes.is_transplanted & (years_waited <= 1)
        arrival_period = _get_year_index(timeline.arrives)
        columns["years_waited"] = count_by_group(outcomes.is_transplanted, period, years_waited)
        columns["cohort"] = count_by_group(is_in_cohort, arrival_period)
        columns["cohort_transplanted"] = count_by_group(is_in_cohort & is_early, arrival_period)
        columns["duration"] = np.broadcast_to(durations[..., None], shape)
    else:
        period = (outcomes.transplant_round >= instance.joins[instance.country]).astype(int)
    columns["transplants"] = count_by_group(outcomes.is_transplanted, period)

    donor_country, recipient_country = instance.country[outcomes.arcs.T]
    is_cross_border = donor_country != recipient_country
    cross_border_period = period[outcomes.arcs[is_cross_border, 1]]
    for name, country in (("imported", recipient_country), ("exported", donor_country)):
        columns[name] = np.zeros(shape)
        np.add.at(columns[name], (country[is_cross_border], cross_border_period, 0), 1)
    return columns


def _get_year_index(times: Floats) -> Ints:
    return np.ceil(times - ROUNDING_TOLERANCE).astype(int).clip(min=1) - 1
