"""An input with two interpretations is an error, and an edit or option resolves it."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reader_helpers import HEADER, get_error_codes, get_errors, get_warnings, read_arcs, read_files

import ikep
from ikep.diagnostics import DiagnosticCollector, DiagnosticError
from ikep.errors import add_error_context
from ikep.pools.parse_options import ParseOptions
from ikep.pools.person_id import PersonId, Role
from ikep.pools.reader import read_country_sheet

PAIRS = HEADER.removesuffix(",antibodies") + "\nD1,O,A1,R1,O\nD2,O,A2,R2,O\n"
MATRIX = "{},P1,P2,P3\nP1,,,x\nP2,x,,\nP3,,x,\n"


def format_arcs(heading, excluding, keeping):
    return f"from,to,{heading}\nP1,P2,{excluding}\nP2,P1,{excluding}\nP1,P3,{keeping}\n"


@pytest.mark.parametrize(
    "column",
    [
        ("compatible", "no", "yes"),
        ("Is_Compatible", "FALSE", "TRUE"),
        ("compatibility", "0", "1"),
        ("incompatible", "x", ""),
        ("crossmatch", "positive", "negative"),
        ("Flow XM", "+", ""),
    ],
)
def test_a_verdict_column_is_parsed(column, write):
    path = write("a.csv", format_arcs(*column))
    assert (read_arcs(path), list(get_warnings(path))) == ("P1>P3", ["incompatible-arcs"])
    assert ikep.read_pool(path).pairs == ("P1", "P2", "P3")


def test_an_arc_with_both_verdicts_is_excluded(write):
    assert read_arcs(write("a.csv", "from,to,compatible\na,b,yes\na,b,no\nb,a,yes\n")) == "b>a"


@pytest.mark.parametrize(
    ("column", "code"),
    [
        (("crossmatch", "no", "yes"), "ambiguous-verdict"),
        (("compatible", "", "yes"), "ambiguous-verdict"),
        (("accepted", "no", "yes"), "unparsed-flag-column"),
        (("ok", "0", "1"), "unparsed-flag-column"),
        (("", "nein", "ja"), "unparsed-flag-column"),
        (("CDC", "pos", "neg"), "unparsed-flag-column"),
        (("notes", "declined by the surgeon", ""), "unparsed-flag-column"),
        (("status", "on hold", "active"), "inactive-row"),
        (("score", "incompatible", "3"), "invalid-cell"),
        (("donor", "", "D1"), "missing-donor"),
    ],
)
def test_a_column_that_may_exclude_arcs_is_an_error_until_ignored(column, code, write):
    path = write("a.csv", format_arcs(*column))
    assert get_error_codes(path) == {code}
    assert read_arcs(path, ignored_columns=(column[0] or "column C",)) == "P1>P2 P1>P3 P2>P1"


@pytest.mark.parametrize(
    "column", [("hospital", "IKEM", "AKH"), ("weight", "1", "1"), ("km", "0", "7")]
)
def test_a_harmless_column_of_arcs_needs_no_option(column, write):
    assert read_arcs(write("a.csv", format_arcs(*column))) == "P1>P2 P1>P3 P2>P1"


def test_a_headerless_column_of_zeros_and_ones_is_an_error(write):
    path = write("a.csv", "P1,P2,0\nP2,P1,0\nP1,P3,1\n")
    assert get_errors(path) == [("ambiguous-verdict", "a.csv, line 1")]


def test_a_networkx_edge_list_with_an_index_is_no_matrix(write, command):
    rows = "\n0,1,2\n1,2,1\n2,3,4\n3,4,3\n4,2,3\n5,5,1\n"
    report = json.loads(command("inspect", write("a.csv", ",source,target" + rows), "--json")[1])
    assert list(report.values()) == [5, 0, 2, 4]
    assert get_error_codes(write("a.csv", ",giver,taker" + rows)) == {"invalid-input"}


def test_an_id_as_integer_and_as_float_is_an_error(write):
    path = write("a.csv", "from,to\n1,2.0\n2,1.0\n")
    assert get_errors(path) == [("ambiguous-id", "a.csv, line 2")]


def test_a_sorted_row_above_the_header_is_no_title(write):
    assert get_error_codes(write("a.csv", "P8,P9\nfrom,to\nP1,P2\n")) == {"data-above-header"}
    assert read_arcs(write("a.csv", "Arcs,March\nfrom,to\nP1,P2\n")) == "P1>P2"


@pytest.mark.parametrize(
    "corner", ["recipient / donor", "Patient \\ Donor", "donors → / recipients ↓", "to\\from"]
)
def test_a_matrix_is_transposed_if_its_corner_says_so(corner, write):
    assert read_arcs(write("m.csv", MATRIX.format(corner))) == "P1>P2 P2>P3 P3>P1"


@pytest.mark.parametrize(
    "corner", ["", "pair", "Donor", "donor/recipient", "recipient → / donor ↓"]
)
def test_otherwise_its_rows_are_donors(corner, write):
    assert read_arcs(write("m.csv", MATRIX.format(corner))) == "P1>P3 P2>P1 P3>P2"


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (MATRIX.format("Recipient"), "matrix-orientation"),
        (MATRIX.format("patient_id"), "matrix-orientation"),
        (",Donors,,\n" + MATRIX.format(""), "matrix-orientation"),
        ("Incompatibilities\n" + MATRIX.format(""), "ambiguous-verdict"),
        (MATRIX.format("").replace("x", "+"), "ambiguous-verdict"),
        (",P1,P2,status\nP1,,x,active\nP2,x,,deceased\n", "inactive-row"),
    ],
)
def test_an_ambiguous_matrix_is_an_error(text, code, write):
    assert get_error_codes(write("m.csv", text)) == {code}


@pytest.mark.parametrize(
    "text",
    [
        "from;to;score\na;b;1,200\nb;a;900\n",
        "from;to;score\na;b;1.200\nb;a;2,5\n",
        "a;b;1,200\nb;a;900\n",
        ";a;b\na;;1,200\nb;900;\n",
        "2;2\n0;1;1,200\n1;0;900\n",
        '{"data": {"d": {"sources": [1], "matches": [{"recipient": 2, "score": "1,200"}]}}}',
        f'{HEADER},points\nD,O,A1,R,O,none,"1,200"\n',
    ],
)
def test_a_separator_that_may_mark_thousands_is_an_error(text, write):
    assert get_error_codes(write("a.txt", text)) == {"ambiguous-number"}


def test_a_decimal_comma_elsewhere_in_the_column_resolves_it(write):
    pool = ikep.read_pool(write("a.csv", "from;to;score\na;b;1,200\nb;a;2,5\n"))
    assert pool.scores.tolist() == [1.2, 2.5]


def write_beads(write, *mfi_values):
    rows = [f"R{1 + i // 2};A{2 + i};{mfi}\n" for i, mfi in enumerate(mfi_values[:2])]
    text = "".join(["recipient;allele;MFI\n", *rows, f"R2;A1;{mfi_values[2]}\n"])
    return write("pairs.csv", PAIRS), write("beads.csv", text)


@pytest.mark.parametrize(
    ("mfi_values", "code"),
    [
        (("6.100", "850", "40.5"), "ambiguous-number"),
        (("16.1", "0.85", "0.04"), "mfi-scale"),
        (("16", "1", "0"), "mfi-scale"),
        (("6.100", "0.850", "0.040"), "mfi-scale"),
    ],
)
def test_an_mfi_of_unclear_scale_is_an_error(mfi_values, code, write):
    errors = get_errors(*write_beads(write, *mfi_values), cutoff=2000)
    assert errors == [(code, "beads.csv, line 2, cell C2 (mfi)")]


def test_mfi_values_with_three_decimals_throughout_are_parsed(write):
    assert read_arcs(*write_beads(write, "6100.125", "850.125", "40.125"), cutoff=2000) == "R1>R2"


def test_empty_antibodies_are_an_error_only_if_the_pra_contradicts_them(write):
    text = f"{HEADER},pra\nD1,O,A1,R1,O,,{{}}\nD2,O,A2,R2,O,none,0%\n"
    errors = get_errors(write("a.csv", text.format("98%")))
    assert errors == [("missing-antibodies", "a.csv, line 2, cell F2 (antibodies)")]
    for pra in ("0%", "", "n/a"):
        assert read_arcs(write("a.csv", text.format(pra))) == "R1>R2 R2>R1"


def test_a_recipient_without_a_bead_panel_is_an_error(write):
    beads = "recipient,allele,MFI,cutoff\nR2,A1,40,2000\nR2,A2,55,2000\n"
    pairs = write("pairs.csv", PAIRS)
    assert get_errors(pairs, write("b.csv", beads)) == [("missing-antibodies", "pairs.csv, line 2")]
    assert read_arcs(pairs, write("b.csv", beads + "R1,none,,\n")) == "R1>R2 R2>R1"


@pytest.mark.parametrize("cell", ["", "-"])
def test_a_blank_recipient_needs_an_option(cell, write, command):
    path = write("a.csv", f"{HEADER}\nD1a,AB,A1,R1,O,none\nD1b,A,A1,{cell},,\nD2,O,A2,R2,A,none\n")
    assert get_errors(path) == [("blank-recipient", "a.csv, line 3, cell D3 (recipient)")]
    assert read_arcs(path, blank_recipient="previous") == "R1>R2 R2>R1"
    assert read_arcs(path, blank_recipient="altruist") == "R2>R1 D1b>R2"
    assert ikep.read_pool(path, blank_recipient="altruist").altruists == 1
    assert "altruists: 0" in command("inspect", path, "--blank-recipient=previous")[1]


def test_a_blank_recipient_cannot_continue_an_altruist(write):
    path = write("a.csv", f"{HEADER}\nD1,O,A1,R1,O,none\nN,O,A1,Altruist,,\nD2,O,A2,,,\n")
    errors = get_errors(path, blank_recipient="previous")
    assert errors == [("blank-recipient", "a.csv, line 4, cell D4 (recipient)")]


def test_a_donor_whom_no_recipient_names_is_no_altruist(write):
    donors = write("d.csv", "donor,donor_blood_group,donor_hla\nD1,O,A1\nD2,O,A2\n")
    recipients = "recipient,recipient_blood_group,antibodies,donor\nR2,A,none,D2\n"
    assert get_errors(donors, write("r.csv", recipients)) == [("blank-recipient", "d.csv, line 2")]
    assert read_arcs(donors, write("r.csv", recipients + "altruist,,,D1\n")) == "D1>R2"


def test_a_code_page_needs_its_name(write, command):
    path = write("a.csv", "from,to\nČB-1,ČB-2\nČB-2,ČB-1\n".encode("cp1250"))
    countries = write("c.csv", "pair,country\nČB-1,Česko\nČB-2,Česko\n")
    assert get_errors(path) == [("invalid-encoding", "a.csv, line 2")]
    assert ikep.read_pool(path, encoding="windows-1250").pairs == ("ČB-1", "ČB-2")
    assert "--encoding a.csv=" in command("inspect", path)[2]
    assert command("inspect", path, "--countries", countries, "--encoding=./a.csv=cp1250")[0] == 0


def test_utf_16_needs_its_byte_order_mark_or_its_name(write):
    path = write("a.csv", "from,to\na,b\n".encode("utf-16-be"))
    assert get_error_codes(path) == {"invalid-encoding"}
    assert ikep.read_pool(path, encoding="utf-16be").pairs == ("a", "b")


def test_two_pools_of_arcs_cannot_be_combined(write):
    paths = write("a.csv", "from,to\n1,2\n"), write("b.csv", "from,to\n2,1\n")
    with pytest.raises(ikep.InputError, match="give a pool of arcs by itself"):
        read_files(*paths)


def test_the_marks_and_person_ids_survive_the_export(write, command):
    header = f"{HEADER},acceptable_blood_groups"
    write("a.csv", f"{header}\nD1,O,A1 DR1,1,O,DR7 Cw1,A\n")
    write("b.csv", f"{header}\nD1,A,A1 DR1 Cw2,1,B,none,\nD2,O,A2,1,,,\n")
    assert command("crossmatch", "A=a.csv", "B=b.csv", "--out=out")[0] == 0
    sheet = read_country_sheet(Path("out/countries.csv"), ParseOptions(), DiagnosticCollector())
    pool = sheet.annotate_pool(ikep.read_pool("out/arcs.csv"))
    arcs = np.arange(3)
    assert [pool.donor_ids[donor] for donor in pool.get_arc_donors(arcs)] == ["A:D1", "D2", "B:D1"]
    assert pool.get_uncertain_mask(arcs).tolist() == [False, True, False]
    assert pool.get_abo_incompatible_mask(arcs).tolist() == [False, False, True]
    assert pool.vertex_person_ids == tuple(PersonId(name, Role.RECIPIENT, "1") for name in "AB")
    assert pool.donor_person_ids[2] == PersonId("B", Role.DONOR, "D1")


def test_an_untyped_locus_scores_as_mismatched(write):
    rows = "D1,O,A1,R1,O,none,A2 B44 DR1\nD2,O,A2 B44,R2,O,none,\nD3,O,A2 B44 DR1 DR4,R3,O,none,"
    pool = ikep.read_pool(write("a.csv", f"{HEADER},recipient_hla\n{rows}\n"))
    assert [pool.scores[pool.find_arc(donor, "R1")] for donor in ("D2", "D3")] == [4, 5]


def test_read_pool_accepts_numpy_and_pandas_arguments(write):
    path = write("a.csv", f"{HEADER},DSA,old\nD1,O,A1,R1,O,,A2,B7\nD2,O,A2,R2,O,,,\n")
    columns, ignored = pd.Series({"antibodies": "DSA"}), np.array(["old"])
    pool = ikep.read_pool(path, columns=columns, ignore_columns=ignored, cutoff=np.int64(2000))
    assert pool.arcs.tolist() == [[0, 1]]


@pytest.mark.parametrize(
    "arguments",
    [
        {"path": None},
        {"cutoff": "2000"},
        {"cutoff": np.nan},
        {"cutoff": True},
        {"columns": ["antibodies"]},
        {"columns": {"antibodies": 3}},
        {"ignore_columns": None},
        {"resolution": None},
        {"blank_recipient": "skip"},
        {"encoding": "klingon"},
    ],
)
def test_read_pool_rejects_invalid_arguments(arguments, write):
    with pytest.raises(ikep.InputError):
        ikep.read_pool(**{"path": write("a.csv", "from,to\na,b\n")} | arguments)


def test_a_diagnostic_error_keeps_its_message_across_processes_and_locations(write):
    with pytest.raises(DiagnosticError) as raised:
        ikep.read_pool(write("a.csv", "from,to\na,\n"))
    assert pickle.loads(pickle.dumps(raised.value)).diagnostics == raised.value.diagnostics
    with (
        pytest.raises(ikep.InputError, match=r"^pool 3, a\.csv, line 2"),
        add_error_context("pool 3"),
    ):
        raise raised.value
