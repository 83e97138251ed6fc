"""Sheets that are inconsistent with earlier rounds, and the differences between rounds."""

import re

import pytest
from programmes import HEADER
from round_fixtures import get_warning_codes


@pytest.mark.parametrize("via_lists", [False, True])
@pytest.mark.parametrize(
    ("first_sheet", "second_sheet", "role", "old", "new"),
    [
        ("007/D1", "7/D2", "recipient", "007", "7"),
        ("AT-1/D1", "at-01/D2", "recipient", "AT-1", "at-01"),
        ("A1/D1", "A2/d1", "donor", "D1", "d1"),
        ("/08", "/8 A2/D2", "altruist", "08", "8"),
    ],
)
def test_a_newcomer_who_looks_like_one_who_is_done_is_refused(
    first_sheet, second_sheet, role, old, new, via_lists, programme
):
    programme.via_lists = via_lists
    programme.match("--max-chain=1", Austria=first_sheet, Czechia="C1/E1")
    error = programme.match("--max-chain=1", Austria=second_sheet, Czechia="C2/E2")
    assert programme.error_codes == ["lookalike-id"]
    assert f"the new {role} '{new}' of Austria" in error
    assert f"from '{old}'" in error
    assert ">C2" in programme.match(
        "--max-chain=1", Austria=f"{first_sheet} {second_sheet}", Czechia="C2/E2"
    )


def test_spaces_do_not_make_a_newcomer_but_another_country_does(programme):
    programme.match(Austria="AT1/D1", Czechia="C1/E1")
    spaced = HEADER + "AT 1,B,-,D2,A,A1\n"
    assert "'AT 1' of Austria differs only" in programme.match(Austria=spaced, Czechia="C2/E2")
    assert programme.match(Hungary=spaced, Czechia="C2/E2") == "D2>C2 E2>AT 1"


@pytest.mark.parametrize(
    ("via_lists", "cause"),
    [
        (False, "Austria.csv, line 2, cell H2 (departure): the rows of the recipient disagree"),
        (True, "'rows disagree'"),
    ],
)
def test_a_departure_on_one_of_two_donors_rows_is_refused_with_a_date(
    via_lists, cause, programme, caplog
):
    def build_sheets(second_departure):
        header = HEADER.replace("\n", ",arrival,departure\n")
        rows = f"A1,B,-,D1,A,A1,1,5\nA1,B,-,D2,A,A1,1,{second_departure}\n"
        return {"Austria": header + rows, "Czechia": header + "C1,A,-,E1,B,A1,1,\n"}

    programme.via_lists = via_lists
    assert cause in programme.match("--date=9", **build_sheets(""))
    assert programme.match("--date=9", **build_sheets(5)) == ""
    assert "participants-left-out" in get_warning_codes("1")
    assert "Left out: A1" in caplog.text
    programme.match(**build_sheets(5))
    assert programme.error_codes == ["departure-without-date"]
    assert programme.match("--date=4", **build_sheets(5)) == "D1>C1 E1>A1"


def test_those_who_come_and_go_are_named_once(programme):
    programme.match(Austria="A1/D1 A2/D2", Hungary="H1/F1")
    assert "Since the last round" not in programme.page
    programme.match(Austria="A2/D2 A3/D3")
    missing = "Waiting, but no longer in the sheets"
    assert f"New: A3 (Austria).\n{missing}: A1 (Austria), H1 (Hungary).\n" in programme.output
    assert f"{missing}</strong> (2): A1" in programme.page
    programme.match(Austria="A2/D2 A3/D3", Hungary="H1/F1")
    assert "\n\nIn the sheets again: H1 (Hungary).\n" in programme.output
    assert missing not in programme.output
    programme.match(Austria="A2/D2 A3/D3", Hungary="H1/F1")
    assert "Nobody is new" in programme.page


@pytest.mark.parametrize("settlements", [0, 1, 2])
def test_rules_that_are_changed_get_a_warning(settlements, programme, write):
    rules = write(
        "rules.yaml", "exchanges: {max_cycle: 3}\npriorities: [waiting]\naccounts: planned"
    )
    programme.match("--rules", rules, Austria="A1/D1")
    programme.match("--rules", rules, "--seed=2", Austria="A1/D1")
    assert "\nseed was 1, and is now 2.\n" in programme.output
    assert "WARNING" not in programme.output
    for late in range(settlements):
        programme.settle(2 - late, late=bool(late), failed="pair\n")
    programme.match(
        "--concept=tau", "--rules", write("none.yaml", "{}"), "--seed=2", Austria="A1/D1"
    )
    changes = [
        "concept was shapley, and is now tau.",
        "exchanges.max_cycle was 3, and is now 2.",
        "priorities was [waiting], and is now not set.",
    ]
    assert re.findall("WARNING: Since the last round: (.*)", programme.output) == changes
    assert " ".join(changes) in programme.page
