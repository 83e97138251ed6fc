"""Checks of a round's sheets against the event log and the round's date."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping

from ikep.diagnostics import DiagnosticCollector
from ikep.live.match_run.identifiers import format_ids
from ikep.live.match_run.inputs import RoundInputs
from ikep.live.storage.event_log import ALTRUIST_GAVE, DONATION_KINDS, MOVED, RECEIVED
from ikep.live.storage.schemas import SHARED_NUMBERING
from ikep.pools.person_id import PersonId, Role


def validate_inputs(inputs: RoundInputs, diagnostics: DiagnosticCollector) -> None:
    """Add an error to ``diagnostics`` for each ambiguity in who is eligible."""
    _validate_departures(inputs, diagnostics)
    _validate_moves(inputs, diagnostics)
    _validate_new_countries(inputs, diagnostics)
    _validate_donor_ids(inputs, diagnostics)
    _validate_new_ids(inputs, diagnostics)


def _validate_departures(inputs: RoundInputs, diagnostics: DiagnosticCollector) -> None:
    sheet = inputs.registrations.sheet
    entries = [*sheet.entries.items(), *sheet.altruists.items()]
    for _, entry in entries:
        if entry.departure_error:
            diagnostics.add("departure-conflict", "", entry.departure_error)
    departing = {name: entry for name, entry in entries if entry.departure is not None}
    if departing and inputs.request.date is None:
        diagnostics.add(
            "departure-without-date",
            next(iter(departing.values())).location,
            f"there is a departure for {format_ids(departing)}; add --date with the date of this "
            "round, so that those who have departed are left out",
        )


def _validate_moves(inputs: RoundInputs, diagnostics: DiagnosticCollector) -> None:
    moves = [
        f"{event.id!r} from {event.country} to {event.to_country}"
        for event in inputs.event_log.events
        if event.event == MOVED and event.round == inputs.round_number
    ]
    if not moves:
        return
    location = inputs.registrations.sheet.name
    cause = f"IDs have changed their country: {format_ids(moves)}"
    if inputs.request.numbering == SHARED_NUMBERING:
        diagnostics.add("participant-moved", location, f"{cause}. They are the same people.")
    else:
        diagnostics.add(
            "moved-id",
            location,
            f"{cause}. Add --numbering national if each country numbers its own patients, or "
            "--numbering shared if these are the same people",
        )


def _validate_new_countries(inputs: RoundInputs, diagnostics: DiagnosticCollector) -> None:
    """IDs alone cannot distinguish a new country from an absent one under another name."""
    registrations, logged_ids = inputs.registrations, inputs.previous.event_log.display_ids
    sheet = registrations.sheet
    known_countries = {person.country for person in logged_ids}
    absent_countries = known_countries.difference(sheet.countries)
    known_countries.update(inputs.request.new_countries)
    absent_country_by_id = {
        (person.role, person.local_id): person.country
        for person in logged_ids
        if person.country in absent_countries
    }
    moved_ids = set() if sheet.has_national_ids else set(logged_ids.values())
    reused_ids = defaultdict[tuple[str, str], list[str]](list)  # by new and absent country
    for person, display_id in (registrations.altruists | registrations.pairs).items():
        absent_country = absent_country_by_id.get((person.role, person.local_id))
        if absent_country and person.country not in known_countries and display_id not in moved_ids:
            reused_ids[person.country, absent_country].append(person.local_id)
    for (country, absent_country), local_ids in reused_ids.items():
        diagnostics.add(
            "renamed-country",
            sheet.name,
            f"the new country {country!r} lists {format_ids(local_ids)}, as the absent "
            f"{absent_country!r} did. If it is the same country, keep its name, as in "
            f"'{absent_country}=FILE'; otherwise add --new-country '{country}'",
        )


def _validate_donor_ids(inputs: RoundInputs, diagnostics: DiagnosticCollector) -> None:
    """Without donor IDs, a donor who has given cannot be recognised beside another recipient."""
    donations = inputs.previous.event_log.select_events(*DONATION_KINDS)
    used_donor_ids = {event.donor for event in donations if event.donor}
    if used_donor_ids and len(inputs.pool.arc_recipients) and not inputs.pool.donor_ids:
        diagnostics.add(
            "donor-ids-missing",
            inputs.request.paths.pool_name,
            f"has no donor IDs, so the donors who have given ({format_ids(used_donor_ids)}) cannot "
            "be left out; add a column 'donor', as in earlier rounds",
        )


def _validate_new_ids(inputs: RoundInputs, diagnostics: DiagnosticCollector) -> None:
    registrations, event_log = inputs.registrations, inputs.previous.event_log
    donations = [event for event in event_log.select_events(*DONATION_KINDS) if event.donor]
    known = {event.donor_person for event in event_log.relocated_events if event.donor}
    known.update(event_log.display_ids)
    received = {event.subject: event.round for event in event_log.select_events(RECEIVED)}
    altruists = {event.subject: event.round for event in event_log.select_events(ALTRUIST_GAVE)}
    donors = {event.donor_person: event.round for event in donations}
    checks: list[tuple[str, Collection[PersonId], Mapping[PersonId, int]]] = [
        ("recipient", registrations.pairs, received),
        ("altruist", registrations.altruists, altruists),
        ("donor", set(registrations.full_pool.donor_person_ids), donors),
    ]
    has_national_ids = registrations.sheet.has_national_ids

    def get_lookup_key(person: PersonId) -> tuple[str, str]:
        return person.country if has_national_ids else "", _normalise_id(person.local_id)

    reported: set[PersonId] = set()  # an altruist is also a donor
    for role_name, listed, finished in checks:
        unlisted = {get_lookup_key(person): person for person in finished if person not in listed}
        for person in sorted(set(listed) - known - reported):
            original = unlisted.get(get_lookup_key(person))
            if original is None or original.local_id == person.local_id:
                continue
            reported.add(person)
            action = "received a kidney" if person.role is Role.RECIPIENT else "gave"
            diagnostics.add(
                "lookalike-id",
                inputs.request.paths.pool_name,
                f"the new {role_name} {person.local_id!r} of {person.country} differs only by "
                f"case, spaces or leading zeros from {original.local_id!r}, who {action} in round "
                f"{finished[original]}. Restore that ID; or if they are two people, list both",
            )


def _normalise_id(local_id: str) -> str:
    """Return ``local_id`` without what a spreadsheet or a typist may change.

    >>> [_normalise_id(local_id) for local_id in ("007", "CZ - 010", "0")]
    ['7', 'cz-10', '0']
    """
    return "".join(re.sub(r"(?<!\d)0+(?=\d)", "", local_id).casefold().split())
