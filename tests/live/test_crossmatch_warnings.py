"""Uncertain and ABO-incompatible transplants in a round on patients' records."""

import json
import re
from pathlib import Path

import openpyxl

SHEET = """donor,donor_blood_group,donor_hla,recipient,recipient_blood_group,antibodies,country
D1,O,A1 Cw1,R1,O,Cw7,X
D2,O,A2,R2,O,none,Y
"""


def test_match_verify_and_the_page_name_a_transplant_that_is_uncertain(write, command):
    match_output = command("match", write("s.csv", SHEET), "--out=1")[1]
    code, verified, _ = command("verify", "1", "--pool=s.csv")
    line = "The transplant from donor D2 to R1 (exchange 1) is uncertain: untyped locus."
    assert (code, line in match_output, f"warning {line}" in verified) == (0, True, True)
    page = Path("1/round.html").read_text("utf-8")
    assert "1 of these transplants is uncertain" in page
    for text in (match_output, verified, page):
        assert "2 arcs, of which 1 rest on" in text


def test_the_record_names_the_rule_and_an_unknown_one_is_refused(write, command):
    command("match", write("s.csv", SHEET), "--out=1")
    record = json.loads(Path("1/round.json").read_text())
    assert (record["crossmatch_rule"], record["format_version"]) == (4, 6)
    write("1/round.json", json.dumps(record | {"crossmatch_rule": 5}))
    code, _, errors = command("verify", "1", "--pool=s.csv")
    assert (code, "crossmatch_rule" in errors) == (2, True)


GROUPS = """donor,donor_blood_group,donor_hla,recipient,recipient_blood_group,antibodies,\
acceptable_blood_groups,country
D1,A,A1,R1,B,-,,X
D2,B,A1,R2,O,-,A,Y
"""


def test_a_transplant_across_blood_groups_is_marked_and_can_be_avoided(write, command):
    line = "The transplant from donor D1 to R2 (exchange 1) is ABO-incompatible."
    assert command("match", write("s.csv", GROUPS), "--out=1")[1].count(f"WARNING: {line}") == 1
    assert f"warning {line}" in command("verify", "1", "--pool=s.csv")[1]
    page = Path("1/round.html").read_text("utf-8")
    assert re.findall(r'donor (..)</small>⟶<small class="mark">ABO-incompatible', page) == ["D1"]

    write("s.csv", GROUPS + "D3,O,A1,R1,B,-,,X\n")
    rules = write("rules.yaml", "priorities: [compatible-blood-group]")
    assert "ABO-incompatible" not in command("match", "s.csv", "--rules", rules, "--out=2")[1]
    assert "D3,R2" in Path("2/transplants.csv").read_text()
    assert command("verify", "2", "--pool=s.csv")[0] == 0


def test_the_title_of_an_ignored_worksheet_stays_out_of_the_directory(write, command):
    workbook = openpyxl.Workbook()
    for line in SHEET.splitlines():
        workbook.active.append(line.split(","))
    workbook.create_sheet("Mrs Novak").append(["DSA", "A2 B7"])
    workbook.save(write("s.xlsx", b""))
    code, _, errors = command("match", "s.xlsx", "--out=1")
    assert (code, "Mrs Novak" in errors) == (2, True)
    assert command("match", "s.xlsx", "--ignore-column=Mrs Novak", "--out=1")[0] == 0
    assert not [file for file in Path("1").iterdir() if b"Novak" in file.read_bytes()]
    assert command("verify", "1", "--pool=s.xlsx")[0] == 0


def test_a_recipient_whom_only_their_own_donor_suits_is_named_as_a_compatible_pair(write, command):
    sheet = write("s.csv", SHEET.splitlines()[0] + "\nD1,A,A1,A1,A,-,X\nD2,B,A1,R2,O,-,Y\n")
    ending = "No donor at all suits R2.\nCompatible pairs, whose own donor suits: A1.\n"
    assert ending in command("crossmatch", sheet)[1]
    command("match", sheet, "--out=1")
    assert "whose own donor suits</strong> (1): A1" in Path("1/round.html").read_text("utf-8")
