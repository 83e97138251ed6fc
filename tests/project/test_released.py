"""What the released commits gave, from the inputs in released/, is what ikep gives now."""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from paths import ROOT
from round_fixtures import (
    edit_and_rehash,
    export_credits,
    get_warning_codes,
    read_record,
    read_rows,
)
from studies import save_results

from ikep.study.config.loader import read_config
from ikep.study.results.store import Results

RELEASED = ROOT / "tests/released"


@pytest.fixture(autouse=True)
def copy_released(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASED, tmp_path / "released"))


@pytest.mark.parametrize("name", ["generated", "files"])
def test_a_study_has_the_same_values_in_the_same_columns(name):
    shutil.unpack_archive("results.tar.xz", filter="data")
    # Named countries had this default in the release.
    overrides = {"tie_breaks": {"arbitrary": "country-order"}}
    save_results(Path("now"), read_config([Path(f"{name}.yaml")], overrides))
    for table in ("runs", "summary", "accumulation", "countries", "credits", "flows"):
        expected, actual = (pd.read_csv(f"{directory}/{table}.csv") for directory in (name, "now"))
        if table == "countries":  # the release had no rows for countries without names
            actual = actual[actual.setting != "varying"].reset_index(drop=True)
        # The setting "north" uses the population uk2022, which has been corrected since.
        assert len(actual) == len(expected)
        expected, actual = (frame[frame.setting != "north"] for frame in (expected, actual))
        pd.testing.assert_frame_equal(actual[expected.columns], expected, rtol=1e-9, atol=1e-9)
    assert len(Results.load(Path(name, "results.json")).runs) == len(pd.read_csv("now/runs.csv"))


@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_live_round_has_the_same_exchanges_and_credits(number, command):
    expected = read_record(f"live/{number}")
    options = [f"--{key.replace('_', '-')}={value}" for key, value in expected["options"].items()]
    if number > 1:
        options.append(export_credits(f"live/{number - 1}"))
    command("match", "pool.json.gz", "--countries=countries.csv", "--out=now", *options)
    transplants = [(row["from"], row["to"]) for row in read_rows("now/transplants.csv")]
    exchanges = [
        (row["pair_1"], row["pair_2"]) for row in read_rows(f"live/{number}/exchanges.csv")
    ]
    assert transplants[::2] == exchanges
    assert Path("now/credits.csv").read_bytes() == Path(f"live/{number}/credits.csv").read_bytes()
    actual = read_record("now")
    for key in ("options", "accounts", "used_fallback"):
        assert actual[key] == expected[key]
    hashes = {role: {"sha256": file["sha256"]} for role, file in expected["inputs"].items()}
    assert actual["inputs"] == hashes


def test_the_directories_of_the_second_release_verify_settle_and_add_up(command, monkeypatch):
    monkeypatch.chdir("second")
    inputs = "--pool=pool.json.gz", "--countries=countries.csv"
    assert command("verify", "1", *inputs)[0] == 0
    code, output, _ = command("verify", "2", *inputs, "--credits=1-settled/credits.csv")
    unconfirmed = re.findall(r"^UNCONFIRMED (\w+)", output, re.MULTILINE)
    assert (code, unconfirmed) == (3, ["lottery"])  # ikep 0.2.0 drew it differently
    command("settle", "1", "--failed=failed.csv", "--out=settled")
    command("ledger", "1", "1-settled", "2", "--out=now")
    for expected, actual in (("1-settled", "settled"), ("ledger", "now")):
        for file in Path(expected).glob("*.csv"):
            old, new = pd.read_csv(file, dtype=str), pd.read_csv(Path(actual, file.name), dtype=str)
            pd.testing.assert_frame_equal(new[old.columns], old)


def test_the_directories_of_the_third_release_verify_settle_and_add_up(command, monkeypatch):
    monkeypatch.chdir("third")
    code, output, _ = command(
        "verify", "1-settled", "--round=1", "--pool=arcs.csv", "--countries=countries.csv"
    )
    assert (code, "UNCONFIRMED" in output) == (0, False)
    command("settle", "1", "--failed=failed.csv", "--performed=done.csv", "--out=settled")
    for file in Path("1-settled").glob("*.csv"):
        assert Path("settled", file.name).read_bytes() == file.read_bytes()
    assert (
        command("verify", "settled", "--round=1")[0] == command("ledger", "1", "1-settled")[0] == 0
    )


@pytest.mark.parametrize(("release", "rules"), [("fourth", ["--rules=rules.yaml"]), ("fifth", [])])
def test_the_directories_of_a_release_verify_add_up_and_continue(
    release, rules, command, monkeypatch
):
    monkeypatch.chdir(release)
    first = "--pool=arcs-1.csv", "--countries=countries-1.csv"
    second = "--countries=countries-2.csv", "--after=1-settled"
    for arguments in (("1-settled", "--round=1", *first), ("2", "--pool=arcs-2.csv", *second)):
        code, output, _ = command("verify", *arguments)
        assert (code, "UNCONFIRMED" in output) == (0, False)
    command("match", "arcs-2.csv", *second, *rules, "--out=again")
    assert ("parameters-not-inherited" in get_warning_codes("again")) == bool(rules)
    command("ledger", "1", "1-settled", "2", "--out=now")
    for file in ("2/transplants.csv", "2/credits.csv", "ledger/ledger.csv"):
        expected = pd.read_csv(file)
        actual = pd.read_csv(file.replace("2/", "again/").replace("ledger/", "now/"))
        pd.testing.assert_frame_equal(actual[expected.columns], expected)


def test_the_fourth_releases_duplicate_ids_verify_unless_a_failed_crossmatch_returned(
    command, monkeypatch
):
    def verify_round(directory, sheets, *options):
        return command(
            "verify", directory, *(f"--pool={name}.csv" for name in sheets.split()), *options
        )

    monkeypatch.chdir("fourth-namesakes")
    assert verify_round("2", "austria-2 czechia-2", "--after=1-settled")[0] == 0
    # Its sheet has a bare 7, which fits two people. That release took the display ID.
    excluding = "--after=1-settled", "--exclude=exclude.csv"
    assert verify_round("2-excluding", "hungary austria czechia-1", *excluding)[0] == 0
    code, output, _ = verify_round("3", "hungary austria-2 czechia-1", "--after=2")
    assert (code, "crossmatch had failed" in output.splitlines()[-1]) == (1, True)
    sheets = "hungary.csv", "austria-2.csv", "czechia-1.csv"
    assert "\n0 transplants" in command("match", *sheets, "--after=2", "--out=again")[1]


@pytest.mark.parametrize(
    ("directory", "inputs"),
    [
        ("live/1", "../pool.json.gz --countries=../countries.csv"),
        ("second/1", "pool.json.gz --countries=countries.csv"),
        ("third/1", "arcs.csv --countries=countries.csv"),
        ("patients/beads", "east.json"),
        ("fourth/1", "arcs-1.csv --countries=countries-1.csv"),
        ("fifth/1", "arcs-1.csv --countries=countries-1.csv"),
        (
            "fifth-patients/1",
            "West=west.csv East=east.csv East=east-beads.csv --ignore-column=remark",
        ),
        ("fourth-namesakes/1", "hungary.csv czechia-1.csv"),
    ],
)
def test_a_round_of_any_release_is_settled_on_time_and_late(
    directory, inputs, command, monkeypatch
):
    def run_command(*arguments):
        code, output, errors = command(*arguments)
        assert code == 0, output + errors

    monkeypatch.chdir(Path(directory).parent)
    old = Path(directory).name
    Path("none.csv").write_text("from,to\n")
    run_command("settle", old, "--transplants=none.csv", "--out=on-time")
    run_command("verify", "on-time", "--round", old)
    run_command("ledger", old, "on-time")
    Path("no-chains.yaml").write_text("{}")  # a bridge donor who gives would confirm the round
    run_command("match", *inputs.split(), "--after", old, "--rules=no-chains.yaml", "--out=next")
    run_command("settle", old, "--transplants=none.csv", "--after=next", "--out=late")
    run_command("verify", "late", "--round", old, "--after=next")
    run_command("ledger", old, "next", "late", "--out=book")
    first = pd.read_csv("book/ledger.csv").query("round == 1")
    assert first.transplants.max() > 0
    assert first.groupby("country")[["share", "transplants"]].sum().abs().max(axis=None) < 1e-9


def test_a_late_settlement_goes_on_top_of_a_directory_of_the_fourth_release(command, monkeypatch):
    monkeypatch.chdir("fourth")
    assert (
        command("settle", "1", "--failed=failed-1.csv", "--after=2", "--retract=A1", "--out=late")[
            0
        ]
        == 0
    )
    assert command("ledger", "1", "1-settled", "2", "late", "--out=now")[0] == 0
    corrections = pd.read_csv("now/ledger.csv").query("entry == 'correction'")
    assert corrections.transplants.tolist() == [-1, -1, 0]


def test_a_round_of_format_5_is_settled_as_its_release_did(command, monkeypatch):
    monkeypatch.chdir("fifth")
    command("settle", "1", "--failed=failed-1.csv", "--performed=performed-1.csv", "--out=now")
    for path in Path("1-settled").glob("*.csv"):
        assert Path("now", path.name).read_bytes() == path.read_bytes()
    assert read_record("now")["format_version"] == 4
    assert command("verify", "now", "--round=1")[0] == 0


def test_the_headings_of_format_5_are_passed_on_as_hashes(command, monkeypatch):
    monkeypatch.chdir("fifth-patients")
    record = read_record("1")
    record["reading"]["ignored_columns"] = ["remark"]
    Path("1/round.json").write_text(json.dumps(record))
    Path("none.csv").write_text("from,to\n")
    command("settle", "1", "--transplants=none.csv", "--out=settled")
    files = "West=west.csv", "East=east.csv", "East=east-beads.csv"
    assert command("match", *files, "--after=settled", "--out=2")[0] == 0
    for path in ("settled/settlement.json", "2/round.json"):
        assert not re.search(r"remark|west\.csv", Path(path).read_text())
    record = read_record("2")
    assert (record["reading"]["cutoff"], record["rules"]["exchanges"]) == (2000, {"max_cycle": 3})
    assert "blank_recipient" not in record["reading"]


BEAD_POOLS = "--pool=West=west.csv --pool=East=east.csv --pool=East=east-beads.csv"


@pytest.mark.parametrize(
    ("directory", "options", "release", "excluded"),
    [
        ("patients/sheets", "--pool=north.csv --pool=south.xlsx", "0.3.0", "D2 D3 D4 D5"),
        ("patients/beads", "--pool=east.json", "0.3.0", "D1 D2"),
        ("fourth-patients/1", BEAD_POOLS, "0.4.0", ""),  # the reader refuses the column 'remark'
        ("fourth-patients/1", f"{BEAD_POOLS} --ignore-column=remark", "0.4.0", "D2 D6 D8"),
        ("fifth-patients/1", BEAD_POOLS, "0.5.0", ""),
        ("fifth-patients/1", f"{BEAD_POOLS} --ignore-column=remark", "0.5.0", "D6"),
    ],
)
def test_a_round_of_an_earlier_crossmatch_is_unconfirmed_and_names_the_excluded_donors(
    directory, options, release, excluded, command, monkeypatch
):
    monkeypatch.chdir(Path(directory).parent)
    arguments = "verify", Path(directory).name, *options.split()
    code, output, _ = command(*arguments)
    assert (code, f"ikep {release} can repeat" in output) == (3, True)
    assert re.findall(r"excludes the transplant from donor (\w+)", output) == excluded.split()
    edit_and_rehash(arguments[1], "round.json", '"credit": 0.0', '"credit": 1.0')
    assert command(*arguments)[0] == 1


def test_a_study_in_years_opens():
    shutil.unpack_archive("years.tar.xz", filter="data")
    results = Results.load(Path("years/results.json"))
    assert results.runs.transplants.tolist() == pd.read_csv("years/runs.csv").transplants.tolist()
    for file in json.loads(Path("years/results.json").read_text())["sha256"]:
        assert getattr(results, Path(file).stem).shape == pd.read_csv(f"years/{file}").shape


def test_a_blank_recipient_of_format_5_is_an_altruist_only_in_its_verification(command):
    header = "donor,donor_blood_group,donor_hla,recipient,recipient_blood_group,antibodies\n"
    Path("x.csv").write_text(f"{header}N,A,A1,,,\nD1,B,A1,R1,A,none\n")
    command("match", "X=x.csv", "--max-chain=1", "--blank-recipient=altruist", "--out=1")
    assert command("match", "X=x.csv", "--after=1", "--out=inherited")[0] == 0
    assert command("verify", "1", "--pool=X=x.csv", "--blank-recipient=previous")[0] == 2
    record = read_record("1") | {"format_version": 5, "crossmatch_rule": 3, "reading": {}}
    Path("1/round.json").write_text(json.dumps(record))
    assert command("verify", "1", "--pool=X=x.csv")[0] == 0
    code, _, errors = command("match", "X=x.csv", "--after=1", "--out=2")
    assert (code, "--blank-recipient" in errors) == (2, True)
