"""The pool of one or more countries' cohorts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ikep.array_types import Floats, Ints, Words
from ikep.pools.generator import MAX_SCORE
from ikep.pools.patients.resampling import CaseMix, copy_vertices
from ikep.pools.pool import Pool, RecipientIndex
from ikep.pools.populations import BLOOD_GROUPS, NO_DONOR, is_abo_compatible
from ikep.pools.registrants import Registrants
from ikep.simulation import arc_draws
from ikep.simulation.arrival_process import Calendar, Timeline
from ikep.simulation.cohorts import Cohort, Registrations

# A bridge donor's time starts at a run, and is rounded to the runs of another calendar.
MAX_RUN_INTERVAL = 1.0


class CohortPool(NamedTuple):
    """The arrays have an entry for each vertex of ``pool``, or for each of its arcs."""

    pool: Pool
    timeline: Timeline
    country: Ints
    keys: Words
    failure_draws: Floats

    def find_vertices(self, keys: Words) -> Ints:
        """Return the vertex with each of ``keys``, or -1 where the pool has none."""
        vertex_by_key = {key: vertex for vertex, key in enumerate(self.keys.tolist())}
        vertices = [vertex_by_key.get(key, -1) for key in keys.ravel().tolist()]
        return np.array(vertices, int).reshape(keys.shape)

    def find_arcs(self, donor_vertices: Ints, donor_slots: Ints, recipients: Ints) -> Ints:
        """Return the index of the arc from each vertex's n-th donor to each recipient."""
        pool = self.pool
        donors = np.searchsorted(pool.donor_vertex, donor_vertices) + donor_slots
        arcs = [
            pool.arc_offsets[donor]
            + np.searchsorted(
                pool.arc_recipients[slice(*pool.arc_offsets[donor : donor + 2])], head
            )
            for donor, head in zip(donors, recipients, strict=True)
        ]
        return np.array(arcs, int)


def get_donor_slots(donor_vertex: Ints) -> Ints:
    """Return each donor's position among the donors of the same vertex."""
    return np.arange(len(donor_vertex)) - np.searchsorted(donor_vertex, donor_vertex)


def build_cohort_pool(
    cohorts: Sequence[Cohort], calendar: Calendar, has_scores: bool, case_mix: CaseMix | None = None
) -> CohortPool:
    """Return the pool of ``cohorts``. ``case_mix`` has their patients' files, if they use any."""
    people = Registrations.concatenate([cohort.people for cohort in cohorts])
    order = np.argsort(people.is_altruist, kind="stable")
    people = people.select(order)
    country = np.repeat(np.arange(len(cohorts)), [len(cohort.people.keys) for cohort in cohorts])[
        order
    ]
    leaves, bridge_years = np.hstack([cohort.compute_departures() for cohort in cohorts])[:, order]
    timeline = Timeline(calendar, people.arrives, leaves, bridge_years)
    acceptance = np.array([cohort.model.acceptance for cohort in cohorts])[country]
    if case_mix:
        pool = _copy_from_sheets(case_mix, people, country)
        is_accepted = (
            _draw_for_pool(pool, people.keys, arc_draws.COMPATIBILITY)
            < acceptance[pool.arc_recipients]
        )
        arcs = np.flatnonzero(is_accepted)
        scores = pool.scores[arcs] if len(pool.scores) else pool.scores
        pool = replace(
            pool,
            arc_offsets=np.searchsorted(arcs, pool.arc_offsets),
            arc_recipients=pool.arc_recipients[arcs],
            scores=scores,
        )
    else:
        has_reasons = any(isinstance(cohort.model.population, Registrants) for cohort in cohorts)
        pool = _generate_pool(people, timeline, acceptance, has_reasons)
    if has_scores:
        draws = _draw_for_pool(pool, people.keys, arc_draws.SCORE)
        pool = replace(pool, scores=1 + np.floor(MAX_SCORE * draws))
    failure_draws = _draw_for_pool(pool, people.keys, arc_draws.FAILURE)
    return CohortPool(pool, timeline, country, people.keys, failure_draws)


def _get_donor_keys(donor_vertex: Ints, vertex_keys: Words) -> Words:
    return vertex_keys[donor_vertex] + get_donor_slots(donor_vertex).astype(np.uint64)


def _draw_for_pool(pool: Pool, vertex_keys: Words, salt: np.uint64) -> Floats:
    donor_keys = _get_donor_keys(pool.donor_vertex, vertex_keys).repeat(np.diff(pool.arc_offsets))
    return arc_draws.draw_for_arcs(donor_keys, vertex_keys[pool.arc_recipients], salt)


def _copy_from_sheets(case_mix: CaseMix, people: Registrations, country: Ints) -> Pool:
    originals = np.zeros(len(country), int)
    for index, members_by_kind in enumerate(case_mix.members):
        for is_altruist, members in enumerate(members_by_kind):
            vertices = np.flatnonzero((country == index) & (people.is_altruist == is_altruist))
            positions = (people.sheet_positions[vertices] * len(members)).astype(int)
            originals[vertices] = members[positions]
    pairs, altruists = originals[~people.is_altruist], originals[people.is_altruist]
    return copy_vertices(case_mix.pool, pairs, altruists)


def _generate_pool(
    people: Registrations, timeline: Timeline, acceptance: Floats, has_reasons: bool
) -> Pool:
    pair_count, vertex_count = int((~people.is_altruist).sum()), len(people.keys)
    pairs = people.select(~people.is_altruist)
    donor_vertex, donor_slot = np.nonzero(people.donor_groups != NO_DONOR)
    donor_group = people.donor_groups[donor_vertex, donor_slot].astype(np.int64)
    is_allowed = is_abo_compatible(np.arange(len(BLOOD_GROUPS))[:, None], pairs.recipient_group)
    last_donations = timeline.leaves + timeline.bridge_years + MAX_RUN_INTERVAL
    offsets, recipients = arc_draws.find_compatible_recipients(
        donor_keys=_get_donor_keys(donor_vertex, people.keys),
        donor_groups=donor_group,
        donor_vertices=np.ascontiguousarray(donor_vertex),
        donor_spans=np.column_stack([people.arrives, last_donations])[donor_vertex],
        recipient_keys=pairs.keys,
        recipient_spans=np.column_stack([pairs.arrives, timeline.leaves[:pair_count]]),
        arc_probabilities=(is_allowed | pairs.accepts_any_group)
        * pairs.arc_probability
        * acceptance[:pair_count],
    )
    return Pool(
        pairs=tuple(map(str, range(pair_count))),
        altruist_ids=tuple(map(str, range(pair_count, vertex_count))),
        donor_ids=tuple(map(str, range(len(donor_vertex)))),
        donor_vertex=donor_vertex.astype(np.int32),
        arc_offsets=offsets,
        arc_recipients=recipients.astype(RecipientIndex),
        scores=np.empty(0),
        blood_group=pairs.recipient_group,
        pra=pairs.pra,
        donor_group=donor_group,
        reasons=pairs.reason if has_reasons else np.empty(0, int),
    )
