"""The tables of patients in a CSV file or a workbook, as text under known columns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from ikep import limits
from ikep.diagnostics import DiagnosticCollector
from ikep.errors import InputError
from ikep.files.atomic_write import unescape_formula
from ikep.files.grid import (
    DELIMITERS,
    format_cell_location,
    iter_csv_rows,
    iter_leading_csv_rows,
)
from ikep.files.sheets import HEADER_SEARCH_CHARACTERS, HEADER_SEARCH_ROWS
from ikep.files.text import normalise_text
from ikep.files.workbooks import MERGED, RowIterator, Workbook, Worksheet
from ikep.hla.notation import mentions_antigens
from ikep.pools.parse_options import ParseOptions, hash_heading
from ikep.pools.patients.sheets import unparsed_content
from ikep.pools.patients.sheets.column_synonyms import LIST_COLUMNS, REQUIRED, TARGET
from ikep.pools.patients.sheets.header_rows import Header, HeadingInterpreter, find_header
from ikep.pools.patients.sheets.layout import DONOR_COLUMNS, AssignedColumn, Layout

LocatedRows = list[tuple[str, list[str]]]  # each row's location, and its cells


@dataclass(frozen=True)
class PatientTable:
    name: str  # of its file, and of its sheet in a workbook
    header_location: str  # of its header
    columns: list[AssignedColumn]
    rows: LocatedRows  # none is empty, and none is shorter than the header
    heading_hashes: frozenset[str]  # of the names by which an option may refer to its columns

    @cached_property
    def _names(self) -> set[str]:
        return {column.name for column in self.columns}

    def has_any(self, *columns: str) -> bool:
        """Return whether it has any of ``columns``."""
        return not self._names.isdisjoint(columns)

    def get_distinct_cells(self, *columns: str) -> set[str]:
        """The distinct cells of these."""
        positions = [column.column_index for column in self.columns if column.name in columns]
        return {row[i] for _, row in self.rows for i in positions}

    def get_cell_locations(self, *columns: str) -> dict[str, str]:
        """Return the first location of each distinct cell in ``columns``."""
        locations: dict[str, str] = {}
        for column in self.columns:
            if column.name not in columns:
                continue
            for location, row in self.rows:
                if row[column.column_index] not in locations:
                    locations[row[column.column_index]] = format_cell_location(
                        location, column.column_index
                    )
        return locations

    @property
    def is_complete(self) -> bool:
        return are_complete([self])

    @cached_property
    def is_antibody_table(self) -> bool:
        return self.has_any("antibodies") and not self.has_any(
            *DONOR_COLUMNS, "recipient_blood_group"
        )


def are_complete(tables: Sequence[PatientTable]) -> bool:
    """Return whether ``tables`` have all required columns between them."""
    return all(any(table.has_any(column) for table in tables) for column in REQUIRED)


class TableFinder:
    """Finds the tables of patients in a file, and records what is wrong with their layout."""

    def __init__(self, options: ParseOptions, diagnostics: DiagnosticCollector) -> None:
        self._options, self._diagnostics = options, diagnostics
        self._interpreter = HeadingInterpreter(options)

    def find_in_text(self, name: str, text: str) -> list[PatientTable]:
        """Return the table of a CSV file, if any, under the delimiter with the most columns."""
        headers = {}
        for delimiter in DELIMITERS:
            leading_rows = iter_leading_csv_rows(text, delimiter, HEADER_SEARCH_CHARACTERS)
            if header := self._find_header(leading_rows):
                headers[delimiter] = header
        if not headers:
            return []
        delimiter = max(headers, key=lambda key: len(headers[key].columns))
        max_row_count = _get_max_row_count(headers[delimiter])
        rows: LocatedRows = []
        for location, row in iter_csv_rows(name, text, delimiter):
            if any(row):
                rows.append((location, row))
                _validate_row_count(name, len(rows), max_row_count)
        return [self._build_table(name, "", _normalise_rows(iter(rows)), self._diagnostics)]

    def find_in_workbook(self, workbook: Workbook) -> list[PatientTable]:
        """Return the tables of ``workbook``. Beside a complete one, only antibodies are read."""
        worksheets = [s for s in workbook.sheets if not self._options.is_ignored(s.title)]
        tables, diagnostics_by_sheet = {}, {}
        for sheet in worksheets:
            if header := self._find_header(row for _, row in sheet.iter_rows(as_displayed=True)):
                _validate_row_count(sheet.name, sheet.filled_row_count, _get_max_row_count(header))
                rows = _normalise_rows(sheet.iter_rows(as_displayed=True))
                collector = diagnostics_by_sheet[sheet] = DiagnosticCollector()
                tables[sheet] = self._build_table(sheet.name, sheet.title, rows, collector)
        if not tables:
            return []
        complete_sheets = [sheet for sheet, table in tables.items() if table.is_complete]
        if len(complete_sheets) > 1:
            raise workbook.build_duplicate_sheets_error(complete_sheets)
        parsed = {
            sheet: table
            for sheet, table in tables.items()
            if not complete_sheets or table.is_complete or table.is_antibody_table
        }
        for sheet, table in parsed.items():
            collector = diagnostics_by_sheet[sheet]
            self._diagnostics.extend([*collector.errors, *collector.warnings])
            self._check_worksheet(sheet, table)
        unparsed_sheets = [sheet for sheet in worksheets if sheet not in parsed]
        workbook.warn_unparsed_worksheets(unparsed_sheets, self._diagnostics)
        for sheet in unparsed_sheets:
            has_hla_columns = sheet in tables and tables[sheet].has_any(*LIST_COLUMNS)
            unparsed_content.check_worksheet(sheet, has_hla_columns, self._diagnostics)
        return list(parsed.values())

    def _check_worksheet(self, sheet: Worksheet, table: PatientTable) -> None:
        column_indices = {column.column_index for column in table.columns}
        # Covered antigens count in any column, since they are otherwise not seen at all.
        column_indices |= {
            index for (_, index), text in sheet.covered_text.items() if mentions_antigens(text)
        }
        sheet.check_formatting(column_indices, self._diagnostics)
        if not self._options.is_ignored(unparsed_content.COMMENTS):
            unparsed_content.check_comments(sheet, self._diagnostics)

    def _find_header(self, rows: Iterable[list[str]]) -> Header | None:
        filled_rows = islice((row for row in rows if any(map(str.strip, row))), HEADER_SEARCH_ROWS)
        normalised_rows = [row for row in map(_normalise_row, filled_rows) if any(row)]
        return find_header(normalised_rows, self._interpreter)

    def _build_table(
        self, name: str, sheet_title: str, rows: LocatedRows, diagnostics: DiagnosticCollector
    ) -> PatientTable:
        """Parse the layout of ``rows``. The ``sheet_title`` of a CSV file is empty."""
        header = find_header([row for _, row in rows[:HEADER_SEARCH_ROWS]], self._interpreter)
        if header is None:
            raise InputError(f"{name}: its header cannot be parsed; check the quoting")
        header_location = rows[header.last_row][0]
        title_rows = rows[: header.first_row]
        header_rows = [row for _, row in rows[header.first_row : header.last_row + 1]]
        body = [
            (location, [cell if cell != MERGED else "" for cell in row])
            for location, row in rows[header.last_row + 1 :]
            if row not in header_rows
        ]
        headings = list(header.headings)
        if not sheet_title:
            body = _check_csv_row_lengths(body, len(headings), diagnostics)
        width = max([len(headings), *(len(row) for _, row in body)])
        headings += [self._interpreter.interpret(i, "") for i in range(len(headings), width)]
        body = [(location, row + [""] * (width - len(row))) for location, row in body]

        layout = Layout(
            header_location,
            titles=[sheet_title, *(cell for _, row in title_rows for cell in row)],
            headings=headings,
            cells=[{row[i] for _, row in body} - {""} for i in range(width)],
            row_count=len(body),
            diagnostics=diagnostics,
        )
        unparsed_content.check_title_rows(title_rows, layout.columns, diagnostics)
        unparsed_content.check_columns(header_location, layout, body, diagnostics)
        hashes = frozenset(hash_heading(alias) for item in headings for alias in item.aliases)
        return PatientTable(name, header_location, layout.columns, body, hashes)


def _normalise_row(row: list[str]) -> list[str]:
    return [unescape_formula(normalise_text(cell)) for cell in row]


def _normalise_rows(cells: RowIterator) -> LocatedRows:
    """Return the rows that are not blank, with normalised cells."""
    rows = ((location, _normalise_row(row)) for location, row in cells)
    return [(location, row) for location, row in rows if any(row)]


def _get_max_row_count(header: Header) -> int:
    if header.columns & {"antibodies", TARGET, "mfi"} and "donor" not in header.columns:
        return limits.MAX_ANTIBODY_ROWS
    return limits.MAX_PATIENT_ROWS


def _validate_row_count(name: str, row_count: int, max_row_count: int) -> None:
    if row_count > max_row_count + HEADER_SEARCH_ROWS:
        raise InputError(
            f"{name}: more than the limit of {max_row_count:,} rows; a pool has at most "
            f"{limits.MAX_PAIRS} pairs"
        )


def _check_csv_row_lengths(
    body: LocatedRows, width: int, diagnostics: DiagnosticCollector
) -> LocatedRows:
    """Return the rows that fit the header's ``width``, and record an error for each other row."""
    if len(body) > 1 and len(body[-1][1]) < min(len(row) for _, row in body[:-1]) == width:
        message = "is shorter than the other rows; is the file cut off?"
        diagnostics.add("invalid-row", body[-1][0], message)
    for location, row in body:
        if any(row[width:]):
            diagnostics.add(
                "invalid-row",
                location,
                f"{len(row)} cells under a header of {width}; add a heading, or quote a value "
                "that contains the delimiter",
            )
    return [(location, row[:width]) for location, row in body if not any(row[width:])]
