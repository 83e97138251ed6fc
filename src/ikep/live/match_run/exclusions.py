"""The sheets of ``ikep match --exclude``: participants and arcs excluded from one round."""

from collections.abc import Iterable
from typing import NamedTuple

from ikep.diagnostics import DiagnosticCollector, build_error
from ikep.files.sheets import Row
from ikep.live.match_run.id_sheets import SheetLayout, format_person, get_row_country
from ikep.live.match_run.identifiers import IdIndex, RegisteredId, select_unique_match
from ikep.live.match_run.registrations import Registrations
from ikep.live.storage.event_log import EventLog

EXCLUSIONS_LAYOUT = SheetLayout(
    key_columns=("pair", "from", "donor", "to"),
    optional_columns=("country", "from_country", "to_country"),
    reports_outcomes=False,
)


class ArcExclusion(NamedTuple):
    source: RegisteredId  # a pair or an altruist
    donor_id: str  # empty for all donors of the source
    recipient: RegisteredId | None  # None for all recipients


class Exclusions(NamedTuple):
    vertices: list[RegisteredId]  # pairs and altruists
    arcs: list[ArcExclusion]


def parse_exclusions(
    rows: Iterable[Row],
    registrations: Registrations,
    event_log: EventLog,
    diagnostics: DiagnosticCollector,
) -> Exclusions:
    """Return the exclusions in ``rows``. Add an error to ``diagnostics`` for each invalid row."""
    exclusions = Exclusions([], [])
    resolver = _IdResolver(registrations, event_log)
    for row in rows:
        pair_id, from_id, donor_id, to_id = (
            row.cells[column] for column in EXCLUSIONS_LAYOUT.key_columns
        )
        with diagnostics.capture_errors():
            if pair_id and not (from_id or donor_id or to_id):
                exclusions.vertices.append(resolver.resolve_vertex(row, "pair"))
            elif not pair_id and (donor_id or (from_id and to_id)):
                recipient = resolver.resolve_vertex(row, "to") if to_id else None
                for source, resolved_donor_id in resolver.resolve_donors(row):
                    exclusions.arcs.append(ArcExclusion(source, resolved_donor_id, recipient))
            else:
                diagnostics.add(
                    "invalid-row",
                    row.location,
                    "a row has 'from' or 'donor', and 'to'; or only 'pair' or 'donor', to exclude "
                    "somebody from the round",
                )
    return exclusions


class _IdResolver:
    """Resolves IDs against this round's files, and then against the event log."""

    def __init__(self, registrations: Registrations, event_log: EventLog) -> None:
        pool = registrations.full_pool
        countries = [person.country for person in pool.vertex_person_ids]
        listed = [*registrations.pairs.items(), *registrations.altruists.items()]
        self._uses_legacy_ids = registrations.uses_legacy_ids
        self._has_donor_ids = bool(pool.donor_ids)
        self._vertices = IdIndex(
            [
                *map(RegisteredId, pool.ids, countries, strict=True),
                *(RegisteredId(display_id, person.country) for person, display_id in listed),
            ]
        )
        self._donors = IdIndex(
            RegisteredId(donor_id, countries[vertex], pool.ids[vertex])
            for donor_id, vertex in zip(pool.donor_ids, pool.donor_vertex, strict=False)
        )
        self._logged_vertices = IdIndex(
            RegisteredId(display_id, person.country)
            for person, display_id in event_log.display_ids.items()
        )
        self._logged_donors = IdIndex(
            RegisteredId(event.donor, event.country, event.id)
            for event in event_log.relocated_events
            if event.donor
        )

    def resolve_vertex(self, row: Row, column: str) -> RegisteredId:
        """Return the pair or altruist in ``column``; raise DiagnosticError unless it is unique."""
        typed_id = row.cells[column]
        country = get_row_country(row, column)
        matches = self._prefer_exact(self._vertices.find_matches(typed_id, country), typed_id)
        if match := select_unique_match(matches, typed_id, row.location):
            return match
        if logged_matches := self._logged_vertices.find_matches(typed_id, country):
            return logged_matches[0]  # none of them is in this round
        raise build_error(
            "unknown-id",
            row.location,
            f"the {column!r} {format_person(row, column)} is in none of this round's files; "
            "correct the ID, or delete the row",
        )

    def resolve_donors(self, row: Row) -> list[tuple[RegisteredId, str]]:
        """Return (pair, donor ID) for each listed donor whom ``row`` excludes."""
        typed_id = row.cells["donor"]
        source = self.resolve_vertex(row, "from") if row.cells["from"] else None
        if source and not (typed_id and self._has_donor_ids):
            return [(source, "")]

        def find_donors(index: IdIndex) -> list[RegisteredId]:
            donors = index.find_matches(typed_id, get_row_country(row, "donor"))
            if source is None:
                return donors
            return [donor for donor in donors if _get_pair(donor).to_person() == source.to_person()]

        matches = self._prefer_exact(find_donors(self._donors), typed_id)
        if not matches and not find_donors(self._logged_donors):
            owner = f"{source.display_id!r} has" if source else "this round's files have"
            raise build_error(
                "unknown-id",
                row.location,
                f"{owner} no donor {format_person(row, 'donor')}; to exclude all donors of a "
                "pair, give only 'from' and 'to'",
            )
        if not self._uses_legacy_ids:
            select_unique_match(matches, typed_id, row.location)
        return [(_get_pair(donor), donor.display_id) for donor in matches]

    def _prefer_exact(self, matches: list[RegisteredId], typed_id: str) -> list[RegisteredId]:
        exact_matches = [match for match in matches if match.display_id == typed_id]
        return exact_matches if exact_matches and self._uses_legacy_ids else matches


def _get_pair(donor: RegisteredId) -> RegisteredId:
    return RegisteredId(donor.pair_id, donor.country)
