"""Reading the sheets whose rows refer to people by ID: exclusions, failures and transplants."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

from ikep.diagnostics import DiagnosticCollector
from ikep.files.archives import load_source
from ikep.files.encodings import Encodings
from ikep.files.sheets import Row, read_sparse_sheet

MIN_HEADING_SIMILARITY = 0.75
HEADING_SYNONYMS = {"recipient": "to", "patient": "to", "cause": "reason", "why": "reason"}
BOOLEAN_PATTERN = re.compile(r"yes|no|y|n|x|true|false")
OUTCOME_PATTERN = re.compile(
    r"\b((recipient|patient|donor|has) left|died|dead|death|deceased|withdr\w+|postponed"
    r"|cancell?ed|abandoned|declined|refused|failed|positive|pending|planned|scheduled"
    r"|not (performed|done))\b"
)


class SheetLayout(NamedTuple):
    """The columns of one kind of sheet."""

    key_columns: Sequence[str]  # a header has at least one of these
    optional_columns: Sequence[str] = ()
    reports_outcomes: bool = True  # if so, a word such as "postponed" can change a row's meaning


def read_id_sheets(
    paths: Sequence[Path],
    layout: SheetLayout,
    encodings: Encodings,
    diagnostics: DiagnosticCollector,
) -> list[Row]:
    """Return the rows of all ``paths``. Add errors and warnings to ``diagnostics``."""
    all_rows = []
    for path in paths:
        with diagnostics.capture_errors():
            source = load_source(path, encodings)
            columns, optional = layout.key_columns, layout.optional_columns
            rows = read_sparse_sheet(source, columns, optional, diagnostics)
            _validate_unparsed_cells(rows, layout, diagnostics)
            all_rows += rows
    return all_rows


def _validate_unparsed_cells(
    rows: Sequence[Row], layout: SheetLayout, diagnostics: DiagnosticCollector
) -> None:
    """Add one error for each unparsed column that can matter."""
    errors: dict[str, tuple[str, str]] = {}  # by heading: the first location and message
    for row in rows:
        for heading, value in row.unparsed_cells:
            if message := _explain_ambiguous_cell(row, heading, value, layout):
                errors.setdefault(heading, (row.location, message))
    for location, message in errors.values():
        diagnostics.add("unparsed-outcome-column", location, message)


def _explain_ambiguous_cell(row: Row, heading: str, value: str, layout: SheetLayout) -> str | None:
    """Return why the unparsed ``value`` could change the meaning of ``row``, or None."""
    columns = [*layout.key_columns, *layout.optional_columns]
    if not heading:
        return (
            f"{value!r} is in a column without a heading; add one of the headings "
            f"{', '.join(columns)}, or delete the column"
        )
    empty_columns = [column for column in columns if not row.cells[column]]
    candidate = HEADING_SYNONYMS.get(heading, heading)
    if similar := get_close_matches(candidate, empty_columns, 1, MIN_HEADING_SIMILARITY):
        return f"the column {heading!r} is not parsed; rename it to {similar[0]!r}, or delete it"
    text = re.sub(r"[\s_-]+", " ", value.casefold())
    is_flag = text in ("0", "1") and heading in ("performed", "done", "failed", "active")
    if is_flag or BOOLEAN_PATTERN.fullmatch(text):
        return (
            f"the column {heading!r} says {value!r}, but every row counts; delete the rows that "
            "do not apply, and then the column"
        )
    if not layout.reports_outcomes or row.cells.get("reason"):
        return None
    outcome_words = {match[0] for match in OUTCOME_PATTERN.finditer(text)}
    if "reason" in columns:
        outcome_words -= {"failed", "positive"}  # they agree with the default reason
        if text == "left":  # in a sheet of transplants, that is the kidney's side
            outcome_words.add(text)
        advice = "state the reason in a column 'reason'"
    else:
        advice = "delete the rows that did not take place, and then the column"
    if outcome_words:
        return f"the column {heading!r} says {value!r}, and is not parsed; {advice}"
    return None


def get_row_country(row: Row, column: str) -> str:
    """Return the country that ``row`` gives for the person in ``column``, or "".

    The column ``country`` refers to the recipient, or to the donor in a row without a recipient.
    """
    cells = row.cells
    if column in ("pair", "to"):
        return cells.get("to_country") or cells["country"]
    has_recipient = cells.get("pair") or cells.get("to")
    return cells["from_country"] or ("" if has_recipient else cells["country"])


def format_person(row: Row, column: str) -> str:
    """Return the quoted ID in ``column`` of ``row``, with its country if the row has one."""
    country = get_row_country(row, column)
    return f"{row.cells[column]!r} of {country}" if country else repr(row.cells[column])
