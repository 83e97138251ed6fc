"""Checks of a round's transplants against the programme's event log.

This module parses IDs itself, so that an error in ``PersonId`` cannot confirm itself.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

from ikep.live.storage.event_log import (
    ALTRUIST_GAVE,
    BECAME_BRIDGE,
    BRIDGE_GAVE,
    DONATION_KINDS,
    DONOR_LEFT,
    FAILED,
    GAVE,
    MOVED,
    READMITTED,
    RECEIVED,
    RECIPIENT_LEFT,
    Event,
)
from ikep.live.storage.transplants import Transplant
from ikep.live.verification.independent.assertions import require


class PersonKey(NamedTuple):
    country: str
    local_id: str

    def __str__(self) -> str:
        return repr(f"{self.country}:{self.local_id}")


def parse_person_key(display_id: str, country: str) -> PersonKey:
    """Return the key of ``display_id``, without its prefixes."""
    return PersonKey(country, re.sub(f"^({re.escape(country)}:|altruist:)+", "", display_id))


class DonorArc(NamedTuple):
    """A donor of ``pair`` for ``recipient``."""

    pair: PersonKey
    donor_id: str  # a display ID, or empty
    recipient: PersonKey

    @classmethod
    def from_event(cls, event: Event) -> Self:
        pair = parse_person_key(event.id, event.country)
        return cls(pair, event.donor, parse_person_key(event.to, event.to_country))

    @classmethod
    def from_transplant(cls, row: Transplant) -> Self:
        pair = parse_person_key(row.from_id, row.from_country)
        return cls(pair, row.donor, parse_person_key(row.to_id, row.to_country))

    @property
    def donor(self) -> PersonKey:
        return parse_person_key(self.donor_id, self.pair.country)


class ParticipantStates:
    """Everybody's state after ``events``. Raises VerificationError at an impossible event."""

    def __init__(self, events: Iterable[Event]) -> None:
        self.transplanted: dict[PersonKey, int] = {}  # these two with the round number
        self.recipients_left: dict[PersonKey, int] = {}
        self.donated_pairs: set[PersonKey] = set()  # whose donor gave for their recipient
        self.bridges: set[PersonKey] = set()
        self.chain_starters: set[PersonKey] = set()
        self.donations = defaultdict[PersonKey, list[DonorArc]](list)  # these three by pair
        self.failures = defaultdict[PersonKey, list[DonorArc]](list)
        self.donors_left = defaultdict[PersonKey, list[DonorArc]](list)
        for event in _relocate_events(events):
            self._apply_event(event)

    def is_owed(self, pair: PersonKey) -> bool:
        """Return whether a donor of ``pair`` has given, and its recipient has no kidney."""
        return pair in self.donated_pairs and pair not in self.transplanted

    def _apply_event(self, event: Event) -> None:
        arc, kind = DonorArc.from_event(event), event.event
        pair = arc.pair
        if kind in (RECEIVED, GAVE):
            require(
                pair not in self.recipients_left,
                f"{pair} left in round {self.recipients_left.get(pair)}, but is in an exchange of "
                f"round {event.round}",
            )
        if kind == RECEIVED:
            rounds = f"in rounds {self.transplanted.get(pair)} and {event.round}"
            require(pair not in self.transplanted, f"{pair} is transplanted twice, {rounds}")
            self.transplanted[pair] = event.round
        elif kind == READMITTED:
            if self.transplanted.pop(pair, None):
                self.donated_pairs.discard(pair)
            self.recipients_left.pop(pair, None)
            self.bridges.discard(pair)
            self.donors_left[pair] = [item for item in self.donors_left[pair] if item.donor_id]
        elif kind == RECIPIENT_LEFT:
            self.recipients_left[pair] = event.round
        elif kind == DONOR_LEFT:
            self.donors_left[pair].append(arc)
        elif kind == BECAME_BRIDGE and pair not in self.donated_pairs:
            self.bridges.add(pair)
        elif kind == FAILED:
            self.failures[pair].append(arc)
        elif kind in DONATION_KINDS:
            self._apply_donation(arc, event)

    def _apply_donation(self, arc: DonorArc, event: Event) -> None:
        pair = arc.pair
        subject = f"in round {event.round}, a donor of {pair}"

        def covers_donor(other: DonorArc) -> bool:
            return not other.donor_id or other.donor == arc.donor

        failures = [item for item in self.failures[pair] if item.recipient == arc.recipient]
        require(
            not any(map(covers_donor, failures)),
            f"{subject} gives to {arc.recipient}, whose crossmatch had failed",
        )
        has_left = any(map(covers_donor, self.donors_left[pair]))
        require(not has_left, f"{subject} gives after having left")
        if event.event == BRIDGE_GAVE:
            require(pair in self.bridges, f"{subject} starts a chain, but is no bridge donor")
            self.bridges.remove(pair)
        if event.event == GAVE:
            transplant_round = self.transplanted.get(pair, event.round)
            require(
                transplant_round == event.round,
                f"{subject} gives for one who has had a kidney since round {transplant_round}",
            )
            is_first = arc.donor_id or pair not in self.donated_pairs
            require(is_first, f"{subject} gives for the second time")
            self.donated_pairs.add(pair)
        else:
            self.chain_starters.add(pair)
        if arc.donor_id or event.event == ALTRUIST_GAVE:
            has_given = any(other.donor == arc.donor for other in self.donations[pair])
            require(not has_given, f"{subject} gives for the second time")
            self.donations[pair].append(arc)


def _relocate_events(events: Iterable[Event]) -> list[Event]:
    """Return ``events`` as if everybody who moved had always been in their last country."""
    relocated: list[Event] = []
    for event in events:
        if event.event == MOVED:
            for index, earlier in enumerate(relocated):
                if (earlier.id, earlier.country) == (event.id, event.country):
                    relocated[index] = relocated[index]._replace(country=event.to_country)
                if (earlier.to, earlier.to_country) == (event.id, event.country):
                    relocated[index] = relocated[index]._replace(to_country=event.to_country)
        relocated.append(event)
    return relocated


def check_log_prefix(
    previous_events: Sequence[Event], events: Sequence[Event], round_number: int
) -> None:
    """Raise VerificationError unless ``events`` add only ``round_number`` to the previous ones."""
    for index, expected in enumerate(previous_events):
        require(
            index < len(events) and events[index] == expected,
            f"its state omits the event {expected.event!r} for {expected.id!r} in round "
            f"{expected.round}",
        )
    require(
        all(event.round == round_number for event in events[len(previous_events) :]),
        f"its state has events that are neither the previous log's nor of round {round_number}",
    )


def check_logged_outcome(
    events: Sequence[Event], round_number: int, transplants: Sequence[Transplant]
) -> None:
    """Raise VerificationError unless ``events`` are possible and log exactly ``transplants``."""
    round_events = [event for event in events if event.round == round_number]
    donations = Counter(
        (event.id, event.country, event.donor, event.to, event.to_country)
        for event in round_events
        if event.event in DONATION_KINDS
    )
    recipients = Counter(
        (event.id, event.country) for event in round_events if event.event == RECEIVED
    )
    for row in transplants:
        donation = row.from_id, row.from_country, row.donor, row.to_id, row.to_country
        is_logged = donation in donations and (row.to_id, row.to_country) in recipients
        require(is_logged, f"its state omits the transplant to {row.to_id!r}")
    require(
        donations.total() == recipients.total() == len(transplants),
        "its state has other transplants",
    )
    ParticipantStates(events)


def check_later_rounds(
    events: Sequence[Event], round_number: int, has_unique_donor_ids: bool
) -> None:
    """Raise VerificationError if an event of ``round_number`` rules out a later one."""
    ParticipantStates(events)
    if not has_unique_donor_ids:
        return
    # A donor may since have been listed beside another recipient.
    unavailable_donors, failed_crossmatches = set(), set()
    for event in events:
        arc = DonorArc.from_event(event)
        if event.round == round_number and event.event == FAILED:
            failed_crossmatches.add((arc.donor, arc.recipient))
        elif event.round == round_number and event.event in (*DONATION_KINDS, DONOR_LEFT):
            unavailable_donors.add(arc.donor)
        elif event.round > round_number and event.event in DONATION_KINDS:
            has_failed = (arc.donor, arc.recipient) in failed_crossmatches
            require(
                arc.donor not in unavailable_donors and not has_failed,
                f"the donor {arc.donor} gives in round {event.round}",
            )
