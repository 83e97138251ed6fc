"""The sheet of pairs that the ENCKEP simulator's generator writes. It has no countries."""

from ikep.diagnostics import DiagnosticCollector
from ikep.errors import InputError, format_unknown_choice
from ikep.files.archives import Source
from ikep.files.sheets import Row, parse_number_cell, read_sheet
from ikep.pools.country_sheet import ALTRUIST, PAIR, CountryNameValidator, CountrySheet, Entry
from ikep.pools.date_parsing import Day
from ikep.pools.formats.pair_attributes import PairAttributes, parse_blood_group_index, parse_number
from ikep.pools.pool import UNKNOWN_GROUP

ID, KIND = "col_pair_id", "col_pair_description"
DAYS = "col_pair_arrival", "col_pair_departure"
ATTRIBUTE_COLUMNS = "col_donor_blood", "col_patient_blood", "col_patient_pra"


def parse_enckep_sheet(source: Source, diagnostics: DiagnosticCollector) -> CountrySheet:
    """Parse the generator's sheet, to which a user may have added a column ``country``."""
    sheet, name_validator = CountrySheet(source.name, {}, {}), CountryNameValidator()
    rows = read_sheet(source, [ID, KIND], ["country", *DAYS, *ATTRIBUTE_COLUMNS], diagnostics)
    for row in rows:
        if (kind := row.cells[KIND].casefold()) not in (PAIR, ALTRUIST):
            raise InputError(
                f"{row.location}: "
                f"{format_unknown_choice('kind', row.cells[KIND], [PAIR, ALTRUIST])}"
            )
        if (country := row.cells.get("country")) == "":
            raise InputError(f"{row.location}: pair {row.cells[ID]!r} has no 'country'")
        donor, recipient, pra = (row.cells.get(column) for column in ATTRIBUTE_COLUMNS)
        attributes = PairAttributes(
            parse_blood_group_index(donor), parse_blood_group_index(recipient), parse_number(pra)
        )
        entries = sheet.altruists if kind == ALTRUIST else sheet.entries
        earlier = entries.get(row.cells[ID])
        if (
            earlier
            and earlier.attributes
            and earlier.attributes.donor_group != attributes.donor_group
        ):
            # Arcs do not say which gives.
            attributes = attributes._replace(donor_group=UNKNOWN_GROUP)
        arrival, departure = (_parse_day(row, column) for column in DAYS)
        country = name_validator.validate(country, row.location) if country else ""
        entries[row.cells[ID]] = Entry(
            country=country,
            arrival=arrival,
            departure=departure,
            kind=kind,
            location=row.location,
            attributes=attributes,
        )
    if not rows:
        raise InputError(f"{source.name}: there are no rows under the header")
    return sheet


def _parse_day(row: Row, column: str) -> Day | None:
    return Day(parse_number_cell(row, column)[0]) if row.cells.get(column) else None
