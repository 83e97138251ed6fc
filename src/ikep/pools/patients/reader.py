"""Reading patients' records, from one file or from several countries' files."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ikep.diagnostics import DiagnosticCollector, build_error, collect_diagnostics
from ikep.errors import validate_choice
from ikep.files.archives import Source, load_source, split_archive_path
from ikep.files.json_yaml import parse_json
from ikep.files.text import decode_text, normalise_text
from ikep.files.workbooks import Workbook
from ikep.pools.parse_options import ParseOptions, hash_heading
from ikep.pools.patients.records import PatientRecords, merge_records
from ikep.pools.patients.sheets import tables, txmatching
from ikep.pools.patients.sheets.column_synonyms import ALL_COLUMNS, REQUIRED
from ikep.pools.patients.sheets.joining import join_tables
from ikep.pools.patients.sheets.tables import PatientTable, TableFinder

REQUIRED_COLUMNS_HINT = f"A sheet of patients needs the columns {', '.join(REQUIRED)}."

FileContent = PatientRecords | list[PatientTable]  # an empty list if the file has no patients


class CountryFile(NamedTuple):
    """A file, and the country of all its patients, or "" if the file names it."""

    path: Path
    country: str = ""

    @classmethod
    def parse(cls, text: str) -> CountryFile:
        """Parse FILE or COUNTRY=FILE. An existing path is never the latter."""
        country, _, file = text.partition("=")
        if not file or split_archive_path(Path(text))[0].exists():
            return cls(Path(text))
        return cls(Path(file).expanduser(), normalise_text(country))


def read_records(
    source: Source, options: ParseOptions, diagnostics: DiagnosticCollector | None = None
) -> PatientRecords | None:
    """Return the records of a self-contained ``source``, or None if it has no patients."""
    with collect_diagnostics(diagnostics) as collector:
        content = _read_content(source, options, collector)
        return _build_records(source.name, content, options, collector)


def parse_workbook(
    workbook: Workbook, options: ParseOptions, diagnostics: DiagnosticCollector
) -> PatientRecords | None:
    """Return the records of a self-contained ``workbook``, or None if it has no patients."""
    content = TableFinder(options, diagnostics).find_in_workbook(workbook)
    return _build_records(workbook.name, content, options, diagnostics)


def parse_text(
    name: str, text: str, options: ParseOptions, diagnostics: DiagnosticCollector
) -> PatientRecords | None:
    """Return the records of a self-contained ``text``, or None if it has no patients."""
    content = _parse_text_content(name, text, options, diagnostics)
    return _build_records(name, content, options, diagnostics)


def read_patient_file(
    path: Path, options: ParseOptions, diagnostics: DiagnosticCollector
) -> PatientRecords:
    """Return the records of a self-contained file, in which countries are optional."""
    records = read_records(load_source(path, options.encodings), options, diagnostics)
    if records is None:
        raise build_error("no-patient-records", str(path), _NO_RECORDS)
    return merge_records([records], diagnostics)


def read_patient_files(
    files: Sequence[CountryFile], options: ParseOptions, diagnostics: DiagnosticCollector
) -> PatientRecords:
    """Return the records of all ``files``, or raise DiagnosticError with all their errors.

    A file that names no country belongs to the country of its file name.
    """
    with collect_diagnostics(diagnostics) as collector:
        contents_by_country: dict[str, list[tuple[Path, FileContent]]] = defaultdict(list)
        for path, country in files:
            with collector.capture_errors():
                content = _read_content(load_source(path, options.encodings), options, collector)
                if not content:
                    raise build_error("no-patient-records", str(path), _NO_RECORDS + _ONLY_ALONE)
                contents_by_country[country].append((path, content))
        all_contents = [content for group in contents_by_country.values() for _, content in group]
        if len(all_contents) == len(files):
            _check_named_headings(all_contents, options, collector)

        parts = []
        for country, contents in contents_by_country.items():
            has_unread_file = len(contents) < sum(file.country == country for file in files)
            for paths, content in _group_files(contents, has_unread_file):
                with collector.capture_errors():
                    parts.append(
                        _build_country_records(paths, content, country, options, collector)
                    )
        collector.raise_if_errors()
        return merge_records(parts, collector)


_NO_RECORDS = (
    f"has no table of patients. {REQUIRED_COLUMNS_HINT} Name other headings with --column."
)
_ONLY_ALONE = (
    " Only patients' records can be combined from several files, or given as COUNTRY=FILE: give "
    "a pool of arcs by itself."
)


def _group_files(
    contents: Sequence[tuple[Path, FileContent]], has_unread_file: bool
) -> list[tuple[list[Path], FileContent]]:
    """Group one country's files: separately if all are self-contained, and otherwise together.

    With ``has_unread_file``, files that need others are omitted, since their errors would mislead.
    """
    groups: list[tuple[list[Path], FileContent]] = []
    tables_by_file = []
    for path, content in contents:
        if isinstance(content, PatientRecords):
            groups.append(([path], content))
        else:
            tables_by_file.append((path, content))
    complete = [
        ([path], content) for path, content in tables_by_file if tables.are_complete(content)
    ]
    if len(complete) == len(tables_by_file) or has_unread_file:
        return [*groups, *complete]
    paths = [path for path, _ in tables_by_file]
    return [*groups, (paths, [table for _, content in tables_by_file for table in content])]


def _build_country_records(
    paths: list[Path],
    content: FileContent,
    country: str,
    options: ParseOptions,
    diagnostics: DiagnosticCollector,
) -> PatientRecords:
    name = " + ".join(map(str, paths))
    if isinstance(content, PatientRecords):
        records = content
    else:
        records = join_tables(name, content, options, diagnostics)
    if not country and records.countries == {""} and len(paths) == 1:
        country = paths[0].name.partition(".")[0]
        message = f"names no country, so it is {country!r}; or give COUNTRY=FILE."
        diagnostics.add("country-from-filename", name, message)
    if country:
        records = records.assign_country(country)
    records.build_country_sheet()  # raises if anybody has no country
    return records


def _read_content(
    source: Source, options: ParseOptions, diagnostics: DiagnosticCollector
) -> FileContent:
    if source.is_workbook:
        return TableFinder(options, diagnostics).find_in_workbook(Workbook(source))
    return _parse_text_content(source.name, decode_text(source), options, diagnostics)


def _parse_text_content(
    name: str, text: str, options: ParseOptions, diagnostics: DiagnosticCollector
) -> FileContent:
    if txmatching.has_patients(text):
        return txmatching.read_txmatching_records(name, parse_json(name, text), diagnostics)
    if text[:100].lstrip().startswith(("{", "[", "<")):
        return []
    return TableFinder(options, diagnostics).find_in_text(name, text)


def _build_records(
    name: str, content: FileContent, options: ParseOptions, diagnostics: DiagnosticCollector
) -> PatientRecords | None:
    if isinstance(content, PatientRecords):
        return content
    if not content:
        return None
    _check_named_headings([content], options, diagnostics)
    return join_tables(name, content, options, diagnostics)


def _check_named_headings(
    contents: Sequence[FileContent], options: ParseOptions, diagnostics: DiagnosticCollector
) -> None:
    """Record the headings in ``options.columns`` that no table has.

    Such a heading is mistyped if another heading for its column was found. Otherwise it may be
    meant for another country's file. An inherited heading, which is a hash, may be obsolete.
    """
    all_tables = [table for content in contents if isinstance(content, list) for table in content]
    known_hashes = {heading_hash for table in all_tables for heading_hash in table.heading_hashes}
    found_columns = {
        column for column, heading in options.columns if hash_heading(heading) in known_hashes
    }
    location = " and ".join(table.header_location for table in all_tables)
    for column, heading in options.columns:
        validate_choice("column", column, ALL_COLUMNS)
        heading_hash = hash_heading(heading)
        if all_tables and heading_hash not in known_hashes and heading_hash != heading:
            code = "unknown-heading" if column in found_columns else "unused-heading"
            diagnostics.add(code, location, f"no column is headed {heading!r}.")
