"""Finding and reading a table by its headings, in a CSV file or an xlsx workbook."""

import csv
import re
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import NamedTuple

from ikep.diagnostics import DiagnosticCollector, collect_diagnostics
from ikep.errors import InputError
from ikep.files.archives import Source
from ikep.files.grid import DELIMITERS, Grid
from ikep.files.table import Table, normalise_headings, parse_table
from ikep.files.text import decode_text
from ikep.files.workbooks import RowIterator, Workbook, validate_calculated

MAX_ABSOLUTE_NUMBER = 1e6
TOTAL_LABELS = ("total", "totals", "grand total", "sum")  # labels of a checksum row
HEADER_SEARCH_ROWS = 50  # the rows above a header are titles
HEADER_SEARCH_CHARACTERS = 2**16

HeaderPredicate = Callable[[Iterable[str]], bool]


class HeaderNotFoundError(InputError):
    """The file has no header with the requested columns, and may be of another kind."""


class Row(NamedTuple):
    location: str
    cells: dict[str, str]
    unparsed_cells: tuple[tuple[str, str], ...] = ()  # (heading, text) of other non-blank cells


def read_sheet(
    source: Source,
    columns: Sequence[str],
    optional: Sequence[str] = (),
    diagnostics: DiagnosticCollector | None = None,
) -> list[Row]:
    """Return the rows below the header that has all ``columns``, which every row must fill.

    Raises HeaderNotFoundError, or DiagnosticError with every invalid row.
    """
    grid = find_grid(source, columns, diagnostics)
    with collect_diagnostics(diagnostics) as collector:
        return get_rows(read_table(grid, columns, optional, collector))


def read_sparse_sheet(
    source: Source,
    columns: Sequence[str],
    optional: Sequence[str] = (),
    diagnostics: DiagnosticCollector | None = None,
) -> list[Row]:
    """Return the rows below the header that has any of ``columns``. Any cell may be empty.

    Each row has a cell for all of ``columns`` and ``optional``. Raises like ``read_sheet``.
    """

    def is_header(cells: Iterable[str]) -> bool:
        return not set(columns).isdisjoint(normalise_headings(cells))

    grid = _find_grid(source, is_header, diagnostics)
    if grid is None:
        names = ", ".join(map(repr, columns))
        raise HeaderNotFoundError(f"{source.name}: no header with any of {names}")
    all_names = [*columns, *optional]
    with collect_diagnostics(diagnostics) as collector:
        table = parse_table(grid, _get_header_index(grid, is_header), (), all_names, collector)
        if table.unparsed_columns:
            labels = ", ".join(repr(column.label) for column in table.unparsed_columns)
            message = f"nothing under {labels} is read; the columns are {', '.join(all_names)}."
            collector.add("unparsed-columns", source.name, message)
    blank_cells = dict.fromkeys(all_names, "")
    return [row._replace(cells=blank_cells | row.cells) for row in get_rows(table)]


def find_grid(
    source: Source, columns: Sequence[str], diagnostics: DiagnosticCollector | None
) -> Grid:
    """Return the grid of ``source`` whose header has ``columns``, or raise HeaderNotFoundError."""
    grid = _find_grid(source, _build_header_predicate(columns), diagnostics)
    if grid is not None:
        return grid
    names = " and ".join(map(repr, columns))
    message = f"{source.name}: no header with {names} in the first {HEADER_SEARCH_ROWS} rows"
    if not source.is_workbook and (text := decode_text(source).strip()):
        message += f"; the file starts with {text[:60].splitlines()[0]!r}"
    raise HeaderNotFoundError(message)


def find_worksheet_grid(
    workbook: Workbook, columns: Sequence[str], diagnostics: DiagnosticCollector
) -> Grid | None:
    """Return the one worksheet whose header has ``columns``, if any."""
    return _find_worksheet_grid(workbook, _build_header_predicate(columns), diagnostics)


def find_delimiter(text: str, columns: Sequence[str]) -> str | None:
    """Return the delimiter under which one of the first lines is a header with ``columns``."""
    return _find_delimiter(text, _build_header_predicate(columns))


def read_table(
    grid: Grid, columns: Sequence[str], optional: Sequence[str], diagnostics: DiagnosticCollector
) -> Table:
    """Return the valid rows below the header with ``columns``, and record the invalid ones."""
    header_index = _get_header_index(grid, _build_header_predicate(columns))
    return parse_table(grid, header_index, columns, optional, diagnostics)


def get_rows(table: Table) -> list[Row]:
    parsed = {name: column.to_list() for name, column in table.columns.items()}
    unparsed = [(column.heading, column.to_list()) for column in table.unparsed_columns]
    return [
        Row(
            table.get_location(index),
            {name: cells[index] for name, cells in parsed.items()},
            tuple((heading, cells[index]) for heading, cells in unparsed if cells[index]),
        )
        for index in range(table.row_count)
    ]


def parse_number_cell(row: Row, column: str) -> tuple[float, int]:
    """Parse a cell with a decimal point or comma into (value, number of decimal places)."""
    cell = row.cells[column]
    validate_calculated(row.location, cell)
    text = re.sub(r"^\((.*)\)$", r"-\1", cell).replace("−", "-").replace(",", ".")
    parts = re.fullmatch(r"[-+]?(?=\.?\d)\d*(?:\.(\d*))?(?:[eE]([-+]?\d{1,3}))?", text)
    if not parts or abs(float(text)) > MAX_ABSOLUTE_NUMBER:
        raise InputError(f"{row.location}: the {column} {cell!r} is not a number, or is too large")
    return float(text), len(parts[1] or "") - int(parts[2] or 0)


def _build_header_predicate(columns: Sequence[str]) -> HeaderPredicate:
    return lambda cells: set(columns) <= set(normalise_headings(cells))


def _get_header_index(grid: Grid, is_header: HeaderPredicate) -> int:
    for index, row in enumerate(grid.rows):
        if is_header(row):
            return index
    raise InputError(f"{grid.name}: the header is inside a quoted cell; check the quoting")


def _find_grid(
    source: Source, is_header: HeaderPredicate, diagnostics: DiagnosticCollector | None
) -> Grid | None:
    if source.is_workbook:
        workbook = Workbook(source)
        return _find_worksheet_grid(workbook, is_header, diagnostics or DiagnosticCollector())
    text = decode_text(source)
    delimiter = _find_delimiter(text, is_header)
    return Grid.from_csv(source.name, text, delimiter) if delimiter else None


def _find_worksheet_grid(
    workbook: Workbook, is_header: HeaderPredicate, diagnostics: DiagnosticCollector
) -> Grid | None:
    def has_header(cells: RowIterator) -> bool:
        return any(is_header(row) for _, row in islice(cells, HEADER_SEARCH_ROWS))

    worksheet = workbook.find_worksheet(has_header, diagnostics)
    return Grid.from_worksheet(worksheet) if worksheet else None


def _find_delimiter(text: str, is_header: HeaderPredicate) -> str | None:
    for line in text[:HEADER_SEARCH_CHARACTERS].splitlines()[:HEADER_SEARCH_ROWS]:
        for delimiter in DELIMITERS:
            if is_header(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))):
                return delimiter
    return None
