"""Small synthetic sheets in laboratories' notations, with their expected arcs."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

ONE_WAY, BOTH_WAYS = "R1>R2", "R1>R2 R2>R1"
COLUMN_OPTIONS = "--column=donor_blood_group=bg --column=recipient_blood_group=bg"


@pytest.fixture(autouse=True)
def copy_cases(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("cases"), tmp_path / "cases"))


def get_file_arguments(case):
    return [f"X={file}" for file in sorted(Path().glob(f"{case}*.csv"))]


@pytest.mark.parametrize(
    ("case", "options", "arcs"),
    [
        ("old-names-with-slash", "", ONE_WAY),
        ("first-field-then-split", "", BOTH_WAYS),
        ("chains-run-together", "", ONE_WAY),
        ("no-second-gene", "", ONE_WAY),
        ("blank-codes-in-columns", "", ONE_WAY),
        ("leading-zero-dropped", "", ONE_WAY),
        ("bead-with-its-bw", "--cutoff=2000 --resolution=allele", BOTH_WAYS),
        ("cutoff-is-a-ratio", "--cutoff=2000", BOTH_WAYS),
        ("negative-call-without-mfi", "", BOTH_WAYS),
        ("control-beads", "--cutoff=2000", ONE_WAY),
        ("one-heading-in-two-files", COLUMN_OPTIONS, ONE_WAY),
        ("raw-data", "--cutoff=2000", ONE_WAY),
        ("chains-with-ampersand", "", ONE_WAY),
        ("second-gene-negative", "", ONE_WAY),
        ("not-typed-in-columns", "", ONE_WAY),
        ("compact-dq-allele", "", "R1>R3 R2>R1 R2>R3 R3>R1 R3>R2"),
    ],
)
def test_a_case_gives_the_expected_arcs(case, options, arcs, command):
    assert command("crossmatch", *get_file_arguments(case), *options.split(), "--out=out")[0] == 0
    exported = pd.read_csv("out/arcs.csv")
    assert " ".join(exported["from"] + ">" + exported["to"]) == arcs


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ("compact-dpb1", "line 3, cell C3 (donor_hla): 'DPB10401' may be"),
        ("second-fields-after-comma", "line 2, cell F2 (antibodies): '02' may be"),
    ],
)
def test_an_ambiguous_token_is_reported_with_its_cell(case, message, command):
    code, _, errors = command("crossmatch", *get_file_arguments(case), "--out=out")
    assert (code, f"{case}.csv, {message}" in errors, Path("out").exists()) == (2, True, False)


def test_the_sheet_of_countries_settles_whether_pairs_count_from_one(command):
    inputs = "from-1-last-pair-unused.txt", "--countries=from-1-last-pair-unused-countries.csv"
    assert "2 transplants" in command("match", *inputs, "--out=1")[1]
    assert set(pd.read_csv("1/state.csv")["id"].dropna()) == {1, 2, 3, 4}
    assert command("inspect", *inputs)[0] == command("verify", "1", "--pool", *inputs)[0] == 0
