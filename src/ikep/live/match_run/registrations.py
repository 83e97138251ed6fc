"""The pool and the sheet of countries of a live round, with stable display IDs."""

from dataclasses import dataclass, replace
from functools import cached_property

from ikep.diagnostics import DiagnosticCollector
from ikep.errors import InputError, format_count
from ikep.live.match_run.identifiers import StableDisplayIds, format_ids
from ikep.live.match_run.request import MatchRequest
from ikep.live.storage.event_log import EventLog
from ikep.live.storage.schemas import NATIONAL_NUMBERING
from ikep.pools.country_sheet import CountrySheet, Roster, warn_missing_altruists
from ikep.pools.patients.records import PatientRecords, Recipient
from ikep.pools.person_id import PersonId, Role
from ikep.pools.pool import Pool
from ikep.pools.reader import build_crossmatch_pool, read_country_sheet, read_pool_files


@dataclass(frozen=True, kw_only=True)
class Registrations:
    """Everybody who is listed in a round's input files."""

    pool: Pool  # of the match run
    roster: Roster  # of that pool
    full_pool: Pool  # includes the patients who are on no arc
    sheet: CountrySheet
    records: PatientRecords | None  # if the pool is their virtual crossmatch
    uses_legacy_ids: bool  # as in MatchRequest

    @cached_property
    def pairs(self) -> dict[PersonId, str]:
        """The display ID of each pair in the sheet."""
        altruist_ids = set(self.pool.altruist_ids) - set(self.pool.pairs)
        return {
            PersonId.from_display_id(entry.country, Role.RECIPIENT, display_id): display_id
            for display_id, entry in sorted(self.sheet.entries.items())
            if display_id not in altruist_ids
        }

    @cached_property
    def altruists(self) -> dict[PersonId, str]:
        """The display ID of each altruist in the sheet."""
        entries = self.sheet.entries
        unmarked = {name: entries[name] for name in self.pool.altruist_ids if name in entries}
        return {
            PersonId.from_display_id(entry.country, Role.DONOR, display_id): display_id
            for display_id, entry in (unmarked | self.sheet.altruists).items()
        }

    @property
    def recipients_without_donor(self) -> list[PersonId]:
        return sorted(map(_get_person_id, self.records.without_donor)) if self.records else []


def read_registrations(
    request: MatchRequest, event_log: EventLog, diagnostics: DiagnosticCollector
) -> Registrations:
    """Read the pool and the countries of ``request``; raise InputError for errors in either."""
    paths, options = request.paths, request.parse_options
    with diagnostics.capture_errors():
        full_pool, records = read_pool_files(paths.pools, options, diagnostics)
    sheet = None
    if paths.countries:
        with diagnostics.capture_errors():
            sheet = read_country_sheet(paths.countries, options, diagnostics, request.uses_arrivals)
    diagnostics.raise_if_errors()

    if records and any(_get_person_id(r) in event_log.owed for r in records.without_donor):
        records = _admit_owed_recipients(records, event_log, diagnostics)
        full_pool = build_crossmatch_pool(records, options, diagnostics)
    if sheet is None:
        if records is None:
            raise InputError(
                f"{paths.pool_name}: gives its pairs no countries; add --countries SHEET"
            )
        sheet = records.build_country_sheet()
    sheet.require_countries()
    if len(paths.pools) > 1 or request.numbering == NATIONAL_NUMBERING:
        sheet = sheet._replace(has_national_ids=True)

    has_chains = request.rules.length_limits.has_chains
    full_pool = sheet.attach_person_ids(sheet.align_numbering(full_pool, diagnostics))
    pool = sheet.annotate_pool(full_pool, diagnostics)
    roster = sheet.build_roster(pool, paths.pool_name, has_chains, diagnostics)
    if records and len(pool.arc_recipients):
        vertex_by_id = {display_id: vertex for vertex, display_id in enumerate(pool.ids)}
        pool = pool.to_arc_list_pool()
        roster = roster.select_vertices([vertex_by_id[display_id] for display_id in pool.ids])
    if roster.is_altruist.any() and not has_chains:
        subject = format_count(int(roster.is_altruist.sum()), "altruist is", "altruists are")
        diagnostics.add("altruists-unused", paths.pool_name, f"without chains, {subject} unused.")
    warn_missing_altruists(paths.pool_name, roster.is_altruist, has_chains, diagnostics)

    stable_ids = StableDisplayIds(full_pool, sheet, event_log)
    stable_ids.report_renames(diagnostics)
    return Registrations(
        pool=stable_ids.rename_pool(pool),
        roster=roster,
        full_pool=stable_ids.rename_pool(full_pool),
        sheet=stable_ids.rename_sheet(),
        records=records,
        uses_legacy_ids=request.uses_legacy_ids,
    )


def _admit_owed_recipients(
    records: PatientRecords, event_log: EventLog, diagnostics: DiagnosticCollector
) -> PatientRecords:
    """Return ``records`` in which recipients whose donor has given take part without a donor."""
    admitted, remaining = [], []
    for recipient in records.without_donor:
        person = _get_person_id(recipient)
        if person in event_log.owed:
            admitted.append(recipient._replace(id=str(person)))
        else:
            remaining.append(recipient)
    admitted_ids = format_ids(recipient.id for recipient in admitted)
    diagnostics.add(
        "recipient-without-donor-admitted",
        records.name,
        f"a donor has given for {admitted_ids}, who can therefore take part without one.",
    )
    return replace(records, recipients=[*records.recipients, *admitted], without_donor=remaining)


def _get_person_id(recipient: Recipient) -> PersonId:
    return PersonId(recipient.entry.country, Role.RECIPIENT, recipient.id)
