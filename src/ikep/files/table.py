"""A table with named columns, validated a column at a time."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Self

import numpy as np

from ikep.array_types import Bools, Ints
from ikep.diagnostics import DiagnosticCollector, build_error
from ikep.files.atomic_write import unescape_formula
from ikep.files.grid import Grid, format_column_letters
from ikep.files.text import normalise_text
from ikep.files.workbooks import UNCALCULATED, format_uncalculated_error

TOTAL_LABEL = re.compile(r"((grand )?totals?|sum):?", re.IGNORECASE)
FORMULA_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])")


@dataclass(frozen=True)
class Column:
    """A dictionary-encoded column: row i has the normalised text ``values[codes[i]]``."""

    heading: str
    index: int
    values: list[str]  # distinct, and each in use
    codes: Ints

    @classmethod
    def from_cells(cls, heading: str, index: int, cells: Sequence[str]) -> Self:
        code_by_value: dict[str, int] = {}
        code_by_cell = {
            cell: code_by_value.setdefault(
                unescape_formula(normalise_text(cell)), len(code_by_value)
            )
            for cell in dict.fromkeys(cells)
        }
        codes = np.fromiter(map(code_by_cell.__getitem__, cells), np.intp, len(cells))
        return cls(heading, index, list(code_by_value), codes)

    @property
    def label(self) -> str:
        """The heading, or a name such as "column G" if it is blank."""
        return self.heading or f"column {format_column_letters(self.index)}"

    def get_cell(self, row_index: int) -> str:
        return self.values[self.codes[row_index]]

    def to_list(self) -> list[str]:
        return [self.values[code] for code in self.codes.tolist()]

    def match(self, predicate: Callable[[str], object]) -> Bools:
        """Return, for each row, whether ``predicate`` holds for its text."""
        return np.array([bool(predicate(value)) for value in self.values], bool)[self.codes]

    def select_rows(self, mask: Bools) -> Self:
        if mask.all():
            return self
        used_codes, codes = np.unique(self.codes[mask], return_inverse=True)
        return replace(self, values=[self.values[code] for code in used_codes], codes=codes)


@dataclass(frozen=True)
class Table:
    """The data rows of a grid."""

    grid: Grid
    grid_row_indices: Ints
    columns: dict[str, Column]  # the requested columns that it has, by name
    unparsed_columns: list[Column]  # the other columns that are not blank

    @property
    def row_count(self) -> int:
        return len(self.grid_row_indices)

    def get_location(self, row_index: int) -> str:
        return self.grid.get_location(self.grid_row_indices[row_index])

    def select_rows(self, mask: Bools) -> Table:
        unparsed_columns = [column.select_rows(mask) for column in self.unparsed_columns]
        return Table(
            self.grid,
            self.grid_row_indices[mask],
            {name: column.select_rows(mask) for name, column in self.columns.items()},
            [column for column in unparsed_columns if any(column.values)],
        )

    def report_cells(
        self, code: str, column: Column, mask: Bools, cause: str, diagnostics: DiagnosticCollector
    ) -> None:
        """Record ``code`` for each row in ``mask``, with its text in ``column`` and ``cause``."""
        for row_index in np.flatnonzero(mask).tolist():
            message = f"the {column.label!r} {column.get_cell(row_index)[:40]!r} {cause}"
            diagnostics.add(code, self.get_location(row_index), message)


def normalise_headings(cells: Iterable[str]) -> list[str]:
    return [normalise_text(cell).casefold() for cell in cells]


def split_columns(rows: Sequence[list[str]], width: int) -> list[Sequence[str]]:
    """Return the first ``width`` columns of ``rows``, in which a missing cell is empty."""
    if min(map(len, rows), default=width) < width:
        rows = [row if len(row) >= width else row + [""] * (width - len(row)) for row in rows]
    return [list(map(itemgetter(index), rows)) for index in range(width)]


def parse_table(
    grid: Grid,
    header_index: int,
    required: Sequence[str],
    optional: Sequence[str],
    diagnostics: DiagnosticCollector,
) -> Table:
    """Return the valid rows below ``header_index``, and record an error for each other row.

    Every row must fill the ``required`` columns. Blank rows and repeated headers are skipped.
    Without ``required`` columns, a row is kept even if only unparsed columns have text.
    """
    table = _build_table(grid, header_index, [*required, *optional])
    grid.check_formatting([column.index for column in table.columns.values()], diagnostics)
    is_filled = {name: column.match(bool) for name, column in table.columns.items()}
    is_data = np.any(list(is_filled.values()), axis=0)
    if not required:
        for column in table.unparsed_columns:
            is_data |= column.match(bool)
    is_data &= ~_find_repeated_headers(table, required)
    if required:
        filled_counts = np.sum([is_filled[name] for name in required], axis=0)
        is_total = table.columns[required[0]].match(TOTAL_LABEL.fullmatch) & (len(required) > 1)
        lacks_key = is_data & (filled_counts == is_total)  # a total's label is no key
        for row_index in np.flatnonzero(lacks_key).tolist():
            message = f"has no {required[0]!r}, and is skipped."
            diagnostics.add("skipped-row", table.get_location(row_index), message)
        is_data &= ~lacks_key
    may_be_data = is_data if required else np.ones(table.row_count, bool)
    is_too_long = _check_row_lengths(table, len(grid.rows[header_index]), may_be_data, diagnostics)
    table = table.select_rows(is_data & ~is_too_long)
    _check_rows_above_header(table, header_index, required or list(table.columns)[:1], diagnostics)
    return table.select_rows(~_check_cells(table, required, diagnostics))


def _build_table(grid: Grid, header_index: int, names: Sequence[str]) -> Table:
    header = grid.rows[header_index]
    headings = normalise_headings(header)
    for name in names:
        if headings.count(name) > 1:
            message = f"two columns are headed {name!r}; rename or delete one"
            raise build_error("ambiguous-column", grid.get_location(header_index), message)
    rows = grid.rows[header_index + 1 :]
    # A header may be far wider than the rows, whose missing cells are not worth building.
    min_width = max(index + 1 for index, heading in enumerate(headings) if heading in names)
    headings = headings[: max(min_width, max(map(len, rows), default=0))]
    cell_lists = split_columns(rows, len(headings))
    columns = [
        Column.from_cells(
            heading if heading in names else normalise_text(header[index]), index, cells
        )
        for index, (heading, cells) in enumerate(zip(headings, cell_lists, strict=True))
    ]
    return Table(
        grid,
        np.arange(header_index + 1, len(grid.rows)),
        {name: columns[headings.index(name)] for name in names if name in headings},
        [column for column in columns if column.heading not in names],
    )


def _find_repeated_headers(table: Table, required: Sequence[str]) -> Bools:
    is_header = np.ones(table.row_count, bool)
    for name in required or table.columns:
        column = table.columns[name]
        is_header &= np.array([value.casefold() == name for value in column.values], bool)[
            column.codes
        ]
    return is_header


def _check_row_lengths(
    table: Table, width: int, is_data: Bools, diagnostics: DiagnosticCollector
) -> Bools:
    """Record and return the data rows that have text beyond the header's ``width``."""
    rows = table.grid.rows
    lengths = np.fromiter(map(len, rows), np.intp, len(rows))[table.grid_row_indices]
    is_too_long = np.zeros(table.row_count, bool)
    for row_index in np.flatnonzero(is_data & (lengths > width)).tolist():
        row = rows[table.grid_row_indices[row_index]]
        if any(cell.strip() for cell in row[width:]):
            is_too_long[row_index] = True
            diagnostics.add(
                "invalid-row",
                table.get_location(row_index),
                f"{len(row)} cells under a header of {width}; add a heading, or quote a value "
                "that contains the delimiter",
            )
    return is_too_long


def _check_rows_above_header(
    table: Table, header_index: int, key_names: Sequence[str], diagnostics: DiagnosticCollector
) -> None:
    """Distinguish titles from the data rows that sorting has moved above the header."""
    key_columns = [table.columns[name] for name in key_names]
    for row_index, row in enumerate(table.grid.rows[:header_index]):
        cells = [
            normalise_text(row[column.index]) for column in key_columns if column.index < len(row)
        ]
        if len(cells) < len(key_columns) or not all(cells):
            continue
        location = table.grid.get_location(row_index)
        has_known_value = any(
            cell in column.values for cell, column in zip(cells, key_columns, strict=True)
        )
        if has_known_value or mask_digits(cells[0]) in map(mask_digits, key_columns[0].values):
            message = "looks like a row of data, but stands above the header; move the header up"
            diagnostics.add("data-above-header", location, message)
        elif len(key_columns) > 1:
            diagnostics.add("title-row", location, "is above the header, and is read as a title.")


def mask_digits(text: str) -> str:
    """Return ``text`` with each number replaced by 0, so that IDs of one series are equal."""
    return re.sub(r"\d+", "0", text)


def _check_cells(table: Table, required: Sequence[str], diagnostics: DiagnosticCollector) -> Bools:
    """Record and return the rows with an invalid cell in ``required``, or else in any column."""
    is_invalid = np.zeros(table.row_count, bool)
    for name in required or table.columns:
        column = table.columns[name]
        causes = [_get_cell_error(name, value, bool(required)) for value in column.values]
        has_error = np.array([bool(cause) for cause in causes], bool)[column.codes]
        for row_index in np.flatnonzero(has_error).tolist():
            cause = causes[column.codes[row_index]]
            if not column.get_cell(row_index):
                cause = f"{_format_row(table, row_index)} {cause}"
            diagnostics.add("invalid-cell", table.get_location(row_index), cause)
        is_invalid |= has_error
    return is_invalid


def _get_cell_error(name: str, value: str, is_required: bool) -> str:
    if value.startswith(UNCALCULATED):
        return format_uncalculated_error(value)
    if FORMULA_ERROR.fullmatch(value):
        return f"the {name!r} is a formula's error, {value}"
    if is_required and not value:
        return f"has no {name!r}"
    if is_required and "\n" in value:
        return f"the {name!r} runs over several lines; check the quoting"
    return ""


def _format_row(table: Table, row_index: int) -> str:
    cells = {name: column.get_cell(row_index) for name, column in table.columns.items()}
    return ", ".join(f"{name} {cell!r}" for name, cell in cells.items() if cell)
