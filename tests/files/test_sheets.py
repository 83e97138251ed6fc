"""Reading a table by its headings."""

import pytest

from ikep.diagnostics import DiagnosticError
from ikep.files.archives import Source
from ikep.files.sheets import read_sheet, read_sparse_sheet


def test_a_sparse_sheet_keeps_a_row_with_only_unparsed_text():
    source = Source("a.csv", b"pair,recipient\nP1,\n,A1\n,\n")
    rows = read_sparse_sheet(source, ["pair", "donor"])
    assert [row.cells["pair"] for row in rows] == ["P1", ""]
    assert [row.unparsed_cells for row in rows] == [(), (("recipient", "A1"),)]


def test_text_beyond_the_header_of_a_sparse_sheet_is_an_error():
    with pytest.raises(DiagnosticError) as raised:
        read_sparse_sheet(Source("a.csv", b"pair,reason\n,,A1\n"), ["pair"], ["reason"])
    assert [error.code for error in raised.value.diagnostics] == ["invalid-row"]


def test_all_invalid_rows_are_located_after_a_multiline_cell():
    source = Source("a.csv", b'from,to,note\na,b,"two\nlines"\nc,,\nd,e,,f\n')
    with pytest.raises(DiagnosticError) as raised:
        read_sheet(source, ["from", "to"])
    errors = {error.location: error.code for error in raised.value.diagnostics}
    assert errors == {"a.csv, line 4": "invalid-cell", "a.csv, line 5": "invalid-row"}
