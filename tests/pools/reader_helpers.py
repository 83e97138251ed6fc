"""Reading files in tests, with their diagnostics."""

import io
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest

from ikep.diagnostics import DiagnosticCollector, DiagnosticError
from ikep.pools.parse_options import ParseOptions
from ikep.pools.patients.reader import CountryFile
from ikep.pools.reader import read_pool_files

HEADER = "donor,donor_blood_group,donor_hla,recipient,recipient_blood_group,antibodies"


def read_files(*paths, diagnostics=None, **options):
    """Return the pool and records of one file, or of several files of one country."""
    country = "X" if len(paths) > 1 else ""
    files = [CountryFile(Path(path), country) for path in paths]
    return read_pool_files(files, ParseOptions(**options), diagnostics or DiagnosticCollector())


def read_arcs(*paths, **options):
    """Return the arcs as text, such as "a>b b>a"."""
    pool, _ = read_files(*paths, **options)
    return " ".join(f"{pool.ids[tail]}>{pool.ids[head]}" for tail, head in pool.arcs)


def get_warnings(*paths, **options):
    """Return the message of each warning, by its code."""
    diagnostics = DiagnosticCollector()
    read_files(*paths, diagnostics=diagnostics, **options)
    return {warning.code: warning.message for warning in diagnostics.warnings}


def get_errors(*paths, **options):
    """Return the (code, location) of each error. Fails if there is none."""
    with pytest.raises(DiagnosticError) as raised:
        read_files(*paths, **options)
    return [(error.code, error.location) for error in raised.value.diagnostics]


def get_error_codes(*paths, **options):
    return {code for code, _ in get_errors(*paths, **options)}


def split_rows(*lines):
    return [line.split(",") for line in lines]


def build_workbook(rows_by_title, edit_first_sheet=None):
    workbook, stream = openpyxl.Workbook(), io.BytesIO()
    workbook.remove(workbook.active)
    for title, rows in rows_by_title.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    if edit_first_sheet:
        edit_first_sheet(workbook.worksheets[0])
    workbook.save(stream)
    return stream.getvalue()


def replace_xml(workbook_data, pattern, replacement):
    """Return a workbook with its XML edited, as another program would have written it."""
    stream = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook_data)) as source,
        zipfile.ZipFile(stream, "w") as target,
    ):
        for name in source.namelist():
            target.writestr(name, re.sub(pattern, replacement, source.read(name)))
    return stream.getvalue()
