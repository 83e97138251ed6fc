"""A country's standalone history in a study in years, and the merged instance that continues it.

The history depends only on its ``StandaloneSpec`` and the pool's number. The warm-up is its start,
and a merged pool takes over the country's waiting pairs when it joins.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from ikep.array_types import Bools, Floats, Ints, Words
from ikep.limits import MAX_ROUNDS
from ikep.pools.patients.resampling import CaseMix
from ikep.pools.pool import Pool
from ikep.programme.resolved_rules import ResolvedRules
from ikep.random_streams import random_stream
from ikep.simulation.arrival_process import ROUNDING_TOLERANCE, Calendar
from ikep.simulation.cohort_pool import CohortPool, build_cohort_pool, get_donor_slots
from ikep.simulation.cohorts import Cohort, CountryModel, sample_cohort
from ikep.simulation.instance import Instance, StandaloneEvents
from ikep.simulation.sample_path import SamplePath


class StandaloneSpec(NamedTuple):
    seed: int
    model: CountryModel
    years: int
    runs_a_year: float
    absence: float
    has_scores: bool
    rules: ResolvedRules  # of this country alone

    @property
    def calendar(self) -> Calendar:
        warm_up_years = self.model.intake.get_warm_up_years()
        return Calendar(self.years, self.runs_a_year, warm_up_years, self.absence)

    def sample_cohort(self, pool_number: int) -> Cohort:
        return sample_cohort(self.model, self.years, self.seed, pool_number)


class StandaloneHistory(NamedTuple):
    """Vertices are named by their keys, which are the same in every pool."""

    transplants: Words  # rows of (donor, recipient)
    transplant_times: Floats
    refusals: Words  # likewise, for each failed crossmatch
    refusal_slots: Ints  # which of the vertex's donors it was
    refusal_times: Floats
    pool_sizes: Floats  # for each counted year, the mean pairs in a run

    def to_row(self) -> dict[str, Any]:
        return {name: values.ravel() for name, values in self._asdict().items()}

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> Self:
        return cls(
            transplants=np.array(row["transplants"], np.uint64).reshape(-1, 2),
            transplant_times=np.array(row["transplant_times"], float),
            refusals=np.array(row["refusals"], np.uint64).reshape(-1, 2),
            refusal_slots=np.array(row["refusal_slots"], int),
            refusal_times=np.array(row["refusal_times"], float),
            pool_sizes=np.array(row["pool_sizes"], float),
        )


def simulate_standalone_history(
    spec: StandaloneSpec, pool_number: int, case_mix: CaseMix | None = None
) -> StandaloneHistory:
    calendar, name = spec.calendar, spec.model.name
    merged = build_cohort_pool(
        [spec.sample_cohort(pool_number)], calendar, spec.has_scores, case_mix
    )
    pool, rng = merged.pool, random_stream(spec.seed, "standalone", pool_number, name)
    sample_path = SamplePath(
        pool, _build_instance(merged, [name], np.ones(1, int), rng), spec.rules
    )
    state, is_pair = sample_path.create_initial_state(), ~pool.is_altruist
    transplants, times, pool_sizes = [], [], []
    refusal_times = np.full(len(pool.arc_recipients), np.nan)
    for attendance in sample_path.rounds:
        time = float(calendar.get_time(np.array(attendance.round_number)))
        pool_sizes.append(
            (attendance.is_present & state.waiting & is_pair & ~state.is_bridge).sum()
        )
        transplants.append(sample_path.run_national_round(state, attendance, "standalone").arcs)
        times.append(np.full(len(transplants[-1]), time))
        if spec.rules.crossmatch_failure:
            refusal_times[state.blocked_arcs.is_blocked & np.isnan(refusal_times)] = time
    refused_arcs = np.flatnonzero(~np.isnan(refusal_times))
    donors = np.searchsorted(pool.arc_offsets, refused_arcs, "right") - 1
    refusals = np.column_stack([pool.donor_vertex[donors], pool.arc_recipients[refused_arcs]])
    year_indices = (
        calendar.get_year(calendar.warm_up_rounds + np.arange(1, calendar.rounds + 1)) - 1
    )
    size_sums = np.bincount(year_indices, pool_sizes[calendar.warm_up_rounds :])
    return StandaloneHistory(
        transplants=merged.keys[np.concatenate(transplants)],
        transplant_times=np.concatenate(times),
        refusals=merged.keys[refusals],
        refusal_slots=get_donor_slots(pool.donor_vertex)[donors],
        refusal_times=refusal_times[refused_arcs],
        pool_sizes=size_sums / np.bincount(year_indices),
    )


def build_merged_instance(
    specs: Sequence[StandaloneSpec],
    histories: Sequence[StandaloneHistory],
    joining_years: Sequence[int],
    calendar: Calendar,
    pool_number: int,
    case_mix: CaseMix | None = None,
) -> tuple[Pool, Instance]:
    """Return the pool of all who remain after the countries' warm-ups, and its instance."""
    cohorts = []
    bridge_times: dict[int, float] = {}
    for spec, history in zip(specs, histories, strict=True):
        cohort = spec.sample_cohort(pool_number)
        bridges = _find_warm_up_bridges(history) if spec.rules.has_bridges else {}
        is_remaining = _find_remaining(cohort, history, bridges)
        cohorts.append(cohort._replace(people=cohort.people.select(is_remaining)))
        bridge_times |= bridges
    calendar = calendar._replace(warm_up_years=max(spec.calendar.warm_up_years for spec in specs))
    merged = build_cohort_pool(cohorts, calendar, specs[0].has_scores, case_mix)
    joins = calendar.get_first_round(np.array(joining_years))
    rng = random_stream(specs[0].seed, "luck", pool_number)
    instance = _build_instance(merged, [spec.model.name for spec in specs], joins, rng)

    history = StandaloneHistory._make(
        np.concatenate(parts) for parts in zip(*histories, strict=True)
    )
    is_counted = history.transplant_times > ROUNDING_TOLERANCE
    refusals = merged.find_vertices(history.refusals)
    is_relevant = (refusals >= 0).all(axis=1)
    donor_vertices, recipients = refusals[is_relevant].T
    events = StandaloneEvents(
        transplants=merged.find_vertices(history.transplants[is_counted]),
        transplant_times=history.transplant_times[is_counted],
        refused_arcs=merged.find_arcs(
            donor_vertices, history.refusal_slots[is_relevant], recipients
        ),
        refusal_times=history.refusal_times[is_relevant],
        bridge_times=np.array([bridge_times.get(key, np.nan) for key in merged.keys.tolist()]),
        year_durations=np.array([spec.calendar.get_year_durations() for spec in specs]),
        pool_sizes=history.pool_sizes.reshape(len(specs), -1),
    )
    return merged.pool, instance._replace(standalone=events)


def _find_warm_up_bridges(history: StandaloneHistory) -> dict[int, float]:
    """Return the time since which each unused bridge donor of the warm-up has been one, by key."""
    is_warm_up = history.transplant_times <= ROUNDING_TOLERANCE
    donors, recipients = history.transplants[is_warm_up].T
    is_bridge = ~np.isin(recipients, donors)
    times = history.transplant_times[is_warm_up][is_bridge]
    return dict(zip(recipients[is_bridge].tolist(), times.tolist(), strict=True))


def _find_remaining(
    cohort: Cohort, history: StandaloneHistory, bridges: Mapping[int, float]
) -> Bools:
    keys, (leaves, _) = cohort.people.keys, cohort.compute_departures()
    is_matched = np.isin(keys, history.transplants[history.transplant_times <= ROUNDING_TOLERANCE])
    return np.isin(keys, np.array(list(bridges), np.uint64)) | ((leaves > 0) & ~is_matched)


def _build_instance(
    merged: CohortPool, countries: Sequence[str], joins: Ints, rng: np.random.Generator
) -> Instance:
    timeline, (lottery_seed, failure_seed) = merged.timeline, rng.integers(2**62, size=2).tolist()
    return Instance(
        countries=tuple(countries),
        joins=joins,
        country=merged.country,
        arrival=timeline.calendar.get_last_round(timeline.arrives) + 1,
        is_altruist=merged.pool.is_altruist,
        rounds=timeline.calendar.rounds,
        rounds_in_pool=MAX_ROUNDS,
        lottery_seed=lottery_seed,
        failure_seed=failure_seed,
        absence=timeline.calendar.absence,
        timeline=timeline,
        failure_draws=merged.failure_draws,
    )
