"""The participants of a round who are left out, unmatched, bridge donors or owed a kidney."""

from collections.abc import Iterable
from itertools import compress
from typing import NamedTuple

import numpy as np

from ikep.errors import format_count
from ikep.live.match_run.inputs import RoundInputs
from ikep.live.match_run.round import MatchRunResult
from ikep.pools.person_id import PersonId, Role

MAX_LONGEST_WAITING = 10
NO_DONOR, NO_RECIPIENT = "no donor in this round suits them", "their donors suit nobody in it"
NO_ARC = "they are on no arc of the pool"
NO_CHAINS = "waits for a chain, which the rules do not allow"
COMPATIBLE = "they are a compatible pair, whose own donor suits"
NOT_SELECTED = "the chosen exchanges have no place for them"


class ParticipantStatus(NamedTuple):
    display_id: str
    country: str
    status: str


class ParticipantSummary(NamedTuple):
    left_out: dict[str, list[ParticipantStatus]]  # these two by status
    unmatched: dict[str, list[ParticipantStatus]]
    blocked_arc_count: int
    bridges: list[ParticipantStatus]
    owed: list[ParticipantStatus]
    longest_waiting: list[ParticipantStatus]


def summarise_participants(inputs: RoundInputs, result: MatchRunResult) -> ParticipantSummary:
    """Return the lists of participants for the round's page."""
    unmatched_reasons = _explain_unmatched_vertices(inputs, result)
    times = inputs.waiting_times
    waits = {vertex: times.now - int(times.arrival[vertex]) for vertex in unmatched_reasons}
    longest_first = sorted(waits, key=waits.__getitem__, reverse=True)
    return ParticipantSummary(
        left_out=_group_by_status(_describe_left_out(inputs)),
        unmatched=_group_by_status(_describe_unmatched(inputs, unmatched_reasons)),
        blocked_arc_count=inputs.eligibility.blocked_arc_count,
        bridges=_describe_bridges(inputs, result),
        owed=describe_owed_recipients(inputs, result),
        longest_waiting=[
            _build_status(inputs, vertex, format_count(waits[vertex], times.unit))
            for vertex in longest_first[:MAX_LONGEST_WAITING]
            if waits[vertex] > 0
        ],
    )


def describe_owed_recipients(
    inputs: RoundInputs, result: MatchRunResult
) -> list[ParticipantStatus]:
    """Return the recipients whose donor has given, and who came to this round without a kidney."""
    event_log, listed_ids = inputs.event_log, inputs.registrations.pairs
    exchange_numbers = {row.to_id: row.exchange for row in result.offer.transplants}
    statuses = []
    for pair, donation_round in event_log.owed.items():
        if pair in event_log.recipients_left:
            outcome = f"left in round {event_log.recipients_left[pair]}"
        elif pair not in listed_ids:
            outcome = "is missing from the sheets"
        elif listed_ids[pair] in exchange_numbers:
            outcome = f"ends exchange {exchange_numbers[listed_ids[pair]]}"
        else:
            outcome = "is still waiting" if inputs.rules.length_limits.has_chains else NO_CHAINS
        display_id = listed_ids.get(pair, event_log.display_ids[pair])
        status = f"{outcome}; their donor gave in round {donation_round}"
        statuses.append(ParticipantStatus(display_id, pair.country, status))
    return statuses


def _build_status(inputs: RoundInputs, vertex: int, status: str) -> ParticipantStatus:
    pool = inputs.pool
    return ParticipantStatus(pool.ids[vertex], pool.vertex_person_ids[vertex].country, status)


def _describe_left_out(inputs: RoundInputs) -> list[ParticipantStatus]:
    pool, eligibility = inputs.pool, inputs.eligibility
    statuses = [
        _build_status(inputs, vertex, reason)
        for vertex, reason in sorted(eligibility.vertex_reasons.items())
        if inputs.programme.country[vertex] >= 0
    ]
    for person in inputs.registrations.recipients_without_donor:
        statuses.append(ParticipantStatus(person.local_id, person.country, "has no donor"))
    for donor, reason in sorted(eligibility.donor_reasons.items()):
        pair = _build_status(inputs, pool.donor_vertex[donor], f"a donor who {reason}")
        donor_id = pool.donor_ids[donor] if pool.donor_ids else "the donor"
        statuses.append(pair._replace(display_id=f"{donor_id} of {pair.display_id}"))
    return statuses


def _describe_unmatched(inputs: RoundInputs, reasons: dict[int, str]) -> list[ParticipantStatus]:
    """Return the vertices in ``reasons``, and the waiting pairs who are not in the pool."""
    statuses = [_build_status(inputs, vertex, reason) for vertex, reason in reasons.items()]
    pool_ids = set(inputs.pool.pairs)
    finished = inputs.event_log.transplanted | inputs.event_log.recipients_left
    for pair, display_id in inputs.registrations.pairs.items():
        is_waiting = pair not in finished and inputs.schedule.is_present(display_id)
        if is_waiting and display_id not in pool_ids:
            statuses.append(ParticipantStatus(display_id, pair.country, NO_ARC))
    full_pool = inputs.registrations.full_pool
    compatible_ids = set(compress(full_pool.ids, full_pool.is_compatible))
    compatible_ids -= set(compress(inputs.pool.ids, inputs.state.donor_has_given))
    return [
        item._replace(status=COMPATIBLE) if item.display_id in compatible_ids else item
        for item in statuses
    ]


def _explain_unmatched_vertices(inputs: RoundInputs, result: MatchRunResult) -> dict[int, str]:
    """Return the reason for each recipient who takes part and is not matched, by vertex."""
    pool, state = inputs.pool, inputs.state
    matched_ids = {row.to_id for row in result.offer.transplants}
    is_eligible = inputs.eligibility.is_present & state.waiting
    is_recipient = is_eligible & ~inputs.programme.is_altruist & ~state.is_bridge
    donor_vertices = pool.donor_vertex[pool.arc_donors]
    is_usable = (
        ~state.blocked_arcs.is_blocked
        & is_eligible[donor_vertices]
        & is_recipient[pool.arc_recipients]
    )
    has_incoming_arc = np.bincount(pool.arc_recipients[is_usable], minlength=len(pool.ids)) > 0
    has_outgoing_arc = np.bincount(donor_vertices[is_usable], minlength=len(pool.ids)) > 0
    reasons = {}
    for vertex in np.flatnonzero(is_recipient).tolist():
        if pool.ids[vertex] in matched_ids:
            continue
        if not has_incoming_arc[vertex]:
            reasons[vertex] = NO_DONOR
        elif not (has_outgoing_arc[vertex] or state.donor_has_given[vertex]):
            reasons[vertex] = NO_RECIPIENT
        else:
            reasons[vertex] = NOT_SELECTED
    return reasons


def _describe_bridges(inputs: RoundInputs, result: MatchRunResult) -> list[ParticipantStatus]:
    offer = result.offer
    started_exchanges = {
        PersonId.from_display_id(row.from_country, Role.RECIPIENT, row.from_id): row.exchange
        for row, *_ in offer.exchanges
        if row.exchange in offer.bridge_exchanges
    }
    display_ids = inputs.event_log.display_ids | inputs.registrations.pairs
    statuses = []
    for pair, chain_round in inputs.event_log.bridges.items():
        if pair in started_exchanges:
            outcome = f"starts exchange {started_exchanges[pair]}"
        elif pair in inputs.eligibility.missing_bridges:
            outcome = "is missing from the pool, or suits nobody"
        else:
            outcome = "stays on"
        status = f"a bridge since round {chain_round}; {outcome}"
        statuses.append(ParticipantStatus(display_ids[pair], pair.country, status))
    for row in result.outcome.to_bridges:
        status = f"becomes a bridge after exchange {row.exchange}"
        statuses.append(ParticipantStatus(row.to_id, row.to_country, status))
    return statuses


def _group_by_status(items: Iterable[ParticipantStatus]) -> dict[str, list[ParticipantStatus]]:
    groups: dict[str, list[ParticipantStatus]] = {}
    for item in items:
        groups.setdefault(item.status, []).append(item)
    return dict(sorted(groups.items()))
