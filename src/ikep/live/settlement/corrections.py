"""Checks that a late settlement does not discard a recorded outcome by omission."""

from collections.abc import Collection, Iterable

from ikep.diagnostics import DiagnosticCollector
from ikep.live.match_run.identifiers import format_ids
from ikep.live.match_run.match_offer import MatchOffer
from ikep.live.settlement.outcome_reports import ArcResolver, ReportedOutcome
from ikep.live.storage.event_log import (
    DONOR_LEFT,
    FAILED,
    RECEIVED,
    RECIPIENT_LEFT,
    Event,
    Outcome,
)
from ikep.live.storage.loader import StoredOutput, StoredSettlement

ADVICE = "Give the earlier sheets too, or withdraw that report with --retract ID"


def resolve_retractions(
    typed_ids: Iterable[str], resolver: ArcResolver, diagnostics: DiagnosticCollector
) -> set[str]:
    """Return the display IDs for ``--retract``. Add an error for each that is in no exchange."""
    display_ids = set()
    for typed_id in typed_ids:
        with diagnostics.capture_errors():
            display_id = resolver.resolve_id(typed_id, "", "--retract")
            if display_id in resolver.member_ids:
                display_ids.add(display_id)
            else:
                message = f"{typed_id!r} is in no exchange of this round; correct or drop the ID"
                diagnostics.add("unknown-id", "--retract", message)
    return display_ids


def validate_correction(
    latest: StoredOutput,
    round_number: int,
    offer: MatchOffer,
    reported: ReportedOutcome,
    retracted_ids: Collection[str],
    *,
    diagnostics: DiagnosticCollector,
) -> None:
    """Add an error for each part of the outcome in ``latest`` that ``reported`` only omits."""
    events = [event for event in latest.event_log.events if event.round == round_number]
    location = reported.paths.location
    if omitted := _find_omitted_failures(events, offer, reported, retracted_ids):
        message = f"omits what {latest.path} records: {format_ids(omitted)}. {ADVICE}"
        diagnostics.add("outcome-omitted", location, message)

    recorded_ids = {event.id for event in events if event.event == RECEIVED}
    reported_ids = {arc.to_id for arc in reported.performed_arcs}
    exchange_numbers = {row.to_id: row.exchange for row in offer.transplants}
    retracted_exchanges = {
        arc.exchange for arc in offer.arcs if {arc.from_id, arc.to_id}.intersection(retracted_ids)
    }

    def select_unexplained(recipient_ids: set[str], explained: Collection[int]) -> list[str]:
        exchanges = retracted_exchanges.union(explained)
        return [name for name in recipient_ids if exchange_numbers[name] not in exchanges]

    # Without --transplants, every exchange that has no failure is assumed to have taken place.
    if not reported.paths.transplants:
        added_ids = select_unexplained(reported_ids - recorded_ids, reported.fallback_exchanges)
        if added_ids:
            diagnostics.add(
                "outcome-omitted",
                location,
                f"would count {format_ids(added_ids)} as transplanted, who received nothing "
                f"according to {latest.path}. {ADVICE}",
            )
    # A plan that was never settled is only an assumption, so omission may correct it.
    is_its_settlement = (
        isinstance(latest, StoredSettlement) and latest.record.number == round_number
    )
    if is_its_settlement or recorded_ids != exchange_numbers.keys():
        # Only the failure of an arc that was recorded as performed explains the difference.
        failed_exchanges = {
            arc.exchange
            for arc in reported.failures.find_unavailable_arcs(offer)
            if _was_performed(arc.arc_key, events)
        }
        dropped_ids = select_unexplained(recorded_ids - reported_ids, failed_exchanges)
        if dropped_ids:
            diagnostics.add(
                "outcome-omitted",
                location,
                f"would count {format_ids(dropped_ids)} as waiting, who received a kidney "
                f"according to {latest.path}. {ADVICE}",
            )


def _was_performed(arc_key: tuple[str, str, str], events: Iterable[Event]) -> bool:
    return any(
        event.event != FAILED and (event.id, event.donor, event.to) == arc_key for event in events
    )


def _find_omitted_failures(
    events: Iterable[Event],
    offer: MatchOffer,
    reported: ReportedOutcome,
    retracted_ids: Collection[str],
) -> list[str]:
    """Describe the failures and withdrawals in ``events`` that are not repeated or retracted."""
    new_outcome = reported.failures.add_to_outcome(Outcome([]), offer)
    repeated = {(new.event, new.id, new.donor, new.to) for new in new_outcome.iter_events(0)}
    planned_recipients = {row.from_id: row.to_id for row in offer.transplants}
    descriptions = []
    for event in events:
        if event.event == FAILED:
            related_ids, description = {event.to}, f"a failed crossmatch for {event.to}"
        elif event.event == RECIPIENT_LEFT:
            related_ids, description = {event.id}, f"that {event.id} left"
        elif event.event == DONOR_LEFT:
            related_ids = {event.id, planned_recipients.get(event.id, "")}
            description = f"that a donor of {event.id} left"
        else:
            continue
        is_repeated = (event.event, event.id, event.donor, event.to) in repeated
        if not is_repeated and related_ids.isdisjoint(retracted_ids):
            descriptions.append(description)
    return descriptions
