"""A table of arcs: a donor of the pair in ``from`` is compatible with the recipient in ``to``."""

import math
import re
from functools import reduce
from operator import or_

import numpy as np

from ikep.array_types import Bools, Floats, Ints
from ikep.diagnostics import DiagnosticCollector
from ikep.files.grid import DELIMITERS, Grid
from ikep.files.sheets import read_table
from ikep.files.table import Column, Table, split_columns
from ikep.hla.uncertainty import LABELS, NO_UNCERTAINTY
from ikep.pools import unparsed_columns
from ikep.pools.formats.pair_attributes import (
    find_ambiguous_numbers,
    format_ambiguous_number_error,
    parse_number,
)
from ikep.pools.parse_options import ParseOptions
from ikep.pools.pool import Pool, UncertaintyFlags
from ikep.pools.unparsed_columns import NO_WORDS, YES_WORDS

ENDPOINT_COLUMNS = (("from", "to"), ("source", "target"))  # the second as networkx writes them
UNCERTAIN, ABO_INCOMPATIBLE = "uncertain", "abo_incompatible"  # as ``ikep crossmatch`` writes them
OPTIONAL_COLUMNS = ("donor", "score", UNCERTAIN, ABO_INCOMPATIBLE)
MISSING_WORDS = frozenset(["", "-", "–", "—", "?", "n/a", "na", "nan", "#n/a", "null", "unknown"])

_TRUE_WORDS = YES_WORDS | {"1", "1.0"}
_FALSE_WORDS = NO_WORDS | {"0", "0.0"}
_POSITIVE_WORDS = frozenset(["positive", "pos", "pos.", "+", "incompatible"])
_NEGATIVE_WORDS = frozenset(["negative", "neg", "neg.", "-", "–", "−", "compatible"])
_UNTESTED_WORDS = MISSING_WORDS | {"pending", "not done", "not tested", "nd", "nt"}
# For each kind of heading: the values that keep an arc, and those that exclude it.
_VERDICT_COLUMNS = (
    (
        re.compile(r"(is )?(compatible|compatibility|suitable|feasible)"),
        _TRUE_WORDS | {"compatible"},
        _FALSE_WORDS | {"incompatible"},
    ),
    (
        re.compile(r"(is )?incompatible"),
        _FALSE_WORDS | {"compatible", ""},
        _TRUE_WORDS | {"incompatible"},
    ),
    (
        re.compile(r"(\w+ )?(cross ?match|x ?match|xm|fcxm|vxm)( result)?"),
        _NEGATIVE_WORDS | _UNTESTED_WORDS,
        _POSITIVE_WORDS,
    ),
)
_VERDICT_TEXT = re.compile(
    r"\b(incompatible|not compatible|unsuitable|unacceptable|declined|refused|rejected|failed"
    r"|positive)\b",
    re.IGNORECASE,
)


def read_arcs(
    name: str,
    grid: Grid,
    endpoint_columns: tuple[str, str],
    options: ParseOptions,
    diagnostics: DiagnosticCollector,
) -> Pool:
    """Return the pool in ``grid``, whose header has ``endpoint_columns``, and record its errors."""
    optional = [column for column in OPTIONAL_COLUMNS if not options.is_ignored(column)]
    table = read_table(grid, endpoint_columns, optional, diagnostics)
    is_excluded = np.zeros(table.row_count, bool)
    unparsed_labels = []
    for column in unparsed_columns.get_columns_to_check(table, options):
        exclusions = _parse_verdicts(table, column, diagnostics)
        if exclusions is None:
            _check_unparsed_column(table, column, diagnostics)
            unparsed_labels.append(column.label)
        else:
            is_excluded |= exclusions
    unparsed_columns.warn_unparsed_columns(grid.name, unparsed_labels, diagnostics)
    return _build_pool(name, table, endpoint_columns, is_excluded, diagnostics)


def read_arcs_without_header(
    name: str, grid: Grid, diagnostics: DiagnosticCollector
) -> Pool | None:
    """Return the pool in ``grid`` if each row is two IDs and perhaps a score; otherwise None."""
    table = _build_headerless_table(grid)
    if table is None:
        return None
    message = f"has no header; its columns are taken as {', '.join(table.columns)}."
    diagnostics.add("no-header", name, message)
    if "score" in table.columns:
        scores = set(map(parse_number, table.columns["score"].values))
        if 0 in scores and scores <= {0, 1}:
            diagnostics.add(
                "ambiguous-verdict",
                table.get_location(0),
                "the third column has only 0 and 1, which may be scores or may say which arcs "
                "exist; add the header 'from,to,compatible' or 'from,to,score'",
            )
    is_excluded = np.zeros(table.row_count, bool)
    return _build_pool(name, table, ENDPOINT_COLUMNS[0], is_excluded, diagnostics)


def _build_headerless_table(grid: Grid) -> Table | None:
    names = (*ENDPOINT_COLUMNS[0], "score")
    if any(any(row[len(names) :]) for row in grid.rows if len(row) > len(names)):
        return None
    cell_lists = split_columns(grid.rows, len(names))
    columns = [Column.from_cells(names[i], i, cells) for i, cells in enumerate(cell_lists)]
    if not any(columns[-1].values):
        columns.pop()
    is_filled = np.array([column.match(bool) for column in columns])
    is_data = is_filled.any(axis=0)
    if not is_data.any() or not is_filled[:, is_data].all():
        return None
    by_name = {column.heading: column for column in columns}
    table = Table(grid, np.arange(len(grid.rows)), by_name, []).select_rows(is_data)

    tails, heads, *scores = table.columns.values()
    if set("".join(tails.values + heads.values)) & set(DELIMITERS):
        return None  # the file has another delimiter
    if any(math.isnan(parse_number(value)) for column in scores for value in column.values):
        return None
    # A header with other words consists of "IDs" that no other row has.
    is_first_row_id = {tails.get_cell(0), heads.get_cell(0)}.__contains__
    shares_id = tails.match(is_first_row_id) | heads.match(is_first_row_id)
    return table if shares_id[1:].any() else None


def _parse_verdicts(table: Table, column: Column, diagnostics: DiagnosticCollector) -> Bools | None:
    """Return the rows that ``column`` marks as incompatible, or None if it is no such column."""
    heading = " ".join(re.findall(r"[^\W_]+", column.heading.casefold()))
    for pattern, keeping, excluding in _VERDICT_COLUMNS:
        if not pattern.fullmatch(heading):
            continue
        words = [value.casefold() for value in column.values]
        is_known = np.array([word in keeping or word in excluding for word in words])
        cause = (
            "does not say whether the arc exists; write 'compatible' or 'incompatible', or give "
            + unparsed_columns.format_ignore_hint(column.label)
        )
        table.report_cells("ambiguous-verdict", column, ~is_known[column.codes], cause, diagnostics)
        return np.array([word in excluding for word in words])[column.codes]
    return None


def _check_unparsed_column(table: Table, column: Column, diagnostics: DiagnosticCollector) -> None:
    """Record an error if ``column`` may say that some arcs do not exist."""
    words = {value.casefold() for value in column.values} - {""}
    is_row_index = not column.heading and column.values == ["0", "1"][: table.row_count]
    has_zeros_and_ones = words <= {"0", "1", "0.0", "1.0"} and bool(words & {"0", "0.0"})
    has_signs = "+" in words and words <= _POSITIVE_WORDS | _NEGATIVE_WORDS | MISSING_WORDS
    if (
        unparsed_columns.is_flag_column(words)
        or (has_zeros_and_ones and not (is_row_index and table.row_count <= 2))
        or has_signs
        or any(word == "pos" or _VERDICT_TEXT.search(word) for word in words)
    ):
        diagnostics.add(
            "unparsed-flag-column",
            table.grid.name,
            f"the column {column.label!r} may say which arcs exist, and is not parsed; head it "
            "'compatible' (yes or no) or 'crossmatch' (positive or negative), or give "
            + unparsed_columns.format_ignore_hint(column.label),
        )
        return
    for row_index, message in unparsed_columns.iter_inactive_rows(column):
        diagnostics.add("inactive-row", table.get_location(row_index), message)


def _build_pool(
    name: str,
    table: Table,
    endpoint_columns: tuple[str, str],
    is_excluded: Bools,
    diagnostics: DiagnosticCollector,
) -> Pool:
    endpoints = [table.columns[column] for column in endpoint_columns]
    pair_ids = list(dict.fromkeys(endpoints[0].values + endpoints[1].values))
    vertex_by_id = {pair_id: vertex for vertex, pair_id in enumerate(pair_ids)}
    _check_float_ids(table, endpoints, diagnostics)
    tails, heads = (
        np.array([vertex_by_id[value] for value in column.values], int)[column.codes]
        for column in endpoints
    )
    donors, tails = _index_donors(table, tails, diagnostics)

    is_kept = ~is_excluded
    if is_excluded.any():
        # An arc that is listed as both compatible and incompatible is incompatible.
        arc_keys = tails * len(pair_ids) + heads
        is_kept = ~np.isin(arc_keys, arc_keys[is_excluded])
        message = f"{is_excluded.sum():,} arc(s) are marked as incompatible, and are left out."
        diagnostics.add("incompatible-arcs", name, message)
    return Pool.from_arcs(
        pair_ids,
        tails[is_kept],
        heads[is_kept],
        scores=_parse_scores(table, diagnostics)[is_kept],
        donors=donors,
        uncertainties=_parse_uncertainties(table, diagnostics)[is_kept],
        abo_incompatible=_parse_abo_flags(table, diagnostics)[is_kept],
        name=name,
        diagnostics=diagnostics,
    )


def _check_float_ids(
    table: Table, endpoints: list[Column], diagnostics: DiagnosticCollector
) -> None:
    """Record an error if IDs such as 2 and 2.0 both occur, as pandas may write them."""
    all_ids = {value for column in endpoints for value in column.values}
    for column in endpoints:
        is_float = column.match(
            lambda text: re.fullmatch(r"\d+\.0+", text) and text.partition(".")[0] in all_ids
        )
        if is_float.any():
            row_index = int(is_float.argmax())
            float_id = column.get_cell(row_index)
            diagnostics.add(
                "ambiguous-id",
                table.get_location(row_index),
                f"the ids {float_id!r} and {float_id.partition('.')[0]!r} may be one pair, but ids "
                "are compared as text; write whole numbers without a decimal point",
            )


def _index_donors(
    table: Table, tail_vertices: Ints, diagnostics: DiagnosticCollector
) -> tuple[list[tuple[str, int]], Ints]:
    """Return each donor's (ID, vertex) and each row's donor; without IDs, ([], tail_vertices)."""
    column = table.columns.get("donor")
    if column is None or not any(column.values):
        return [], tail_vertices
    cause = "is blank, though other rows name their donor; fill it in"
    table.report_cells("missing-donor", column, ~column.match(bool), cause, diagnostics)
    keys, donor_indices = np.unique(
        tail_vertices * len(column.values) + column.codes, return_inverse=True
    )
    vertices, codes = np.divmod(keys, len(column.values))
    donor_ids = [column.values[code] for code in codes]
    return list(zip(donor_ids, vertices.tolist(), strict=True)), donor_indices


def _parse_scores(table: Table, diagnostics: DiagnosticCollector) -> Floats:
    column = table.columns.get("score")
    if column is None:
        return np.full(table.row_count, np.nan)
    scores = np.array([parse_number(value) for value in column.values], float)[column.codes]
    is_invalid = np.isnan(scores) & column.match(lambda text: text.casefold() not in MISSING_WORDS)
    cause = "is not a number; leave it blank if it is unknown, or delete an arc that does not exist"
    table.report_cells("invalid-cell", column, is_invalid, cause, diagnostics)
    if ambiguous := find_ambiguous_numbers(column.values):
        row_index = int(column.match(ambiguous.__contains__).argmax())
        message = format_ambiguous_number_error("score", column.get_cell(row_index))
        diagnostics.add("ambiguous-number", table.get_location(row_index), message)
    return scores


def _parse_uncertainties(table: Table, diagnostics: DiagnosticCollector) -> UncertaintyFlags:
    column = table.columns.get(UNCERTAIN)
    if column is None:
        return np.zeros(table.row_count, np.uint8)
    flag_by_label = {"": NO_UNCERTAINTY} | {label: flag for flag, label in LABELS.items()}
    label_lists = [re.split(r"\s*[,+]\s*", value.casefold()) for value in column.values]
    is_valid = np.array([flag_by_label.keys() >= set(labels) for labels in label_lists], bool)
    cause = f"is not blank or any of {', '.join(map(repr, LABELS.values()))}"
    table.report_cells("invalid-cell", column, ~is_valid[column.codes], cause, diagnostics)
    flags = [
        reduce(or_, (flag_by_label.get(label, NO_UNCERTAINTY) for label in labels))
        for labels in label_lists
    ]
    return np.array(flags, np.uint8)[column.codes]


def _parse_abo_flags(table: Table, diagnostics: DiagnosticCollector) -> Bools:
    column = table.columns.get(ABO_INCOMPATIBLE)
    if column is None:
        return np.zeros(table.row_count, bool)
    is_true = column.match(lambda text: text.casefold() in _TRUE_WORDS)
    is_false = column.match(lambda text: not text or text.casefold() in _FALSE_WORDS)
    cause = "is not yes, no or blank"
    table.report_cells("invalid-cell", column, ~is_true & ~is_false, cause, diagnostics)
    return is_true
