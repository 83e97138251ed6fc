"""Finding the header of a table of patients, which has one or two rows below any titles."""

import re
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from ikep.files.grid import format_column_letters
from ikep.files.table import mask_digits
from ikep.files.workbooks import MERGED
from ikep.hla.notation import has_antigens
from ikep.pools.parse_options import ParseOptions, hash_heading, normalise_heading
from ikep.pools.patients.sheets.column_synonyms import (
    BLOOD_GROUP,
    HLA,
    ID,
    ID_COLUMNS,
    LIST_COLUMNS,
    REQUIRED,
    TARGET,
    HeadingMeaning,
    interpret_heading,
)

MAX_HEADER_COLUMNS = 1000  # that are searched for headings
MEDICAL_COLUMNS = {*REQUIRED, "recipient_hla", "mfi", BLOOD_GROUP, HLA} - set(ID_COLUMNS)
# These gain from a heading above them.
GROUPABLE_COLUMNS = (
    "",
    ID,
    BLOOD_GROUP,
    HLA,
    TARGET,
    "call",
)
GROUP_COLUMNS = (*ID_COLUMNS, *LIST_COLUMNS, HLA)  # and these can be that heading


class Heading(NamedTuple):
    text: str  # with the heading above it, if any; empty if the column has none
    aliases: tuple[str, ...]  # by which an option may name it
    meaning: HeadingMeaning
    is_assigned: bool  # by --column
    is_ignored: bool


class HeadingInterpreter(NamedTuple):
    """Interprets headings by the user's options, or else by their words."""

    options: ParseOptions

    def interpret(self, column_index: int, text: str, parts: Sequence[str] = ()) -> Heading:
        """Interpret ``text``, made of ``parts``. A blank one is named as in "column G"."""
        aliases = (text, *parts) if text else (f"column {format_column_letters(column_index)}",)
        assigned_columns = [
            column
            for column, heading in self.options.columns
            if hash_heading(heading) in map(hash_heading, aliases)
        ]
        is_ignored = any(map(self.options.is_ignored, aliases))
        result = interpret_heading(text)
        if is_ignored:
            result = HeadingMeaning("")
        elif assigned_columns:
            result = result._replace(column=_resolve_assigned_column(assigned_columns))
        return Heading(text, aliases, result, bool(assigned_columns), is_ignored)


class Header(NamedTuple):
    first_row: int
    last_row: int
    headings: list[Heading]

    @property
    def columns(self) -> set[str]:
        return {heading.meaning.column for heading in self.headings} - {""}

    @property
    def describes_patients(self) -> bool:
        """Whether it has enough patients' columns that an error should name the missing ones."""
        # A matrix of arcs may have "donor" in its corner, and pairs named A and B.
        columns = {
            heading.meaning.column
            for heading in self.headings
            if heading.meaning.column != HLA or len(heading.text) > len("DR1")
        }
        has_both = bool(columns & {*ID_COLUMNS, ID} and columns & MEDICAL_COLUMNS)
        has_calls = {"call", TARGET} <= columns and not columns.isdisjoint({"recipient", ID})
        is_assigned = any(heading.is_assigned for heading in self.headings)
        return (
            has_both
            or has_calls
            or is_assigned
            or 2 * len(columns & set(REQUIRED)) >= len(REQUIRED)
        )


def find_header(rows: Sequence[Sequence[str]], interpreter: HeadingInterpreter) -> Header | None:
    """Return the first header among ``rows`` that has the most distinct columns, if any."""
    rows = [row[:MAX_HEADER_COLUMNS] for row in rows]
    singles = [Header(i, i, _parse_single_row(row, interpreter)) for i, row in enumerate(rows)]
    candidates = []
    for i, single in enumerate(singles):
        if i + 1 < len(rows) and _can_be_two_rows(rows[i], rows[i + 1]):
            double = Header(i, i + 1, _parse_double_row(rows[i], rows[i + 1], interpreter))
            if _is_double_header(double, single, singles[i + 1], rows[i + 1]):
                candidates.append(double)
        candidates.append(single)
    fitting = [h for h in candidates if h.describes_patients and not _is_data_row(h, rows)]
    return max(fitting, key=lambda header: len(header.columns), default=None)


def _is_data_row(header: Header, rows: Sequence[Sequence[str]]) -> bool:
    """Return whether ``header`` only seems one, because IDs such as "Patient 1" name a column."""
    for index, cell in enumerate(rows[header.last_row]):
        if header.headings[index].meaning.column not in ID_COLUMNS or not re.search(r"\d", cell):
            continue
        other_rows = [*rows[: header.first_row], *rows[header.last_row + 1 :]]
        if any(mask_digits(cell) == mask_digits(row[index]) for row in other_rows if row[index:]):
            return True
    return False


def _resolve_assigned_column(columns: Sequence[str]) -> str:
    """Return the column of a heading assigned to ``columns``, perhaps one role's in each file."""
    if set(ID_COLUMNS) <= set(columns):
        return ID
    for kind in (BLOOD_GROUP, HLA):
        if {f"{person}_{kind}" for person in ID_COLUMNS} <= set(columns):
            return kind
    return columns[0]


def _parse_single_row(row: Sequence[str], interpreter: HeadingInterpreter) -> list[Heading]:
    headings: list[Heading] = []
    for i, cell in enumerate(row):
        continues = cell == MERGED and i > 0 and headings[-1].meaning.column in (*LIST_COLUMNS, HLA)
        text = cell.replace(MERGED, "")
        headings.append(headings[-1] if continues else interpreter.interpret(i, text))
    return headings


def _can_be_two_rows(upper: Sequence[str], lower: Sequence[str]) -> bool:
    """Return whether ``upper`` may be group headings. A title has one cell, at the left."""
    left = next((i for i, cell in enumerate(lower) if cell), len(upper))
    return any(cell not in ("", MERGED) for cell in upper[left + 1 :]) or (
        any(upper[:left]) and any(lower)
    )


def _parse_double_row(
    upper: Sequence[str], lower: Sequence[str], interpreter: HeadingInterpreter
) -> list[Heading]:
    """Combine two rows. A heading such as "Donor" covers those below it, up to the next one."""
    headings: list[Heading] = []
    group = ""
    for i, (above, cell_text) in enumerate(zip_longest(upper, lower, fillvalue="")):
        if cell_text == MERGED and i > 0:
            headings.append(headings[-1])
            continue
        is_new = above not in ("", MERGED)
        needs_group = interpreter.interpret(i, cell_text).meaning.column in GROUPABLE_COLUMNS
        if is_new or not (above == MERGED or needs_group):
            group = above
        if cell_text in ("", above):
            headings.append(interpreter.interpret(i, group if above else ""))
        elif needs_group and interpreter.interpret(i, group).meaning.column in GROUP_COLUMNS:
            headings.append(interpreter.interpret(i, f"{group} {cell_text}", [group, cell_text]))
        else:
            headings.append(interpreter.interpret(i, cell_text))
    return headings


def _is_double_header(
    double: Header, upper: Header, lower: Header, lower_cells: Sequence[str]
) -> bool:
    """Return whether two rows form one header. A data row must never pass for the lower one."""
    for heading, cell in zip(double.headings, lower_cells, strict=False):
        column = heading.meaning.column
        if column in ID_COLUMNS and cell and interpret_heading(cell).column not in (column, ID):
            if normalise_heading(cell) != normalise_heading(heading.text):
                return False
        elif column == "antibodies" and has_antigens(cell):
            return False
    known = (upper.columns | lower.columns) - set(GROUPABLE_COLUMNS)
    adds_meaning = [h.meaning for h in double.headings] != [h.meaning for h in lower.headings]
    return known <= double.columns and (adds_meaning or upper.describes_patients)
