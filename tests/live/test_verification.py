"""Verifying rounds, settling them, and keeping a ledger."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from paths import REFERENCE, ROOT, needs_reference
from round_fixtures import edit_and_rehash, export_credits

import ikep
from ikep.clearing.factory import GameFactory
from ikep.live.match_run import round as live_round
from ikep.live.verification.independent import reference_model

# Two triangles compete for a1 and c1, and two chains for the altruist.
POOL = """from,to,score
a1,b1,9\nb1,c1,1\nc1,a1,1\na1,b2,2\nb2,c1,1\na1,b3,9\nb3,c1,1
n,a2,1\na2,b4,1\na2,c2,1\nc3,c4,1\nc4,c3,1
"""
SHEET = "pair,country,kind\nn,A,altruist\n" + "".join(
    f"{pair},{pair[0].upper()},\n"
    for pair in ["a1", "a2", "b1", "b2", "b3", "b4", "c1", "c2", "c3", "c4"]
)
RULES = "exchanges: {max_cycle: 3, max_chain: 2}\npriorities: [score]\n"
INPUTS = "--pool=pool.csv", "--countries=sheet.csv"


@pytest.fixture
def run_round(write, command):
    write("pool.csv", POOL)
    write("sheet.csv", SHEET)

    def run_round(out="1", *options, rules=RULES):
        arguments = "pool.csv", INPUTS[1], "--rules", write("rules.yaml", rules), "--out", out
        assert command("match", *arguments, "--first-round", *options)[0] == 0
        return pd.read_csv(f"{out}/transplants.csv").to.tolist()

    return run_round


def read_credits(directory):
    return pd.read_csv(f"{directory}/credits.csv").credit.to_numpy()


@pytest.mark.parametrize("scenario", ["arbitrary", "d1+c", "lexmin+c"])
@pytest.mark.parametrize(
    "rules",
    [
        "{}",
        RULES + "cooperation: consecutive",
        "exchanges: {max_cycle: unbounded, max_chain: unbounded}\npriorities: score",
        "exchanges: {max_cycle: 4, max_chain: 1, max_countries: 2}\npriorities: short-exchanges",
    ],
)
def test_an_honest_round_passes(rules, scenario, run_round, command):
    run_round("1", rules=rules)
    run_round("2", export_credits("1"), "--scenario", scenario, "--concept=banzhaf*", rules=rules)
    code, output, _ = command("verify", "2", *INPUTS, "--credits=1/credits.csv")
    assert (code, output.count("ok  "), "UNCONFIRMED" in output) == (0, 14, False)


@pytest.mark.parametrize("number", [1, 2, 3])
def test_the_directories_of_the_first_release_pass_and_settle(number, command, write):
    shutil.copytree(ROOT / "tests/released", ".", dirs_exist_ok=True)
    directory, credits = (
        f"live/{number}",
        ([f"--credits=live/{number - 1}/credits.csv"] if number > 1 else []),
    )
    code, output, _ = command(
        "verify", directory, "--pool=pool.json.gz", "--countries=countries.csv", *credits
    )
    assert (code, "UNCONFIRMED" in output) == (0, False)
    command("settle", directory, "--failed", write("failed.csv", "pair\n"), "--out=settled")
    assert read_credits("settled") == pytest.approx(read_credits(directory), abs=1e-12)
    code, output, _ = command("ledger", "live/3", "live/1", "live/2")
    assert (code, "live/2 and live/3 start from the same credits" in output) == (0, True)


@pytest.mark.parametrize(
    ("name", "old", "new", "expected_error"),
    [
        ("transplants.csv", "c4", "c2", "'c3' to 'c2' is no arc"),
        ("transplants.csv", "n,A", "n,B", "'n' is not from B"),
        (
            "transplants.csv",
            "3,chain,n",
            "9,cycle,c3,C,,c4,C\n9,cycle,c4,C,,c3,C\n3,chain,n",
            "used twice",
        ),
        ("transplants.csv", "2,cycle,c4,C,,c3,C\n", "", "'c4' receives and 'c3' gives"),
        ("transplants.csv", "2,cycle,c3,C,,c4,C\n2,cycle,c4,C,,c3,C\n", "", "a solution with 7"),
        ("transplants.csv", "a1,A,,", "a1,A,x,", "has no donor 'x'"),
        ("round.json", '"max_cycle": 3', '"max_cycle": 2', "the max_cycle of the round is 2"),
        ("round.json", '"priorities"', '"closed_borders": [["A", "B"]], "priorities"', "closed"),
        ("round.json", "shapley", "nucleolus", "the fair share of A"),
        ("round.json", '"alone": 1', '"alone": 0', "what A can do alone"),
        ("round.json", '"credit": 0.0', '"credit": 1.0', "the credit of A"),
        ("credits.csv", "A,", "A,1", "the credit in credits.csv of A"),
    ],
)
def test_an_edit_with_renewed_hashes_is_detected(
    name, old, new, expected_error, run_round, command
):
    run_round()
    edit_and_rehash("1", name, old, new)
    code, output, _ = command("verify", "1", *INPUTS)
    assert code == 1
    assert expected_error in output.splitlines()[-1]


def test_a_page_in_other_words_is_unconfirmed_unless_another_release_wrote_it(run_round, command):
    run_round()
    edit_and_rehash("1", "round.html", "are planned", "are foreseen")
    code, output, _ = command("verify", "1", *INPUTS)
    assert (code, "UNCONFIRMED page" in output) == (3, True)
    edit_and_rehash("1", "round.json", f'"ikep": "{ikep.__version__}"', '"ikep": "9"')
    assert command("verify", "1", *INPUTS)[0] == 0


@pytest.mark.parametrize(("old", "new"), [("<td>7.17</td>", "<td>8.17</td>"), (">6<sm", ">9<sm")])
def test_an_older_page_is_confirmed_by_its_accounts_and_exchanges(old, new, write, command):
    shutil.copytree(ROOT / "tests/released/second", ".", dirs_exist_ok=True)
    inputs = "--pool=pool.json.gz", "--countries=countries.csv", "--credits=1-settled/credits.csv"
    assert "page: its accounts and exchanges are the round's" in command("verify", "2", *inputs)[1]
    edit_and_rehash("2", "round.html", old, new)
    assert "UNCONFIRMED page" in command("verify", "2", *inputs)[1]


def test_a_round_run_under_other_rules_than_it_names_is_detected(run_round, command, monkeypatch):
    def verify_round(directory):
        code, output, _ = command("verify", directory, *INPUTS)
        return code, output.splitlines()[-3 if code == 3 else -1]

    recipient_ids = run_round()
    selected_id = "b1" if "b1" in recipient_ids else "b3"
    for directory, other in (("score", "b2"), ("lottery", "b3" if selected_id == "b1" else "b1")):
        shutil.copytree("1", directory)
        edit_and_rehash(directory, "transplants.csv", selected_id, other)
        for event in ("gave,{}", "received,{}", "a1,,{}"):
            edit_and_rehash(directory, "state.csv", event.format(selected_id), event.format(other))
    assert "better by 'score'" in verify_round("score")[1]
    assert verify_round("lottery") == (1, "WRONG  the lottery with seed 1 gives other transplants")
    for directory in ("score", "lottery"):
        edit_and_rehash(directory, "round.json", f'"ikep": "{ikep.__version__}"', '"ikep": "9"')
    assert verify_round("score")[0] == 1
    assert verify_round("lottery")[0] == 3
    assert "UNCONFIRMED lottery" in verify_round("lottery")[1]

    def plan_unfairly(joint_run, policy, credits, plan_round=live_round.plan_round, **options):
        wrong_target = -9 * credits
        solution = joint_run.game.select_solution(wrong_target, "lexmin", "random")
        return plan_round(joint_run, policy, credits, solution=solution, **options)

    monkeypatch.setattr(live_round, "plan_round", plan_unfairly)
    Path("owed.csv").write_text("country,credit\nB,2\nC,-2\n")
    run_round("partial", "--credits=owed.csv")
    assert "a deviation from" in command("verify", "partial", *INPUTS, "--credits=owed.csv")[1]


def test_other_inputs_and_broken_directories_get_one_message(run_round, command, write):
    run_round()
    assert "hash differs" in command("verify", "1", "--pool=sheet.csv", INPUTS[1])[1]
    assert "without credits" in command("verify", "1", *INPUTS, "--credits=1/credits.csv")[1]
    record, failed = Path("1/round.json").read_text(), write("failed.csv", "pair\n")
    for name, text, message in [
        ("round.json", None, "has no round.json"),
        ("round.json", record[:200], "is truncated"),
        ("round.json", "[1]", "is not the record"),
        ("round.json", record.replace('"format_version": 6', '"format_version": 99'), "upgrade"),
        ("round.json", record.replace("accounts", "x"), "accounts: is required"),
        ("transplants.csv", None, "is missing"),
        ("credits.csv", "country,credit\n", "is truncated or modified"),
    ]:
        shutil.copytree("1", "broken", dirs_exist_ok=True)
        Path("broken", name).unlink() if text is None else write(f"broken/{name}", text)
        for arguments in (
            ["verify", *INPUTS],
            ["settle", "--failed", failed, "--out=x"],
            ["ledger"],
        ):
            code, output, errors = command(*arguments, "broken")
            assert code > 0
            assert message in (output + errors).splitlines()[-1]
    assert not Path("x").exists()


@pytest.mark.parametrize("cooperation", ["merged", "consecutive"])
def test_settling_shares_the_failures_of_the_joint_run(cooperation, run_round, command, write):
    run_round(rules=f"{RULES}cooperation: {cooperation}")
    before = {file: file.read_bytes() for file in Path("1").iterdir()}
    planned, record = pd.read_csv("1/transplants.csv"), json.loads(Path("1/round.json").read_text())
    command("settle", "1", "--failed", write("failed.csv", "pair\nc3\nc3\n"), "--out=s")
    done = pd.read_csv("s/transplants.csv")
    assert done.to.tolist() == [pair for pair in planned.to if pair not in ("c3", "c4")]
    shares = np.array([account["initial_allocation"] for account in record["accounts"]])
    shared = shares * len(done) / len(planned) - [sum(done.to_country == c) for c in "ABC"]
    assert read_credits("s") == pytest.approx(
        shared if cooperation == "merged" else read_credits("1")
    )
    for pair, out, message in [("b2", "t", "no transplant to 'b2'"), ("c3", "s", "exists already")]:
        assert (
            message
            in command("settle", "1", "--failed", write("f.csv", f"pair\n{pair}\n"), "--out", out)[
                2
            ]
        )
    assert "holds a round" in command("settle", "1", "--failed=f.csv", "--out=1", "--overwrite")[2]
    assert {file: file.read_bytes() for file in Path("1").iterdir()} == before


def test_the_ledger_orders_rounds_and_names_what_is_wrong(run_round, command, write):
    run_round("z")
    command("settle", "z", "--failed", write("failed.csv", "pair\na1\n"), "--out=y")
    run_round("x", export_credits("y"))
    run_round("w", export_credits("x"))
    run_round("fork", export_credits("y"), "--concept=tau")
    run_round("unsettled", export_credits("z"))
    rounded = "".join(f"{c};{x:.3f}\n" for c, x in zip("ABC", read_credits("w"), strict=True))
    run_round("v", "--credits", write("saved.csv", "country;credit\n" + rounded))
    shutil.copytree("x", "copy")
    assert command("ledger", *"vwxyz", "--out=book")[0] == 0
    austria_rows = pd.read_csv("book/ledger.csv").query("country == 'A'")
    assert austria_rows.folder.tolist() == list("zxwv")
    assert (austria_rows.share - austria_rows.transplants).cumsum().tolist() == pytest.approx(
        austria_rows.credit.tolist(), abs=1e-3
    )
    assert "exists already" in command("ledger", "z", "--out=book")[2]
    for directories, expected_error in [
        ("z y w", "a gap: w starts from credits"),
        ("z x", "a gap: x starts"),
        ("y x", "a gap: y settles a round"),
        ("z y x fork", "a fork: fork and x"),
        ("z y unsettled", "a fork: unsettled took the planned credits of z"),
        ("z y x copy", "a duplicate: copy and x"),
        ("z y y", "a duplicate"),
    ]:
        code, _, errors = command("ledger", *directories.split())
        assert code == 2
        assert expected_error in errors


def test_rounds_that_leave_the_same_credits_are_no_fork(write, command):
    write("sheet.csv", "pair,country\n" + "".join(f"a{i},A\nb{i},B\n" for i in range(4)))
    for i in range(4):
        pool, credits = (
            write("pool.csv", f"from,to\na{i},b{i}\nb{i},a{i}\n"),
            [export_credits(str(i - 1))] if i else [],
        )
        command("match", pool, "--countries=sheet.csv", "--out", i, *credits)
    assert "4 rounds, with no gap" in command("ledger", *"3120")[1]


@pytest.mark.parametrize(
    ("directory", "edits", "expected_error"),
    [
        ("s", ["settled_share", "new_credit"], "the settled share of A"),
        ("s", ["credit", "new_credit"], "the credit of A"),
        ("s", ["performed"], "the performed of A"),
        ("s", [], "the credit in credits.csv of A"),
        ("2", ["new_credit"], "the new credit of A"),
        ("2", ["credit", "target", "new_credit"], "the credit of A .* but 1 left"),
    ],
)
def test_the_ledger_detects_forged_accounts(
    directory, edits, expected_error, run_round, command, write
):
    run_round()
    command("settle", "1", "--failed", write("failed.csv", "pair\nc3\n"), "--out=s")
    run_round("2", export_credits("s"))
    assert command("verify", "s", "--round=1", *INPUTS)[0] == command("ledger", *"1s2")[0] == 0
    (file,) = Path(directory).glob("*.json")
    record, forged_credits = (
        json.loads(file.read_text()),
        read_credits(directory) + np.array([2, -2, 0]),
    )
    for account, change in zip(record["accounts"], (2, -2), strict=False):
        account.update({key: account[key] + change for key in edits})
    file.write_text(json.dumps(record))
    write(
        f"{directory}/credits.csv",
        "country,credit\n" + "".join(map("{},{}\n".format, "ABC", forged_credits, strict=True)),
    )
    edit_and_rehash(directory, "credits.csv", "", "")
    code, _, errors = command("ledger", *"1s", *"2" * (directory == "2"))
    assert (code, bool(re.search(expected_error, errors))) == (2, True)
    if directory == "s":
        code, output, _ = command("verify", "s", "--round=1")
        assert (code, expected_error in output.splitlines()[-1]) == (1, True)


def test_a_settlement_that_drops_a_transplant_is_detected(run_round, command, write):
    run_round()
    command("settle", "1", "--failed", write("failed.csv", "pair\n"), "--out=s")
    edit_and_rehash("s", "transplants.csv", "2,cycle,c3,C,,c4,C\n2,cycle,c4,C,,c3,C\n", "")
    assert "not those that the failures leave" in command("verify", "s", "--round=1")[1]
    assert "add --round" in command("verify", "s")[2]


def test_a_defect_of_the_optimiser_does_not_confirm_itself(run_round, command, monkeypatch):
    edges = GameFactory.list_edges
    monkeypatch.setattr(GameFactory, "list_edges", lambda kind: edges(kind)[:-2])
    run_round()
    code, output, _ = command("verify", "1", *INPUTS)
    assert (code, "finds more transplants than ikep's own solver" in output) == (1, True)


def test_after_a_timeout_the_maximum_is_said_to_be_only_repeated(run_round, command, monkeypatch):
    run_round(rules="exchanges: {max_chain: 1}")
    assert "has more [independent, by HiGHS]" in command("verify", "1", *INPUTS)[1]
    monkeypatch.setattr(reference_model, "MAX_COLUMNS", 0)
    assert "has more [repeated; an independent check would" in command("verify", "1", *INPUTS)[1]


RECOURSE = "exchanges: {max_cycle: 3, max_chain: 2, chain_end: bridge}\nrecourse: internal\n"


def test_a_fallback_is_offered_recorded_and_checked(run_round, command, write):
    write("pool.csv", "from,to\na1,b1\nb1,c1\nc1,a1\nb1,a1\nc1,b1\nn,a2\na2,b2\nn,b2\n")
    run_round(rules=RECOURSE)
    assert "If the transplant to c1 fails: a1 → b1 → a1." in Path("1/round.html").read_text("utf-8")
    assert Path("1/bridges.csv").read_text("utf-8-sig") == "pair,country,kind\nb2,B,altruist\n"
    settle = "settle", "1", "--failed", write("failed.csv", "pair\na1\na2\n"), "--overwrite"
    output = command(*settle, "--out=s")[1]
    assert (
        "Exchange 1 could fall back on a1 → b1 → a1.\nExchange 2 could fall back on n → b2."
        in output
    )
    assert "0 of 5 transplants stand" in output
    write("failed.csv", "pair,from\na1,\na2,\na1,b1\n")
    done = write("done.csv", "exchange\n1\n2\n")
    assert "3 of 5 transplants stand" in command(*settle, "--performed", done, "--out=s")[1]
    assert pd.read_csv("s/transplants.csv").to.tolist() == ["c1", "b1", "b2"]
    shares = np.array(
        [a["initial_allocation"] for a in json.loads(Path("1/round.json").read_text())["accounts"]]
    )
    assert read_credits("s") == pytest.approx(shares * 3 / 5 - [0, 2, 1])
    assert command("verify", "s", "--round=1", *INPUTS)[0] == command("ledger", "1", "s")[0] == 0
    assert (
        "no fallback is offered"
        in command(*settle, "--performed", write("d.csv", "exchange\n7\n"), "--out=t")[2]
    )

    write("next.csv", Path("s/bridges.csv").read_text("utf-8-sig") + "a9,A,\n")
    output = command(
        "match",
        write("arcs.csv", "from,to\nb2,a9\n"),
        "--countries=next.csv",
        "--max-chain=1",
        "--out=2",
    )[1]
    assert "1 transplant. " in output
    edit_and_rehash("1", "fallbacks.csv", "1,cycle,b1,B,,a1,A\n", "")
    assert "fallbacks.csv is not as ikep writes it" in command("verify", "1", *INPUTS)[1]


@pytest.mark.parametrize("scenario", ["best", "lexmin+c"])
def test_a_round_of_patients_with_the_later_priorities_passes(scenario, write, command):
    order = "[back-arcs, identical-blood-group, sensitised, score]"
    rules = write("rules.yaml", f"{RECOURSE}priorities: {order}")
    sheets = [ROOT / f"config/examples/data/{name}.csv" for name in ("spain", "portugal")]
    assert command("match", *sheets, "--rules", rules, "--scenario", scenario, "--out=1")[0] == 0
    code, output, _ = command("verify", "1", *(f"--pool={sheet}" for sheet in sheets))
    assert (code, "UNCONFIRMED" in output) == (0, False)


@needs_reference
def test_a_public_pool_dealt_to_six_countries(write, command):
    pool = REFERENCE / "pools/preflib-00036-00000161.wmd"
    rows = [f"{name},C{v % 6}\n" for v, name in enumerate(ikep.read_pool(pool).ids)]
    sheet = write("sheet.csv", "pair,country\n" + "".join(rows))
    output = command(
        "match", pool, "--countries", sheet, "--max-cycle=3", "--max-chain=2", "--out=1"
    )[1]
    assert "181 transplants" in output


def test_patients_in_any_layout_serve_as_the_countries_of_a_list_of_arcs(write, command):
    patients = "recipient,land,recipient_abo,antibodies,donor,donor_abo,donor_hla\n"
    patients += "a,A,A,,x,B,A1\nb,B,B,,y,A,A2\n"
    files = write("arcs.csv", "from,to\na,b\nb,a\n"), "--countries", write("patients.csv", patients)
    assert command("match", *files, "--column=country=land", "--out=1")[0] == 0
    assert command("verify", "1", "--pool", *files)[0] == 0


def test_a_settlement_and_a_ledger_say_that_sampled_shares_are_estimates(run_round, command, write):
    run_round("1", "--concept=shapley-sampled")
    sentence = "The shares of 1 are estimates, with standard errors of up to"
    assert sentence in command("settle", "1", "--failed", write("f.csv", "pair\n"), "--out=s")[1]
    assert sentence in command("ledger", "1", "s", "--out=book")[1]
    assert sentence in Path("book/ledger.html").read_text("utf-8")


@pytest.mark.parametrize("country", ["Austria", "Czechia", "Hungary"])
def test_verify_names_the_countrys_file_that_has_changed(country, programme, command, write):
    programme.match(Austria="A1/D1", Czechia="C1/E1", Hungary="H1/F1")
    sheet = Path(f"{country}.csv").read_text()
    for blank_lines in range(1, 5):  # each has another place among the hashes
        write(f"{country}.csv", sheet + "\n" * blank_lines)
        assert command(*programme.verify_arguments)[1].startswith(
            f"WRONG  {country}.csv is not the round's"
        )
