"""The cells of an xlsx workbook as text, as a spreadsheet displays them."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from itertools import count, islice, pairwise, repeat
from typing import Any

from ikep.diagnostics import DiagnosticCollector
from ikep.errors import InputError
from ikep.files.archives import Source

# Two sentinels. They are Unicode noncharacters, which no text contains.
UNCALCULATED = "\ufffe"  # with the cell's name, in place of a formula's missing value
MERGED = "\ufdd0"  # in a cell that is merged with the one to its left
# A workbook stores a carriage return as _x000D_, which openpyxl leaves as it is.
ESCAPED_CONTROL = re.compile(r"_x(00[01][0-9A-Fa-f])_")
# Tags of a sheet's XML. Searching for them is many times faster than parsing it.
ROW = re.compile(rb"<(?:\w+:)?row\b([^>]*)>")
CONTENT = re.compile(rb"<(?:\w+:)?(?:v|is|f)[ >/]")
FORMULA = re.compile(rb"[<:]f[ >/]")
MERGE = re.compile(rb"mergeCell\s[^>]*?ref=[\"']([A-Za-z0-9:$]+)")
STRICT = b"purl.oclc.org/ooxml/spreadsheetml"  # the namespace of Strict Open XML
SAMPLE_ROW_COUNT = 1000  # to tell whether a sheet is empty

RowIterator = Iterator[tuple[str, list[str]]]  # each row's location, and its cells


class Workbook:
    def __init__(self, source: Source) -> None:
        from ikep.files.openpyxl_reader import (
            open_worksheets,  # slow to import, and most runs need none
        )

        self.name = source.name
        with _convert_errors(self.name):
            is_strict = STRICT in _read_workbook_xml(source)
        if is_strict:
            raise InputError(
                f"{self.name}: is saved as Strict Open XML, which cannot be read; save it as an "
                "ordinary Excel Workbook"
            )
        with _convert_errors(self.name), warnings.catch_warnings(action="ignore"):  # about styles
            self.sheets = [Worksheet(source, sheet) for sheet in open_worksheets(source.data)]

    def find_worksheet(
        self, predicate: Callable[[RowIterator], bool], diagnostics: DiagnosticCollector
    ) -> Worksheet | None:
        """Return the one worksheet that satisfies ``predicate``, if any, and warn of the others."""
        matches = [sheet for sheet in self.sheets if predicate(sheet.iter_rows())]
        if not matches:
            return None
        if len(matches) > 1:
            raise self.build_duplicate_sheets_error(matches)
        self.warn_unparsed_worksheets([s for s in self.sheets if s not in matches], diagnostics)
        return matches[0]

    def build_duplicate_sheets_error(self, sheets: Sequence[Worksheet]) -> InputError:
        titles = " and ".join(repr(sheet.title) for sheet in sheets)
        return InputError(f"{self.name}: the sheets {titles} have the same columns; keep one")

    def warn_unparsed_worksheets(
        self, unparsed: Sequence[Worksheet], diagnostics: DiagnosticCollector
    ) -> None:
        if titles := [repr(sheet.title) for sheet in unparsed if sheet.has_content()]:
            message = f"these sheets are not read: {', '.join(titles)}."
            diagnostics.add("unparsed-worksheets", self.name, message)


def format_uncalculated_error(cell: str) -> str:
    return (
        f"the formula in cell {cell[1:]} has no stored value; open the workbook in a spreadsheet, "
        "recalculate it, and save it"
    )


def validate_calculated(location: str, cell: str) -> None:
    """Raise InputError if ``cell`` stands for a formula without a stored value."""
    if cell.startswith(UNCALCULATED):
        raise InputError(f"{location}: {format_uncalculated_error(cell)}")


class Worksheet:
    """A worksheet. What openpyxl's read-only mode omits is read from its XML."""

    def __init__(self, source: Source, sheet: Any) -> None:
        from openpyxl.utils import range_boundaries

        self.title: str = sheet.title
        self.name = f"{source.name}, sheet {self.title!r}"
        self._source, self._sheet = source, sheet
        # Both are filled as rows are read. A position is (row number, column index).
        self._struck_positions: set[tuple[int, int]] = set()
        self.covered_text: dict[tuple[int, int], str] = {}  # what merged cells hide, by position
        xml = sheet.read_xml()
        self._has_formulas = FORMULA.search(xml) is not None
        # By first row: the first and last column, the last row.
        self._merged_ranges = defaultdict(list)
        for cells in MERGE.findall(xml):
            left, top, right, bottom = range_boundaries(cells.decode())
            self._merged_ranges[top].append((left, right, bottom))
        self.filled_row_count = self._hidden_row_count = 0
        self._last_row: int | None = None  # with content; rows below it may have only formatting
        self._count_rows(xml)

    def _count_rows(self, xml: bytes) -> None:
        line = 0
        for row, following in pairwise([*ROW.finditer(xml), None]):
            assert row
            number = re.search(rb"\br=[\"'](\d+)", row[1])
            line = int(number[1]) if number else line + 1
            self._last_row = self._last_row or 1
            if CONTENT.search(xml, row.end(), following.start() if following else len(xml)):
                self.filled_row_count += 1
                self._hidden_row_count += re.search(rb"hidden=[\"'](1|true)", row[1]) is not None
                self._last_row = max(line, self._last_row)

    def has_content(self) -> bool:
        return any(any(row) for _, row in islice(self.iter_rows(), SAMPLE_ROW_COUNT))

    def read_comments(self) -> dict[str, list[str]]:
        """Return each comment by cell name, such as C2, split where its formatting changes."""
        with _convert_errors(self._source.name):
            return dict(self._sheet.iter_comments())

    def check_formatting(
        self, column_indices: Collection[int], diagnostics: DiagnosticCollector
    ) -> None:
        """Record hidden rows, and the struck-out or covered cells in ``column_indices``.

        Call this after reading all cells.
        """
        from openpyxl.utils import get_column_letter

        if self._hidden_row_count:
            message = f"{self._hidden_row_count} hidden or filtered row(s) are read too."
            diagnostics.add("hidden-rows", self.name, message)
        struck_rows = {line for line, index in self._struck_positions if index in column_indices}
        for line in sorted(struck_rows):
            diagnostics.add(
                "struck-out-cell",
                f"{self.name}, row {line}",
                "has struck-out text; delete it if it no longer applies, or remove the formatting",
            )
        for line, index in sorted(self.covered_text):
            if index in column_indices:
                diagnostics.add(
                    "covered-cell",
                    f"{self.name}, cell {get_column_letter(index + 1)}{line}",
                    "a merged cell hides other text here; unmerge it, and keep the right text",
                )

    def iter_rows(self, as_displayed: bool = False) -> RowIterator:
        """Yield (location, cells) for each row, repeating vertically merged cells.

        ``as_displayed`` gives 85% for 0.85 in that format, and MERGED for horizontally merged
        cells.
        """
        open_merges: dict[int, tuple[str, int]] = {}  # by column: a merged text, and its last row
        with _convert_errors(self._source.name):
            rows = self._sheet.iter_rows(max_row=self._last_row)
            for line, cells, uncalculated in zip(count(1), rows, self._iter_uncalculated_markers()):
                row = {i: _format_cell(cell, as_displayed) for i, cell in enumerate(cells, start=1)}
                for index, cell in enumerate(cells):
                    if cell.value is not None and cell.font.strike:
                        self._struck_positions.add((line, index))
                row |= uncalculated
                for left, right, bottom in self._merged_ranges.get(line, ()):
                    open_merges[left] = row.get(left, ""), bottom
                    if as_displayed:
                        open_merges |= dict.fromkeys(range(left + 1, right + 1), (MERGED, bottom))
                merged_texts = {
                    column: text for column, (text, last) in open_merges.items() if line <= last
                }
                self._record_covered_text(line, row, merged_texts)
                row |= merged_texts
                texts = [row.get(column, "") for column in range(1, max(row, default=0) + 1)]
                yield f"{self.name}, row {line}", texts

    def _record_covered_text(
        self, line: int, stored: dict[int, str], merged_texts: dict[int, str]
    ) -> None:
        """Record the ``stored`` texts that a merge hides. Some spreadsheets keep them."""
        for column in merged_texts:
            text = stored.get(column, "")
            if text.strip() and text not in merged_texts.values():
                self.covered_text[line, column - 1] = text

    def _iter_uncalculated_markers(self) -> Iterator[dict[int, str]]:
        """Yield, endlessly, each row's markers for formulas without a value, by column."""
        from defusedxml.ElementTree import iterparse

        line = 0
        if self._has_formulas:
            zeros_are_placeholders = _needs_recalculation(self._source)
            for _, element in iterparse(io.BytesIO(self._sheet.read_xml())):
                if element.tag.rpartition("}")[2] == "row":
                    previous_line, line = line, int(float(element.get("r", line + 1)))
                    yield from repeat({}, line - previous_line - 1)
                    yield _find_uncalculated_cells(element, line, zeros_are_placeholders)
                    element.clear()
        yield from repeat({})


def _find_uncalculated_cells(row: Any, line: int, zeros_are_placeholders: bool) -> dict[int, str]:
    from openpyxl.utils import coordinate_to_tuple, get_column_letter

    markers, column = {}, 0
    for cell in row:
        column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else column + 1
        value = cell.findtext("{*}v")
        is_empty = not value and (value is None or cell.get("t") != "str")
        lacks_value = is_empty or (zeros_are_placeholders and value == "0")
        if lacks_value and cell.find("{*}f") is not None and cell.find("{*}is") is None:
            markers[column] = f"{UNCALCULATED}{get_column_letter(column)}{line}"
    return markers


@contextmanager
def _convert_errors(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        cause = error.__cause__ or error
        raise InputError(f"{name}: not a readable xlsx workbook ({cause!r})") from None


def _needs_recalculation(source: Source) -> bool:
    """Return whether the writer could not calculate, and stored 0 for each formula."""
    return re.search(rb'fullCalcOnLoad="(1|true)"', _read_workbook_xml(source)) is not None


def _read_workbook_xml(source: Source) -> bytes:
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        names = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        return b"".join(map(archive.read, names))


def _format_cell(cell: Any, as_displayed: bool) -> str:
    """Return the displayed text of ``cell``, with numbers at full precision."""
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "n":
        style = cell.number_format or ""
        if as_displayed and "%" in style:
            is_scaled = "%" in re.sub(r'"[^"]*"|\\.', "", style)  # in quotes it is only a sign
            return f"{value * 100 if is_scaled else value:.12g}%"
        if value == int(value):
            return str(int(value)).zfill(len(style) if re.fullmatch("0+", style) else 0)
    return unescape_control_characters(str(value))


def unescape_control_characters(text: str) -> str:
    return ESCAPED_CONTROL.sub(lambda code: chr(int(code[1], 16)), text)
