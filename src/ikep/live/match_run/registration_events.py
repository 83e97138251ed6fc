"""The events that a round's sheets add to the event log before the match run."""

from collections import defaultdict

from ikep.diagnostics import DiagnosticCollector
from ikep.live.match_run.identifiers import IdIndex, RegisteredId, select_unique_match
from ikep.live.match_run.registrations import Registrations
from ikep.live.match_run.request import MatchRequest
from ikep.live.match_run.waiting_times import Schedule
from ikep.live.storage.event_log import (
    FIRST_SEEN,
    MOVED,
    READMITTED,
    RELISTED,
    UNLISTED,
    Event,
    EventLog,
    as_recipient,
)
from ikep.live.storage.loader import PreviousRoundState
from ikep.pools.person_id import PersonId


def append_registration_events(
    request: MatchRequest,
    previous: PreviousRoundState,
    registrations: Registrations,
    schedule: Schedule,
    diagnostics: DiagnosticCollector,
) -> EventLog:
    """Return the log of ``previous`` plus this round's moves, arrivals and changes of listing."""
    round_number, event_log = previous.next_round_number, previous.event_log
    if not registrations.sheet.has_national_ids:
        event_log = event_log.append_events(_find_moves(registrations, event_log, round_number))
    pairs = registrations.pairs
    listed = {*pairs, *registrations.recipients_without_donor}
    people_by_kind = {
        FIRST_SEEN: [
            person
            for person, display_id in pairs.items()
            if person not in event_log.first_seen and schedule.is_present(display_id)
        ],
        READMITTED: _resolve_readmissions(request, registrations, event_log, diagnostics),
        UNLISTED: sorted(event_log.waiting - listed - event_log.unlisted.keys()),
        RELISTED: [person for person in event_log.unlisted if person in listed],
    }
    display_ids = event_log.display_ids | pairs
    return event_log.append_events(
        Event(round_number, kind, display_ids[person], country=person.country)
        for kind, people in people_by_kind.items()
        for person in people
    )


def _find_moves(
    registrations: Registrations, event_log: EventLog, round_number: int
) -> list[Event]:
    """Return an event for each ID that is now listed in another country than in ``event_log``."""
    listed = registrations.altruists | registrations.pairs
    # A bridge donor may be listed as an altruist under the pair's ID, so roles are ignored.
    listed_keys = set(map(as_recipient, listed))
    absent_by_id = defaultdict[str, list[PersonId]](list)
    for person, display_id in event_log.display_ids.items():
        if as_recipient(person) not in listed_keys:
            absent_by_id[display_id].append(person)
    recipients = event_log.first_seen.keys() - event_log.bridges.keys()
    moves = []
    for person, display_id in listed.items():
        if as_recipient(person) in event_log.first_seen:
            continue
        for former in absent_by_id[display_id]:
            if person in registrations.pairs or former not in recipients:
                move = Event(round_number, MOVED, display_id, to=display_id)
                moves.append(move._replace(country=former.country, to_country=person.country))
    return list(dict.fromkeys(moves))


def _resolve_readmissions(
    request: MatchRequest,
    registrations: Registrations,
    event_log: EventLog,
    diagnostics: DiagnosticCollector,
) -> list[PersonId]:
    """Return the recipients of ``--readmit``. Add an error for each ID that matches none."""
    lost_donor = {event.subject for event in event_log.donor_withdrawals if not event.donor}
    candidates = {
        *event_log.transplanted,
        *event_log.recipients_left,
        *(lost_donor & event_log.first_seen.keys()),
    }
    index = IdIndex(map(RegisteredId.from_person, candidates))
    typed_ids: dict[PersonId, str] = {}
    for typed_id in request.readmitted:
        with diagnostics.capture_errors():
            if match := select_unique_match(index.find_matches(typed_id), typed_id, "--readmit"):
                typed_ids[match.to_person()] = typed_id
            else:
                message = f"{typed_id!r} has no transplant in {request.paths.after}, and has not "
                diagnostics.add("unknown-id", "--readmit", message + "left; correct or drop the ID")
    for person, typed_id in typed_ids.items():
        if person not in event_log.transplanted:
            continue
        if not registrations.pool.donor_ids:
            message = f"has no donor IDs, so {typed_id!r} is assumed to have a new donor."
        elif event_log.has_given_to_waiting_list(person):
            message = (
                f"a donor of {typed_id!r} may have given to the waiting list, which ikep does not "
                "record. Remove that donor from the pool."
            )
        else:
            continue
        diagnostics.add("readmitted-donor-unknown", request.paths.pool_name, message)
    return list(typed_ids)
