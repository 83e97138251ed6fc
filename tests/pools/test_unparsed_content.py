"""Content that is not parsed is an error if it could change who is eligible or compatible."""

from pathlib import Path

import pytest
from openpyxl.comments import Comment
from openpyxl.styles import Font
from reader_helpers import (
    HEADER,
    build_workbook,
    get_error_codes,
    get_errors,
    get_warnings,
    read_arcs,
    replace_xml,
    split_rows,
)

import ikep
from ikep.pools.parse_options import ParseOptions

BOTH_ARCS = "R1>R2 R2>R1"


def build_pairs_workbook(antibodies="none", edit=None, **other_sheets):
    rows = split_rows(HEADER, "D1,O,A1,R1,O,none", f"D2,O,A2,R2,O,{antibodies}")
    return build_workbook({"S": rows, **other_sheets}, edit)


def format_pairs(heading, first_cell, second_cell):
    return f"{HEADER},{heading}\nD1,O,A1,R1,O,none,{first_cell}\nD2,O,A2,R2,O,none,{second_cell}\n"


def write_commented_workbook(write, runs):
    def add_comment(sheet):
        sheet["F2"].comment = Comment("TEXT", "lab")

    xml = "".join(f"<r><t>{run}</t></r>" for run in runs).encode()
    return write("a.xlsx", replace_xml(build_pairs_workbook(edit=add_comment), b"<t>TEXT</t>", xml))


@pytest.mark.parametrize(
    ("runs", "code"),
    [
        (["DSA:A2"], "unparsed-antigens"),
        (["A2_x000D_"], "unparsed-antigens"),
        (["A*0", "2:01"], "unparsed-antigens"),
        (["Nurse", "A2"], "unparsed-antigens"),
        (["DSA='B44'"], "unparsed-antigens"),
        (["Since May also B44."], "unparsed-antigens"),
        (["has withdrawn"], "inactive-row"),
    ],
)
def test_a_comment_with_an_antigen_or_status_is_an_error_until_ignored(runs, code, write):
    path = write_commented_workbook(write, runs)
    assert get_errors(path) == [(code, "a.xlsx, sheet 'S', cell F2")]
    assert read_arcs(path, ignored_columns=("cell comments",)) == BOTH_ARCS


def test_other_comments_are_accepted(write):
    assert get_warnings(write_commented_workbook(write, ["seen in room 2, at 10:30"])) == {}


@pytest.mark.parametrize(("heading", "cell"), [("remark", "DSA:A2"), ("HLA-DR_1", "4")])
def test_an_unparsed_column_with_antigens_is_an_error(heading, cell, write):
    path = write("a.csv", format_pairs(heading, cell, ""))
    assert get_errors(path) == [("unparsed-antigens", "a.csv, line 1")]


def test_options_resolve_unparsed_antigens_also_as_hashes(write):
    rows = split_rows(f"{HEADER},<DSA>,Dr", "D1,O,A1,R1,O,B27,A2,Who", "D2,O,A2,R2,O,,,No")
    path = write("s.xlsx", build_workbook({"S": rows, "Old": [["had anti-B44"]], "N": [["call"]]}))
    assert get_errors(path) == [
        ("unparsed-antigens", "s.xlsx, sheet 'S', row 1"),
        ("unparsed-antigens", "s.xlsx, sheet 'Old'"),
    ]
    ignoring = ParseOptions(ignored_columns=("<dsa>", "Old"))
    parsing = ParseOptions(columns=(("antibodies", "<DSA>"),), ignored_columns=("old", "absent"))
    for options, expected in ((ignoring, BOTH_ARCS), (parsing, "R1>R2")):
        assert read_arcs(path, **options._asdict()) == expected
        assert read_arcs(path, **options.hash_headings()._asdict()) == expected
        assert "DSA" not in repr(options.hash_headings()).upper()


@pytest.mark.parametrize(
    "lines",
    [
        ["Patient,HLA-A", "R1,3"],
        ["Pacient,Protilatky", "R1,A2"],
        # No row of data may be taken for the header, which would lose the rows up to it.
        ["Name,Against", "Patient 1,A1", "Patient 1,A2", "Patient 2,A11"],
        ["Sample,Who,Allele,Raw Value", "S1,Patient 1,A*01:01,9100", "S2,Patient 2,A*02:01,80"],
    ],
)
def test_an_unparsed_worksheet_with_antigens_is_an_error(lines, write):
    path = write("s.xlsx", build_pairs_workbook(UA=split_rows(*lines)))
    assert get_errors(path) == [("unparsed-antigens", "s.xlsx, sheet 'UA'")]


def test_antigens_in_a_title_are_an_error(write):
    path = write("a.csv", "R1 also has anti-A2\n" + format_pairs("name", "Eva", "Jan"))
    assert get_errors(path) == [("data-above-header", "a.csv, line 1")]


def write_merged_workbook(write, covered_text):
    merge = b'</sheetData><mergeCells><mergeCell ref="F2:F3"/></mergeCells>'
    return write("a.xlsx", replace_xml(build_pairs_workbook(covered_text), b"</sheetData>", merge))


def test_other_text_beneath_a_merged_cell_is_an_error(write):
    errors = get_errors(write_merged_workbook(write, "A1"))
    assert errors == [("covered-cell", "a.xlsx, sheet 'S', cell F3")]


@pytest.mark.parametrize("covered_text", ["none", ""])
def test_equal_or_no_text_beneath_a_merged_cell_is_accepted(covered_text, write):
    assert get_warnings(write_merged_workbook(write, covered_text)) == {}


@pytest.mark.parametrize(
    ("heading", "active", "inactive"),
    [
        ("status", "active", "deceased"),
        ("Patient status", "", "NT"),
        ("active", "yes", "no"),
        ("isActive", "1", "0"),
        ("eligible", "x", ""),
        ("On hold", "no", "yes"),
        ("date of death", "", "2024-03-01"),
        ("notes", "on the deceased donor list", "donor has withdrawn"),
    ],
)
def test_a_row_that_is_marked_as_inactive_is_an_error(heading, active, inactive, write, command):
    path = write("a.csv", format_pairs(heading, active, inactive))
    assert get_errors(path) == [("inactive-row", "a.csv, line 3, cell G3")]
    assert read_arcs(path, ignored_columns=(heading,)) == BOTH_ARCS
    assert read_arcs(write("a.csv", format_pairs(heading, active, active))) == BOTH_ARCS

    write("c.csv", f"pair,country,{heading}\n1,X,{active}\n2,X,{active}\n3,X,{inactive}\n")
    exit_code, _, errors = command("inspect", write("1.csv", "from,to\n1,3\n"), "--countries=c.csv")
    assert (exit_code, "c.csv, line 4" in errors) == (2, True)
    assert command("inspect", write("2.csv", "from,to\n1,2\n"), "--countries=c.csv")[0] == 0


def test_a_yes_no_column_of_unknown_meaning_is_an_error(write):
    path = write("a.csv", format_pairs("Teilnahme", "ja", "nein"))
    assert get_error_codes(path) == {"unparsed-flag-column"}


@pytest.mark.parametrize(
    "column",
    [
        ("name", "Eva Nováková", "Jan"),
        ("hospital", "IKEM", "AKH"),
        ("on dialysis", "yes", "no"),
        ("CMV status", "positive", "negative"),
        ("marital status", "married", "single"),
        ("previous transplants", "0", "1"),
    ],
)
def test_harmless_columns_need_no_option(column, write):
    path = write("a.csv", format_pairs(*column))
    assert (read_arcs(path), list(get_warnings(path))) == (BOTH_ARCS, ["unparsed-columns"])


@pytest.mark.parametrize(
    "lines",
    [
        [f"{HEADER},phone", "D1,O,A1,R1,O,none,1", "D2,O,A2,R2,O,none,2"],
        ["from,to,,,,,phone", "R1,R2,,,,,7", "R2,R1,,,,,8"],
        [",R1,R2,,,,phone", "R1,,x,,,,home", "R2,x,,,,,work"],
    ],
)
def test_struck_out_text_is_an_error_in_a_parsed_column(lines, write):
    def write_struck(cell_name):
        def strike_cell(sheet):
            sheet[cell_name].font = Font(strike=True)

        return write("a.xlsx", build_workbook({"S": split_rows(*lines)}, strike_cell))

    assert get_errors(write_struck("A3")) == [("struck-out-cell", "a.xlsx, sheet 'S', row 3")]
    assert read_arcs(write_struck("G3")) == BOTH_ARCS


def test_one_run_lists_all_errors_and_writes_nothing(write, command):
    write("a.csv", format_pairs("DSA", "A2", ""))
    write("b.csv", format_pairs("status", "", "deceased") + "D3,Q,A1,,,,\n")
    exit_code, output, errors = command("crossmatch", "A=a.csv", "B=b.csv", "--out=out")
    assert (exit_code, output, Path("out").exists(), errors.count("\n")) == (2, "", False, 4)


def test_strict_open_xml_is_rejected_with_its_cause(write):
    namespaces = (
        rb"schemas.openxmlformats.org/spreadsheetml/2006",
        b"purl.oclc.org/ooxml/spreadsheetml",
    )
    with pytest.raises(ikep.InputError, match=r"a\.xlsx: is saved as Strict Open XML"):
        ikep.read_pool(write("a.xlsx", replace_xml(build_pairs_workbook(), *namespaces)))


def test_other_xml_is_rejected_with_its_cause(write):
    haml = '<haml xmlns="urn:HAML.Namespace"><patient-antibody-assessment patientID="1"/></haml>'
    with pytest.raises(ikep.InputError, match="no <entry>, and so no pool of the web generator"):
        ikep.read_pool(write("beads.xml", haml))
