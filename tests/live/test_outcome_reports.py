"""The sheets of ``ikep settle``, and their effect on later rounds."""

from pathlib import Path

import pytest
from round_fixtures import edit_and_rehash, get_error_codes, read_rows

from ikep.clearing.costs import Costs
from ikep.clearing.priorities import PRIORITIES

SWAP = {"Austria": "A1/D1", "Czechia": "C1/E1"}
# A cycle P1 → P2 → P3 → P1, in which P3 can also swap with each of the others. P2 has two donors.
TRIANGLE = "from,to,donor\nP1,P2,a\nP2,P3,b\nP2,P3,b2\nP3,P1,c\nP3,P2,c\n"


@pytest.fixture
def run_on_arcs(write, command):
    """Runs or settles a round on lists of arcs, verifies it, and returns its transplants."""
    write("arcs.csv", TRIANGLE)
    write("sheet.csv", "pair,country\nP1,X\nP2,Y\nP3,Z\n")
    write("rules.yaml", "exchanges: {max_cycle: 3}\nrecourse: internal")

    def run_on_arcs(out, *options, **sheets):
        flags = [f"--{name}={write(f'{name}.csv', text)}" for name, text in sheets.items()]
        after = [option for option in options if option.startswith("--after")]
        run = "match", "arcs.csv", "--countries=sheet.csv", "--rules=rules.yaml"
        verify_options = "--pool=arcs.csv", "--countries=sheet.csv"
        if sheets:
            run, verify_options = ("settle", out[0], *flags), (f"--round={out[0]}",)
        code, run_on_arcs.output, errors = command(*run, *options, f"--out={out}")
        if code:
            assert (code, errors.count("\n"), Path(out).exists()) == (2, 1, False)
            run_on_arcs.error_codes = get_error_codes(*run, *options, f"--out={out}")
            return errors
        code, verify_output, errors = command("verify", out, *verify_options, *after)
        assert code == 0, verify_output + errors
        rows = read_rows(f"{out}/transplants.csv")
        return " ".join(f"{row['donor'] or row['from']}>{row['to']}" for row in rows)

    return run_on_arcs


@pytest.mark.parametrize(
    ("reason", "next_transplants"),
    [
        ("", "D2>C1 E1>A1"),
        ("crossmatch", "D2>C1 E1>A1"),
        ("Postponed", "D1>C1 E1>A1"),
        ("recipient left", ""),
        ("donor-left", "D2>C1 E1>A1"),
    ],
)
def test_each_reason_has_its_own_consequence(reason, next_transplants, programme):
    sheets = {"Austria": "A1/D1,D2", "Czechia": "C1/E1"}
    assert programme.match(**sheets) == "D1>C1 E1>A1"
    assert programme.settle(1, failed=f"pair,reason\nC1,{reason}\n") == ""
    assert programme.match(**sheets) == next_transplants


@pytest.mark.parametrize(
    ("reason", "next_transplants"), [("crossmatch", "D1>C2 E2>A1"), ("donor-left", "")]
)
def test_only_a_donor_who_left_is_lost_to_other_recipients_too(reason, next_transplants, programme):
    programme.match(**SWAP)
    programme.settle(1, failed=f"pair,reason\nC1,{reason}\n")
    assert ("The donor D1 of A1 has left" in programme.output) == (not next_transplants)
    assert programme.match(Austria="A1/D1", Czechia="C2/E2") == next_transplants


def test_a_recipient_who_left_comes_back_only_by_readmission(programme):
    programme.match(**SWAP)
    programme.settle(1, failed="pair,reason\nC1,recipient-left\n")
    assert programme.match(**SWAP) == ""
    assert "Left in round 1</strong> (1): C1" in programme.page
    assert programme.match("--readmit=C1", **SWAP) == "D1>C1 E1>A1"


@pytest.mark.parametrize(
    ("row", "fallback"),
    [
        ("P3,crossmatch", "P1 (donor a) → P2 (donor b2) → P3 (donor c) → P1"),
        ("P3,donor-left", "P1 (donor a) → P2 (donor b2) → P3 (donor c) → P1"),
        ("P1,postponed", "P2 (donor b) → P3 (donor c) → P2"),
        ("P1,donor-left", None),
        ("P3,postponed", None),
        ("P3,recipient-left", None),
    ],
)
def test_a_fallback_has_nobody_who_is_away(row, fallback, run_on_arcs):
    run_on_arcs("1")
    recorded = run_on_arcs("1s", failed=f"pair,reason\n{row}\n", performed="exchange\n1\n")
    assert (
        f"fell back on {fallback}." in run_on_arcs.output
        if fallback
        else "no fallback is" in recorded
    )


def test_where_the_pool_names_no_donors_a_readmitted_pair_has_a_new_one(run_on_arcs, write):
    write("arcs.csv", "from,to\nP1,P2\nP2,P1\n")
    run_on_arcs("1")
    run_on_arcs("1s", failed="pair,reason\nP2,donor-left\n")
    assert run_on_arcs("2", "--after=1s") == ""
    assert run_on_arcs("3", "--after=2", "--readmit=P1") == "P1>P2 P2>P1"


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        ("pair,reason\nP1,postpone\n", "unknown reason 'postpone'; did you mean 'postponed'?"),
        ("pair,reason\n,postponed\n", "has no 'pair'"),
        ("pair,donor,reason\nP1,a,donor-left\n", "neither the plan nor a fallback has this"),
    ],
)
def test_a_row_of_failures_that_is_unclear_is_refused(sheet, message, run_on_arcs):
    run_on_arcs("1")
    assert f"failed.csv, line 2: {message}" in run_on_arcs("1s", failed=sheet)
    assert run_on_arcs.error_codes == ["invalid-row"]


def test_a_donor_whom_the_pool_does_not_name_blocks_nobody(run_on_arcs, write):
    write("arcs.csv", "from,to\nP1,P2\nP2,P3\nP3,P1\nP3,P2\n")
    run_on_arcs("1")
    assert "line 2: the round's pool has no donor IDs" in run_on_arcs(
        "1s", failed="pair,donor\nP2,a\n"
    )


def test_a_settlement_that_omits_who_left_is_detected(run_on_arcs, command):
    run_on_arcs("1")
    run_on_arcs("1s", failed="pair,reason\nP3,recipient-left\n")
    edit_and_rehash("1s", "state.csv", "1,recipient left,P3,,,Z,\n", "")
    assert "state.csv is not the round's" in command("verify", "1s", "--round=1")[1]


BRIDGES = "exchanges: {max_chain: 2, chain_end: bridge}"


def test_after_half_a_cycle_one_transplant_stands_and_a_chain_can_make_up_for_it(programme, write):
    rules = f"--rules={write('rules.yaml', BRIDGES)}"
    sheets = {"Austria": "A1/D1,D2", "Czechia": "C1/E1"}
    programme.match(rules, **sheets)
    assert programme.settle(1, transplants="from,to\nA1,C1\n") == "D1>C1"
    assert "WARNING: A1 got no kidney" in programme.output
    assert [row["credit"] for row in read_rows("s1/credits.csv")] == ["0.5", "-0.5"]
    assert [row["pair"] for row in read_rows("s1/bridges.csv")] == ["C1"]

    assert programme.match(rules, Austria="A1/D1,D2", Czechia="C2/E2") == ""
    assert "is still waiting; their donor gave in round 1" in programme.page
    assert programme.match(rules, Czechia="C2/E2") == ""
    assert "WARNING: A1 (Austria) is missing from the sheets" in programme.output
    assert programme.match(rules, Austria="A1/D1,D2", Czechia="C1/E1 C2/E2") == "E1>A1"
    assert read_rows("4/bridges.csv") == []
    assert programme.match(rules, Austria="A1/D1,D2", Czechia="C1/E1 C2/E2") == ""
    assert "whose donor has given" not in programme.page


def test_without_bridges_the_donor_who_has_not_given_leaves(programme):
    programme.match(**SWAP)
    programme.settle(1, transplants="from,to\nA1,C1\n")
    assert programme.match(**SWAP) == ""
    assert "waits for a chain, which the rules do not allow" in programme.page
    assert programme.match("--max-chain=1", Austria="A1/D1", Czechia="C1/E1 /N") == "N>A1"


@pytest.mark.parametrize(
    ("sheets", "recorded", "kinds"),
    [
        ({"transplants": "from,to\n"}, "", set()),
        ({"transplants": "to,from\nP1,P3\nP3,P2\nP2,P1\nP2,P1\n"}, "a>P2 b>P3 c>P1", {"1 cycle"}),
        ({"transplants": "from,to\nP3,P1\nP1,P2\n"}, "c>P1 a>P2", {"1 part"}),
        ({"transplants": "from,to,donor\nP2,P3,b2\nP3,P2,\n"}, "b2>P3 c>P2", {"2 cycle"}),
        ({"transplants": "from,to\nP2,P3\n", "failed": "pair\nP3\n"}, "b2>P3", {"2 part"}),
    ],
)
def test_any_planned_or_fallback_arcs_can_be_recorded(sheets, recorded, kinds, run_on_arcs):
    run_on_arcs("1")
    assert run_on_arcs("1s", **sheets) == recorded
    assert {f"{r['exchange']} {r['kind']}" for r in read_rows("1s/transplants.csv")} == kinds


def test_a_chain_with_a_gap_leaves_two_bridges_and_a_recipient_without_a_donor(run_on_arcs, write):
    write("arcs.csv", "from,to\nN,P1\nP1,P2\nP2,P3\n")
    write("sheet.csv", "pair,country,kind\nN,X,altruist\nP1,X,\nP2,Y,\nP3,Z,\n")
    write("rules.yaml", "exchanges: {max_chain: 3, chain_end: bridge}")
    run_on_arcs("1")
    assert run_on_arcs("1s", transplants="from,to\nN,P1\nP2,P3\n") == "N>P1 P2>P3"
    assert [row["pair"] for row in read_rows("1s/bridges.csv")] == ["P1", "P3"]
    assert run_on_arcs("2", "--after=1s") == "P1>P2"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("P1,P3,", "line 2: neither the plan nor a fallback has the transplant from 'P1' to 'P3'"),
        ("P1,P2,z", "to 'P2' with the donor 'z'"),
        ("P1,,", "line 2: a transplant needs both 'from' and 'to'"),
        ("P1,P2,\nP3,P2,", "line 3: 'P2' receives a second time; the first is in"),
        ("P2,P3,b\nP2,P3,b2", "line 3: 'P3' receives a second time"),
        ("P3,P1,", "line 2: the transplant from 'P3' to 'P1' is ruled out by the sheet of"),
    ],
)
def test_transplants_that_cannot_have_been_are_refused(rows, message, run_on_arcs):
    run_on_arcs("1")
    sheets = {"transplants": f"from,to,donor\n{rows}\n", "failed": "pair\nP1\n"}
    assert message in run_on_arcs("1s", **sheets)
    assert run_on_arcs.error_codes == ["invalid-row"]


def test_a_donor_who_gives_twice_is_refused_and_caught(run_on_arcs, command):
    run_on_arcs("1")
    assert "'P3' gives a second time" in run_on_arcs("1s", transplants="from,to\nP3,P1\nP3,P2\n")
    run_on_arcs("1s", transplants="from,to\nP3,P1\nP1,P2\n")
    edit_and_rehash("1s", "transplants.csv", "P1,X,a,P2", "P3,Z,c,P2")
    assert "gives or receives twice" in command("verify", "1s", "--round=1")[1]
    assert "say what happened" in command("settle", "1", "--out=x")[2]


def test_a_priority_prefers_the_recipient_whose_donor_has_given(programme, write, monkeypatch):
    programme.match(**SWAP)
    programme.settle(1, transplants="from,to\nA1,C1\n")
    rules = write("rules.yaml", "exchanges: {max_chain: 1}\npriorities: [donor-has-given]")
    sheets = {"Austria": " ".join(f"A{i}/D{i}" for i in range(1, 9)), "Czechia": "/N"}
    for seed in range(3):
        assert (
            programme.match(f"--rules={rules}", f"--seed={seed}", "--overwrite", **sheets) == "N>A1"
        )
        programme.directories.pop()
    indifferent = PRIORITIES["donor-has-given"]._replace(costs=lambda graph, patients: Costs())
    monkeypatch.setitem(PRIORITIES, "donor-has-given", indifferent)
    with pytest.raises(AssertionError, match="better by 'donor-has-given'"):
        programme.match(f"--rules={rules}", "--overwrite", **sheets)


def test_a_recipient_without_a_donor_is_named_and_takes_part_only_if_owed(programme):
    programme.match(Austria="A1/D1 A2/", Czechia="C1/E1")
    assert "Has no donor</strong> (1): A2" in programme.page
    assert "Everybody who is listed took part" not in programme.page
    programme.settle(1, transplants="from,to\nA1,C1\n")
    assert programme.match("--max-chain=1", Austria="A1/ A2/ A3/D3", Czechia="/N /M") in (
        "M>A1 N>A3",
        "M>A3 N>A1",
    )
