"""The sheet that assigns pairs to countries, optionally with their arrivals and departures."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ikep.array_types import Bools, Ints
from ikep.diagnostics import DiagnosticCollector, collect_diagnostics
from ikep.errors import InputError, format_unknown_choice
from ikep.files.archives import Source
from ikep.files.sheets import Row, find_grid, get_rows, parse_number_cell, read_table
from ikep.files.table import Table
from ikep.files.workbooks import validate_calculated
from ikep.pools import unparsed_columns
from ikep.pools.date_parsing import TIMES, Day, Time, normalise_date
from ikep.pools.formats.pair_attributes import (
    PairAttributes,
    add_attributes,
    check_number_column,
    parse_points,
)
from ikep.pools.parse_options import ParseOptions
from ikep.pools.person_id import PersonId, Role
from ikep.pools.pool import UNKNOWN_GROUP, Pool

PAIR, ALTRUIST = "pair", "altruist"
NUMBERING, NATIONAL = "numbering", "national"  # a column, and its word for national ids


class Entry(NamedTuple):
    """What a sheet says of one pair or altruist."""

    country: str
    arrival: Time | None
    departure: Time | None
    kind: str  # as written, in lower case; perhaps empty
    location: str
    attributes: PairAttributes | None = None
    departure_error: str = (
        ""  # an error for whoever needs the departure, if only some donors' rows have it
    )
    status_error: str = ""  # an error if the pair is in the pool, since its row says it is inactive


class Roster(NamedTuple):
    """The entry of each vertex of a pool; None for an altruist who takes no part."""

    entries: list[Entry | None]
    is_altruist: Bools

    def get_country_indices(self, countries: Sequence[str]) -> Ints:
        index_by_country = {country: index for index, country in enumerate(countries)}
        return np.array(
            [index_by_country[entry.country] if entry else -1 for entry in self.entries], np.int32
        )

    def select_vertices(self, vertices: Sequence[int]) -> Roster:
        return Roster([self.entries[v] for v in vertices], self.is_altruist[list(vertices)])


class CountrySheet(NamedTuple):
    name: str
    entries: dict[str, Entry]
    altruists: dict[str, Entry]  # the rows of that kind
    has_national_ids: bool = False  # each country numbers its own patients, and may reuse an id

    @property
    def countries(self) -> list[str]:
        """Sorted, so that the order of the rows has no effect."""
        return sorted(
            {e.country for e in (*self.entries.values(), *self.altruists.values())} - {""}
        )

    @property
    def attributes(self) -> dict[str, PairAttributes]:
        return {
            name: e.attributes
            for name, e in (self.altruists | self.entries).items()
            if e.attributes
        }

    def align_numbering(self, pool: Pool, diagnostics: DiagnosticCollector | None = None) -> Pool:
        """Return ``pool`` numbered from 1 instead of 0, if only that fits this sheet.

        A list of arcs that names neither 0 nor the number of pairs allows both.
        """
        last = str(len(pool.pairs))
        if pool.donor_ids or pool.altruists or "0" in self.entries or last not in self.entries:
            return pool
        if pool.pairs != tuple(map(str, range(len(pool.pairs)))) or 0 in pool.arcs:
            return pool
        if (pool.blood_group != UNKNOWN_GROUP).any():  # its file has a row for pair 0
            return pool
        if diagnostics is not None:
            message = f"has pair {last} and no pair 0, so the pool is counted from 1."
            diagnostics.add("one-based-ids", self.name, message)
        scores = pool.scores if len(pool.scores) else None
        return Pool.from_arcs(
            [last, *pool.pairs[1:]], pool.arc_donors, pool.arc_recipients.astype(int), scores=scores
        )

    def annotate_pool(self, pool: Pool, diagnostics: DiagnosticCollector | None = None) -> Pool:
        """Return ``pool`` with this sheet's numbering, person IDs, blood groups, PRA and points."""
        pool = self.attach_person_ids(self.align_numbering(pool, diagnostics))
        return add_attributes(pool, attributes) if (attributes := self.attributes) else pool

    def attach_person_ids(self, pool: Pool) -> Pool:
        """Return ``pool`` with the PersonId of each vertex and each named donor."""
        vertex_person_ids = []
        for vertex, display_id in enumerate(pool.ids):
            is_marked = display_id in self.altruists and display_id not in self.entries
            if vertex >= len(pool.pairs) or is_marked:
                role, entry = (
                    Role.DONOR,
                    self.altruists.get(display_id, self.entries.get(display_id)),
                )
            else:
                role, entry = Role.RECIPIENT, self.entries.get(display_id)
            country = entry.country if entry else ""
            vertex_person_ids.append(PersonId.from_display_id(country, role, display_id))
        donor_person_ids = [
            PersonId.from_display_id(vertex_person_ids[vertex].country, Role.DONOR, display_id)
            for display_id, vertex in zip(pool.donor_ids, pool.donor_vertex, strict=False)
        ]
        return replace(
            pool,
            vertex_person_ids=tuple(vertex_person_ids),
            donor_person_ids=tuple(donor_person_ids),
        )

    def require_countries(self) -> None:
        if not self.countries:
            raise InputError(f"{self.name}: gives its pairs no countries; add a column 'country'")

    def build_roster(
        self,
        pool: Pool,
        pool_name: str,
        has_chains: bool,
        diagnostics: DiagnosticCollector | None = None,
    ) -> Roster:
        """Return the entry of each vertex of ``pool``. Rows for other IDs are left out.

        Raises InputError if a vertex that takes part has no row, or is marked as inactive.
        """
        marked = self._find_marked_altruists(pool, pool_name)
        known = self.entries | marked
        if missing := [pair for pair in pool.pairs if pair not in known]:
            others = f", nor have {len(missing) - 1} more" if len(missing) > 1 else ""
            raise InputError(
                f"{self.name}: pair {missing[0]!r} of {pool_name} has no country{others}"
                + _format_similar_id_hint(missing[0], self.entries.keys() - pool.pairs)
            )
        entries: list[Entry | None] = [known[pair] for pair in pool.pairs]
        if has_chains:
            entries += self._iter_altruist_entries(pool, pool_name)
        else:
            entries += [None] * pool.altruists
        with collect_diagnostics(diagnostics) as collector:
            if unused := sorted((self.entries.keys() | self.altruists.keys()) - set(pool.ids)):
                message = f"{len(unused)} pair(s), such as {unused[0]!r}, are not in {pool_name}"
                collector.add("pairs-not-in-pool", self.name, f"{message} and take no part.")
            for entry in entries:
                if entry and entry.status_error:
                    collector.add("inactive-row", entry.location, entry.status_error)
        is_marked = [pair in marked for pair in pool.pairs]
        return Roster(entries, np.array(is_marked + [True] * pool.altruists, bool))

    def _find_marked_altruists(self, pool: Pool, pool_name: str) -> dict[str, Entry]:
        """Return the entries of altruists that ``pool`` has as pairs, as a list of arcs must."""
        marked = {}
        for vertex, name in enumerate(pool.pairs):
            if (entry := self.altruists.get(name)) and name not in pool.altruist_ids:
                if name in self.entries:
                    raise InputError(
                        f"{entry.location}: {name!r} is an altruist here, but a pair in "
                        f"{self.entries[name].location}, and {pool_name} has only one of that id"
                    )
                if vertex in pool.arc_recipients:
                    raise InputError(
                        f"{entry.location}: {name!r} is an altruist, but {pool_name} has an arc "
                        "to it"
                    )
                marked[name] = entry
        return marked

    def _iter_altruist_entries(self, pool: Pool, pool_name: str) -> Iterator[Entry]:
        for entry in self.entries.values():
            validate_calculated(entry.location, entry.kind.upper())
            if entry.kind not in ("", PAIR):
                raise InputError(
                    f"{entry.location}: "
                    f"{format_unknown_choice('kind', entry.kind, [PAIR, ALTRUIST])}"
                )
        for name in pool.altruist_ids:
            unmarked_entry = self.entries.get(name)
            if name in self.altruists:
                yield self.altruists[name]
            elif unmarked_entry and not unmarked_entry.kind and name not in pool.pairs:
                yield unmarked_entry
            else:
                hint = "; give it a row whose 'kind' is 'altruist'" if unmarked_entry else ""
                raise InputError(
                    f"{self.name}: altruist {name!r} of {pool_name} has no country, and chains "
                    f"need one{hint}"
                )


def parse_country_sheet(
    source: Source, options: ParseOptions, diagnostics: DiagnosticCollector, with_times: bool = True
) -> CountrySheet:
    """Parse a table with the columns ``pair`` and ``country``. Arrivals need ``with_times``.

    Raises HeaderNotFoundError, or DiagnosticError with every invalid row.
    """
    required = ["pair", "country"]
    grid = find_grid(source, required, diagnostics)
    optional = [
        name for name in ("kind", "points", NUMBERING, *TIMES) if not options.is_ignored(name)
    ]
    with collect_diagnostics(diagnostics) as collector:
        table = read_table(grid, required, optional, collector)
        rows = get_rows(table)
        status_errors = _find_status_errors(table, options, collector)
        has_national_ids = any(row.cells.get(NUMBERING, "").casefold() == NATIONAL for row in rows)
        sheet, name_validator = (
            CountrySheet(source.name, {}, {}, has_national_ids),
            CountryNameValidator(),
        )
        entries = []
        for index, row in enumerate(rows):
            with collector.capture_errors():
                entry = Entry(
                    country=name_validator.validate(row.cells["country"], row.location),
                    arrival=_parse_time_cell(row, "arrival") if with_times else None,
                    departure=_parse_time_cell(row, "departure"),
                    kind=row.cells.get("kind", "").casefold(),
                    location=row.location,
                    attributes=parse_points(row.cells.get("points")),
                    status_error=status_errors.get(index, ""),
                )
                entries.append(entry)
                _add_entry(sheet, row.cells["pair"], entry, collector)
        points_locations = {row.cells.get("points", ""): row.location for row in reversed(rows)}
        check_number_column("points", points_locations, collector)
    if not entries:
        raise InputError(f"{source.name}: there are no rows under the header")
    if not source.is_workbook and not source.data.rstrip(b"\0").endswith((b"\n", b"\r")):
        _validate_last_country(entries[-1], entries[:-1])
    return sheet


def _find_status_errors(
    table: Table, options: ParseOptions, diagnostics: DiagnosticCollector
) -> dict[int, str]:
    """Check the unparsed columns, and return a message for each inactive row, by row index."""
    messages: dict[int, str] = {}
    columns = unparsed_columns.get_columns_to_check(table, options)
    for column in columns:
        if unparsed_columns.may_select_people(column.heading, column.values):
            message = unparsed_columns.format_flag_error(column.label)
            diagnostics.add("unparsed-flag-column", table.grid.name, message)
        messages.update(unparsed_columns.iter_inactive_rows(column))
    if "kind" in table.columns:
        messages.update(unparsed_columns.iter_inactive_rows(table.columns["kind"]))
    labels = [column.label for column in columns]
    unparsed_columns.warn_unparsed_columns(table.grid.name, labels, diagnostics)
    return messages


def _add_entry(
    sheet: CountrySheet, pair_id: str, entry: Entry, diagnostics: DiagnosticCollector
) -> None:
    """Add ``entry`` to ``sheet``, and record an error if an earlier row for its ID disagrees."""
    entries = sheet.altruists if entry.kind == ALTRUIST else sheet.entries
    first = entries.setdefault(pair_id, entry)
    for column in ("country", *TIMES):
        value, first_value = getattr(entry, column), getattr(first, column)
        if value != first_value:
            diagnostics.add(
                "conflicting-rows",
                entry.location,
                f"pair {pair_id!r} has the {column} {value!r} here, but {first_value!r} in "
                f"{first.location}",
            )
    if entry.status_error:
        entries[pair_id] = entry


def warn_missing_altruists(
    pool_name: str,
    is_altruist: Bools,
    has_chains: bool,
    diagnostics: DiagnosticCollector | None = None,
) -> None:
    if has_chains and not is_altruist.any() and diagnostics is not None:
        diagnostics.add(
            "no-altruists",
            pool_name,
            "has no altruists, so there are no chains. If some of its pairs are altruists, give "
            "them the 'kind' 'altruist' in the sheet of countries.",
        )


def get_arrival_rounds(entries: Iterable[Entry | None]) -> Ints | None:
    """Return each entry's round of arrival, or None if none has one; raise if one is invalid."""
    entries = list(entries)
    if all(isinstance(entry.arrival, Day | None) for entry in filter(None, entries)):
        return None
    for entry in filter(None, entries):
        if entry.arrival is None:
            raise InputError(f"{entry.location}: no arrival; give one for every pair or for none")
        if not (
            isinstance(entry.arrival, int | float) and entry.arrival >= 1 and entry.arrival % 1 == 0
        ):
            display_value = (
                f"{entry.arrival:g}" if isinstance(entry.arrival, float) else entry.arrival
            )
            raise InputError(
                f"{entry.location}: the arrival {display_value!r} is not a round from 1; for "
                "dates or days, set programme.round_days"
            )
    return np.array([entry.arrival if entry else 1 for entry in entries], int)


def _validate_last_country(last: Entry, others: Sequence[Entry]) -> None:
    """Raise InputError if the file seems to end in the middle of a country's name."""
    longer = sorted({other.country for other in others if other.country.startswith(last.country)})
    if longer and last.country not in longer:
        raise InputError(
            f"{last.location}: the file stops at {last.country!r}, which looks like "
            f"{longer[0]!r} cut off; if it is whole, end the line"
        )


class CountryNameValidator:
    """Rejects names that differ only in case or spacing, which may be one country or two."""

    def __init__(self) -> None:
        self._seen: dict[str, tuple[str, str]] = {}

    def validate(self, country: str, location: str) -> str:
        if not re.fullmatch(r"[^\x00-\x1f\x7f-\x9f\u2028\u2029]+", country):
            raise InputError(f"{location}: {country[:60]!r} must be one line of text, without tabs")
        first, first_location = self._seen.setdefault(
            "".join(country.casefold().split()), (country, location)
        )
        if first != country:
            raise InputError(
                f"{location}: {country!r} is spelt {first!r} in {first_location}; use one spelling"
            )
        return country


def _parse_time_cell(row: Row, column: str) -> Time | None:
    """Parse a time. A departure that is none stays text, and is rejected where it is used."""
    if not (text := row.cells.get(column)):
        return None
    if date := normalise_date(text):
        return date
    try:
        value, _ = parse_number_cell(row, column)
    except InputError:
        if column == "arrival":
            raise
        return text
    return int(value) if value.is_integer() else value


def _format_similar_id_hint(pair: str, unused_ids: Iterable[str]) -> str:
    for other in sorted(unused_ids):
        if other.lstrip("0").casefold() == pair.lstrip("0").casefold():
            return f". The sheet has {other!r}, but ids are compared as text"
    return ""
