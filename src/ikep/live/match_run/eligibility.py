"""Eligibility for a live round: the pool, minus what the log, the date and exclusions rule out.

This changes the programme state and the attendance, never the pool, so it does not affect anybody
else's tie-break key in the lottery.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from ikep.diagnostics import DiagnosticCollector
from ikep.errors import format_count
from ikep.live.match_run.exclusions import Exclusions
from ikep.live.match_run.identifiers import RegisteredId, format_ids
from ikep.live.match_run.registrations import Registrations
from ikep.live.match_run.waiting_times import DEPARTED, Schedule
from ikep.live.storage.event_log import (
    ALTRUIST_GAVE,
    BRIDGE_GAVE,
    DONATION_KINDS,
    FAILED,
    Event,
    EventLog,
    as_recipient,
)
from ikep.pools.person_id import PersonId, Role
from ikep.programme.state import NEVER, ProgrammeState

EXCLUDED = "sits this round out"


class Eligibility:
    """Applies restrictions to a new ``state``, and keeps their reasons for the round's page."""

    def __init__(
        self,
        state: ProgrammeState,
        registrations: Registrations,
        pool_name: str,
        diagnostics: DiagnosticCollector,
    ) -> None:
        self._state, self._pool = state, state.programme.pool
        self._pool_name, self._diagnostics = pool_name, diagnostics
        self._index = _PoolIndex(registrations)
        self.is_present = state.programme.country >= 0
        self.vertex_reasons: dict[int, str] = {}  # why each ineligible vertex is left out
        self.donor_reasons: dict[int, str] = {}  # the same, by donor index
        self.missing_bridges: list[PersonId] = []
        self.excluded_arcs: set[int] = set()  # by --exclude, not by the event log
        self.blocked_arc_count = 0

    def apply_event_log(self, event_log: EventLog) -> None:
        """Restore the bridge donors, and remove who has given, received, left or failed."""
        index, pool = self._index, self._pool
        self._restore_bridges(event_log.bridges)
        owed_vertices = [index.pairs[pair] for pair in event_log.owed if pair in index.pairs]
        self._state.mark_donor_has_given(np.array(owed_vertices, int))
        self._remove_finished_vertices(event_log)
        if pool.donor_ids:
            used_donors = [
                donor
                for donation in event_log.select_events(*DONATION_KINDS)
                if donation.donor
                for donor in index.find_event_donors(donation)
            ]
            removed_donors = self._remove_donors(used_donors, "has given")
            self._warn_left_out("donor", "gave", [pool.donor_ids[d] for d in removed_donors])
        for event in event_log.donor_withdrawals:
            self._remove_donors(index.find_event_donors(event), f"left in round {event.round}")
        for event in event_log.select_events(FAILED):
            self._block_arcs(index.find_arcs(index.find_event_donors(event), event.recipient))

    def apply_exclusions(self, exclusions: Exclusions) -> None:
        """Remove the vertices and arcs of ``exclusions`` from this round."""
        index, excluded_vertices = self._index, set(exclusions.vertices)
        for vertex, registered in enumerate(index.vertices):
            if registered in excluded_vertices:
                self._mark_absent(vertex, EXCLUDED)
        for source, donor_id, recipient in exclusions.arcs:
            donors = [
                donor
                for donor in index.find_donors(source.to_person(), donor_id)
                if index.vertices[self._pool.donor_vertex[donor]] == source
            ]
            arcs = index.find_arcs(donors, recipient.to_person() if recipient else None)
            self.excluded_arcs.update(arcs)
            self._block_arcs(arcs)
            if not recipient:
                self.donor_reasons |= dict.fromkeys(donors, EXCLUDED)

    def apply_schedule(self, schedule: Schedule) -> None:
        """Remove who is absent on the round's date. A bridge donor outlasts a departure."""
        ids, is_altruist = self._pool.ids, self._state.programme.is_altruist
        for vertex, display_id in enumerate(ids):
            reason = schedule.get_absence_reason(display_id, is_altruist[vertex])
            if reason and self._state.bridge_since[vertex] == NEVER:
                self._mark_absent(vertex, reason)
        departed = [ids[v] for v, reason in self.vertex_reasons.items() if reason == DEPARTED]
        self._warn_left_out("pair", "departed before the date", departed)

    def _restore_bridges(self, bridges: Mapping[PersonId, int]) -> None:
        for pair, round_number in bridges.items():
            if pair in self._index.bridges:
                self._state.bridge_since[self._index.bridges[pair]] = round_number
            else:
                self.missing_bridges.append(pair)
        if self.missing_bridges:
            pair_ids = format_ids(self.missing_bridges)
            message = f"has no bridge donor of {pair_ids} who is compatible with anybody."
            self._diagnostics.add("bridge-donor-missing", self._pool_name, message)

    def _remove_finished_vertices(self, event_log: EventLog) -> None:
        index, ids = self._index, self._pool.ids

        def describe_pairs(round_numbers: Mapping[PersonId, int], action: str) -> dict[int, str]:
            return {
                index.pairs[pair]: f"{action} in round {round_number}"
                for pair, round_number in round_numbers.items()
                if pair in index.pairs and pair not in event_log.bridges
            }

        transplanted = describe_pairs(event_log.transplanted, "was transplanted")
        left = describe_pairs(event_log.recipients_left, "left")
        donated = {}
        for event in event_log.select_events(ALTRUIST_GAVE, BRIDGE_GAVE):
            vertices = index.bridges if event.event == BRIDGE_GAVE else index.altruists
            vertex = vertices.get(event.subject)
            if vertex is not None and self._state.programme.is_altruist[vertex]:
                donated[vertex] = f"gave in round {event.round}"
        self._warn_left_out("recipient", "received a kidney", [ids[v] for v in transplanted])
        self._warn_left_out("altruist", "gave", [ids[v] for v in donated])
        self._warn_left_out("recipient", "left", [ids[v] for v in left])
        reasons = transplanted | donated | left
        self.vertex_reasons |= reasons
        self._state.waiting[list(reasons)] = False

    def _remove_donors(self, donors: Iterable[int], reason: str) -> list[int]:
        """Block all arcs of the ``donors`` whose vertex is waiting, and return those donors."""
        removed = [donor for donor in donors if self._state.waiting[self._pool.donor_vertex[donor]]]
        self._state.donors.block_arcs(np.array(self._index.find_arcs(removed), int))
        self.donor_reasons |= dict.fromkeys(removed, reason)
        return removed

    def _block_arcs(self, arc_indices: Sequence[int]) -> None:
        arcs = np.array(arc_indices, int)
        is_new = ~self._state.blocked_arcs.is_blocked[arcs]
        are_both_waiting = self._state.waiting[self._pool.get_arc_endpoints(arcs)].all(axis=1)
        self.blocked_arc_count += int((is_new & are_both_waiting).sum())
        self._state.donors.block_arcs(arcs)

    def _mark_absent(self, vertex: int, reason: str) -> None:
        self.is_present[vertex] = False
        self.vertex_reasons.setdefault(vertex, reason)

    def _warn_left_out(self, role: str, action: str, ids: Collection[str]) -> None:
        if ids:
            message = f"still has {format_count(len(ids), role)} who {action}. Left out: "
            self._diagnostics.add(
                "participants-left-out", self._pool_name, f"{message}{format_ids(ids)}."
            )


class _PoolIndex:
    """Maps people to the vertex, donor and arc indices of the pool."""

    def __init__(self, registrations: Registrations) -> None:
        self._pool = pool = registrations.pool
        self._has_national_ids = registrations.sheet.has_national_ids
        people = pool.vertex_person_ids
        is_altruist = registrations.roster.is_altruist
        self.vertices = [
            RegisteredId(display_id, person.country)
            for display_id, person in zip(pool.ids, people, strict=True)
        ]
        self.altruists = {people[v]: v for v in np.flatnonzero(is_altruist).tolist()}
        self.pairs = {people[v]: v for v in np.flatnonzero(~is_altruist).tolist()}
        self.bridges = self.pairs
        # A shared sheet may list a bridge donor as an altruist under the pair's ID. In a national
        # sheet, an altruist has a donor's ID, which is unrelated to any recipient's.
        if not self._has_national_ids or registrations.uses_legacy_ids:
            aliases = {as_recipient(person): v for person, v in self.altruists.items()}
            pair_aliases = {person: v for person, v in aliases.items() if v < len(pool.pairs)}
            self.bridges = aliases | self.pairs
            self.pairs = pair_aliases | self.pairs
        # Keyed without the role, which the log does not record for a failure or a withdrawal.
        self._donors_by_vertex_id = defaultdict[PersonId, list[int]](list)
        for donor, vertex in enumerate(pool.donor_vertex.tolist()):
            self._donors_by_vertex_id[as_recipient(people[vertex])].append(donor)
        self._donor_by_person = {person: d for d, person in enumerate(pool.donor_person_ids)}
        self._donor_by_display_id = {name: d for d, name in enumerate(pool.donor_ids)}

    def find_donors(self, pair: PersonId, donor_id: str) -> list[int]:
        """Return the donors of ``pair`` with ``donor_id``, or all if donors are unnamed."""
        donors = self._donors_by_vertex_id.get(as_recipient(pair), [])
        if not donor_id or not self._pool.donor_ids:
            return donors
        person = PersonId.from_display_id(pair.country, Role.DONOR, donor_id)
        return [donor for donor in donors if self._pool.donor_person_ids[donor] == person]

    def find_event_donors(self, event: Event) -> list[int]:
        """Return the donors to whom ``event`` can refer, even if listed with another recipient."""
        are_ids_unique = 0 < len(self._donor_by_display_id) == len(self._pool.donor_ids)
        if not event.donor or not are_ids_unique:  # some pools number each pair's donors from 1
            return self.find_donors(event.subject, event.donor)
        donors = {self._donor_by_person.get(event.donor_person)}
        if not self._has_national_ids:
            donors.add(self._donor_by_display_id.get(event.donor))
        return [donor for donor in donors if donor is not None]

    def find_arcs(self, donors: Iterable[int], recipient: PersonId | None = None) -> list[int]:
        """Return the arcs from ``donors`` to ``recipient``, or to anybody if it is None."""
        pool = self._pool
        arcs = [
            arc
            for donor in donors
            for arc in range(pool.arc_offsets[donor], pool.arc_offsets[donor + 1])
        ]
        if recipient is None:
            return arcs
        return [arc for arc in arcs if pool.arc_recipients[arc] == self.pairs.get(recipient, -1)]
