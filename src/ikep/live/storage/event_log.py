"""The event log of a live programme. It contains only IDs, because partners receive it.

Each directory's ``state.csv`` holds the complete log. A round appends to it, and a settlement
replaces the outcome of one round.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from ikep.errors import InputError, format_unknown_choice
from ikep.files.archives import Source
from ikep.files.atomic_write import format_csv
from ikep.files.sheets import read_sheet
from ikep.live.storage.transplants import CHAIN, Transplant, group_by_exchange
from ikep.pools.person_id import PersonId, Role

# Events that are known before the match run.
FIRST_SEEN, READMITTED, MOVED = "first seen", "readmitted", "moved"
UNLISTED, RELISTED = "no longer listed", "listed again"
REGISTRATION_KINDS = FIRST_SEEN, READMITTED, MOVED, UNLISTED, RELISTED
# Events of its outcome. A chain starts with an altruist or a bridge donor.
RECEIVED, FAILED, BECAME_BRIDGE = "received", "failed", "became a bridge"
GAVE, ALTRUIST_GAVE, BRIDGE_GAVE = "gave", "gave as an altruist", "gave as a bridge"
DONATION_KINDS = GAVE, ALTRUIST_GAVE, BRIDGE_GAVE
RECIPIENT_LEFT, DONOR_LEFT = "recipient left", "donor left"
OWED = "waits without a donor"  # the pair's donor gave, and its recipient received nothing
KINDS = (
    *REGISTRATION_KINDS,
    RECEIVED,
    FAILED,
    BECAME_BRIDGE,
    *DONATION_KINDS,
    RECIPIENT_LEFT,
    DONOR_LEFT,
    OWED,
)
ROLE_AMBIGUOUS_KINDS = FAILED, DONOR_LEFT, MOVED  # their ID is a pair's or an altruist's


class Event(NamedTuple):
    """One row of ``state.csv``, with the display IDs of its round. The fields are its columns."""

    round: int
    event: str
    id: str  # of a pair or an altruist
    donor: str = ""  # who gave, failed a crossmatch or left, if the pool has donor IDs
    to: str = ""  # the recipient of that donor
    country: str = ""
    to_country: str = ""

    @property
    def subject(self) -> PersonId:
        """The person in ``id``. For ``ROLE_AMBIGUOUS_KINDS``, the role defaults to recipient."""
        role = Role.DONOR if self.event == ALTRUIST_GAVE else Role.RECIPIENT
        return PersonId.from_display_id(self.country, role, self.id)

    @property
    def donor_person(self) -> PersonId:
        return PersonId.from_display_id(self.country, Role.DONOR, self.donor)

    @property
    def recipient(self) -> PersonId:
        return PersonId.from_display_id(self.to_country, Role.RECIPIENT, self.to)


def as_recipient(person: PersonId) -> PersonId:
    """Return the recipient who has the country and local ID of ``person``."""
    return replace(person, role=Role.RECIPIENT)


class Outcome(NamedTuple):
    """The outcome of a round. The later fields are subsets of ``transplants``, or unused arcs."""

    transplants: Sequence[Transplant]
    from_bridges: Collection[Transplant] = ()  # with which a bridge donor starts a chain
    to_bridges: Collection[Transplant] = ()  # to pairs whose donors become bridge donors
    unreciprocated: Collection[Transplant] = ()  # from pairs whose recipients received nothing
    failed: Collection[Transplant] = ()  # in the crossmatch
    recipients_left: Collection[Transplant] = ()  # one arc to each
    donors_left: Collection[Transplant] = ()  # one arc from each

    def iter_events(self, round_number: int) -> Iterator[Event]:
        """Yield the events that record this outcome for ``round_number``."""

        def build_arc_event(kind: str, row: Transplant) -> Event:
            return Event(
                round=round_number,
                event=kind,
                id=row.from_id,
                donor=row.donor,
                to=row.to_id,
                country=row.from_country,
                to_country=row.to_country,
            )

        def build_recipient_event(kind: str, row: Transplant) -> Event:
            return Event(round_number, kind, row.to_id, country=row.to_country)

        for arc in self.failed:
            yield build_arc_event(FAILED, arc)
        for exchange in group_by_exchange(self.transplants):
            for row in exchange:
                donation_kind = GAVE
                if row.kind == CHAIN and row is exchange[0]:
                    donation_kind = BRIDGE_GAVE if row in self.from_bridges else ALTRUIST_GAVE
                yield build_arc_event(donation_kind, row)
                yield build_recipient_event(RECEIVED, row)
        for row in self.to_bridges:
            yield build_recipient_event(BECAME_BRIDGE, row)
        for row in self.unreciprocated:
            yield Event(round_number, OWED, row.from_id, country=row.from_country)
        for arc in self.recipients_left:
            yield build_recipient_event(RECIPIENT_LEFT, arc)
        for arc in self.donors_left:
            yield Event(round_number, DONOR_LEFT, arc.from_id, arc.donor, country=arc.from_country)


class EventLog:
    """An immutable sequence of events, and the participants' states that follow from it."""

    def __init__(self, events: Iterable[Event] = ()) -> None:
        self.events = list(events)

    @cached_property
    def relocated_events(self) -> list[Event]:
        """The events, with each person in the country to which they last moved."""
        final_countries: dict[PersonId, str] = {}
        relocated = []
        for event in reversed(self.events):
            subject = as_recipient(event.subject)  # a move applies to either role
            to_country = final_countries.get(event.recipient, event.to_country)
            if event.event == MOVED:
                final_countries[subject] = to_country
            country = final_countries.get(subject, event.country)
            relocated.append(event._replace(country=country, to_country=to_country))
        return relocated[::-1]

    def select_events(self, *kinds: str) -> list[Event]:
        """Return the relocated events of ``kinds``."""
        return [event for event in self.relocated_events if event.event in kinds]

    @cached_property
    def display_ids(self) -> dict[PersonId, str]:
        """The latest display ID of each pair and altruist."""
        events = self.relocated_events
        known = {event.subject for event in events if event.event not in ROLE_AMBIGUOUS_KINDS}
        display_ids = {}
        for event in events:
            person = event.subject
            if person not in known:  # every recipient has an unambiguous event
                person = replace(person, role=Role.DONOR)
            display_ids[person] = event.id
        return display_ids

    @cached_property
    def first_seen(self) -> dict[PersonId, int]:
        """Each pair's first round, or the round of its latest readmission."""
        return {event.subject: event.round for event in self.select_events(FIRST_SEEN, READMITTED)}

    @cached_property
    def transplanted(self) -> dict[PersonId, int]:
        """The recipients who have a kidney, with the round of the transplant."""
        return self._find_active(RECEIVED, ended_by=[READMITTED])

    @cached_property
    def bridges(self) -> dict[PersonId, int]:
        """The pairs whose donors wait as bridge donors, with the round of their chain."""
        bridges = self._find_active(BECAME_BRIDGE, ended_by=[BRIDGE_GAVE, READMITTED])
        # A correction may show that the pair's donor had given before that chain.
        for pair in bridges.keys() & {event.subject for event in self.select_events(OWED)}:
            if pair in EventLog(self.relocated_events).truncate_before_outcome(bridges[pair]).owed:
                del bridges[pair]
        return bridges

    @cached_property
    def waiting(self) -> set[PersonId]:
        """The recipients who still need a kidney."""
        return self.first_seen.keys() - self.transplanted.keys() - self.recipients_left.keys()

    @cached_property
    def unlisted(self) -> dict[PersonId, int]:
        """The waiting recipients who are no longer in the sheets, with the first such round."""
        return self._find_active(UNLISTED, ended_by=[RELISTED])

    @cached_property
    def owed(self) -> dict[PersonId, int]:
        """The recipients without a kidney whose donor has given, with the round of the donation."""
        return self._find_active(OWED, ended_by=[RECEIVED])

    @cached_property
    def recipients_left(self) -> dict[PersonId, int]:
        """The recipients who left without a kidney, with the round."""
        return self._find_active(RECIPIENT_LEFT, ended_by=[READMITTED])

    @cached_property
    def donor_withdrawals(self) -> list[Event]:
        """The withdrawals in force. Readmission of a pair cancels one that has no donor ID."""
        return [
            event
            for event in self.select_events(DONOR_LEFT)
            if event.donor or event.round >= self.first_seen.get(event.subject, 0)
        ]

    def has_given_to_waiting_list(self, pair: PersonId) -> bool:
        """Return whether the transplanted ``pair`` ended a chain, and left no bridge donor."""
        first_round = self.first_seen.get(pair, 0)
        events = self.select_events(GAVE, BECAME_BRIDGE)
        return not any(event.subject == pair and event.round >= first_round for event in events)

    def _find_active(self, kind: str, ended_by: Collection[str]) -> dict[PersonId, int]:
        """Return the round of each person's event of ``kind`` that no later event has ended."""
        round_numbers = {}
        for event in self.select_events(kind, *ended_by):
            if event.event == kind:
                round_numbers[event.subject] = event.round
            else:
                round_numbers.pop(event.subject, None)
        return round_numbers

    def append_events(self, events: Iterable[Event]) -> EventLog:
        """Return a log of these events followed by ``events``."""
        return EventLog([*self.events, *events])

    def truncate_before_outcome(self, round_number: int) -> EventLog:
        """Return the log as it was before the match run of ``round_number``."""
        return EventLog(
            event
            for event in self.events
            if event.round < round_number
            or (event.round == round_number and event.event in REGISTRATION_KINDS)
        )

    def replace_outcome(self, round_number: int, outcome: Outcome) -> EventLog:
        """Return the log with ``outcome`` for ``round_number``. Later rounds are kept."""
        later_events = [event for event in self.events if event.round > round_number]
        earlier_log = self.truncate_before_outcome(round_number)
        return earlier_log.append_events([*outcome.iter_events(round_number), *later_events])

    def format_csv(self) -> str:
        """Return the content of ``state.csv``."""
        return format_csv(Event._fields, self.events)


def parse_event_log(source: Source) -> EventLog:
    """Parse a stored ``state.csv``; raise InputError for an invalid round number or event."""
    events = []
    for row in read_sheet(source, Event._fields[:3], Event._fields[3:]):
        number, kind, *ids = (row.cells.get(column, "") for column in Event._fields)
        if not (number.isascii() and number.isdigit()):
            raise InputError(f"{row.location}: 'round' must be an integer, got {number!r}")
        if kind not in KINDS:
            raise InputError(f"{row.location}: {format_unknown_choice('event', kind, KINDS)}")
        events.append(Event(int(number), kind, *ids))
    return EventLog(events)
