"""The reader of pool files. It detects the format from the content, never from the file name."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path

from ikep import limits
from ikep.diagnostics import DiagnosticCollector, collect_diagnostics
from ikep.errors import InputError
from ikep.files import sheets
from ikep.files.archives import JOIN_NDDS_HINT, load_source, warn_side_files
from ikep.files.encodings import UTF_8
from ikep.files.grid import DELIMITERS, Grid, iter_leading_csv_rows
from ikep.files.json_yaml import parse_json, parse_yaml
from ikep.files.text import decode_text
from ikep.files.workbooks import Workbook
from ikep.pools.country_sheet import CountrySheet, parse_country_sheet
from ikep.pools.enckep_sheet import parse_enckep_sheet
from ikep.pools.formats import arc_sheet, donor_xml, edge_lists, json_yaml, matrix, preflib_dat
from ikep.pools.parse_options import RESOLUTIONS, ParseOptions
from ikep.pools.patients import reader as patients
from ikep.pools.patients.crossmatch.virtual_crossmatch import Crossmatch
from ikep.pools.patients.records import PatientRecords, merge_records
from ikep.pools.pool import Pool

TABLE_FORMATS_HINT = (
    "A list of arcs needs a header with 'from' and 'to', and a matrix the same ids along its top "
    f"and down its side. {patients.REQUIRED_COLUMNS_HINT}"
)


def read_pool(
    path: str | PathLike[str],
    *,
    resolution: str = RESOLUTIONS[0],
    columns: Mapping[str, str | Sequence[str]] | None = None,
    cutoff: float | None = None,
    ignore_columns: str | Sequence[str] = (),
    blank_recipient: str | None = None,
    encoding: str = UTF_8,
) -> Pool:
    """Read a pool from a file in any supported format.

    The format is detected from the content. Patients' records are crossmatched. Warnings are
    logged to the logger ``ikep``.

    Parameters
    ----------
    path : str or path-like
        The file. It may be compressed, and ``pools.zip/a.xml`` names a member of a zip.
    resolution : {"antigen", "allele"}, default "antigen"
        What the crossmatch of patients' records compares.
    columns : mapping, optional
        The heading, or headings, of a column of patients' records, by the column's name.
    cutoff : float, optional
        The MFI from which a bead is positive, where a table of antibodies has no cut-off.
    ignore_columns : str or sequence of str, optional
        Headings and worksheet titles that have no effect on who is eligible or compatible.
    blank_recipient : {"altruist", "previous"}, optional
        Whether a donor with a blank recipient cell is an altruist, or another donor of the
        previous row's recipient. By default, such a cell is an error.
    encoding : str, default "utf-8"
        The character encoding of a text file without a byte-order mark.

    Returns
    -------
    Pool
        The pairs, altruists and arcs.

    Raises
    ------
    InputError
        If an argument or the file is invalid or ambiguous. The message has a line for each
        error, with its location and cause.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as directory:
    ...     path = pathlib.Path(directory, "arcs.csv")
    ...     _ = path.write_text("from,to\\na,b\\nb,a\\nb,c\\n")
    ...     pool = read_pool(path)
    >>> pool.pairs
    ('a', 'b', 'c')
    >>> list(pool.to_networkx().edges)
    [('a', 'b')]
    """
    if not isinstance(path, str | PathLike):
        raise InputError(f"path must be a string or a path, got {type(path).__name__}")
    options = ParseOptions.from_keywords(
        resolution,
        {} if columns is None else columns,
        cutoff,
        ignore_columns,
        blank_recipient=blank_recipient,
        encoding=encoding,
    )
    diagnostics = DiagnosticCollector()
    files = [patients.CountryFile(Path(path).expanduser())]
    pool, _ = read_pool_files(files, options, diagnostics, allow_empty=False)
    diagnostics.log_warnings()
    return pool


def read_pool_files(
    files: Sequence[patients.CountryFile],
    options: ParseOptions,
    diagnostics: DiagnosticCollector,
    allow_empty: bool = True,
) -> tuple[Pool, PatientRecords | None]:
    """Read one pool in any format, or several files of patients' records as one pool.

    Returns the pool, and the records if it was crossmatched from them. ``allow_empty`` accepts a
    list of arcs with only its header. Raises DiagnosticError with all errors of ``files``.
    """
    with collect_diagnostics(diagnostics) as collector:
        if len(files) == 1 and not files[0].country:
            content = _read_file(files[0].path, options, collector, allow_empty)
        else:
            content = patients.read_patient_files(files, options, collector)
    if isinstance(content, Pool):
        return content, None
    return build_crossmatch_pool(content, options, diagnostics), content


def build_crossmatch_pool(
    records: PatientRecords, options: ParseOptions, diagnostics: DiagnosticCollector
) -> Pool:
    """Return the pool that the virtual crossmatch of ``records`` gives."""
    _validate_pair_count(records.name, len(records.recipients))
    pool = Crossmatch(records, options.is_by_allele).build_pool()
    if not options.is_by_allele and any(recipient.beads for recipient in records.recipients):
        extra_arc_count = Crossmatch(records, by_allele=True).count_arcs() - len(
            pool.arc_recipients
        )
        diagnostics.add(
            "allele-resolution-available",
            records.name,
            f"has bead results, with which --resolution allele would give {extra_arc_count:,} "
            "more arc(s).",
        )
    return pool


def read_country_sheet(
    path: Path, options: ParseOptions, diagnostics: DiagnosticCollector, with_times: bool = True
) -> CountrySheet:
    """Read a sheet of countries, or take the countries from a file of patients' records."""
    source = load_source(path, options.encodings)
    try:
        return parse_country_sheet(source, options, diagnostics, with_times)
    except sheets.HeaderNotFoundError:
        with suppress(sheets.HeaderNotFoundError):
            return parse_enckep_sheet(source, diagnostics)
        records = patients.read_records(source, options, diagnostics)
        if records is None:
            raise
    return merge_records([records], diagnostics).build_country_sheet()


def _read_file(
    path: Path, options: ParseOptions, diagnostics: DiagnosticCollector, allow_empty: bool
) -> Pool | PatientRecords:
    source = load_source(path, options.encodings)
    warn_side_files(path, source.skipped_members, diagnostics)
    if source.is_workbook:
        content = _parse_workbook(Workbook(source), options, diagnostics)
    else:
        content = _parse_text(source.name, decode_text(source), options, diagnostics)
    diagnostics.raise_if_errors()
    if isinstance(content, PatientRecords):
        return merge_records([content], diagnostics)
    if path.suffix == ".input" and not content.altruists and path.with_suffix(".ndds").exists():
        message = f"the .ndds beside it is not read. {JOIN_NDDS_HINT}"
        diagnostics.add("side-file-skipped", str(path), message)
    if content.ids or not allow_empty:
        _validate_pair_count(source.name, len(content.pairs))
    if side_path := preflib_dat.find_side_file(path):
        return preflib_dat.apply_side_file(content, load_source(side_path, options.encodings))
    return content


def _validate_pair_count(name: str, pair_count: int) -> None:
    if not pair_count:
        raise InputError(f"{name}: the pool has no pairs")
    if pair_count > limits.MAX_PAIRS:
        raise InputError(f"{name}: more than the limit of {limits.MAX_PAIRS} pairs")


def _parse_workbook(
    workbook: Workbook, options: ParseOptions, diagnostics: DiagnosticCollector
) -> Pool | PatientRecords:
    for endpoint_columns in arc_sheet.ENDPOINT_COLUMNS:
        if grid := sheets.find_worksheet_grid(workbook, endpoint_columns, diagnostics):
            return arc_sheet.read_arcs(workbook.name, grid, endpoint_columns, options, diagnostics)
    worksheet = workbook.find_worksheet(
        lambda cells: matrix.is_matrix(row for _, row in cells), diagnostics
    )
    if worksheet:
        grid = Grid.from_worksheet(worksheet)
        return matrix.read_matrix(workbook.name, grid, options, diagnostics)
    if records := patients.parse_workbook(workbook, options, diagnostics):
        return records
    for worksheet in workbook.sheets:
        if matrix.resembles_matrix(row for _, row in worksheet.iter_rows()):
            matrix.check_near_matrix(Grid.from_worksheet(worksheet))
    raise InputError(f"{workbook.name}: no sheet is a pool. {TABLE_FORMATS_HINT}")


def _parse_text(
    name: str, text: str, options: ParseOptions, diagnostics: DiagnosticCollector
) -> Pool | PatientRecords:
    def starts_with(pattern: str) -> bool:
        return re.match(rf"\s*{pattern}", text) is not None

    def has_line(pattern: str) -> bool:
        return re.search(rf"(?:\A|[\r\n])[ \t]*{pattern}", text, re.IGNORECASE) is not None

    for endpoint_columns in arc_sheet.ENDPOINT_COLUMNS:
        if delimiter := sheets.find_delimiter(text, endpoint_columns):
            grid = Grid.from_csv(name, text, delimiter)
            return arc_sheet.read_arcs(name, grid, endpoint_columns, options, diagnostics)
    if preflib_dat.is_side_file(text):
        raise InputError(f"{name}: has no arcs, and belongs with its .wmd; give that, beside this")
    if records := patients.parse_text(name, text, options, diagnostics):
        return records
    if starts_with("<"):
        return donor_xml.read_xml_pool(name, text, diagnostics)
    if starts_with(r"[{\[]"):
        return json_yaml.read_document_pool(name, parse_json(name, text), diagnostics)
    if starts_with(r'"?(?i:Nr_\w+) *='):
        return edge_lists.read_nr_pairs(name, text, diagnostics)
    if edge_lists.starts_with_counts(edge_lists.split_lines(text[:1000])):
        return edge_lists.read_counted_arcs(name, text, diagnostics)
    if "#" in text and has_line('"?# *NUMBER ALTERNATIVES'):
        return edge_lists.read_preflib(name, text, diagnostics)
    if ":" in text and has_line("[\"']?(donors|data)[\"']? *:"):
        return json_yaml.read_document_pool(
            name, parse_yaml(name, text), diagnostics, shows_truncation=False
        )
    return _parse_unlabelled_table(name, text, options, diagnostics)


def _parse_unlabelled_table(
    name: str, text: str, options: ParseOptions, diagnostics: DiagnosticCollector
) -> Pool:
    """Parse ``text`` as a matrix, or as a list of arcs without a header."""
    delimiters = [delimiter for delimiter in DELIMITERS if delimiter in text]
    for delimiter in delimiters:
        if matrix.is_matrix(iter_leading_csv_rows(text, delimiter, len(text))):
            grid = Grid.from_csv(name, text, delimiter)
            return matrix.read_matrix(name, grid, options, diagnostics)
    for delimiter in delimiters:
        try:
            grid = Grid.from_csv(name, text, delimiter)
        except InputError:  # the quoting may be valid under another delimiter
            continue
        if pool := arc_sheet.read_arcs_without_header(name, grid, diagnostics):
            return pool
        matrix.check_near_matrix(grid)
    if not text.strip():
        raise InputError(f"{name}: the file is empty")
    first_line = text.strip().splitlines()[0][:60]
    raise InputError(
        f"{name}, line 1: {first_line!r} starts no known pool format. {TABLE_FORMATS_HINT}"
    )
