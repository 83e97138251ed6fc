"""A compatibility matrix of marks or scores, with the same pair IDs on both axes."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress, islice
from typing import NamedTuple

import numpy as np

from ikep.diagnostics import DiagnosticCollector, build_error
from ikep.errors import InputError
from ikep.files.atomic_write import unescape_formula
from ikep.files.grid import Grid, format_column_letters
from ikep.files.sheets import HEADER_SEARCH_ROWS, TOTAL_LABELS
from ikep.files.text import normalise_text
from ikep.files.workbooks import UNCALCULATED, format_uncalculated_error, validate_calculated
from ikep.pools import unparsed_columns
from ikep.pools.formats.pair_attributes import (
    find_ambiguous_numbers,
    format_ambiguous_number_error,
    parse_number,
)
from ikep.pools.parse_options import ParseOptions
from ikep.pools.pool import Pool

ARC_MARKS = {"x", "×", "✓", "✔", "*", "y", "yes", "true", "ok"}
NO_ARC_MARKS = {"", "-", "–", "—", ".", "n", "no", "false", "n/a", "na"}
COMMENT_HEADINGS = (*TOTAL_LABELS, "notes", "note", "comment")
DETECTION_ROWS = 2_000
MAX_ID_COLUMN = 5  # the row IDs are in one of the first columns

_DONOR_WORD = re.compile(r"\b(don(or|eur|ante|atore)\w*|spender|d[aá]rce|from|source)\b")
_RECIPIENT_WORD = re.compile(
    r"\b(rec(ip|ept|ev)\w*|pa[ct]ient\w*|candidates?|empfänger|příjemce|ricevente|to|target)\b"
)
_ROW_MARKER = re.compile(r"[↓⬇]|\b(rows?|down)\b")
_COLUMN_MARKER = re.compile(r"[→➡]|->|\b(col(umn)?s?|across)\b")
_INVERTED_TITLE = re.compile(r"incompatib|positive cross", re.IGNORECASE)


class Corner(NamedTuple):
    """The cell where the header row meets the column of row IDs."""

    row_index: int
    column_index: int


def is_matrix(rows: Iterable[list[str]]) -> bool:
    return _find_corner(_sample_rows(rows)) is not None


def check_near_matrix(grid: Grid) -> None:
    """Raise InputError with the cause if ``grid`` resembles a matrix, though it is none."""
    rows = _sample_rows(grid.rows)
    corner = _find_corner([[cell.casefold() for cell in row] for row in rows])
    if corner is not None:
        top, left = corner
        row_ids = {row[left].casefold(): row[left] for row in rows[top + 1 :] if row[left:]}
        for column_id in rows[top][left + 1 :]:
            row_id = row_ids.get(column_id.casefold(), column_id)
            if row_id != column_id:
                raise InputError(
                    f"{grid.get_location(top)}: the column {column_id!r} has the row {row_id!r}, "
                    "but ids are compared as text; write them alike"
                )
    elif any(_iter_candidate_corners(rows)):
        raise InputError(
            f"{grid.get_location(0)}: is no matrix of arcs, since its rows and columns name "
            "different things; a matrix has the same ids along its top and down its side"
        )


def resembles_matrix(rows: Iterable[list[str]]) -> bool:
    folded_rows = [[cell.casefold() for cell in row] for row in _sample_rows(rows)]
    return any(_iter_candidate_corners(folded_rows))


def read_matrix(
    name: str, grid: Grid, options: ParseOptions, diagnostics: DiagnosticCollector
) -> Pool:
    """Return the pool in ``grid``, for which ``is_matrix`` holds, and record its errors."""
    corner = _find_corner(_sample_rows(grid.rows))
    if corner is None:
        raise InputError(f"{name}: the header of the matrix cannot be parsed; check the quoting")
    header = _normalise_row(grid.rows[corner.row_index])
    has_recipient_rows = _has_recipient_rows(grid, corner)
    id_by_row = _find_data_rows(grid, corner, header, diagnostics)
    id_by_column = _find_data_columns(grid, corner, id_by_row, options, diagnostics)
    grid.check_formatting([corner.column_index, *id_by_column], diagnostics)

    vertex_by_id = {pair_id: i for i, pair_id in enumerate(dict.fromkeys(id_by_row.values()))}
    column_ids = set(id_by_column.values())
    if row_only_ids := [pair_id for pair_id in vertex_by_id if pair_id not in column_ids]:
        effect = "they give to nobody" if has_recipient_rows else "nobody gives to them"
        message = f"{len(row_only_ids)} row(s), such as {row_only_ids[0]!r}, have no column"
        diagnostics.add("row-without-column", name, f"{message}, so {effect}.")

    is_data_column = [index in id_by_column for index in range(len(header))]
    column_vertices = np.array([vertex_by_id[pair_id] for pair_id in id_by_column.values()], int)
    scores_by_cell = _parse_cells(grid, id_by_row, id_by_column, diagnostics)
    tails, heads, scores = [], [], []
    for row_index, pair_id in id_by_row.items():
        cells = compress(grid.rows[row_index], is_data_column)
        row_scores = np.fromiter(map(scores_by_cell.__getitem__, cells), float)
        arc_columns = np.flatnonzero(row_scores)
        tails.append(np.full(len(arc_columns), vertex_by_id[pair_id]))
        heads.append(column_vertices[arc_columns])
        scores.append(row_scores[arc_columns])
    if has_recipient_rows:
        tails, heads = heads, tails
    return Pool.from_arcs(
        list(vertex_by_id),
        np.concatenate(tails),
        np.concatenate(heads),
        scores=np.concatenate(scores),
        name=name,
        diagnostics=diagnostics,
    )


def _normalise_row(row: Iterable[str]) -> list[str]:
    return [unescape_formula(normalise_text(cell)) for cell in row]


def _sample_rows(rows: Iterable[list[str]]) -> list[list[str]]:
    """Return the normalised cells that can be IDs: the first rows, and the first columns."""
    return [
        _normalise_row(row if index < HEADER_SEARCH_ROWS else row[:MAX_ID_COLUMN])
        for index, row in enumerate(islice(rows, DETECTION_ROWS))
    ]


def _find_corner(rows: Sequence[list[str]]) -> Corner | None:
    corners = _iter_candidate_corners(rows)
    return next((corner for corner in corners if not _is_data_row(rows, corner)), None)


def _iter_candidate_corners(rows: Sequence[list[str]]) -> Iterator[Corner]:
    """Yield each cell such that at least half of the cells to its right recur below it."""
    for top, header in enumerate(rows[:HEADER_SEARCH_ROWS]):
        for left in range(min(len(header), MAX_ID_COLUMN)):
            column_ids = [cell for cell in header[left + 1 :] if cell]
            if len(column_ids) < 2:
                continue
            shared_ids = _get_row_ids(rows, Corner(top, left)).intersection(column_ids) - {"-"}
            if len(shared_ids) >= max(2, min(len(column_ids), DETECTION_ROWS) / 2):
                yield Corner(top, left)


def _get_row_ids(rows: Sequence[list[str]], corner: Corner) -> set[str]:
    top, left = corner
    return {row[left] for row in rows[top + 1 :] if left < len(row)} - {""}


def _is_data_row(rows: Sequence[list[str]], corner: Corner) -> bool:
    """Return whether ``corner`` is in a row of small numbers that recur below it by chance."""
    top, left = corner
    if top == 0:
        return False
    row, row_above = rows[top], rows[top - 1]
    filled = [index for index in range(left + 1, len(row)) if row[index]]
    is_below_full_row = all(index < len(row_above) and row_above[index] for index in filled)
    looks_like_id = row[left] in _get_row_ids(rows, corner) or not math.isnan(
        parse_number(row[left])
    )
    has_repeated_cell = len({row[index] for index in filled}) < len(filled)
    return is_below_full_row and (looks_like_id or has_repeated_cell)


def _has_recipient_rows(grid: Grid, corner: Corner) -> bool:
    """Return whether the labels say that rows are recipients; raise if they are ambiguous."""
    top, left = corner
    label = normalise_text(grid.rows[top][left])
    titles = [normalise_text(cell) for row in grid.rows[:top] for cell in row]
    if any(map(_INVERTED_TITLE.search, [label, *titles])):
        raise build_error(
            "ambiguous-verdict",
            grid.get_location(top),
            "the title or corner of the matrix suggests that a mark means incompatible; mark the "
            "compatible combinations, and reword it",
        )
    text = label.casefold().replace("_", " ")
    donor, recipient = _DONOR_WORD.search(text), _RECIPIENT_WORD.search(text)
    parts = re.split(r"[/\\|,;\n]", text)
    if donor and recipient and len(parts) > 1:
        for part in parts:
            if _ROW_MARKER.search(part):
                return _RECIPIENT_WORD.search(part) is not None
            if _COLUMN_MARKER.search(part):
                return _DONOR_WORD.search(part) is not None
        return recipient.start() < donor.start()

    if donor and recipient:
        is_ambiguous = recipient.start() < donor.start()
    else:
        is_ambiguous = bool(recipient or (donor and _COLUMN_MARKER.search(text)))
    if is_ambiguous or _has_transposed_axis_labels(grid, corner):
        raise build_error(
            "matrix-orientation",
            grid.get_location(top),
            f"the rows of the matrix may be recipients or donors; replace the corner cell "
            f"{label[:40]!r} by 'recipient \\ donor' if they are recipients, or by "
            "'donor \\ recipient' if they are donors",
        )
    return False


def _has_transposed_axis_labels(grid: Grid, corner: Corner) -> bool:
    """Return whether "donors" stands above the columns, or "recipients" beside the rows."""
    top, left = corner
    above = [cell for row in grid.rows[:top] for cell in row[left + 1 :]]
    beside = [cell for row in grid.rows[top : top + 2] for cell in row[:left]]
    return any(_DONOR_WORD.fullmatch(normalise_text(cell).casefold()) for cell in above) or any(
        _RECIPIENT_WORD.fullmatch(normalise_text(cell).casefold()) for cell in beside
    )


def _find_data_rows(
    grid: Grid, corner: Corner, header: list[str], diagnostics: DiagnosticCollector
) -> dict[int, str]:
    """Return the pair ID of each data row, by row index. Pads those rows to the header's width."""
    top, left = corner
    row_indices = [
        index
        for index in range(top + 1, len(grid.rows))
        if any(map(str.strip, grid.rows[index])) and grid.rows[index] != grid.rows[top]
    ]
    column_ids = set(header[left + 1 :]) - {""}
    *other_rows, last_row = (grid.rows[index] for index in row_indices)
    is_short = left < len(last_row) < len(header) == min(map(len, other_rows))
    if is_short and normalise_text(last_row[left]) in column_ids:
        location = grid.get_location(row_indices[-1])
        raise InputError(f"{location}: is shorter than the other rows; is the file cut off?")

    id_by_row = {}
    for index in row_indices:
        row, location = grid.rows[index], grid.get_location(index)
        row += [""] * (len(header) - len(row))
        pair_id = unescape_formula(normalise_text(row[left]))
        validate_calculated(location, pair_id)
        has_marks = any(map(str.strip, row[left + 1 :]))
        is_total = pair_id.casefold().rstrip(":") in TOTAL_LABELS
        if any(map(str.strip, row[len(header) :])):
            message = f"{len(row)} cells under a header of {len(header)}"
            diagnostics.add("invalid-row", location, message)
        if has_marks and not pair_id:
            diagnostics.add("invalid-row", location, "has marks, but no pair's id")
        elif pair_id in column_ids or (has_marks and not is_total):
            id_by_row[index] = pair_id
        else:
            message = f"{max(row, key=len)[:40]!r} is read as a comment, and skipped."
            diagnostics.add("skipped-row", location, message)
    return id_by_row


def _find_data_columns(
    grid: Grid,
    corner: Corner,
    id_by_row: dict[int, str],
    options: ParseOptions,
    diagnostics: DiagnosticCollector,
) -> dict[int, str]:
    """Return the pair ID of each data column, by column index, and check the other columns."""
    location = grid.get_location(corner.row_index)
    row_ids = set(id_by_row.values())
    index_by_id: dict[str, int] = {}
    unparsed_labels = []
    for index, heading in enumerate(_normalise_row(grid.rows[corner.row_index])):
        validate_calculated(location, heading)
        is_right_of_ids = index > corner.column_index
        if is_right_of_ids and heading in row_ids:
            if index_by_id.setdefault(heading, index) != index:
                diagnostics.add("ambiguous-column", location, f"two columns are headed {heading!r}")
            continue
        label = heading or f"column {format_column_letters(index)}"
        cells = {row_index: normalise_text(grid.rows[row_index][index]) for row_index in id_by_row}
        values = set(cells.values())
        if index == corner.column_index or options.is_ignored(label) or not any([heading, *values]):
            continue
        has_only_marks = None not in map(_parse_mark, values)
        if is_right_of_ids and has_only_marks and heading.casefold() not in COMMENT_HEADINGS:
            diagnostics.add(
                "unknown-id",
                location,
                f"the column {label!r} has no row; is an id mistyped, or the file cut off? A pair "
                "without arcs needs an empty row. If the column is no pair, give "
                + unparsed_columns.format_ignore_hint(label),
            )
            continue
        unparsed_labels.append(label)
        inactive_values = unparsed_columns.find_inactive_values(heading, values)
        for row_index, cell in cells.items():
            if cell in inactive_values:
                message = unparsed_columns.format_inactive_error(label, cell)
                diagnostics.add("inactive-row", grid.get_location(row_index), message)
    unparsed_columns.warn_unparsed_columns(location, unparsed_labels, diagnostics)
    return {index: pair_id for pair_id, index in index_by_id.items()}


def _parse_cells(
    grid: Grid,
    id_by_row: dict[int, str],
    id_by_column: dict[int, str],
    diagnostics: DiagnosticCollector,
) -> dict[str, float]:
    """Return the score of each distinct cell: NaN for a mark, and 0 for no arc or an error."""
    is_data_column = [index in id_by_column for index in range(max(id_by_column) + 1)]
    distinct_cells: set[str] = set()
    for row_index in id_by_row:
        distinct_cells.update(compress(grid.rows[row_index], is_data_column))
    texts = {cell: unescape_formula(normalise_text(cell)) for cell in distinct_cells}
    scores = {cell: _parse_mark(text) for cell, text in texts.items()}
    ambiguous = find_ambiguous_numbers(texts.values())
    invalid_cells = {cell for cell in texts if scores[cell] is None or texts[cell] in ambiguous}
    for row_index in id_by_row:
        row = grid.rows[row_index]
        if invalid_cells.isdisjoint(row):
            continue
        for index, pair_id in id_by_column.items():
            if row[index] in invalid_cells:
                code, message = _describe_invalid_cell(texts[row[index]], pair_id)
                diagnostics.add(code, grid.get_location(row_index), message)
    return {cell: score or 0.0 for cell, score in scores.items()}


def _describe_invalid_cell(text: str, pair_id: str) -> tuple[str, str]:
    """Return the diagnostic code and message for ``text`` in the column ``pair_id``."""
    if text.startswith(UNCALCULATED):
        return "invalid-cell", format_uncalculated_error(text)
    if text == "+":
        cause = "may be a compatible or a positive crossmatch; mark compatible combinations with x"
        return "ambiguous-verdict", f"'+' under {pair_id!r} {cause}"
    if _parse_mark(text) is not None:
        return "ambiguous-number", format_ambiguous_number_error("score", text)
    cause = "is not a mark such as x, a score above 0, or empty"
    return "invalid-cell", f"{text!r} under {pair_id!r} {cause}"


def _parse_mark(text: str) -> float | None:
    """Return the score in ``text``: NaN for a mark, 0 for no arc, and None if it is invalid."""
    if text.casefold() in ARC_MARKS:
        return math.nan
    if text.casefold() in NO_ARC_MARKS:
        return 0
    score = parse_number(text)
    return score if score >= 0 else None
