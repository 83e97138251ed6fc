"""Late settlements, which correct a round after later ones."""

import json
from pathlib import Path

import pytest
from round_fixtures import edit_and_rehash, read_rows

SWAP = {"Austria": "A1/D1", "Czechia": "C1/E1"}
BOTH = {"Austria": "A1/D1", "Hungary": "H1/F1", "Czechia": "C1/E1 C2/E2"}
POSTPONED, NONE, HALF = "pair,reason\nC1,postponed\n", "from,to\n", "from,to\nA1,C1\n"


def read_credits(directory):
    return {row["country"]: float(row["credit"]) for row in read_rows(f"{directory}/credits.csv")}


def test_an_exchange_that_is_called_off_late_frees_its_pairs_and_donors(programme, command):
    programme.match(**SWAP)
    assert programme.match(**BOTH) == "E2>H1 F1>C2"
    assert programme.settle(1, late=True, failed=POSTPONED) == ""
    assert programme.match(**BOTH) == "D1>C1 E1>A1"
    assert "s2 (correction)" in command("ledger", *programme.directories, "--out=book")[1]
    austria = [row for row in read_rows("book/ledger.csv") if row["country"] == "Austria"]
    assert [(row["round"], row["entry"], row["transplants"]) for row in austria] == [
        ("1", "planned", "1"),
        ("2", "planned", "0"),
        ("1", "correction", "-1"),
        ("3", "planned", "1"),
    ]
    assert "1, corrected in s2" in Path("book/ledger.html").read_text("utf-8")


def test_each_correction_replaces_what_was_recorded_before(programme):
    programme.match(**SWAP)
    programme.settle(1, transplants="from,to\nC1,A1\n")
    assert read_credits("s1") == {"Austria": -0.5, "Czechia": 0.5}
    programme.match(Hungary="H1/F1", Czechia="C2/E2")
    programme.settle(1, late=True, retract=["A1"], transplants=HALF)
    assert read_credits("s3") == {"Austria": 0.5, "Czechia": -0.5, "Hungary": 0}
    programme.settle(2, late=True, transplants="from,to\nH1,C2\n")
    programme.settle(1, late=True, retract=["C1"], transplants=NONE)
    assert read_credits("s5") == {"Austria": 0, "Czechia": -0.5, "Hungary": 0.5}


@pytest.mark.parametrize(
    ("second_sheets", "sheets", "expected_error"),
    [
        (
            {"Hungary": "H1/F1", "Czechia": "C1/E1"},
            {"transplants": HALF},
            "'Czechia:C1' gives for one who has had a kidney since round 1",
        ),
        ({"Austria": "A1/D1", "Czechia": "C2/E2"}, {"transplants": HALF}, "for the second time"),
        (
            {"Austria": "A2/D1", "Czechia": "C2/E2"},
            {"transplants": HALF},
            "'Austria:D1' gives in round 2",
        ),
        (SWAP, {"failed": "pair\nC1\n"}, "whose crossmatch had failed"),
        (SWAP, {"failed": "pair,reason\nC1,recipient-left\n"}, "'Czechia:C1' left in round 1"),
        (SWAP, {"failed": "pair,reason\nC1,donor-left\n"}, "gives after having left"),
    ],
)
def test_an_outcome_that_contradicts_a_later_round_is_refused(
    second_sheets, sheets, expected_error, programme
):
    programme.match(**SWAP)
    programme.settle(1, failed=POSTPONED)
    programme.match(**second_sheets)
    error = programme.settle(1, late=True, **sheets)
    assert programme.error_codes == ["outcome-contradiction"]
    assert expected_error in error
    programme.settle(2, transplants=NONE)
    assert "error" not in programme.settle(1, late=True, **sheets)


def test_a_chain_whose_bridge_donor_has_given_cannot_be_called_off(programme, write):
    rules = f"--rules={write('rules.yaml', 'exchanges: {max_chain: 1, chain_end: bridge}')}"
    programme.match(rules, Austria="/N", Czechia="C1/E1")
    assert programme.match(rules, Hungary="H1/F1", Czechia="C1/E1") == "E1>H1"
    assert "is no bridge donor" in programme.settle(1, late=True, transplants=NONE)


def test_a_directory_with_another_history_is_refused(programme, command):
    programme.match(**SWAP)
    programme.match(**BOTH)
    files = "Austria=Austria.csv", "Czechia=Czechia.csv", "Hungary=Hungary.csv"
    command("match", *files, "--after=1", "--concept=tau", "--out=rerun")
    programme.settle(2, transplants=NONE)
    for round_directory, latest in (("rerun", "s2"), ("2", "1")):
        late = "--transplants=transplants.csv", f"--after={latest}", "--out=x"
        errors = command("settle", round_directory, *late)[2]
        assert f"{latest}: does not build on the round {round_directory}" in errors


def test_the_ledger_finds_a_correction_that_is_missing_or_passed_over(programme, command):
    programme.match(**SWAP)
    programme.match(**BOTH)
    programme.settle(1, late=True, transplants=HALF)
    programme.settle(1, late=True, retract=["C1"], transplants=NONE)
    command("match", "Austria=Austria.csv", "--after=2", "--out=3")
    command("settle", "1", "--transplants=transplants.csv", "--out=plain")
    for directories, expected_error in [
        ("1 2 s3", "a gap: s3 follows a directory"),
        ("2 s2", "a gap: s2 settles a round"),
        ("1 2 s2 3", "a fork: 3 skips the correction s2"),
        ("1 2 plain", "record a late outcome with 'ikep settle --after'"),
    ]:
        assert expected_error in command("ledger", *directories.split())[2]


def test_a_forged_correction_is_detected(programme, command):
    programme.match(**SWAP)
    programme.match(**BOTH)
    programme.settle(1, late=True, transplants=HALF)
    assert "is a late settlement" in command("verify", "s2", "--round=1")[2]
    assert "does not follow the directory" in command("verify", "s2", "--round=1", "--after=1")[1]
    record = json.loads(Path("s2/settlement.json").read_text())
    for correction, change in zip(record["corrections"], (1, -1), strict=False):
        correction["share"] += change
    Path("s2/settlement.json").write_text(json.dumps(record))
    edit_and_rehash("s2", "credits.csv", "Austria,0.5\nCzechia,-0.5", "Austria,1.5\nCzechia,-1.5")
    assert "the share of Austria is recorded as 0.5" in command(*programme.verify_arguments)[1]
    assert "the share of Austria" in command("ledger", *programme.directories)[2]
