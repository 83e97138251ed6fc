"""The sheets in which partners report the outcome of a round."""

import re
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple, Self

from ikep.diagnostics import DiagnosticCollector, DiagnosticError, build_error
from ikep.errors import format_unknown_choice
from ikep.files.encodings import Encodings
from ikep.files.sheets import Row
from ikep.live.match_run.id_sheets import (
    SheetLayout,
    format_person,
    get_row_country,
    read_id_sheets,
)
from ikep.live.match_run.identifiers import IdIndex, RegisteredId, select_unique_match
from ikep.live.match_run.match_offer import Exchange, MatchOffer
from ikep.live.storage.event_log import EventLog, Outcome
from ikep.live.storage.manifest import assign_roles
from ikep.live.storage.schemas import SettlementRecord
from ikep.live.storage.transplants import Transplant

CROSSMATCH, POSTPONED = "crossmatch", "postponed"
RECIPIENT_LEFT, DONOR_LEFT = "recipient-left", "donor-left"
REASONS = CROSSMATCH, POSTPONED, RECIPIENT_LEFT, DONOR_LEFT

FAILURES_LAYOUT = SheetLayout(["pair"], ["country", "reason", "from", "from_country", "donor"])
FALLBACKS_LAYOUT = SheetLayout(["exchange"])
# 'exchange' and 'kind' are not needed, but a round's own transplants.csv has them.
TRANSPLANTS_LAYOUT = SheetLayout(
    ["from", "to"], ["donor", "country", "from_country", "to_country", "exchange", "kind"]
)


class OutcomeReportPaths(NamedTuple):
    """The sheets of ``ikep settle``. Each country may send its own."""

    failed: Sequence[Path] = ()
    performed: Sequence[Path] = ()  # the exchanges whose fallbacks were performed
    transplants: Sequence[Path] = ()  # instead of performed: all transplants that took place

    @property
    def all_paths(self) -> list[Path]:
        return [*self.failed, *self.performed, *self.transplants]

    @property
    def location(self) -> str:
        return " and ".join(map(str, self.all_paths))

    @property
    def by_role(self) -> dict[str, Path]:
        """The paths under their keys in the record's ``inputs``."""
        paths_by_role: dict[str, Path] = {}
        for role, paths in self._asdict().items():
            paths_by_role |= assign_roles(role, paths)
        return paths_by_role


class Failures(NamedTuple):
    """Why transplants did not take place, in display IDs. The fields are keys of the record."""

    failed: list[str]  # the recipients whose planned transplant failed its crossmatch
    failed_fallbacks: list[tuple[str, str, str]]  # arc keys; an empty donor ID means any donor
    postponed: list[str]
    recipients_left: list[str]
    donors_left: list[tuple[str, str]]  # pair ID and donor ID

    @classmethod
    def from_record(cls, record: SettlementRecord) -> Self:
        return cls(**{field: getattr(record, field) for field in cls._fields})

    @property
    def recipient_ids(self) -> set[str]:
        return {*self.failed, *self.postponed, *self.recipients_left}

    def find_unavailable_arcs(self, offer: MatchOffer) -> set[Transplant]:
        """Return the arcs of ``offer`` that cannot be performed, as planned or as a fallback."""
        absent_ids = {*self.postponed, *self.recipients_left}
        unavailable = {
            arc
            for arc in offer.arcs
            if arc.to_id in absent_ids or (arc.from_id, arc.donor) in self.donors_left
        }
        return unavailable.union(self._find_failed_crossmatches(offer))

    def add_to_outcome(self, outcome: Outcome, offer: MatchOffer) -> Outcome:
        """Return ``outcome`` with the failures that restrict later rounds."""
        arcs_by_recipient = {arc.to_id: arc for arc in offer.arcs}
        arcs_by_donor = {(arc.from_id, arc.donor): arc for arc in offer.arcs}
        return outcome._replace(
            failed=self._find_failed_crossmatches(offer),
            recipients_left=[
                arc for to_id, arc in arcs_by_recipient.items() if to_id in self.recipients_left
            ],
            donors_left=[arc for donor, arc in arcs_by_donor.items() if donor in self.donors_left],
        )

    def _find_failed_crossmatches(self, offer: MatchOffer) -> list[Transplant]:
        planned_arcs = {arc for arc in offer.planned_arcs if arc.to_id in self.failed}
        fallback_keys = set(self.failed_fallbacks)
        return [
            arc
            for arc in offer.arcs
            if arc in planned_arcs
            or arc.arc_key in fallback_keys
            or (arc.from_id, "", arc.to_id) in fallback_keys
        ]


class ReportedOutcome(NamedTuple):
    """The content of the sheets at ``paths``."""

    paths: OutcomeReportPaths
    failures: Failures
    performed_arcs: list[Transplant]
    fallback_offers: dict[int, list[Exchange]]  # by exchange number
    fallback_exchanges: list[int]  # the numbers of the offers that were performed


class ArcResolver:
    """Resolves the IDs in a sheet to the members and arcs of ``offer``.

    The unmatched recipients in ``event_log`` are indexed too, since they make an ID ambiguous.
    """

    def __init__(self, offer: MatchOffer, event_log: EventLog) -> None:
        self._arcs = arcs = offer.arcs
        self.has_donor_ids = any(arc.donor for arc in arcs)
        self.planned_by_recipient = {arc.to_id: arc for arc in offer.planned_arcs}
        members = [RegisteredId(arc.from_id, arc.from_country) for arc in arcs]
        members += [RegisteredId(arc.to_id, arc.to_country) for arc in arcs]
        self.member_ids = {member.display_id for member in members}
        unmatched = event_log.waiting - {member.to_person() for member in members}
        self._vertices = IdIndex([*members, *map(RegisteredId.from_person, unmatched)])

    def resolve_id(self, typed_id: str, country: str, location: str) -> str | None:
        """Return the display ID for ``typed_id``, or None. Raise DiagnosticError if ambiguous."""
        matches = self._vertices.find_matches(typed_id, country)
        match = select_unique_match(matches, typed_id, location)
        return match.display_id if match else None

    def resolve_cell(self, row: Row, column: str) -> str | None:
        """Return ``resolve_id`` of the cell of ``row`` in ``column``."""
        return self.resolve_id(row.cells[column], get_row_country(row, column), row.location)

    def find_arcs(self, recipient_id: str | None, row: Row) -> list[Transplant]:
        """Return the arcs to ``recipient_id`` that match the 'from' and 'donor' of ``row``."""
        arcs = [arc for arc in self._arcs if arc.to_id == recipient_id]
        if row.cells["from"]:
            from_id = self.resolve_cell(row, "from")
            arcs = [arc for arc in arcs if arc.from_id == from_id]
        typed_id = row.cells["donor"]
        if not typed_id or not self.has_donor_ids:
            return arcs
        donors = {arc: RegisteredId(arc.donor, arc.from_country, arc.from_id) for arc in arcs}
        matches = IdIndex(donors.values()).find_matches(typed_id, get_row_country(row, "donor"))
        match = select_unique_match(matches, typed_id, row.location)
        return [arc for arc in arcs if donors[arc] == match]


def read_outcome_reports(
    paths: OutcomeReportPaths,
    encodings: Encodings,
    offer: MatchOffer,
    resolver: ArcResolver,
    diagnostics: DiagnosticCollector,
) -> ReportedOutcome:
    """Return the outcome of ``offer`` that all sheets report. Add errors to ``diagnostics``."""
    failure_rows = read_id_sheets(paths.failed, FAILURES_LAYOUT, encodings, diagnostics)
    failures = _parse_failures(failure_rows, resolver, diagnostics)
    unavailable = failures.find_unavailable_arcs(offer)
    fallback_offers, fallback_exchanges = {}, []
    if paths.transplants:
        rows = read_id_sheets(paths.transplants, TRANSPLANTS_LAYOUT, encodings, diagnostics)
        performed_arcs = _parse_transplants(rows, resolver, unavailable, diagnostics)
    else:
        rows = read_id_sheets(paths.performed, FALLBACKS_LAYOUT, encodings, diagnostics)
        fallback_offers = offer.find_fallback_offers(unavailable)
        fallback_exchanges = _parse_exchange_numbers(rows, fallback_offers, diagnostics)
        performed_arcs = offer.compute_performed_arcs(unavailable, fallback_exchanges)
    return ReportedOutcome(
        paths=paths,
        failures=failures,
        performed_arcs=performed_arcs,
        fallback_offers=fallback_offers,
        fallback_exchanges=fallback_exchanges,
    )


def _parse_failures(
    rows: Iterable[Row], resolver: ArcResolver, diagnostics: DiagnosticCollector
) -> Failures:
    arcs_by_reason: dict[str, set[Transplant]] = {reason: set() for reason in REASONS}
    for row in rows:
        with diagnostics.capture_errors():
            reason = _parse_reason(row)
            arcs_by_reason[reason].update(_find_failed_arcs(row, reason, resolver))
    failed_arcs = arcs_by_reason[CROSSMATCH]
    planned_arcs = set(resolver.planned_by_recipient.values())
    return Failures(
        failed=sorted(arc.to_id for arc in failed_arcs & planned_arcs),
        failed_fallbacks=sorted(arc.arc_key for arc in failed_arcs - planned_arcs),
        postponed=sorted({arc.to_id for arc in arcs_by_reason[POSTPONED]}),
        recipients_left=sorted({arc.to_id for arc in arcs_by_reason[RECIPIENT_LEFT]}),
        donors_left=sorted({(arc.from_id, arc.donor) for arc in arcs_by_reason[DONOR_LEFT]}),
    )


def _parse_reason(row: Row) -> str:
    reason = re.sub(r"[\s_]+", "-", row.cells["reason"].casefold()) or CROSSMATCH
    if reason not in REASONS:
        raise _build_row_error(row, format_unknown_choice("reason", row.cells["reason"], REASONS))
    return reason


def _find_failed_arcs(row: Row, reason: str, resolver: ArcResolver) -> list[Transplant]:
    """Return the arcs of ``row``. A 'from' without a 'donor' means all donors of that pair."""
    if not row.cells["pair"]:
        raise _build_row_error(row, "has no 'pair', the recipient whose transplant failed")
    planned_arc = resolver.planned_by_recipient.get(resolver.resolve_cell(row, "pair") or "")
    if planned_arc is None:
        raise _build_row_error(
            row,
            f"no transplant to {format_person(row, 'pair')} was planned; correct the ID, or delete "
            "the row",
        )
    if not (row.cells["from"] or row.cells["donor"]):
        return [planned_arc]
    if not row.cells["from"] and not resolver.has_donor_ids:
        raise _build_row_error(
            row, "the round's pool has no donor IDs; give the donor's pair under 'from'"
        )
    arcs = resolver.find_arcs(planned_arc.to_id, row)
    if not arcs:
        raise _build_row_error(
            row,
            "neither the plan nor a fallback has this transplant; 'pair' is the recipient, and "
            "'from' and 'donor' say who was to give",
        )
    return [_select_donor_arc(arcs, planned_arc, row)] if reason == DONOR_LEFT else arcs


def _parse_transplants(
    rows: Iterable[Row],
    resolver: ArcResolver,
    unavailable: Collection[Transplant],
    diagnostics: DiagnosticCollector,
) -> list[Transplant]:
    locations: dict[Transplant, str] = {}
    for row in rows:
        with diagnostics.capture_errors():
            arc = _find_performed_arc(row, resolver, unavailable)
            for other_arc, location in locations.items():
                if conflict := _describe_conflict(other_arc, arc):
                    message = f"{conflict} a second time; the first is in {location}"
                    raise _build_row_error(row, message)
            locations.setdefault(arc, row.location)
    return list(locations)


def _find_performed_arc(
    row: Row, resolver: ArcResolver, unavailable: Collection[Transplant]
) -> Transplant:
    if not (row.cells["from"] and row.cells["to"]):
        raise _build_row_error(row, "a transplant needs both 'from' and 'to'")
    description = f"the transplant from {format_person(row, 'from')} to {format_person(row, 'to')}"
    arcs = resolver.find_arcs(resolver.resolve_cell(row, "to"), row)
    if not arcs:
        donor = f" with the donor {row.cells['donor']!r}" if row.cells["donor"] else ""
        raise _build_row_error(row, f"neither the plan nor a fallback has {description}{donor}")
    available_arcs = [arc for arc in arcs if arc not in unavailable]
    if not available_arcs:
        raise _build_row_error(row, f"{description} is ruled out by the sheet of failures")
    return _select_donor_arc(available_arcs, resolver.planned_by_recipient[arcs[0].to_id], row)


def _describe_conflict(first: Transplant, second: Transplant) -> str | None:
    """Return who would give or receive twice if both arcs were performed, or None."""
    if first == second:
        return None
    if first.to_id == second.to_id:
        return f"{first.to_id!r} receives"
    is_same_role = first.exchange == second.exchange and first.kind == second.kind
    if is_same_role and first.from_id == second.from_id:
        return f"{first.from_id!r} gives"
    return None


def _select_donor_arc(arcs: list[Transplant], planned_arc: Transplant, row: Row) -> Transplant:
    """Return ``planned_arc`` if it is among ``arcs``, or else the only one of them."""
    if planned_arc in arcs:
        return planned_arc
    if len(arcs) > 1:
        choices = " or ".join(repr(arc.donor) for arc in arcs)
        raise _build_row_error(row, f"say under 'donor' whether this is {choices}")
    return arcs[0]


def _parse_exchange_numbers(
    rows: Iterable[Row], offered_numbers: Collection[int], diagnostics: DiagnosticCollector
) -> list[int]:
    numbers = set()
    for row in rows:
        text = re.sub(r"[.,]0+$", "", row.cells["exchange"])
        if text in map(str, offered_numbers):
            numbers.add(int(text))
        else:
            diagnostics.add(
                "invalid-row", row.location, f"no fallback is offered for exchange {text!r}"
            )
    return sorted(numbers)


def _build_row_error(row: Row, message: str) -> DiagnosticError:
    return build_error("invalid-row", row.location, message)
