"""The cells of a CSV file or a worksheet as text, with their locations."""

import csv
import io
from collections.abc import Collection, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from ikep.diagnostics import DiagnosticCollector
from ikep.errors import InputError
from ikep.files.workbooks import RowIterator, Worksheet

DELIMITERS = ",;\t|"
# An unclosed quote consumes the rest of a file without an error, and with it this last line.
END_SENTINEL = "\uffff"  # a noncharacter, which no text contains


class Grid(NamedTuple):
    """All rows of a CSV file or a worksheet. The rows of a CSV file may differ in length."""

    name: str
    rows: list[list[str]]
    line_numbers: Sequence[int]
    worksheet: Worksheet | None = None

    @classmethod
    def from_csv(cls, name: str, text: str, delimiter: str) -> Grid:
        """Parse ``text``; raise InputError if its quoting is invalid."""
        lines = io.StringIO(f"{text}\n{END_SENTINEL}", newline=None)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            rows = list(reader)
        except csv.Error as error:
            raise InputError(f"{name}, line {reader.line_num}: {error}") from None
        line_numbers: Sequence[int] = range(1, len(rows) + 1)
        if reader.line_num > len(rows):
            line_counts = (1 + "".join(row).count("\n") for row in rows[:-1])
            line_numbers = list(accumulate(line_counts, initial=1))
        if rows.pop() != [END_SENTINEL]:
            raise InputError(
                f"{name}, line {line_numbers[-1]}: a quote is never closed; is the file cut off?"
            )
        return cls(name, rows, line_numbers)

    @classmethod
    def from_worksheet(cls, worksheet: Worksheet) -> Grid:
        """Read ``worksheet``, and pad its rows to one length."""
        rows = [row for _, row in worksheet.iter_rows()]
        width = max(map(len, rows), default=0)
        rows = [row + [""] * (width - len(row)) for row in rows]
        return cls(worksheet.name, rows, range(1, len(rows) + 1), worksheet)

    def get_location(self, row_index: int) -> str:
        unit = "row" if self.worksheet else "line"
        return f"{self.name}, {unit} {self.line_numbers[row_index]}"

    def check_formatting(
        self, column_indices: Collection[int], diagnostics: DiagnosticCollector
    ) -> None:
        """Record hidden rows, and the struck-out or covered cells in ``column_indices``."""
        if self.worksheet:
            self.worksheet.check_formatting(column_indices, diagnostics)


def iter_csv_rows(name: str, text: str, delimiter: str) -> RowIterator:
    """Yield (location, cells) for each row of ``text``, without parsing further ahead."""
    lines = io.StringIO(f"{text}\n{END_SENTINEL}", newline=None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line_number = 1
    try:
        for row in reader:
            if row == [END_SENTINEL]:
                return
            if row and row[-1].endswith(END_SENTINEL):
                raise csv.Error("a quote is never closed; is the file cut off?")
            yield f"{name}, line {line_number}", row
            line_number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, line {line_number}: {error}") from None


def iter_leading_csv_rows(text: str, delimiter: str, max_characters: int) -> Iterator[list[str]]:
    """Yield the rows in the first ``max_characters`` of ``text``, up to any invalid quoting."""
    try:
        for _, row in iter_csv_rows("", text[:max_characters], delimiter):
            yield row
    except InputError:
        return


def format_cell_location(row_location: str, column_index: int) -> str:
    """Return the location of a cell, with its column lettered as in a spreadsheet.

    >>> format_cell_location("a.xlsx, sheet 'S', row 4", 2)
    "a.xlsx, sheet 'S', cell C4"
    >>> format_cell_location("a.csv, line 4", 27)
    'a.csv, line 4, cell AB4'
    """
    prefix, _, line_number = row_location.rpartition(" ")
    prefix = prefix.removesuffix(", row") if prefix.endswith(", row") else row_location
    return f"{prefix}, cell {format_column_letters(column_index)}{line_number}"


def format_column_letters(column_index: int) -> str:
    letters, remainder = "", column_index + 1
    while remainder:
        remainder, letter_index = divmod(remainder - 1, 26)
        letters = chr(ord("A") + letter_index) + letters
    return letters
