"""Tables of beads with controls, calls and ratios: their antibodies, and their diagnostics."""

import pytest
from reader_helpers import get_errors, get_warnings, read_files

PAIR = "donor,donor_blood_group,donor_hla,recipient,recipient_blood_group\nD,O,A1,R,O\n"


def write_tables(write, header, rows):
    lines = [f"recipient;{header}", *(f"R;{row}" for row in rows.split(" | "))]
    return write("pair.csv", PAIR), write("beads.csv", "\n".join(lines) + "\n")


def read_antibodies(paths, cutoff):
    _, records = read_files(*paths, cutoff=cutoff)
    return " ".join(map(str, records.recipients[0].antibodies))


@pytest.mark.parametrize(
    ("header", "rows", "cutoff", "expected"),
    [
        ("antibody;assignment", "A2;Positive | A3;Negative | B7;weak | B8;", None, "A2 B7 B8"),
        ("antibody;antibody result", "A2;Positive | A3;Negative", None, "A2"),
        ("allele;result", "A2;+ | A3;-", None, "A2"),
        ("antibody;Rxn", "A2;8 | A3;1 | B7;2", None, "A2 B7"),
        ("antibody;call", "A2;pos | A3;-", None, "A2 A3"),
        ("antibody;call", "A2;pos | ;neg", None, "A2"),
        ("antibody;result", "A2;seen in May | A3;old", None, "A2 A3"),
        ("antibody;C1q", "A2;Positive | A3;Negative", None, "A2 A3"),
        ("allele;MFI;call", "A2;9000;pos | A3;9000;neg", None, "A2"),
        ("bead id;allele;MFI", "NC;;90 | PC;;17000 | 3;A2;6000 | 4;A3;60", 2000, "A2"),
        ("allele;MFI", "Negative control;90 | PC;17000 | A2;6000", 2000, "A2"),
        ("bead id;allele;MFI", "001;;90 | 3;A2;6000 | 4;A3;NaN", 2000, "A2 A3"),
        ("note;allele;MFI", "control;A2;6000", 2000, "A2"),
        ("allele;MFI;cutoff", "A2;7.6;2 | A3;0.3;2", 2000, "A2"),  # all in thousands
        ("specificity;MFI", "B45,Bw6;9100 | B7,Bw6;30 | B8,Bw6;12", 2000, "B45"),
        ("specificity;MFI", "Bw6;9100 | B7,Bw6;30", 2000, "Bw6"),
    ],
)
def test_the_positive_beads_are_the_antibodies(write, header, rows, cutoff, expected):
    assert read_antibodies(write_tables(write, header, rows), cutoff) == expected


@pytest.mark.parametrize(
    ("header", "rows", "cutoff", "expected", "code"),
    [
        (
            "allele;MFI;call",
            "A2;900;pos | A3;9000;neg | B7;9;neg",
            2000,
            "A2 A3",
            "call-mfi-conflict",
        ),
        ("allele;MFI;cutoff", "A2;7600;3.6 | A3;71;4.1", 2000, "A2", "ratio-cutoff-replaced"),
        (
            "allele;MFI;cutoff;call",
            "A2;7600;3.6;pos | A3;71;4.1;neg",
            None,
            "A2",
            "ratio-cutoff-replaced",
        ),
        ("specificity;MFI", "B45,Bw6;9100 | B44,Bw4;30", 2000, "B45 Bw6", "bw-antibody"),
    ],
)
def test_conflicting_cells_give_a_warning(write, header, rows, cutoff, expected, code):
    paths = write_tables(write, header, rows)
    assert read_antibodies(paths, cutoff) == expected
    assert code in get_warnings(*paths, cutoff=cutoff)


@pytest.mark.parametrize(
    ("header", "rows", "cell"),
    [
        ("antibody;call", "A2;pos | A3;maybe", "C3 (call)"),
        ("antibody;call", "A2;pos | A3;1", "C3 (call)"),
        ("antibody;Rxn", "A2;8 | A3;0", "C3 (call)"),
        ("bead id;allele;MFI", "3;A2;6000 | 4;;6000", "C3 (antibodies)"),
        ("antibody;call", "A2;pos | ;pos", "B3 (antibodies)"),
    ],
)
def test_a_cell_that_could_hide_an_antibody_is_an_error(write, header, rows, cell):
    errors = get_errors(*write_tables(write, header, rows), cutoff=2000)
    assert errors == [("invalid-cell", f"beads.csv, line 3, cell {cell}")]


def test_a_ratio_is_never_compared_with_an_mfi(write):
    paths = write_tables(write, "allele;MFI;cutoff", "A2;7600;3.6 | A3;71;4.1")
    assert get_errors(*paths) == [("mfi-scale", "beads.csv, line 2, cell D2 (cutoff)")]
