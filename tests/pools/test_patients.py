"""From patients' records to arcs, a round and a study."""

import datetime
import io
import json
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from paths import REFERENCE, ROOT, needs_reference
from reader_helpers import HEADER, get_error_codes, get_warnings
from studies import save_results

import ikep
from ikep.files.atomic_write import format_csv
from ikep.pools.parse_options import ParseOptions
from ikep.pools.patients.resampling import CaseMix, Quota, ResamplingSpec
from ikep.study.config.loader import parse_config

DATA = ROOT / "config/examples/data"
SHEETS = DATA / "spain.csv", DATA / "portugal.csv"


@needs_reference
@pytest.mark.parametrize("name", ["patients.csv", "patients-as-typed.xlsx"])
def test_the_reference_sheets_give_the_reference_arcs(name, command, write):
    expected = set(pd.read_csv(REFERENCE / "pools/patients-arcs.csv").itertuples(False, None))
    path = REFERENCE / "pools" / name
    assert set(ikep.read_pool(path, blank_recipient="altruist").to_digraph().edges) == expected
    assert command("crossmatch", path, "--blank-recipient=altruist", "--out=x")[0] == 0
    assert set(pd.read_csv("x/arcs.csv")[["from", "to"]].itertuples(False, None)) == expected


def test_scores_and_pra(write):
    rows = [
        "a,O,A1 A24 B8 B62 DR15 DR4 Cw7,1,AB,DR7,A9 B15 B8 DR16,",
        "b,O,A*02:01 A*02:06 B7 DR7,2,AB,none,A1 A2 B8 DR2,85%",
        "c,O,A1 B8 DR7,3,AB,none,,",
    ]
    pool = ikep.read_pool(write("s.csv", "\n".join([f"{HEADER},recipient_hla,pra", *rows])))
    assert pool.arcs.tolist() == [[0, 1], [0, 2], [1, 2], [2, 1]]
    np.testing.assert_equal(pool.scores, [3, np.nan, np.nan, 5])
    assert pool.pra.tolist() == [2 / 3, 0.85, 0]
    rows[0] = rows[0].replace(",DR7,", ",none,")
    pool = ikep.read_pool(write("s.csv", "\n".join([f"{HEADER},recipient_hla,pra", *rows])))
    assert pool.scores[pool.arcs.tolist().index([1, 0])] == 3  # two alleles of A2 count once


def build_single_sheet_workbook(rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


def test_all_errors_come_in_one_message_and_nothing_is_written(write, command):
    rows = [
        HEADER.split(","),
        ["a", "A", "A2 A4 B99", "1", "O", "A1"],
        ["b", "C", "A2", "1", "B", "A1"],
        ["a", "A", None, "2", "O", datetime.time(2, 1)],
        [datetime.date(2024, 3, 4), "A", "A1", "3", None, "(A2)"],
        ["e", "A", "A1", None, "O", "A2"],
    ]
    code, _, errors = command(
        "crossmatch", write("s.xlsx", build_single_sheet_workbook(rows)), "--out=x"
    )
    assert (code, Path("x").exists()) == (2, False)
    for cell, cause in [
        ("C2 (donor_hla)", "unknown antigens 'A4', 'B99'"),
        ("B3 (donor_blood_group)", "unknown blood group 'C'"),
        ("E3 (recipient_blood_group)", "the rows of the recipient '1' disagree"),
        ("A4 (donor)", "the donor 'a' is given twice"),
        ("C4 (donor_hla)", "the donor has no typing"),
        ("F4 (antibodies)", "a spreadsheet has turned this into the date or time '02:01:00'"),
        ("A5 (donor)", "a spreadsheet has turned this into the date or time"),
        ("E5 (recipient_blood_group)", "the recipient '3' has no blood group"),
        ("F5 (antibodies)", "a bracket follows no antigen"),
        ("D6 (recipient)", "is empty, but the row has a recipient's"),
    ]:
        assert f"s.xlsx, sheet 'Sheet', cell {cell}: {cause}" in errors


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{HEADER}\na,O,A2,1,O,A1, B8\n", "line 2: 7 cells under a header of 6"),
        (f"{HEADER}\na,O,A2,1,O,A1\nb,O,A2,2,O", "line 3: is shorter than the other rows"),
        (f"a,O,A2,1,O,A1\n{HEADER}\nb,O,A2,2,O,\n", "line 1: is a row of data above the header"),
        (f"{HEADER.replace(',antibodies', '')}\na,O,A2,1,O\n", "no column is the 'antibodies'"),
        (f"{HEADER}\n", "there are no donors"),
    ],
)
def test_an_antibody_is_never_lost_in_silence(text, cause, write):
    with pytest.raises(ikep.InputError, match=cause):
        ikep.read_pool(write("s.csv", text))


def test_a_clinics_headings_and_two_columns_of_antibodies(write):
    header = (
        "DONOR;BLOOD GROUP donor;TYPIZATION DONOR;Recipient ID;ABO recipient;luminex 1;Luminex 2"
    )
    file = write("s.csv", f"Run 7\n{header}\na;0 Rh+;A2;1;A1 neg;;A1\nb;O;A1/B8;2;A+;;\n")
    assert ikep.read_pool(file).arcs.tolist() == [[0, 1]]
    assert "'2'" in get_warnings(file)["no-antibodies-listed"]
    write(file, f"{header}\na;0;A2;1;A;;A1\nb;O;A1;2;A;A2;\n")
    with pytest.raises(ikep.InputError, match="'luminex 1' and 'Luminex 2' could be the antib"):
        ikep.read_pool(file)
    assert get_error_codes(file, columns=(("antibodies", "Luminex 1"),)) == {"unparsed-antigens"}
    pool = ikep.read_pool(file, columns={"antibodies": "Luminex 1"}, ignore_columns="Luminex 2")
    assert pool.arcs.tolist() == [[1, 0]]
    assert not len(ikep.read_pool(file, columns={"antibodies": ["luminex 1", "luminex 2"]}).arcs)
    with pytest.raises(ikep.InputError, match="no column is headed 'luminex 3'"):
        ikep.read_pool(file, columns={"antibodies": ["luminex 1", "luminex 3"]})


def format_txmatching_json(country, antibodies):
    person = {"blood_group": 0, "hla_typing": ["A*02:01", "DPB1*04:01"]}
    paired = {"donor_type": "DONOR", "related_recipient_medical_id": "R"}
    antibody_entries = [
        {"name": name, "mfi": mfi, "cutoff": 2000} for name, mfi in antibodies.items()
    ]
    return json.dumps(
        {
            "country": country,
            "donors": [
                {"medical_id": "D", **person, **paired},
                {"medical_id": f"N{country}", **person, "donor_type": "NON_DIRECTED"},
            ],
            "recipients": [
                {
                    "medical_id": "R",
                    **person,
                    "hla_antibodies": antibody_entries,
                    "waiting_since": "2020-01-31",
                }
            ],
        }
    )


@pytest.mark.parametrize("mfi", ["6,100", "6.100"])
def test_a_txmatching_mfi_that_may_be_thousands_is_refused(mfi, write, command):
    code, _, error = command(
        "crossmatch", write("1.json", format_txmatching_json("CZE", {"A2": mfi}))
    )
    assert code
    assert f"key 'hla_antibodies', antibody 1: '{mfi}' may be thousands or decimals" in error


@pytest.mark.parametrize(
    ("mfi", "is_compatible"), [(6.125, True), ("850,5", True), ("6100", False)]
)
def test_a_txmatching_mfi_with_one_reading_is_read(mfi, is_compatible, write, command):
    file = write("1.json", format_txmatching_json("CZE", {"A2": mfi}))
    output = command("crossmatch", file, "--explain", "NCZE", "R")[1]
    assert output.startswith(
        "NCZE is compatible with R" if is_compatible else "NCZE is incompatible with R"
    )


def test_txmatching_files_merge_and_an_antibody_counts_from_its_cut_off(write, command):
    one = write("1.json", format_txmatching_json("CZE", {"A2": 1999, "Cw7": 9000}))
    other = write("2.json", format_txmatching_json("AUT", {"DP[01:03,04:01]": 2000}))
    _, output, _ = command("crossmatch", one, other, "--out=x")
    assert "No donor at all suits AUT:R." in output
    assert "3 arcs, of which 3 rest on incomplete data (untyped locus: 3)." in output
    assert "AUT:R,CZE:R,AUT:D,2,untyped locus" in Path("x/arcs.csv").read_text()
    assert command("crossmatch", one, other, "--explain", "CZE:D", "AUT:R")[1] == (
        "CZE:D is incompatible with AUT:R: "
        "the antibody against DPB1*04:01 matches the donor's DPB1*04:01.\n"
    )
    assert "did you mean 'CZE:D' or" in command("crossmatch", one, other, "--explain", "D", "R")[2]
    assert "is also in" in command("crossmatch", one, one)[2]
    assert command("match", "x/arcs.csv", "--countries=x/countries.csv", "--out=1")[0] == 0


@pytest.mark.parametrize("limits", [(), ("--max-cycle=3", "--max-chain=2")])
def test_exported_arcs_give_the_same_round_and_contain_no_typing(limits, write, command):
    command("crossmatch", *SHEETS, "--out=lists")
    command("match", "lists/arcs.csv", "--countries=lists/countries.csv", *limits, "--out=1")
    command("match", *SHEETS, *limits, "--out=2")
    for name in ("transplants.csv", "credits.csv"):
        assert Path("1", name).read_bytes() == Path("2", name).read_bytes()
    assert command("verify", "2", "--pool", SHEETS[1], "--pool", SHEETS[0])[0] == 0
    assert "had 2 files" in command("verify", "2", "--pool", SHEETS[0])[1]
    for file in [*Path("lists").iterdir(), *Path("2").iterdir()]:
        assert not any(locus in file.read_text("utf-8") for locus in ("DR1", "DQ", "Cw"))
    people = pd.concat(map(pd.read_csv, SHEETS))
    typing, antibodies = (
        dict(people[["donor", "donor_hla"]].values),
        dict(people[["recipient", "antibodies"]].values),
    )
    transplants = pd.read_csv("2/transplants.csv").itertuples()
    untyped = sum(
        "Cw" in antibodies[row.to] and "Cw" not in typing[row.donor] for row in transplants
    )
    page = Path("2/round.html").read_text("utf-8")
    assert page.count(">untyped locus<") == untyped
    assert untyped or not limits
    assert "laboratory crossmatch" in page


def test_a_fallback_that_rests_on_an_untyped_locus_says_so(write, command):
    sheet = write("s.csv", f"{HEADER}\nx,O,A1 Cw1,a,O,Cw7\ny,O,A2,b,O,A3\nz,O,A3 Cw1,c,O,A1\n")
    rules = write("rules.yaml", "exchanges: {max_cycle: 3}\nrecourse: internal\n")
    assert "3 transplants" in command("match", f"X={sheet}", "--rules", rules, "--out=1")[1]
    page = Path("1/round.html").read_text("utf-8")
    assert "→ a. The one from donor y to a is uncertain: untyped locus.<" in page
    assert "donor x to b" not in page
    assert ">untyped locus<" not in page


def test_a_round_without_any_arc_and_an_altruist_with_a_recipients_id(write, command):
    file = write("s.csv", f"{HEADER}\n7,A,A2,1,O,\n1,A,A2,altruist,,\n")
    assert "COUNTRY=FILE" in command("match", file, "--out=1")[2]
    assert "0 transplants" in command("match", f"X={file}", "--max-chain=1", "--out=1")[1]
    assert ikep.read_pool(file).ids == ("1", "altruist:1")


def test_mhcgnomes_is_imported_only_for_alleles():
    code = (
        f"import ikep, sys; ikep.read_pool({str(SHEETS[0])!r}); print('mhcgnomes' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_the_example_sheets_are_their_scripts():
    maker = runpy.run_path(str(DATA / "make_patients.py"))
    assert (
        format_csv(maker["COLUMNS"], maker["build_rows"]("Spain", "ES", 40, 2, 0))
        == SHEETS[0].read_text()
    )


def test_a_resampled_pool_consists_of_copies_of_each_countrys_pairs(write):
    # PRA tells the three pairs apart. The second's donor suits the own recipient.
    write("x.csv", f"{HEADER},pra\na,A,A2,1,O,none,0.1\nb,O,A1,2,A,A2,0.2\nn,B,A3,altruist,,,\n")
    write("y.csv", f"{HEADER},pra\na,O,A2,1,B,none,0.3\n")
    quotas = Quota("X", "x.csv", 30, 2), Quota("Y", "y.csv", 10, 0)
    pool = CaseMix(quotas, ParseOptions()).sample_pool(ResamplingSpec(1, 0, quotas, ParseOptions()))
    kind = [*np.rint(10 * pool.pra).astype(int).tolist(), 0, 0]
    assert (set(kind[:30]), set(kind[30:40])) == ({1, 2}, {3})
    compatible_kinds = {(2, 1), (2, 3), (3, 1), (0, 3)}
    assert pool.arcs.tolist() == [
        [i, j] for i in range(42) for j in range(40) if (kind[i], kind[j]) in compatible_kinds
    ]
    with pytest.raises(ikep.InputError, match="has no altruists of Y"):
        CaseMix([Quota("Y", "y.csv", 1, 1)], ParseOptions())


def test_a_study_takes_countries_groups_and_pra_from_the_sheets(tmp_path):
    both = tmp_path / "both.csv"
    people = pd.concat(map(pd.read_csv, SHEETS))
    people.to_csv(both, index=False)
    base_config = {
        "name": "s",
        "concepts": "shapley",
        "scenarios": "lexmin+c",
        "programme": {"rounds": 3},
    }
    totals = save_results(
        tmp_path, parse_config(base_config | {"pools": {"files": str(both)}}, "c")
    ).patients
    counts = totals.set_index(["group", "country"]).eval("at_start + registered")
    of_group_o = people.query("recipient_blood_group == 'O'").groupby("country").recipient.nunique()
    assert counts["O"].to_dict() == of_group_o.to_dict()
    assert counts["sensitised"].sum() == (ikep.read_pool(both).pra >= 0.85).sum() > 0

    countries = {name: {"patients": str(both), "pairs": 70} for name in ("Spain", "Portugal")}
    resampled = base_config | {
        "pools": {"count": 2},
        "settings": [{"name": "n", "countries": countries}],
    }
    assert save_results(tmp_path, parse_config(resampled, "c")).countries.pairs.tolist() == [70] * 4
    countries["Italy"] = 50
    with pytest.raises(ikep.InputError, match=r"Italy has no 'patients'.* have no HLA"):
        ikep.simulate(resampled)


def test_an_antibody_against_the_own_typing_gives_a_warning_and_still_counts(write):
    rows = [
        "donor,donor_blood_group,donor_hla,recipient,recipient_blood_group,antibodies,"
        "recipient_hla",
        "D1,O,A1,R1,O,A9,A24 B7",
        "D2,O,A23,R2,O,A*02:05,A*02:01 B8",
    ]
    pool = ikep.read_pool(write("own.csv", "\n".join(rows)))
    assert pool.arcs.tolist() == [[0, 1]]
    assert get_warnings("own.csv")["antibody-against-own-typing"].endswith("check 'R1'.")
