"""However patients are laid out in sheets, the arcs are the same."""

import csv
import io
import runpy
import shlex
import tempfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl.styles import Font
from paths import REFERENCE, ROOT, needs_reference
from reader_helpers import (
    HEADER,
    build_workbook,
    get_error_codes,
    get_warnings,
    read_files,
    split_rows,
)

import ikep
from ikep.files.encodings import Encodings

REFERENCE_CASES = REFERENCE / "pools/open-faults"
# At each locus: the antigens, each with other ways to write it.
SPELLINGS = {
    "A": {
        "1": ["A01", "HLA-A1", "A0101", "A*01:01"],
        "24": ["A24(9)", "A9(24)", "A*24:02:01G", "A24 (strong)"],
        "68": ["A68 (A28)", "A*68:01/02", "A*68:XX"],
    },
    "B": {"8": ["B*08:AB", "B08"], "58": ["B17(58)", "B5801"], "62": ["Bw62", "B*15:01"]},
    "DR": {"1": ["DRB1*01:01"], "4": ["DR0401", "DRB1*04"], "17": ["DR17(3)", "HLA-DRB1*03:01:01"]},
}
SPELLINGS_BY_ANTIGEN = {
    locus + number: spellings
    for locus in SPELLINGS
    for number, spellings in SPELLINGS[locus].items()
}
TYPINGS = st.fixed_dictionaries(
    {
        locus: st.lists(st.sampled_from([*numbers]), min_size=1, max_size=2, unique=True)
        for locus, numbers in SPELLINGS.items()
    }
)
ANTIBODIES = st.lists(
    st.sampled_from([*SPELLINGS_BY_ANTIGEN, "Bw4", "B57", "DR53"]), max_size=3, unique=True
)
GROUPS = st.sampled_from(["O", "O", "A", "AB"])
PEOPLE = st.lists(st.tuples(GROUPS, TYPINGS, GROUPS, ANTIBODIES), min_size=2, max_size=4)


def flatten_typing(typing):
    return [locus + number for locus, item in typing.items() for number in item]


def spread_typing(typing):
    return [cell for locus in SPELLINGS for cell in [*typing[locus], "-"][:2]]


def split_by_class(antibodies):
    return [[a for a in antibodies if a.startswith("DR") == is_second] for is_second in (0, 1)]


def build_single_sheet(people, spell):
    rows = [
        [f"D{i}", donor_group, spell(flatten_typing(typing)), f"R{i}", group, spell(antibodies)]
        for i, (donor_group, typing, group, antibodies) in enumerate(people)
    ]
    return {"Pairs": [HEADER.split(","), *rows]}


def build_spread_rows(people, spell):
    return [
        [i, donor_group, *spread_typing(typing), i, group, *map(spell, split_by_class(antibodies))]
        for i, (donor_group, typing, group, antibodies) in enumerate(people)
    ]


def build_typing_columns(people, spell):
    typing = ["donor_A1", "Donor A 2", "DonorB1", "donor HLA-B (2)", "HLA-DR_1", "HLA-DR_2"]
    header = ["Donor", "Donor ABO", *typing, "Patient", "Patient ABO"]
    header += ["Antibodies class I", "Antibodies class II"]
    return {"Pairs": [header, *build_spread_rows(people, spell)]}


def build_double_header(people, spell):
    upper = ["Donor", *[""] * 7, "Recipient", "", "Unacceptable antigens", ""]
    lower = ["ID", "Blood group", "A1", "A2", "B1", "B2", "DR1", "DR2", "ID", "Blood group"]
    return {"Pairs": [upper, [*lower, "Class I", "Class II"], *build_spread_rows(people, spell)]}


def build_merged_headings(people, spell):
    rows = []
    for i, (donor_group, typing, group, antibodies) in enumerate(people):
        first, *rest = flatten_typing(typing)
        lists = map(spell, split_by_class(antibodies))
        rows.append([i, donor_group, spell([first]), spell(rest), i, group, *lists])
    header = HEADER.replace("hla,", "hla,,").split(",")
    return {"Pairs": [[*header, ""], *rows]}


def build_three_sheets(people, spell):
    donors = [["Donor", "Recipient", "Blood group", "A", "A", "B", "B", "DR", "DR"]]
    recipients, beads = [["Patient ID", "ABO"]], [["Recipient", "Antibody", "MFI", "Cut-off"]]
    for i, (donor_group, typing, group, antibodies) in enumerate(people):
        donors.append([f"D{i}", f"R{i}", donor_group, *spread_typing(typing)])
        recipients.append([f"R{i}", group])
        beads += [[f"R{i}", spell([item]), "1,500", ""] for item in antibodies]
        beads += [
            [f"R{i}", item, 2999, 3000] for item in SPELLINGS_BY_ANTIGEN if item not in antibodies
        ]
    return {"Beads": beads, "Donors": donors, "Recipients": recipients}


LAYOUTS = build_single_sheet, build_typing_columns, build_double_header, build_merged_headings
LAYOUTS += (build_three_sheets,)


def serialise_sheets(sheets, file_format):
    """Return the files' contents. ``file_format`` is "xlsx", or (delimiter, encoding)."""
    if file_format == "xlsx":
        return [build_workbook(sheets)]
    files = []
    for rows in sheets.values():
        csv.writer(text := io.StringIO(), delimiter=file_format[0]).writerows(rows)
        files.append(text.getvalue().encode(file_format[1]))
    return files


def read_arcs_from_bytes(contents, **options):
    with tempfile.TemporaryDirectory() as directory:
        paths = [Path(directory, str(index)) for index in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content)
        return read_files(*paths, **options)[0].arcs.tolist()


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=40)
@given(
    PEOPLE,
    st.randoms(use_true_random=False),
    st.sampled_from(
        ["xlsx", (",", "utf-8"), (";", "cp1252"), ("\t", "utf-16"), ("|", "utf-8-sig")]
    ),
    st.sampled_from([str, str.upper, str.lower]),
    st.sampled_from([[], [["Donors and antibodies, España"]], [[], ["Donors"], []]]),
)
def test_the_arcs_are_the_same_however_written_and_laid_out(layout, people, rng, way, case, title):
    def spell_tokens(tokens):
        spelt = [rng.choice([token, *SPELLINGS_BY_ANTIGEN.get(token, [])]) for token in tokens]
        return rng.choice([" ", ", ", ";", "\n"]).join(spelt) or rng.choice(["", "none", "-"])

    sheets = {}
    for name, rows in layout(people, spell_tokens).items():
        rows.insert(rng.randint(1, len(rows)), [])
        sheets[name] = title + [[case(str(cell)) for cell in row] for row in rows]
    expected = read_arcs_from_bytes(
        serialise_sheets(build_single_sheet(people, " ".join), (",", "utf-8"))
    )
    encodings = Encodings("cp1252" if "cp1252" in way else "utf-8")
    assert (
        read_arcs_from_bytes(serialise_sheets(sheets, way), cutoff=1500, encodings=encodings)
        == expected
    )


@needs_reference
def test_the_reference_cases(command, tmp_path, monkeypatch):
    monkeypatch.chdir(REFERENCE_CASES)
    for case in pd.read_csv("expected.csv", keep_default_na=False).itertuples():
        out = tmp_path / str(case.Index)
        assert command("crossmatch", *shlex.split(case.arguments), "--out", out)[0] == 0, case
        arcs = pd.read_csv(out / "arcs.csv")
        assert set(arcs["from"] + ">" + arcs["to"]) == set(case.arcs.split()), case


def test_merged_headings_cover_their_columns(write):
    def merge_headings(sheet):
        sheet.merge_cells("F1:G1")
        sheet.merge_cells("H1:I1")

    rows = split_rows(
        f"{HEADER},,recipient_hla,", "a,O,A2 B7,1,O,-,DR4,A1,B8", "b,O,A1 B8,2,O,-,B7,,"
    )
    pool = ikep.read_pool(write("s.xlsx", build_workbook({"S": rows}, merge_headings)))
    assert (pool.arcs.tolist(), pool.scores.tolist()) == ([[1, 0]], [4])


@pytest.mark.parametrize("first", ["1,A2,3000", "a,A2,3000", "ID,A2,3000"])
def test_a_first_row_of_beads_is_no_second_row_of_headings(first):
    name = first.partition(",")[0]
    pairs = f"{HEADER}\nx,O,A1,{name},O,\ny,O,A2,other,O,\n"
    beads = f"recipient,antibody,mfi\n{first}\n"
    assert read_arcs_from_bytes([pairs.encode(), beads.encode()], cutoff=1000) == [[0, 1]]


@pytest.mark.parametrize(
    ("mfi", "other", "is_positive"),
    [
        *((mfi, "0", True) for mfi in ("1500", "6.100", "6,100", "6 100", "1.500,5", ">500", "")),
        *((mfi, "0", False) for mfi in ("1499,9", "<1500", "-12")),
        ("6.100", "1200.125", False),
        ("6,100", "12.5", True),
    ],
)
def test_an_mfi_as_it_is_typed(mfi, other, is_positive):
    pairs = f"{HEADER}\nx,O,A1,1,O,\ny,O,A2,2,O,none\n"
    beads = f"recipient;antibody;antibody MFI\n1;A2;{mfi}\n1;A3;{other}\n"
    assert (
        [1, 0] not in read_arcs_from_bytes([pairs.encode(), beads.encode()], cutoff=1500)
    ) == is_positive


def test_the_errors_of_all_files_come_in_one_message(write, command):
    write("d.csv", "donor,blood group,donor_A1,recipient\nD1,O,2,R1\nD2,O,99,R2\nD3,O,1,R9\n")
    write("r.csv", "recipient,blood group\nR1,O\nR2,\n")
    write("a.csv", "recipient,antibody,mfi\nr1,A2,900\nR2,A1,high\nR2,,900\n,A3,900\n")
    write("other.csv", f"{HEADER}\nD1,Q,A1,R1,O,\n")
    code, _, errors = command(
        "crossmatch", "X=a.csv", "X=d.csv", "Y=other.csv", "X=r.csv", "--out=x"
    )
    assert (code, Path("x").exists()) == (2, False)
    for message in [
        "d.csv, line 3, cell C3 (donor_hla): unknown antigen '99'",
        "d.csv, line 4, cell D4 (recipient): the recipient 'R9' is in no sheet",
        "r.csv, line 3, cell B3 (recipient_blood_group): the recipient 'R2' has no blood group",
        "a.csv, line 1: has an MFI but no cut-off; give one with --cutoff",
        "a.csv, line 2, cell A2 (recipient): the recipient 'r1' is in no sheet",
        "a.csv, line 3, cell C3 (mfi): 'high' is not a number",
        "a.csv, line 4, cell B4 (antibodies): is empty, but the row has an MFI",
        "a.csv, line 5, cell A5 (recipient): is empty, but the row has a recipient's antibodies",
        "other.csv, line 2, cell B2 (donor_blood_group): unknown blood group 'Q'",
    ]:
        assert message in errors


def test_separate_files_need_their_antibodies_and_name_who_is_left_over(write, command):
    write("d.csv", "donor,abo,hla,recipient\nD1,O,A2,R1\nD2,O,A1,R2\n")
    write("r.csv", "recipient,abo\nR1,O\nR2,O\nR3,O\n")
    write("a.csv", "recipient,antibody\nR1,A1\nR1,A3\n")
    assert "no column is the 'antibodies'" in command("crossmatch", "X=d.csv", "X=r.csv")[2]
    assert "a.csv, line 1: no column" in command("crossmatch", "X=d.csv", "X=r.csv", "a.csv")[2]
    assert "1 arc," in command("crossmatch", "X=d.csv", "X=r.csv", "X=a.csv")[1]
    warnings = get_warnings("d.csv", "r.csv", "a.csv")
    assert warnings["no-antibodies-listed"].endswith(": 'R2', 'R3'.")
    assert warnings["recipient-without-donor"].endswith(": 'R3'.")


def test_one_typing_that_could_be_either_persons_is_not_guessed_to_be_the_donors(write):
    text = "donor,donor abo,recipient,recipient abo,antibodies,HLA-A_1\nD,O,R,O,A1,2\n"
    with pytest.raises(ikep.InputError, match="no column is the 'donor_hla'"):
        ikep.read_pool(write("s.csv", text))
    pool = ikep.read_pool("s.csv", columns={"donor_hla": "HLA-A_1"})
    assert pool.pra.tolist() == [0]


def test_each_country_may_have_different_headings(write, command):
    write("es.csv", "Lista\nDonante;Grupo D;Tipaje;Receptor;Grupo R;Anticuerpos\nD;O;A1;R;O;A2\n")
    write("de.csv", f"{HEADER.replace('antibodies', 'Antikörper')}\nS,O,A2,E,O,A3\n")
    spanish = ["Donante", "Grupo D", "Tipaje", "Receptor", "Grupo R", "Anticuerpos"]
    column_options = [f"--column={c}={h}" for c, h in zip(HEADER.split(","), spanish, strict=True)]
    output = command(
        "crossmatch", "es.csv", "de.csv", *column_options, "--column=antibodies=Antikörper"
    )[1]
    assert "\n1 arc," in output


def test_cells_are_read_as_a_spreadsheet_shows_them(write, command):
    def set_formats(sheet):
        sheet["G2"].number_format = "0.0%"
        sheet["G3"].number_format = '0"%"'
        sheet["A1048576"].font = Font(bold=True)

    cells = [(0.855, "25 Jun 2024"), (1, "3-Sept-24"), (40, "July 4, 2024"), ("n/a", "2024-07-05")]
    rows = [[f"D{i}", "O", "A1", f"R{i}", "O", "A1", *item] for i, item in enumerate(cells)]
    write(
        "s.xlsx",
        build_workbook({"S": [[*HEADER.split(","), "pra", "arrival"], *rows]}, set_formats),
    )
    assert ikep.read_pool("s.xlsx").pra.tolist() == [0.855, 0.01, 0.4, 1]
    command("crossmatch", "X=s.xlsx", "--out=x")
    arrivals = ["2024-06-25", "2024-09-03", "2024-07-04", "2024-07-05"]
    assert pd.read_csv("x/countries.csv").arrival.tolist() == arrivals


def test_a_table_of_numbers_is_no_matrix_and_arcs_may_count_from_one(write):
    table = "no,A1,A2,B1\n1,2,3,4\n2,1,3,7\n3,2,11,8\n4,1,2,18\n"
    with pytest.raises(ikep.InputError, match="rows and columns name different things"):
        ikep.read_pool(write("t.csv", table))
    pool = ikep.read_pool(write("a.txt", "3 2\n1 3 1\n3 1 1\n-1 -1 -1\n"))
    assert (pool.pairs, pool.exchanges.tolist()) == (("1", "2", "3"), [[0, 2]])


@pytest.mark.parametrize("country", ["austria", "czechia"])
def test_the_example_workbooks_are_their_scripts(country, caplog):
    data = ROOT / "config/examples/data"
    generated = runpy.run_path(str(data / "make_workbooks.py"))[f"build_{country}"]()
    stored = openpyxl.load_workbook(data / f"{country}.xlsx")
    assert [list(sheet.values) for sheet in generated] == [list(sheet.values) for sheet in stored]
    by_antigen = ikep.read_pool(data / f"{country}.xlsx", cutoff=2000)
    by_allele = ikep.read_pool(data / f"{country}.xlsx", cutoff=2000, resolution="allele")
    more = len(by_allele.arc_recipients) - len(by_antigen.arc_recipients)
    assert more > 0
    assert f"--resolution allele would give {more} more arc(s)" in caplog.text


DONORS = "Donor,ABO,HLA,Recipient\nD1,O,A1 B8,R1\nD2,O,A2 B44,R2\n"
WITHOUT_D2_TO_R1 = [[0, 1]]


def read_arcs_from_texts(write, *texts, **options):
    paths = [write(f"{i}.csv", text) for i, text in enumerate(texts)]
    return read_files(*paths, **options)[0].arcs.tolist()


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Unacceptable HLA-A,HLA-C,HLA-B", "A3,,B44 B7"),
        ("Antibodies A,DR,B", "3,4,44"),
        ("HLA antibodies class II,HLA class I", "DR4,B44"),
    ],
)
def test_an_antibody_heading_extends_to_the_loci_after_it(headings, cells, write):
    recipients = f"Recipient,ABO,{headings}\nR1,A,{cells}\nR2,A,{',' * cells.count(',')}\n"
    assert read_arcs_from_texts(write, DONORS, recipients) == WITHOUT_D2_TO_R1
    assert "inferred-column" in get_warnings("0.csv", "1.csv")


def test_a_locus_after_a_whole_list_of_antibodies_is_ambiguous(write):
    recipients = "Recipient,ABO,Antibodies,HLA-B\nR1,A,A3,44\nR2,A,,\n"
    assert get_error_codes(write("d.csv", DONORS), write("r.csv", recipients)) == {
        "ambiguous-column"
    }
    assert (
        len(read_arcs_from_texts(write, DONORS, recipients, columns=(("recipient_hla", "HLA-B"),)))
        == 2
    )


def test_a_locus_before_the_antibodies_is_the_recipients_typing(write):
    recipients = "Recipient,ABO,HLA-B,Antibodies\nR1,A,44,A3\nR2,A,,\n"
    assert len(read_arcs_from_texts(write, DONORS, recipients)) == 2
    assert "'HLA-B' as the recipient's" in get_warnings("0.csv", "1.csv")["inferred-column"]


def test_a_title_tells_antibodies_from_a_typing(write):
    pairs = f"{HEADER}\nD1,O,A1 B8,R1,A,\nD2,O,A2 B44,R2,A,\n"
    loci = "Recipient,HLA-A,HLA-B\nR1,3,44\n"
    assert read_arcs_from_texts(write, pairs, f"Unacceptable antigens\n{loci}") == WITHOUT_D2_TO_R1
    sheets = {
        "Pairs": split_rows(*pairs.splitlines()),
        "Unacceptable": split_rows(*loci.splitlines()),
    }
    assert ikep.read_pool(write("s.xlsx", build_workbook(sheets))).arcs.tolist() == WITHOUT_D2_TO_R1


def test_an_mfi_beside_a_recipients_whole_list_clears_none_of_it(write):
    recipients = "Recipient,ABO,Unacceptable antigens,MFI\nR1,A,B44 A3,1500\nR2,A,,\n"
    assert read_arcs_from_texts(write, DONORS, recipients, cutoff=2000) == WITHOUT_D2_TO_R1
    beads = "Recipient,ABO,Antibody,MFI\nR1,A,B44,1500\nR1,A,A3,9000\nR2,A,,\n"
    assert len(read_arcs_from_texts(write, DONORS, beads, cutoff=2000)) == 2


def test_a_titled_table_of_beads_reads_no_typing_instead_of_its_targets(write):
    pairs = f"{HEADER}\nD1,O,A1 B8,R1,A,\nD2,O,A2 B44,R2,A,\n"
    beads = "Antibodies\nRecipient,HLA,Specificity,MFI\nR1,A1 B8,B44,9000\n"
    with pytest.raises(ikep.InputError, match="'HLA' and 'Specificity' could be the antibodies"):
        read_arcs_from_texts(write, pairs, beads, cutoff=2000)
