"""Joining one country's tables into records, by the IDs of donors and recipients."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ikep import limits
from ikep.diagnostics import DiagnosticCollector, collect_diagnostics
from ikep.errors import InputError
from ikep.hla.beads import Bead
from ikep.pools.country_sheet import Entry
from ikep.pools.formats.pair_attributes import convert_pra_to_fractions
from ikep.pools.parse_options import ParseOptions
from ikep.pools.patients.records import (
    Donor,
    PatientRecords,
    Recipient,
    build_records,
    format_id_list,
)
from ikep.pools.patients.sheets.bead_tables import classify_beads
from ikep.pools.patients.sheets.column_synonyms import BEAD_COLUMNS, REQUIRED
from ikep.pools.patients.sheets.layout import DONOR_COLUMNS, RECIPIENT_COLUMNS, format_column_hint
from ikep.pools.patients.sheets.row_values import INVALID, RowParser, RowValues
from ikep.pools.patients.sheets.tables import PatientTable

DONOR_COLUMN_LABELS = {"donor_blood_group": "blood group", "donor_hla": "typing"}


def join_tables(
    name: str,
    tables: Sequence[PatientTable],
    options: ParseOptions,
    diagnostics: DiagnosticCollector,
) -> PatientRecords:
    """Return the records in one country's ``tables``, or raise DiagnosticError with all errors."""
    with collect_diagnostics(diagnostics) as collector:
        _check_required_columns(tables, collector)
        collector.raise_if_errors()
        _validate_recipient_count(name, tables)
        joiner = _RowJoiner(options.blank_recipient, collector)
        # Tables of people come first, so that a message points to a person's main row.
        for table in sorted(tables, key=lambda table: table.is_antibody_table):
            rows = list(RowParser(table, collector).iter_rows())
            joiner.add_table(classify_beads(rows, options.cutoff, collector))
        joiner.check_required_values()
        joiner.check_unpaired_donors()
        joiner.check_missing_antibodies(name)
    return build_records(name, joiner.build_donors(), joiner.build_recipients(), diagnostics)


def _check_required_columns(
    tables: Sequence[PatientTable], diagnostics: DiagnosticCollector
) -> None:
    """Record each missing column. A table needs the IDs of those whom it describes."""
    has_links = any(table.has_any("donor") and table.has_any("recipient") for table in tables)
    has_antibodies_apart = any(table.is_antibody_table for table in tables)
    absent_columns = [key for key in REQUIRED if not any(table.has_any(key) for table in tables)]
    for table in tables:
        needed = set(absent_columns) if table is tables[0] else set()
        if table.has_any(*DONOR_COLUMNS):
            needed |= {"donor"} if has_links else {"donor", "recipient"}
        if table.has_any(*RECIPIENT_COLUMNS):
            needed.add("recipient")
        if table.has_any("recipient_blood_group") and not has_antibodies_apart:
            needed.add("antibodies")
        for column in (key for key in REQUIRED if key in needed and not table.has_any(key)):
            cause = f"no column is the {column!r}; rename one, or use {format_column_hint(column)}"
            diagnostics.add("missing-column", table.header_location, cause)
    if absent_columns:
        hint = "Files that belong together are given with one country, as COUNTRY=FILE."
        diagnostics.add("missing-column", "", hint)


def _validate_recipient_count(name: str, tables: Sequence[PatientTable]) -> None:
    """Raise InputError if ``tables`` exceed MAX_PAIRS recipients. Call before parsing cells."""
    recipients = {text for table in tables for text in table.get_distinct_cells("recipient")}
    if len(recipients - {""}) > limits.MAX_PAIRS:
        raise InputError(f"{name}: more than the limit of {limits.MAX_PAIRS} pairs")


@dataclass
class _PersonRows:
    """What the rows so far say of a donor or a recipient."""

    row: RowValues  # the first that describes them, or else the first that names them
    values: dict[str, Any] = field(default_factory=dict)
    # Where each value was first given.
    source_rows: dict[str, RowValues] = field(default_factory=dict)
    positive: set[Bead] = field(default_factory=set)
    negative: set[Bead] = field(default_factory=set)
    has_antibodies_cell: bool = False
    has_antibodies_row: bool = False  # in a table of antibodies, though its cell may be empty
    is_marked_altruist: bool = False
    # One of a recipient's rows with a donor and no departure.
    row_without_departure: RowValues | None = None

    @property
    def entry(self) -> Entry:
        values = self.values
        return Entry(
            country=values.get("country", ""),
            arrival=values.get("arrival"),
            departure=values.get("departure"),
            kind="",
            location=self.row.location,
            attributes=values.get("points"),
            departure_error=self._get_departure_error(),
        )

    def _get_departure_error(self) -> str:
        departure_row = self.source_rows.get("departure")
        if not (departure_row and self.row_without_departure and "donor" in departure_row.values):
            return ""
        return (
            f"{departure_row.get_cell_location('departure')}: the rows of the recipient disagree, "
            f"since {self.row_without_departure.location} has no departure. Give the pair's in "
            "each row; or if just this donor has left, delete the row"
        )


class _RowJoiner:
    """Joins rows by ID, and records the errors that only several rows together show."""

    def __init__(self, blank_recipient: str | None, diagnostics: DiagnosticCollector) -> None:
        self._blank_recipient, self._diagnostics = blank_recipient, diagnostics
        self._has_bead_panels = False  # some table lists negative beads too
        self._donors: dict[str, _PersonRows] = {}
        self._recipients: dict[str, _PersonRows] = {}

    def add_table(self, rows: Sequence[RowValues]) -> None:
        previous_recipient = None
        for row in rows:
            has_blank_recipient = "recipient" not in row.values and not row.is_altruist
            may_continue = self._blank_recipient == "previous" and "donor" in row.values
            if has_blank_recipient and may_continue and previous_recipient is not None:
                row = row._replace(values=row.values | {"recipient": previous_recipient})
            previous_recipient = row.values.get("recipient")
            self._has_bead_panels |= row.is_negative
            self._add_row(row)

    def _add_row(self, row: RowValues) -> None:
        values = row.values
        if "recipient" in values:
            self._add_recipient(row)
        elif stray_columns := [
            key for key in RECIPIENT_COLUMNS if values.get(key) not in (None, [], (), set())
        ]:
            cause = f"is empty, but the row has a recipient's {stray_columns[0]}"
            if row.table.has_any(*DONOR_COLUMNS):
                cause += "; an altruist's has none"
            self._diagnostics.add("invalid-cell", row.get_cell_location("recipient"), cause)
        if row.table.is_antibody_table:
            return
        if values.keys() & {"donor", *DONOR_COLUMNS}:
            self._add_donor(row)
        elif "recipient" not in values:
            message = "has neither a donor nor a recipient, and is skipped."
            self._diagnostics.add("skipped-row", row.location, message)

    def _add_donor(self, row: RowValues) -> None:
        if (name := row.values.get("donor")) is None:
            self._diagnostics.add(
                "invalid-cell", row.get_cell_location("donor"), "the donor has no id"
            )
        for column in DONOR_COLUMNS:
            if row.table.has_any(column) and row.values.get(column, ()) == ():
                cause = f"the donor has no {DONOR_COLUMN_LABELS[column]}"
                self._diagnostics.add("invalid-cell", row.get_cell_location(column), cause)
        if name in (None, INVALID):
            return
        donor = self._donors.setdefault(name, _PersonRows(row))
        if repeated := [
            key for key in DONOR_COLUMNS if key in donor.source_rows and row.table.has_any(key)
        ]:
            first = donor.source_rows[repeated[0]].location
            cause = f"the donor {name!r} is given twice; first in {first}"
            self._diagnostics.add("duplicate-id", row.get_cell_location("donor"), cause)
            return
        donor.is_marked_altruist |= row.is_altruist
        if row.table.has_any("donor_hla"):
            donor.row = row
        # An empty cell is stated too: it has its own message, and is not missed a second time.
        values = {key: INVALID for key in DONOR_COLUMNS if row.table.has_any(key)} | row.values
        if "recipient" in values:  # the country and the times are then the recipient's
            values = {key: values[key] for key in ("recipient", *DONOR_COLUMNS) if key in values}
        self._merge_values(donor, f"donor {name!r}", row, values)

    def _add_recipient(self, row: RowValues) -> None:
        if (name := row.values["recipient"]) is INVALID:
            return
        recipient = self._recipients.setdefault(name, _PersonRows(row))
        has_main_row = recipient.row.table.has_any("recipient_blood_group")
        if row.table.has_any("recipient_blood_group") and not has_main_row:
            recipient.row = row
        recipient.has_antibodies_row |= row.table.is_antibody_table or row.table.has_any(
            *BEAD_COLUMNS
        )
        values = dict(row.values)
        if row.table.has_any("departure") and "donor" in values and "departure" not in values:
            recipient.row_without_departure = row
        for column in ("donor", *DONOR_COLUMNS, *BEAD_COLUMNS):
            values.pop(column, None)
        if (beads := values.pop("antibodies", None)) is not None:
            recipient.has_antibodies_cell = True
        if beads not in (None, INVALID):
            if row.is_negative:
                recipient.negative.update(beads)
            else:
                recipient.positive.update(beads)
            if row.table.has_any(*DONOR_COLUMNS):  # each of its rows has the whole list, or none
                values["antibodies"] = set(beads)
        self._merge_values(recipient, f"recipient {name!r}", row, values)

    def _merge_values(
        self, person: _PersonRows, description: str, row: RowValues, values: dict[str, Any]
    ) -> None:
        for column, value in values.items():
            first = person.source_rows.setdefault(column, row)
            earlier = person.values.setdefault(column, value)
            if earlier != value and INVALID not in (earlier, value):
                cause = f"the rows of the {description} disagree; the other is {first.location}"
                self._diagnostics.add("conflicting-rows", row.get_cell_location(column), cause)

    def check_required_values(self) -> None:
        """Record an error for each missing blood group, and each donor without a typing."""
        for name, recipient in self._recipients.items():
            row = recipient.row
            if not row.table.has_any("recipient_blood_group"):
                cause = f"the recipient {name!r} is in no sheet that has recipients' blood groups"
                self._diagnostics.add("unknown-id", row.get_cell_location("recipient"), cause)
            elif "recipient_blood_group" not in recipient.values:
                cause = f"the recipient {name!r} has no blood group"
                self._diagnostics.add(
                    "invalid-cell", row.get_cell_location("recipient_blood_group"), cause
                )
        for name, donor in self._donors.items():
            for column in (key for key in DONOR_COLUMNS if key not in donor.values):
                label = DONOR_COLUMN_LABELS[column]
                cause = f"the donor {name!r} is in no sheet that has donors' {label}s"
                self._diagnostics.add("unknown-id", donor.row.get_cell_location("donor"), cause)

    def check_unpaired_donors(self) -> None:
        """Record an error for each donor who is not clearly either paired or an altruist."""
        for donor_id, donor in self._donors.items():
            location = donor.row.get_cell_location("recipient")
            if "recipient" in donor.values:
                if donor.is_marked_altruist:
                    other_location = donor.source_rows["recipient"].location
                    cause = f"the donor {donor_id!r} is an altruist, but paired in {other_location}"
                    self._diagnostics.add("conflicting-rows", location, cause)
            elif not donor.is_marked_altruist and self._blank_recipient != "altruist":
                self._diagnostics.add(
                    "blank-recipient",
                    location,
                    f"the donor {donor_id!r} has no recipient; write the recipient's id or "
                    "'altruist' in a column 'recipient', or give --blank-recipient altruist, or "
                    "previous for the recipient of the row above (in a study, "
                    "pools.blank_recipient)",
                )

    def check_missing_antibodies(self, name: str) -> None:
        """Record an error for each empty list of antibodies that other data contradicts."""
        ids_without_antibodies = []
        for recipient_id, recipient in self._recipients.items():
            if recipient.has_antibodies_cell:
                continue
            pra = recipient.values.get("pra", INVALID)
            if pra is not INVALID and pra[0] > 0:
                cause = "has a PRA above 0, but no antibodies are listed; list them"
            elif self._has_bead_panels and not recipient.has_antibodies_row:
                cause = (
                    "has no row in the table of beads, which lists negative ones too; add theirs"
                )
            else:
                ids_without_antibodies.append(recipient_id)
                continue
            self._diagnostics.add(
                "missing-antibodies",
                recipient.row.get_cell_location("antibodies"),
                f"the recipient {recipient_id!r} {cause}, or write 'none' as the antibodies",
            )
        if ids_without_antibodies:
            self._diagnostics.add(
                "no-antibodies-listed",
                name,
                f"{len(ids_without_antibodies)} recipient(s) have no antibodies listed, which "
                f"means none: {format_id_list(ids_without_antibodies)}.",
            )

    def build_recipients(self) -> list[Recipient]:
        people = self._recipients
        pra_values = _convert_pra_column([person.values.get("pra") for person in people.values()])
        return [
            Recipient(
                id=name,
                blood_group=person.values["recipient_blood_group"],
                antibodies=(),
                entry=person.entry,
                accepted_groups=person.values.get("acceptable_blood_groups", frozenset()),
                typing=person.values.get("recipient_hla", ()),
                pra=pra,
            ).add_beads(person.positive, person.negative)
            for (name, person), pra in zip(people.items(), pra_values, strict=True)
        ]

    def build_donors(self) -> list[Donor]:
        donors = []
        for name, person in self._donors.items():
            paired = person.values.get("recipient")
            entry = (self._recipients[paired] if paired else person).entry
            donor = Donor(
                id=name,
                blood_group=person.values["donor_blood_group"],
                typing=person.values["donor_hla"],
                recipient=paired,
                entry=entry._replace(location=person.row.location),
            )
            donors.append(donor)
        return donors


def _convert_pra_column(values: Sequence[tuple[float, bool] | None]) -> list[float]:
    """Convert (value, has_percent_sign) to fractions. If one exceeds 1, all are per cents."""
    pra, has_sign = np.array([value or (math.nan, False) for value in values]).reshape(-1, 2).T
    fractions = np.where(
        has_sign, pra / 100, convert_pra_to_fractions(np.where(has_sign, np.nan, pra))
    )
    return list(fractions.tolist())
