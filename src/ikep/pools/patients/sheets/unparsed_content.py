"""Checks that the parts of a patients' file that are not parsed hide no antibody or status."""

from collections.abc import Sequence
from itertools import islice

from ikep.diagnostics import DiagnosticCollector
from ikep.files.grid import format_cell_location
from ikep.files.workbooks import SAMPLE_ROW_COUNT, Worksheet, unescape_control_characters
from ikep.hla.notation import mentions_antigens
from ikep.pools import unparsed_columns
from ikep.pools.patients.sheets.layout import AssignedColumn, Layout
from ikep.pools.unparsed_columns import format_ignore_hint

COMMENTS = "cell comments"  # their name in --ignore-column


def check_columns(
    header_location: str,
    layout: Layout,
    rows: Sequence[tuple[str, list[str]]],
    diagnostics: DiagnosticCollector,
) -> None:
    """Record an error for each unparsed column that could change eligibility or compatibility."""
    harmless_labels = []
    for index in layout.get_unparsed_indices():
        label = layout.get_label(index)
        values = {row[index] for _, row in rows}
        if layout.may_contain_antigens(index):
            diagnostics.add(
                "unparsed-antigens",
                header_location,
                f"the column {label!r} contains antigens and is not parsed; name it with --column, "
                f'as in antibodies="{label}", or give ' + format_ignore_hint(label),
            )
        elif unparsed_columns.may_select_people(label, values):
            message = unparsed_columns.format_flag_error(label)
            diagnostics.add("unparsed-flag-column", header_location, message)
        else:
            harmless_labels.append(label)
        inactive_values = unparsed_columns.find_inactive_values(label, values)
        for location, row in rows:
            if row[index] in inactive_values:
                message = unparsed_columns.format_inactive_error(label, row[index])
                diagnostics.add("inactive-row", format_cell_location(location, index), message)
    unparsed_columns.warn_unparsed_columns(header_location, harmless_labels, diagnostics)


def check_title_rows(
    rows: Sequence[tuple[str, list[str]]],
    columns: Sequence[AssignedColumn],
    diagnostics: DiagnosticCollector,
) -> None:
    """Record an error for each of the ``rows`` above a header that has antigens."""
    for location, row in rows:
        filled = [
            column for column in columns if any(row[column.column_index : column.column_index + 1])
        ]
        has_bare_antigen = any(
            column.gene and row[column.column_index].isdigit() for column in filled
        )
        if any(map(mentions_antigens, row)) or (has_bare_antigen and len(filled) > 1):
            diagnostics.add(
                "data-above-header",
                location,
                "is a row of data above the header, since it has antigens; move it below the "
                "header, or delete it",
            )


def check_worksheet(
    sheet: Worksheet, has_hla_columns: bool, diagnostics: DiagnosticCollector
) -> None:
    """Record an error if the unparsed ``sheet`` has antigens."""
    cells = {cell for _, row in islice(sheet.iter_rows(), SAMPLE_ROW_COUNT) for cell in row}
    if has_hla_columns or any(map(mentions_antigens, cells)):
        diagnostics.add(
            "unparsed-antigens",
            sheet.name,
            "contains antigens and is not parsed; name its columns with --column, as in "
            'recipient="HEADING" and antibodies="HEADING", or give '
            + format_ignore_hint(sheet.title),
        )


def check_comments(sheet: Worksheet, diagnostics: DiagnosticCollector) -> None:
    """Record an error for each cell comment that has antigens, or says that a row is inactive."""
    for cell_name, runs in sheet.read_comments().items():
        # The formatting may change between two words or within one.
        text = unescape_control_characters(f"{' '.join(runs)} {''.join(runs)}")
        location, hint = f"{sheet.name}, cell {cell_name}", format_ignore_hint(COMMENTS)
        if mentions_antigens(text):
            message = f"its comment contains antigens; move them into a cell, or give {hint}"
            diagnostics.add("unparsed-antigens", location, message)
        if unparsed_columns.mentions_inactivity(text):
            message = (
                f"its comment says that somebody may not take part; delete the row, or give {hint}"
            )
            diagnostics.add("inactive-row", location, message)
