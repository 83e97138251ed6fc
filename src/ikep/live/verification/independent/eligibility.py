"""Checks that a round left out exactly the people and arcs that the event log rules out."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from ikep.live.storage.transplants import Transplant
from ikep.live.verification.independent.assertions import require
from ikep.live.verification.independent.event_log import (
    DonorArc,
    ParticipantStates,
    PersonKey,
    parse_person_key,
)
from ikep.pools.pool import Pool


class EligibilityClaims(NamedTuple):
    """What the match run derived from the event log, in the indices of ``pool``."""

    pool: Pool
    has_national_ids: bool
    altruists: Collection[int]
    removed_vertices: Collection[int]
    removed_arcs: Collection[int]
    offered: Sequence[Transplant]  # the planned transplants and the recourse arcs


def check_eligibility(states: ParticipantStates, claims: EligibilityClaims) -> None:
    """Raise VerificationError if ``claims`` remove more, or offer more, than ``states`` allow."""
    pool = claims.pool
    keys = [
        parse_person_key(display_id, person.country)
        for display_id, person in zip(pool.ids, pool.vertex_person_ids, strict=True)
    ]
    for vertex in claims.removed_vertices:
        key = keys[vertex]
        needs_no_kidney = key in states.recipients_left or key in states.transplanted
        is_finished = needs_no_kidney and key not in states.bridges
        has_given = vertex in claims.altruists and key in states.chain_starters
        require(is_finished or has_given, f"{key} is left out, and the event log gives no reason")

    restrictions = _ArcRestrictions(states, claims, keys)
    for arc_index in claims.removed_arcs:
        donor = int(pool.get_arc_donors(np.array(arc_index)))
        donor_id = pool.donor_ids[donor] if pool.donor_ids else ""
        arc = DonorArc(
            keys[pool.donor_vertex[donor]], donor_id, keys[pool.arc_recipients[arc_index]]
        )
        require(
            restrictions.rules_out(arc),
            f"{_format_arc(arc)} is removed, and the event log gives no reason",
        )
    for row in claims.offered:
        arc = DonorArc.from_transplant(row)
        require(
            not restrictions.rules_out(arc),
            f"{_format_arc(arc)} is offered, but the event log rules it out",
        )


class _ArcRestrictions:
    """The donors who may give to nobody, or not to a particular recipient."""

    def __init__(
        self, states: ParticipantStates, claims: EligibilityClaims, vertex_keys: list[PersonKey]
    ) -> None:
        pool = claims.pool
        self._states, self._has_national_ids = states, claims.has_national_ids
        # An altruist may have the ID of a pair, and the donor ID of another pair's donor.
        self._altruist_donors = {
            (vertex_keys[vertex], donor_id)
            for donor_id, vertex in zip(pool.donor_ids, pool.donor_vertex.tolist(), strict=False)
            if vertex in claims.altruists
        }
        self._are_ids_unique = len(set(pool.donor_ids)) == len(pool.donor_ids)
        donations = chain.from_iterable(states.donations.values())
        self._donations = _group_by_donor_id(arc for arc in donations if arc.donor_id)
        self._withdrawals = _group_by_donor_id(chain.from_iterable(states.donors_left.values()))
        self._failures = _group_by_donor_id(chain.from_iterable(states.failures.values()))

    def rules_out(self, arc: DonorArc) -> bool:
        """Return whether the event log forbids ``arc``."""
        states, local_id = self._states, arc.donor.local_id
        if states.is_owed(arc.pair) and (arc.pair, arc.donor_id) not in self._altruist_donors:
            return True
        failures = self._failures[local_id] + states.failures[arc.pair]
        restricting_arcs = [
            *self._donations[local_id],
            *self._withdrawals[local_id],
            *states.donors_left[arc.pair],
            *(failure for failure in failures if failure.recipient == arc.recipient),
        ]
        return any(self._may_share_donor(arc, other) for other in restricting_arcs)

    def _may_share_donor(self, first: DonorArc, second: DonorArc) -> bool:
        if not (first.donor_id and second.donor_id):
            return first.pair == second.pair
        if not self._are_ids_unique:
            return first.pair == second.pair and first.donor == second.donor
        is_shared_id = first.donor_id == second.donor_id and not self._has_national_ids
        return is_shared_id or first.donor == second.donor


def _group_by_donor_id(arcs: Iterable[DonorArc]) -> dict[str, list[DonorArc]]:
    groups = defaultdict(list)
    for arc in arcs:
        groups[arc.donor.local_id].append(arc)
    return groups


def _format_arc(arc: DonorArc) -> str:
    donor = f"the donor {arc.donor_id!r}" if arc.donor_id else "the donor"
    return f"{donor} of {arc.pair} for {arc.recipient}"
