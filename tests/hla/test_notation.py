"""The ways in which laboratories write typings and antibodies."""

import re

import pytest

from ikep.hla.notation import has_antigens, parse_antibodies, parse_typing_entries


def format_names(entries):
    return " ".join("|".join(antigen.names) for antigen in entries)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("A24(9) A9(24) A9 (A24) Cw9(w3)", "A24 A24 A24 Cw9"),
        ("B57 (Bw4) B44(4) B8 [w6]", "B57 Bw4 B44 Bw4 B8 Bw6"),
        ("A2 (A68, A69)", "A2 A68 A69"),
        ("A2 (68/69)", "A2 A68 A69"),
        ("A2 (weak, 3 tests) B7 (MFI 3000) B8 (2,500) A1 (1/3/2024) DP4 (1500)", "A2 B7 B8 A1 DP4"),
        ("B8 (B59-weak) B13 (B47&B37:3000) A2 (68, 69 weak)", "B8 B59 B13 B47 B37 A2 A68 A69"),
        ("A2 (11/2024) A2 (2024-03-01) A2 (3 June) A2 (30%) A2 (class 1)", "A2 A2 A2 A2 A2"),
        ("A2 (B7, 8) A2 (A*02:01, 24:02)", "A2 B7 B8 A2 A2 A24"),
        ("A2 (earlier also A68)", "A2 A68"),
        ("B7 (B27_weak) A2 (PRA 80, seen 3 times) A3 (sample 2024-03-01)", "B7 B27 A2 A3"),
        ("A1/B8;DR17,\nDQ2", "A1 B8 DR17 DQ2"),
        ("A: 2, 24; B 7/8; anti-Cw4", "A2 A24 B7 B8 Cw4"),
        ("A0201 Cw0304 DR0401 B1501 DR5201 A2403", "A2 Cw10 DR4 B62 DR52 A2403"),
        ("DP1301 DP-0401 DP402 DPw2 DP10501 DP301", "DP13 DP4 DP4 DP2 DP105|DP4 DP3|DP301"),
        ("HLA-A*03:01+HLA-A*31:01^HLA-B*35:01~HLA-C*04:01|HLA-B*38:01", "A3 A31 B35 Cw4 B38"),
        ("A*03:XX B*35:AD B*15:01:01G A*02:01P", "A3 B35 B62 A2"),
        ("B*15:01/03 B*35:01/35:03 A*02:01/A*24:02", "B62|B72 B35 A2 A24"),
        ("A*24:02/24:09N A3 -", "A24 A3"),
        ("DPB1*0301/1401 DPB1*03:01/1401 A*0201/02 A*03:XX/24", "DP14|DP3 DP14|DP3 A2 A3 A24"),
        ("DQB1*03(7) B*15(72) B*15(62) A*24:02(9)", "DQ7 B72 B62 A24"),
        ("DQA1*05:01DQB1*02:01 DRB11 DPB14 DPB1*04:01, 14", "DQA5 DQ2 DR11 DP14 DP4 DP14"),
    ],
)
def test_a_typing_and_a_list_of_antibodies_read_alike(text, expected):
    for spelling in (text, text.lower(), text.upper()):
        assert format_names(parse_typing_entries(spelling)) == expected
        assert (
            format_names(chain for bead in parse_antibodies(spelling) for chain in bead) == expected
        )


def test_splits_in_brackets_describe_a_typing_and_never_narrow_an_antibody():
    assert format_names(parse_typing_entries("B14 (B64, B65) A9 (23?)")) == "B14 A9"
    assert (
        format_names(bead[0] for bead in parse_antibodies("A10 (25, 26) A9 (mainly A24)"))
        == "A10 A25 A26 A9 A24"
    )


def test_only_a_typing_may_have_blanks():
    assert (
        format_names(parse_typing_entries("A3 - B35 NA DR1/X Cw4 n/a DQ- DRBX*NNNN DQB1*XX"))
        == "A3 B35 DR1 Cw4"
    )
    with pytest.raises(ValueError, match="unknown antigen 'NA'"):
        parse_antibodies("n/a")  # not tested is not the same as none


@pytest.mark.parametrize(
    "text",
    [
        "DQA1*05:01-DQB1*02:01",
        "HLA-DQB1*02:01~HLA-DQA1*05:01",
        "DQ[05:01,02:01]",
        "DQ2[05:01, 02:01]",
    ],
)
def test_two_chains_are_one_bead(text):
    assert [[*map(str, bead)] for bead in parse_antibodies(text)] == [["DQA1*05:01", "DQB1*02:01"]]


@pytest.mark.parametrize(
    ("text", "gene", "expected"),
    [
        ("02", "A", "A2"),
        ("24.0, 0", "A", "A24"),
        ("w4", "C", "Cw4"),
        ("24(9)", "A", "A24"),
        ("2:01", "A", "A2"),
        ("*15:03", "B", "B72"),
        ("44 Bw4 8", "B", "B44 Bw4 B8"),
        ("0301", "DQB1", "DQ7"),
        ("501", "DQB1", "DQ5"),
        ("702.0", "B", "B7"),
        ("103", "DRB1", "DR103"),
        ("*01 *XX", "A", "A1"),
        ("1", "DRB4", "DR53"),
        ("3*01:01, 53", "DRB345", "DR52 DR53"),
        ("4", "Bw", "Bw4"),
    ],
)
def test_a_column_gives_bare_numbers_their_gene(text, gene, expected):
    assert format_names(parse_typing_entries(text, gene)) == expected


@pytest.mark.parametrize(
    "text",
    [
        "24",
        "A2 3000",
        "A2 (A86)",
        "A2 (A68",
        "A2, (A68)",
        "A0200",
        "DRB1",
        "A*99:01",
        "A2-A3",
        "A*",
    ],
)
def test_invalid_text_is_rejected(text):
    with pytest.raises(ValueError, match=r"unknown antigen|follows no antigen"):
        parse_antibodies(text)


def test_antigens_are_seen_among_other_words():
    assert all(map(has_antigens, ["had anti-B44 in May", "DQ[05:01,02:01]", "(A*02:01)"]))
    assert not any(map(has_antigens, ["D1", "A", "AB+", "room 24", "A99", "2*3"]))


@pytest.mark.parametrize("read", [parse_typing_entries, parse_antibodies])
@pytest.mark.parametrize(
    "text",
    [
        "A2 (68 and 69)",
        "B7 (weak: 27, 42)",
        "B44 (or 45)",
        "A2 (B*7)",
        "A2 (aA68)",
        "DQ7 (DQA 05)",
        "DP3 (DP 104)",
        "DR17 (DRB3)",
        "DQ2 (DQ\N{GREEK SMALL LETTER ALPHA}5)",
        "A2 (\N{CYRILLIC CAPITAL LETTER A}68)",
    ],
)
def test_a_possible_antigen_in_brackets_is_no_comment(read, text):
    with pytest.raises(ValueError, match=r"unknown antigen|may be an antigen"):
        read(text)


@pytest.mark.parametrize("read", [parse_typing_entries, parse_antibodies])
@pytest.mark.parametrize(
    ("text", "interpretations"),
    [
        ("DPB10401", "DP10401 or DPB1*04:01"),
        ("A2 (DRB103)", "DR103 or DRB1*03"),
        ("DPB1*401", "DPB1*401 or DPB1*04:01"),
        ("DQB1*03:01,02", "DQ2 or DQB1*03:02"),
        ("DQB1*03:01 (02)", "DQ2 or DQB1*03:02"),
        ("DQ0301/02", "DQ2 or DQB1*03:02"),
        ("A*02:01/1101", "A*02:1101 or A*11:01"),
    ],
)
def test_an_ambiguous_token_is_rejected_with_both_interpretations(read, text, interpretations):
    with pytest.raises(ValueError, match=re.escape(f"may be {interpretations};")):
        read(text)
