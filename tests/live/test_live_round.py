"""A single live round: its inputs, its rules and its output files."""

import csv
import hashlib
import json
import re
from pathlib import Path

import pytest
from round_fixtures import export_credits

STAR = "from,to\nj1,j2\nj2,j1\nj1,j3\nj3,j1\n"
SHEET = "pair,country\nj1,A\nj2,B\nj3,C\n"


@pytest.fixture
def match(write, command):
    def match(*options, pool=STAR, sheet=SHEET, credits=None, out="out"):
        files = [write("pool.csv", pool), "--countries", write("sheet.csv", sheet)]
        files += ["--credits", write("owed.csv", credits)] if credits else []
        return command("match", *files, "--out", out, *options)

    return match


def read_cells(path):
    return list(csv.reader(Path(path).read_text("utf-8").splitlines()))[1:]


def get_arcs(directory):
    return [f"{row[2]}>{row[5]}" for row in read_cells(f"{directory}/transplants.csv")]


def read_credits(directory):
    return {country: float(credit) for country, credit in read_cells(f"{directory}/credits.csv")}


def read_files(directory):
    return {path.name: path.read_bytes() for path in Path(directory).iterdir()}


@pytest.mark.parametrize(
    ("concept", "second_shares", "last_credits"),
    [
        ("shapley", [4 / 3, 1 / 3, 1 / 3], [0, 0, 0]),
        ("nucleolus", [2, 0, 0], [2 / 3, -1 / 3, -1 / 3]),
    ],
)
def test_the_papers_two_rounds(concept, second_shares, last_credits, match):
    path = "from,to\ni1,i2\ni2,i1\ni2,i3\ni3,i2\ni3,i4\ni4,i3\n"
    match("--concept", concept, pool=path, sheet="pair,country\ni1,A\ni2,B\ni3,B\ni4,C\n", out="1")
    assert get_arcs("1") == ["i1>i2", "i2>i1", "i3>i4", "i4>i3"]
    assert list(read_credits("1").values()) == pytest.approx([-1 / 3, 2 / 3, -1 / 3], abs=1e-14)
    match("--concept", concept, export_credits("1"), out="2")
    accounts = json.loads(Path("2/round.json").read_text())["accounts"]
    assert [account["initial_allocation"] for account in accounts] == pytest.approx(second_shares)
    assert get_arcs("2") == ["j1>j2", "j2>j1"]
    assert list(read_credits("2").values()) == pytest.approx(last_credits, abs=1e-14)


def test_a_partner_gets_the_same_round_from_the_record(match):
    leaves = [f"k{i}" for i in range(12)]
    arcs = [arc for leaf in leaves for arc in (f"hub,{leaf}\n", f"{leaf},hub\n")]
    country_rows = ["hub,A\n", *(f"{leaf},{'BC'[i % 2]}\n" for i, leaf in enumerate(leaves))]

    def run_round(seed, step, out):
        pool, sheet = (
            "from,to\n" + "".join(arcs[::step]),
            "pair,country\n" + "".join(country_rows[::step]),
        )
        match("--seed", seed, pool=pool, sheet=sheet, out=out)
        return read_files(out)

    expected = run_round(5, 1, "ours")
    record = json.loads(expected["round.json"])
    assert record["format_version"] == 6
    assert (
        record["inputs"]["pool"]["sha256"]
        == hashlib.sha256(Path("pool.csv").read_bytes()).hexdigest()
    )
    assert run_round(record["options"]["seed"], 1, "theirs") == expected
    assert run_round(5, -1, "reordered")["transplants.csv"] == expected["transplants.csv"]
    assert len({run_round(seed, 1, f"seed {seed}")["transplants.csv"] for seed in range(6)}) > 1


def test_an_absent_country_keeps_its_account_and_a_new_one_starts_at_zero(match):
    match(credits="country,credit\nA,-1.25\nB,0.5\nZ,0.75\n")
    assert read_credits("out") == pytest.approx(
        {"A": -1.25 + 1 / 3, "B": -1 / 6, "C": 1 / 3, "Z": 0.75}
    )


@pytest.mark.parametrize(
    "credits",
    [
        "country,credit\nA,-0.33\nB,0.67\nC,-0.33\nTotal,0.01\n",
        "Country;Credit\nA;-0,333333333\nB;0,666666667\nC;-3,33333333E-01\n",
        "Round 1\n\ncredit\tnote\tcountry\n−0.333\t\tA\n+0.667\tok\tB\n(0.333)\t\tC\n".encode(
            "utf-16"
        ),
    ],
)
def test_credits_survive_a_spreadsheet(credits, match):
    assert match(credits=credits)[0] == 0
    assert list(read_credits("out").values()) == pytest.approx([0, 0, 0], abs=0.005)
    assert sum(read_credits("out").values()) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        (["NA", "NO", "null"], "utf-8"),
        (["España", "Ísland", "Österreich"], "cp1252"),
        (["Magyarország", "Polska", "Česko"], "cp1250"),
        (["България", "Србија", "Україна"], "cp1251"),
        (["Kraków", "Wrocław", "Łódź"], "cp1250"),
        (["Варна", "Русе", "София"], "cp1251"),
    ],
)
def test_country_names_are_read_as_written(names, encoding, match):
    match(
        f"--encoding={encoding}",
        sheet="pair;country\nj1;{}\nj2;{}\nj3;{}\n".format(*names).encode(encoding),
    )
    assert list(read_credits("out")) == names


def test_a_name_that_looks_like_a_formula_stays_text_and_keeps_its_account(match):
    sheet = "pair,country\nj1,=1+1\nj2,@B\nj3,C\n"
    match(sheet=sheet, out="1")
    match(export_credits("1"), sheet=sheet, out="2")
    assert list(read_credits("2")) == ["'=1+1", "'@B", "C"]
    assert read_credits("2")["'=1+1"] == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"sheet": SHEET.replace("j3,C\n", "")}, "sheet.csv: pair 'j3' of pool.csv has no country"),
        ({"sheet": SHEET.replace(",C", ",")}, "sheet.csv, line 4: pair 'j3' has no 'country'"),
        (
            {"sheet": SHEET + "j1,B\n"},
            "line 5: pair 'j1' has the country 'B' here, but 'A' in sheet.csv, line 2",
        ),
        ({"sheet": SHEET.replace(",C", ",b")}, "line 4: 'b' is spelt 'B' in sheet.csv, line 3"),
        (
            {"sheet": "pair,country\nj1,España\n".encode() + b"j2,Espa\xf1a\n"},
            "--encoding",
        ),
        ({"sheet": SHEET.replace(",C", ",#N/A")}, "line 4: the 'country' is a formula's error"),
        ({"sheet": "pair,country\nj1,A\nj2,Spain\nj3,Spa"}, "line 4: the file stops at 'Spa'"),
        ({"sheet": "pair,land\nj1,A\n"}, "sheet.csv: no header with 'pair' and 'country'"),
        ({"pool": "from,to\n007,8\n", "sheet": "pair,country\n7,A\n8,B\n"}, "The sheet has '7'"),
        (
            {"credits": "country,credit\nA,0.5\nB,-0.4\n"},
            "owed.csv, column 'credit': the credits sum to 0.1",
        ),
        ({"credits": "country,credit\nA,1\nB,0\nC,0\n"}, "the credits sum to 1,"),
        ({"credits": "country,credit\nA,0.33333\nB,-0.33233\n"}, "the credits sum to 0.001"),
        (
            {"credits": "country,credit\nA,nan\n"},
            "owed.csv, line 2: the credit 'nan' is not a number",
        ),
        ({"credits": "country,credit\nA,0,5\nB,-0.5\n"}, "owed.csv, line 2: 3 cells"),
        ({"credits": "country,credit\nA,1\nA,-1\n"}, "owed.csv, line 3: 'A' has a second credit"),
        (
            {"credits": "country,credit\na,1\nB,-1\n"},
            "owed.csv, line 2: 'a' is spelt 'A' in sheet.csv",
        ),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(files, message, match):
    code, output, errors = match(**files)
    assert (code, output, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert not Path("out").exists()


def test_an_earlier_round_is_replaced_only_when_asked(match, write):
    write("out/notes.txt", "mine")
    match()
    earlier = read_files("out")
    assert "exists already" in match("--concept", "nucleolus")[2]
    assert "is an input" in match("--overwrite", "--credits", "out/credits.csv")[2]
    assert read_files("out") == earlier
    assert match("--concept", "nucleolus", "--overwrite")[0] == 0
    assert read_files("out").keys() == earlier.keys()
    assert read_files("out")["credits.csv"] != earlier["credits.csv"]


@pytest.mark.parametrize(
    ("method", "failing_call"), [("write_bytes", 6), ("rename", 1), ("rename", 2)]
)
def test_all_files_or_none(method, failing_call, match, monkeypatch):
    match()
    earlier, original, calls = read_files("out"), getattr(Path, method), []

    def fail_once(*arguments):
        calls.append(arguments)
        if len(calls) == failing_call:
            raise OSError(28, "No space left on device")
        return original(*arguments)

    monkeypatch.setattr(Path, method, fail_once)
    code, _, errors = match("--concept", "nucleolus", "--overwrite")
    assert (code, read_files("out")) == (1, earlier)
    assert "No space left" in errors


TRIANGLE = "from,to,score\nj1,j2,1\nj2,j3,1\nj3,j1,1\nj1,j4,5\nj4,j3,1\nn,j5,1\n"
KINDS = "pair,country,kind,arrival\nj1,A,,3\nj2,NO,,1\nj3,C,,3\nj4,NO,,2\nj5,C,,3\nn,A,altruist,\n"
LONGER = "exchanges: {max_cycle: 3, max_chain: 1}\n"


@pytest.mark.parametrize(
    ("rules", "recipients"),
    [
        (LONGER + "priorities: score", "j4 j3 j1 j5"),
        (LONGER + "priorities: [waiting, score]", "j2 j3 j1 j5"),
        (LONGER + "countries: {NO: {max_cycle: 2}}", "j5"),
        (LONGER + "closed_borders: [[A, NO]]\ncountries: {C: {max_chain: 0}}", ""),
    ],
)
def test_a_round_under_a_file_of_rules(rules, recipients, match, write):
    file = write("rules.yaml", rules.encode("utf-16"))
    assert match("--rules", file, pool=TRIANGLE, sheet=KINDS)[0] == 0
    assert [row[5] for row in read_cells("out/transplants.csv")] == recipients.split()


def test_an_altruist_may_have_a_recipients_id(match):
    match()
    pool = """{"data": {"1": {"matches": [{"recipient": 1}]},
        "2": {"sources": [1]}, "3": {"sources": [1], "matches": [{"recipient": 2}]},
        "4": {"sources": [2]}}}"""
    sheet, options = "pair,country,kind\n1,A,\n2,B,\n", ("--max-chain=2", "--overwrite")
    assert "'kind' is 'altruist'" in match(*options, pool=pool, sheet=sheet)[2]
    match(*options, pool=pool, sheet=sheet + "1,C,Altruist\n")
    assert read_cells("out/transplants.csv") == [
        ["1", "chain", "1", "C", "1", "1", "A"],
        ["1", "chain", "1", "A", "3", "2", "B"],
    ]


@pytest.mark.parametrize(
    ("rules", "files", "message"),
    [
        ("priorities: score", {}, "pool.csv: has no scores"),
        ("closed_borders: [[A, D]]", {}, "rules.yaml: closed_borders: unknown country 'D'"),
        ("countries: {A: {pairs: 3}}", {}, "rules.yaml: countries.A: unknown key 'pairs'"),
        ("exchanges: {max_cycle: 3", {}, "rules.yaml, line 2: not valid YAML"),
        ("format_version: 2", {}, "reads version 1, not 2"),
        ("exchanges: {max_cycle: unbounded}\ncountries: {A: {max_cycle: 2}}", {}, "A has a limit"),
        (
            LONGER,
            {"sheet": KINDS.replace("A,,3", "A,altruist,3"), "pool": TRIANGLE},
            "an arc to it",
        ),
        (LONGER, {"sheet": KINDS.replace("altruist", "altrust"), "pool": TRIANGLE}, "did you mean"),
    ],
)
def test_rules_that_cannot_be_followed_are_refused(rules, files, message, match, write):
    code, _, errors = match("--rules", write("rules.yaml", rules), **files)
    assert (code, errors.count("\n"), Path("out").exists()) == (2, 1, False)
    assert message in errors


def test_the_page_keeps_names_as_text_and_explains_each_country(match):
    sheet = SHEET.replace(",B", ",<b>&amp;")
    match(sheet=sheet, credits="country,credit\nA,3\nC,-3\n")
    page = Path("out/round.html").read_text("utf-8")
    assert "<b>" not in page
    assert not re.search("(src|href)=", page)
    assert (
        "&lt;b&gt;&amp;amp;</strong> gets 1 transplant, 0.67 above its target of 0.33. Bri" in page
    )
    assert (
        "3.33 below its target of 4.33. No solution with the most transplants gives it more" in page
    )
