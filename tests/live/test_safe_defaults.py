"""Without options, an ambiguous input is an error, and the safer of two equal plans is chosen."""

from pathlib import Path

import pytest
from round_fixtures import get_error_codes, get_warning_codes, read_record, read_rows

HEADER = "donor,donor_blood_group,donor_hla,recipient,recipient_blood_group,antibodies"
ARCS = "from,to\nA1,B1\nB1,A1\nA2,B2\nB2,A2\n"
COUNTRIES = "pair,country\nA1,A\nA2,A\nB1,B\nB2,B\n"
MATCH = "match", "arcs.csv", "--countries=countries.csv"
POOL = "--pool=arcs.csv", "--countries=countries.csv"


@pytest.fixture(autouse=True)
def input_files(write):
    write("arcs.csv", ARCS)
    write("countries.csv", COUNTRIES)


@pytest.fixture
def run_command(command):
    """Run a command that must succeed, and return its output."""

    def run_command(*arguments):
        code, output, errors = command(*arguments)
        assert code == 0, output + errors
        return output

    return run_command


def get_column(directory, column):
    return sorted(row[column] for row in read_rows(f"{directory}/transplants.csv"))


@pytest.mark.parametrize("via_lists", [False, True])
@pytest.mark.parametrize(
    ("rows", "priority", "donors"),
    [
        (  # D2a is untyped at DR
            "D1,A,A1 DR4,R1,B,DR7,\nD2a,B,A2,R2,A,none,\nD2b,B,A2 DR1 DR4,R2,A,none,\n",
            "fewest-uncertain-arcs",
            ["D1", "D2b"],
        ),
        (
            "D1,A,A1 DR4,R1,B,DR7,\nD2,B,A2,R2,A,none,\nD3,B,A2 DR1 DR4,R3,A,none,\n",
            "fewest-uncertain-arcs",
            ["D1", "D3"],
        ),
        (
            "D1,B,A1,R1,O,none,A\nD2a,A,A2,R2,B,A2,\nD2b,O,A2,R2,B,A2,\n",
            "compatible-blood-group",
            ["D1", "D2b"],
        ),
        (
            "D1,B,A1,R1,O,none,A\nD2,A,A2,R2,B,A2,\nD3,O,A2,R3,B,A2,\n",
            "compatible-blood-group",
            ["D1", "D3"],
        ),
    ],
)
def test_the_safer_of_two_equal_arcs_is_planned(
    rows, priority, donors, via_lists, write, run_command
):
    write("patients.csv", f"{HEADER},acceptable_blood_groups\n{rows}")
    pool, options = "X=patients.csv", []
    if via_lists:
        run_command("crossmatch", pool, "--out=lists")
        pool, options = "lists/arcs.csv", ["--countries=lists/countries.csv"]
    for seed in range(5):
        run_command("match", pool, *options, "--seed", seed, "--out", seed)
        assert get_column(seed, "donor") == donors
    assert read_record("0")["default_priorities"] == [priority]
    run_command("verify", "0", f"--pool={pool}", *options)


@pytest.mark.parametrize(
    ("rules", "scenario"),
    [
        ("", "lexmin+c"),
        ("priorities: [score]", "lexmin+c"),
        ("objectives: [transplants, score]", "best"),
        ("cooperation: consecutive\ncountries: {A: {objectives: [transplants, score]}}", "d1"),
    ],
)
def test_a_recipient_whose_donor_has_given_gets_the_only_chain(rules, scenario, write, run_command):
    run_command(*MATCH, "--out=1")
    run_command("settle", "1", "--transplants", write("half.csv", "from,to\nA1,B1\n"), "--out=1s")
    write("arcs.csv", "from,to,score\nN,A1,1\nN,A2,9\n")
    write("countries.csv", "pair,country,kind\nA1,A,\nA2,A,\nN,A,altruist\n")
    write("rules.yaml", "exchanges: {max_chain: 1}\n" + rules)
    for seed in range(4):
        options = "--rules=rules.yaml", f"--scenario={scenario}", f"--seed={seed}"
        run_command(*MATCH, "--after=1s", *options, "--out=2", "--overwrite")
        assert get_column("2", "to") == ["A1"]
    assert read_record("2")["default_priorities"] == ["donor-has-given"]
    run_command("verify", "2", *POOL, "--after=1s")


def test_after_inherits_the_rules_and_the_policy_until_an_option_changes_one(write, run_command):
    rules = write("rules.yaml", "closed_borders: [[A, B]]\nexchanges: {max_chain: 1}")
    policy = "--concept=shapley-sampled", "--orders=8", "--scenario=d1", "--tie-break=random"
    run_command(*MATCH, "--rules", rules, *policy, "--seed=7", "--out=1")
    run_command("settle", "1", "--failed", write("failed.csv", "pair\n"), "--out=1s")
    run_command(*MATCH, "--after=1s", "--out=2")
    first, second = read_record("1"), read_record("2")
    assert (second["rules"], second["options"]) == (first["rules"], first["options"] | {"seed": 1})
    assert get_column("2", "to") == []
    assert "parameters-changed" not in get_warning_codes("2")

    run_command(*MATCH, "--after=2", "--max-cycle=3", "--concept=tau", "--out=3")
    third = read_record("3")
    assert third["rules"] == first["rules"] | {"exchanges": {"max_cycle": 3, "max_chain": 1}}
    assert third["options"] == {
        "concept": "tau",
        "scenario": "d1",
        "tie_break": "random",
        "seed": 1,
    }
    assert "parameters-changed" in get_warning_codes("3")


def test_headings_are_inherited_and_no_heading_or_file_name_is_stored(write, run_command):
    rows = "D1,A,A1,R1,B,B27,A2,B8\nD2,B,A2,R2,A,none,,\n"
    pool = f"X={write('Novak.csv', f'{HEADER},Novak sera,Old DSA Novak\n{rows}')}"
    columns = "--column=antibodies=antibodies", "--column=antibodies=Novak sera"
    run_command("match", pool, *columns, "--ignore-column=Old DSA Novak", "--out=1")
    run_command("settle", "1", "--failed", write("Novak-failed.csv", "pair\n"), "--out=1s")
    run_command("match", pool, "--after=1s", "--out=2")
    run_command("verify", "2", f"--pool={pool}", "--after=1s")
    assert get_column("2", "to") == []
    assert "parameters-changed" not in get_warning_codes("2")
    assert not [path for path in Path().glob("*/*") if b"novak" in path.read_bytes().lower()]


def test_warnings_are_stored_without_patients_data(write, run_command, caplog):
    write(
        "countries.csv", "pair,country,Novak\n" + COUNTRIES.partition("\n")[2].replace("\n", ",a\n")
    )
    run_command(*MATCH, "--exclude", write("Novak.csv", "pair,Novak\nA1,ill\n"), "--out=1")
    warnings, page = read_record("1")["warnings"], Path("1/round.html").read_text("utf-8")
    assert "unparsed-columns" in get_warning_codes("1")
    assert all(warning["code"] in page for warning in warnings)
    assert "Novak" in caplog.text
    assert "Novak" not in page + str(warnings)


def test_an_encoding_applies_to_every_sheet_is_recorded_and_is_not_inherited(
    write, run_command, command
):
    def write_legacy(name, text):
        return write(name, text.replace("A1", "ČB-1").encode("cp1250"))

    write_legacy("arcs.csv", ARCS)
    write_legacy("countries.csv", COUNTRIES)
    code, _, errors = command(*MATCH, "--out=1")
    assert (code, errors.count("--encoding")) == (2, 2)
    exclude = f"--exclude={write_legacy('exclude.csv', 'from,to\nA1,B2\n')}"
    run_command(*MATCH, exclude, "--encoding=windows-1250", "--out=1")
    run_command("verify", "1", *POOL, exclude)
    failed = write_legacy("failed.csv", "pair,reason\nA1,recipient-left\n")
    run_command("settle", "1", "--failed", failed, "--encoding=failed.csv=windows-1250", "--out=1s")
    assert read_record("1s")["recipients_left"] == ["ČB-1"]
    assert command(*MATCH, "--after=1s", "--out=2")[0] == 2
    write("arcs.csv", ARCS.replace("A1", "ČB-1"))
    write("countries.csv", COUNTRIES.replace("A1", "ČB-1"))
    run_command(*MATCH, "--after=1s", "--out=2")
    assert get_column("2", "to") == []


def test_a_country_that_is_named_after_a_new_file_name_is_an_error(write, run_command):
    for month in ("jan", "apr"):
        write(f"austria-{month}.csv", f"{HEADER}\nD1,A,A1,R1,B,none\n")
        write(f"czechia-{month}.csv", f"{HEADER}\nD2,B,A2,R2,A,none\n")
    run_command("match", "austria-jan.csv", "czechia-jan.csv", "--out=1")
    codes = get_error_codes("match", "austria-apr.csv", "czechia-apr.csv", "--after=1", "--out=2")
    assert codes == ["renamed-country"] * 2


def test_a_round_cannot_bypass_a_settlement_beside_it(run_command):
    run_command(*MATCH, "--out=1")
    assert get_error_codes(*MATCH, "--credits=1/credits.csv", "--out=2") == ["credits-of-a-round"]
    run_command("settle", "1", "--transplants=1/transplants.csv", "--out=1s")
    assert get_error_codes(*MATCH, "--out=2") == ["settlement-not-followed"]
    run_command(*MATCH, "--first-round", "--out=2")


def test_after_cannot_bypass_a_later_settlement(write, run_command):
    run_command(*MATCH, "--exclude", write("away.csv", "pair\nA2\n"), "--out=1")
    run_command(*MATCH, "--after=1", "--out=2")
    run_command("settle", "2", "--transplants=2/transplants.csv", "--out=2s")
    assert get_error_codes(*MATCH, "--after=1", "--out=3") == ["settlement-not-followed"]
    run_command(*MATCH, "--after=2s", "--out=3")


def test_a_pool_cannot_drop_the_donor_ids_of_earlier_rounds(write, run_command):
    write("named.csv", "from,to,donor\nA1,B1,D1\nB1,A1,D2\n")
    run_command("match", "named.csv", "--countries=countries.csv", "--out=1")
    assert get_error_codes(*MATCH, "--after=1", "--out=2") == ["donor-ids-missing"]


@pytest.mark.parametrize(("numbering", "transplant_count"), [("national", 2), ("shared", 0)])
def test_an_id_in_another_country_needs_the_numbering(
    numbering, transplant_count, write, run_command
):
    run_command(*MATCH, "--out=1")
    write("arcs.csv", "from,to\nA1,A3\nA3,A1\n")
    write("countries.csv", "pair,country\nA1,B\nA3,A\n")
    assert get_error_codes(*MATCH, "--after=1", "--out=2") == ["moved-id"]
    run_command(*MATCH, "--after=1", f"--numbering={numbering}", "--out=2")
    assert len(get_column("2", "to")) == transplant_count
    run_command("verify", "2", *POOL, "--after=1")
    run_command(*MATCH, "--after=2", "--out=3")
    assert read_record("3")["numbering"] == numbering


def test_a_departure_in_a_sheet_of_countries_needs_a_date(write, run_command):
    rows = "A1,A,2019-01-10,2020-05-01\nA2,A,2019-01-10,\nB1,B,2019-01-10,\nB2,B,2019-01-10,\n"
    write("countries.csv", f"pair,country,arrival,departure\n{rows}")
    assert get_error_codes(*MATCH, "--out=1") == ["departure-without-date"]
    run_command(*MATCH, "--date=2026-01-01", "--out=1")
    assert get_column("1", "to") == ["A2", "B2"]


def test_one_run_lists_the_errors_of_all_files_and_rows(write, command):
    write("arcs.csv", ARCS + "A1,\n")
    write("countries.csv", COUNTRIES + "A1,B\n")
    options = [
        f"--rules={write('rules.yaml', 'priorities: [age]')}",
        f"--credits={write('credits.csv', 'country,credit\nA,x\n')}",
        f"--exclude={write('exclude.csv', 'pair,\nA1,B1\n')}",
    ]
    code, _, errors = command(*MATCH, *options, "--out=1")
    assert (code, Path("1").exists()) == (2, False)
    for name in ("arcs.csv", "countries.csv", "rules.yaml", "credits.csv", "exclude.csv"):
        assert name in errors


def test_every_sheet_of_a_repeated_option_counts(write, run_command, command):
    sheets = write("first.csv", "pair\nA1\n"), write("second.csv", "pair\nB2\n")
    exclusions = [f"--exclude={sheet}" for sheet in sheets]
    run_command(*MATCH, *exclusions, "--out=excluding")
    assert get_column("excluding", "to") == []
    run_command("verify", "excluding", *POOL, *reversed(exclusions))
    assert command("verify", "excluding", *POOL, exclusions[1])[0] == 1

    run_command(*MATCH, "--out=1")
    run_command("settle", "1", *(f"--failed={sheet}" for sheet in sheets), "--out=failed")
    assert read_record("failed")["failed"] == ["A1", "B2"]
    write("first.csv", "from,to\nA1,B1\nB1,A1\n")
    write("second.csv", "from,to\nA2,B2\nB2,A2\nA1,B1\n")
    run_command("settle", "1", *(f"--transplants={sheet}" for sheet in sheets), "--out=performed")
    assert get_column("performed", "to") == ["A1", "A2", "B1", "B2"]
    run_command("verify", "performed", "--round=1")


@pytest.mark.parametrize("option", ["countries", "rules", "after", "credits", "date", "out"])
def test_an_option_for_one_value_rejects_a_second(option, command):
    with pytest.raises(SystemExit, match="2"):
        command("match", "arcs.csv", f"--{option}=first", f"--{option}=second", "--out=first")


@pytest.mark.parametrize(
    ("option", "sheet"),
    [
        ("failed", "pair,\nA1,recipient-left\n"),
        ("failed", "pair,\n,A1\n"),
        ("failed", "pair,reasons\nA1,ill\n"),
        ("failed", "pair,comment\nA1,died on the 3rd\n"),
        ("failed", "pair,failed\nA1,yes\nA2,no\n"),
        ("transplants", "from,to,performed\nA1,B1,no\n"),
        ("transplants", "from,to,status\nA1,B1,Cancelled\n"),
        ("transplants", "from,to,donor id\nA1,B1,D2\n"),
        ("performed", "exchange,done\n1,0\n"),
    ],
)
def test_an_unparsed_column_that_may_change_an_outcome_is_an_error(
    option, sheet, write, run_command
):
    run_command(*MATCH, "--out=1")
    options = [f"--{option}={write('sheet.csv', sheet)}"]
    if option == "performed":
        options.append(f"--failed={write('failed.csv', 'pair\n')}")
    assert "unparsed-outcome-column" in get_error_codes("settle", "1", *options, "--out=1s")


def test_a_harmless_extra_column_is_accepted(write, run_command):
    run_command(*MATCH, "--out=1")
    failed = write("failed.csv", "pair,reason,hospital,note\nA1,recipient-left,Motol,died\n")
    done = write("done.csv", "from,to,date,kidney\nA2,B2,2026-03-01,left\nB2,A2,2026-03-01,right\n")
    run_command("settle", "1", "--failed", failed, "--transplants", done, "--out=1s")
    assert get_column("1s", "to") == ["A2", "B2"]


@pytest.mark.parametrize("reason", ["crossmatch", "postponed", "recipient-left", "donor-left"])
def test_a_correction_cannot_omit_an_earlier_failure(reason, write, run_command, command):
    run_command(*MATCH, "--out=1")
    run_command(
        "settle", "1", "--failed", write("first.csv", f"pair,reason\nA1,{reason}\n"), "--out=1s"
    )
    correction = "settle", "1", "--failed", write("second.csv", "pair\nB2\n"), "--after=1s"
    assert set(get_error_codes(*correction, "--out=late")) == {"outcome-omitted"}
    assert "A1, B1" in command(*correction, "--out=late")[2]
    run_command(*correction, "--failed=first.csv", "--out=both")
    assert get_column("both", "to") == []
    run_command(*correction, "--retract=A1", "--out=retracted")
    assert get_column("retracted", "to") == ["A1", "B1"]
    run_command("verify", "retracted", "--round=1", "--after=1s")


def test_a_correction_cannot_omit_an_earlier_transplant(write, run_command):
    run_command(*MATCH, "--out=1")
    run_command(
        "settle", "1", "--transplants", write("first.csv", "from,to\nA1,B1\nB1,A1\n"), "--out=1s"
    )
    second = write("second.csv", "from,to\nA2,B2\nB2,A2\n")
    correction = "settle", "1", "--transplants", second, "--after=1s", "--out=late"
    assert get_error_codes(*correction) == ["outcome-omitted"]
    assert get_error_codes(*correction, "--retract=Z9") == ["unknown-id"]
    run_command(*correction, "--transplants=first.csv")
    assert get_column("late", "to") == ["A1", "A2", "B1", "B2"]


def test_donors_who_are_numbered_within_their_pairs_verify(write, run_command):
    write("arcs.csv", "from,to,donor\nA1,B1,2\nB1,A1,1\nA1,B2,1\n")
    write("countries.csv", "pair,country,kind\nA1,A,\nB1,B,\nB2,B,\nN,B,altruist\n")
    run_command(*MATCH, "--max-chain=2", "--out=1")
    run_command("settle", "1", "--transplants", write("half.csv", "from,to\nA1,B1\n"), "--out=1s")
    write("arcs.csv", Path("arcs.csv").read_text() + "N,A1,1\n")
    run_command(*MATCH, "--after=1s", "--out=2")
    assert get_column("2", "to") == ["A1"]
    run_command("verify", "2", *POOL, "--after=1s")


def test_the_bridge_donor_of_a_recipient_who_has_since_left_is_offered(write, run_command):
    write("arcs.csv", "from,to\nN,A1\n")
    write("countries.csv", "pair,country,kind\nN,A,altruist\nA1,A,\nB1,B,\n")
    rules = write("rules.yaml", "exchanges: {max_chain: 2, chain_end: bridge}")
    run_command(*MATCH, "--rules", rules, "--out=1")
    run_command(
        "settle", "1", "--failed", write("f.csv", "pair,reason\nA1,postponed\n"), "--out=1s"
    )
    run_command(*MATCH, "--after=1s", "--out=2")
    run_command(
        "settle", "2", "--failed", write("f.csv", "pair,reason\nA1,recipient-left\n"), "--out=2s"
    )
    run_command("settle", "1", "--transplants=1/transplants.csv", "--after=2s", "--out=late")
    write("arcs.csv", "from,to\nN,A1\nA1,B1\n")
    run_command(*MATCH, "--after=late", "--out=3")
    assert get_column("3", "to") == ["B1"]
    run_command("verify", "3", *POOL, "--after=late")
