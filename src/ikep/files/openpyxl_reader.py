"""Opening a workbook with openpyxl in constant time.

openpyxl first reads all shared strings, and all of a sheet that does not state its size. Here both
are lazy, so that a sheet past a limit can be rejected by its header.
"""

import io
from collections.abc import Iterator
from typing import IO, Any

from defusedxml.ElementTree import iterparse
from openpyxl.cell.text import Text
from openpyxl.packaging.relationship import get_dependents, get_rels_path
from openpyxl.reader.excel import ExcelReader
from openpyxl.worksheet._read_only import ReadOnlyWorksheet
from openpyxl.xml.constants import COMMENTS_NS, SHARED_STRINGS


def open_worksheets(data: bytes) -> list[Any]:
    """Return the worksheets of ``data`` in read-only mode, with values in place of formulas."""
    reader = _LazyExcelReader(io.BytesIO(data), read_only=True, data_only=True)
    reader.read()
    return list(reader.wb.worksheets)


class _LazyExcelReader(ExcelReader):  # type: ignore[misc]
    def read_strings(self) -> None:
        if (part := self.package.find(SHARED_STRINGS)) is not None:
            self.shared_strings = _LazySharedStrings(self.archive.open(part.PartName.lstrip("/")))

    def read_worksheets(self) -> None:
        for sheet, link in self.parser.find_sheets():
            if link.target in self.valid_files and "chartsheet" not in link.Type:
                opened = _LazyWorksheet(self.wb, sheet.name, link.target, self.shared_strings)
                self.wb._sheets.append(opened)


class _LazyWorksheet(ReadOnlyWorksheet):  # type: ignore[misc]
    def _get_size(self) -> None:
        """Leave the size unknown, since some programs state it incorrectly."""

    def read_xml(self) -> bytes:
        with self._get_source() as stream:
            return bytes(stream.read())

    def iter_comments(self) -> Iterator[tuple[str, list[str]]]:
        """Yield (cell name, text runs) for each comment, which the read-only mode omits."""
        archive, links = self.parent._archive, get_rels_path(self._worksheet_path)
        if links not in archive.namelist():
            return
        for link in get_dependents(archive, links).find(COMMENTS_NS):
            for _, element in iterparse(io.BytesIO(archive.read(link.target))):
                if element.tag.endswith("}comment"):
                    yield element.get("ref", ""), list(element.itertext())


class _LazySharedStrings:
    """The workbook's shared strings by index, parsed only as far as they are needed."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._parsed: list[str] = []
        self._remaining = self._iter_strings(stream)

    def __getitem__(self, index: int) -> str:
        while len(self._parsed) <= index:
            if (text := next(self._remaining, None)) is None:
                raise IndexError("a cell names a text that the workbook lacks")
            self._parsed.append(text)
        return self._parsed[index]

    @staticmethod
    def _iter_strings(stream: IO[bytes]) -> Iterator[str]:
        for _, element in iterparse(stream):
            if element.tag.endswith("}si"):
                yield Text.from_tree(element).content.replace("x005F_", "")  # an escaped escape
                element.clear()
