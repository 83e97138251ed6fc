"""The event log over several rounds, and its agreement with a simulation."""

import csv
import json
import shutil
import tempfile
from contextlib import chdir
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paths import ROOT
from round_fixtures import edit_and_rehash, export_credits, get_warning_codes, read_rows

import ikep
from ikep.cli import main
from ikep.live.match_run import inputs
from ikep.programme.policy import Policy
from ikep.programme.rules import Rules
from ikep.random_streams import random_stream
from ikep.simulation.instance import Instance
from ikep.simulation.simulator import Simulator

ROUNDS, POLICY = 4, Policy("shapley", "lexmin+c", "random")


def write_sheet(name, header, rows):
    with Path(name).open("w", newline="") as file:
        csv.writer(file).writerows([header.split(","), *rows])
    return name


def write_random_programme(rng):
    """Sheets that never change: 16 pairs with one or two donors, and 2 altruists."""
    pairs, altruists = [f"p{i}" for i in range(16)], ["n0", "n1"]
    arcs = [
        (from_id, to_id, from_id + donor, rng.integers(1, 9))
        for from_id in pairs + altruists
        for donor in "ab"[: rng.integers(1, 3)]
        for to_id in pairs
        if from_id != to_id and rng.random() < 0.16
    ]
    write_sheet("arcs.csv", "from,to,donor,score", arcs)
    arrival = {name: rng.integers(1, ROUNDS) for name in pairs + altruists}
    people = {
        name: ("ABC"[i % 3], "altruist" * (name in altruists), since, since + rng.integers(1, 4))
        for i, (name, since) in enumerate(arrival.items())
    }
    write_sheet(
        "countries.csv", "pair,country,kind,arrival,departure", [(n, *p) for n, p in people.items()]
    )
    rules = {
        "exchanges": {"max_cycle": 3, "max_chain": 2, "chain_end": "bridge"},
        "recourse": "internal",
        "cooperation": ["merged", "consecutive"][rng.integers(2)],
        "priorities": [[], ["waiting"], ["back-arcs", "score"]][rng.integers(3)],
        "countries": {"A": {"objectives": ["fewest-three-ways", "transplants"]}},
    }
    Path("rules.json").write_text(json.dumps(rules))
    return people, rules


def simulate_programme(people, rules, seed):
    pool = ikep.read_pool("arcs.csv")
    country_names, kinds, arrival, departure = map(
        np.array, zip(*map(people.get, pool.ids), strict=True)
    )
    country = np.searchsorted([*"ABC"], country_names)
    instance = Instance(
        tuple("ABC"), np.ones(3, int), country, arrival, kinds != "", ROUNDS, 99, seed, seed
    )._replace(departure=departure)
    resolved = Rules(**rules, crossmatch_failure=0.3, accounts="performed").resolve("ABC", 60)
    simulator = Simulator(pool, instance, resolved, [POLICY])
    failing = np.flatnonzero(simulator.sample_path.fails)
    donors = np.take(pool.donor_ids, pool.get_arc_donors(failing))
    fails = set(zip(donors, np.take(pool.ids, pool.arc_recipients[failing]), strict=True))
    return pool, simulator.simulate([POLICY]), fails


def settle_with_crossmatches(number, fails, command):
    """Crossmatch what is planned, then each fallback that is offered, until none fails."""
    tried = [
        (row["from"], row["donor"], row["to"]) for row in read_rows(f"{number}/transplants.csv")
    ]
    settle = "settle", number, "--failed=failed.csv", f"--out={number}s", "--overwrite"
    while True:
        write_sheet("failed.csv", "from,donor,pair", [arc for arc in tried if arc[1:] in fails])
        offers = [line.split()[1] for line in command(*settle).splitlines() if "could fall" in line]
        write_sheet("done.csv", "exchange", [[offer] for offer in offers])
        command(*settle, "--performed=done.csv")
        recorded = [
            (r["from"], r["donor"], r["to"]) for r in read_rows(f"{number}s/transplants.csv")
        ]
        if not any(arc[1:] in fails for arc in recorded):
            return recorded, {arc[1:] for arc in tried} & fails
        tried += recorded


@settings(max_examples=10)
@given(st.integers(0, 2**32), st.booleans())
def test_live_rounds_agree_with_a_simulation_and_repeat_nothing(seed, has_same_lottery):
    def command(*arguments):
        with tempfile.TemporaryFile("w+") as output, pytest.MonkeyPatch.context() as patch:
            patch.setattr("sys.stdout", output)
            if has_same_lottery:
                patch.setattr(inputs, "build_lottery", build_simulated_lottery)
            code = main([str(argument) for argument in arguments])
            output.seek(0)
            assert code == 0, output.read()
            return output.read()

    def build_simulated_lottery(round_inputs):
        return partial(random_stream, seed, "round", round_inputs.round_number)

    with tempfile.TemporaryDirectory() as directory, chdir(directory):
        people, rules = write_random_programme(np.random.default_rng(seed))
        pool, history, fails = simulate_programme(people, rules, seed)
        gave, received, failed = [], [], set()
        for number in range(1, ROUNDS + 1):
            shared_options = (
                "--countries=countries.csv",
                *([f"--after={number - 1}s"] if number > 1 else []),
            )
            command(
                "match",
                "arcs.csv",
                *shared_options,
                "--rules=rules.json",
                "--date",
                number,
                "--out",
                number,
            )
            offered = read_rows(f"{number}/transplants.csv") + read_rows(f"{number}/fallbacks.csv")
            assert not failed & {(row["donor"], row["to"]) for row in offered}
            recorded, newly_failed = settle_with_crossmatches(number, fails, command)
            verify_output = command(
                "verify", f"{number}s", "--round", number, "--pool=arcs.csv", *shared_options
            )
            assert "independent check would" not in verify_output
            gave += [from_id for from_id, _, _ in recorded]
            received += [to_id for _, _, to_id in recorded]
            failed |= newly_failed
            if has_same_lottery:
                arcs = history.performed[number - 1].arcs.tolist()
                assert {(u, v) for u, _, v in recorded} == {
                    (pool.ids[u], pool.ids[v]) for u, v in arcs
                }
                credits = [float(row["credit"]) for row in read_rows(f"{number}s/credits.csv")]
                assert credits == pytest.approx(history.ledger_entries[POLICY][number - 1].credits)
        assert (len(set(gave)), len(set(received))) == (len(gave), len(received))
        assert "WARNING" not in command("ledger", *(p for p in Path().iterdir() if p.is_dir()))


# a and b suit each other, by a's first donor or her second; so do c and d; n can give to e, e to f.
POOL = "from,to,donor,score\na,b,a1,9\na,b,a2,5\nb,a,b1,5\nc,d,c1,1\nd,c,d1,1\nn,e,n1,1\ne,f,e1,1\n"
SHEET = "pair,country,kind\na,A,\nb,B,\nc,A,\nd,B,\ne,A,\nf,B,\nn,A,altruist\n"
RULES = "exchanges: {max_chain: 1, chain_end: bridge}\nrecourse: internal\n"


@pytest.fixture
def match(write, command):
    write("pool.csv", POOL)
    write("sheet.csv", SHEET)
    write("rules.yaml", RULES)

    def match(out, *options):
        files = "pool.csv", "--countries=sheet.csv", "--rules=rules.yaml"
        code, _, errors = command("match", *files, "--out", out, *options)
        if code:
            assert (code, Path(out).exists()) == (2, False)
            return errors
        return " ".join(row["donor"] for row in read_rows(f"{out}/transplants.csv"))

    return match


def test_the_same_sheets_transplant_nobody_twice_and_keep_the_bridge(match, command, write, caplog):
    assert match("1") == "a1 b1 c1 d1 n1"
    command("settle", "1", "--failed", write("failed.csv", "pair\nb\n"), "--out=1s")
    assert match("2", "--after=1s") == "a2 b1 e1"
    assert "2 recipients who received a kidney. Left out: c, d." in caplog.text
    page = Path("2/round.html").read_text("utf-8")
    assert "Was transplanted in round 1</strong> (2)" in page
    assert "a bridge since round 1; starts exchange 2" in page
    assert match("3", "--after=2") == match("4", "--after=3") == ""
    assert "4 rounds, with no gap" in command("ledger", *"4321", "1s")[1]
    assert match("again", export_credits("1s"), "--first-round") == "a1 b1 c1 d1 n1"
    assert "A:c is transplanted in 1s and in again" in command("ledger", "1", "1s", "again")[1]


def test_a_readmitted_recipient_comes_back_without_the_donor_who_gave(match, write, command):
    match("1")
    write("pool.csv", POOL + "c,x,c1,9\nc,x,c2,1\nx,c,x1,1\n")
    write("sheet.csv", SHEET + "x,B,\n")
    assert match("2", "--after=1") == "e1"
    assert match("2b", "--after=1", "--readmit=c") == "c2 x1 e1"
    assert command("verify", "2b", "--pool=pool.csv", "--countries=sheet.csv", "--after=1")[0] == 0
    assert "WARNING" not in command("ledger", "1", "2b")[1]
    assert "'x' has no transplant in 1" in match("3", "--after=1", "--readmit=x")
    assert "goes with --after" in match("3", "--readmit=c")


def test_a_donor_who_gave_is_known_beside_another_recipient(match, write, caplog):
    match("1")
    write("pool.csv", "from,to,donor\nx,y,c1\ny,x,y1\n")
    write("sheet.csv", "pair,country\nx,A\ny,B\n")
    assert match("2", "--after=1") == ""
    assert {"participants-left-out", "bridge-donor-missing"} <= get_warning_codes("2")
    assert "Left out: c1" in caplog.text
    assert "A:e" in caplog.text


@pytest.mark.parametrize(
    ("sheet", "result"),
    [
        ("donor,to\na1,b\n", "a2 b1 c1 d1 n1"),
        ("Refusals\n\nFrom;To;Pair\na;b;\n;;n\n", "c1 d1"),
        ("pair\nc\n", "a1 b1 n1"),
        ("pair,from,to\n,a,\n", "line 2: a row has 'from' or 'donor', and 'to'"),
        ("from,to\na,B\n", "line 2: the 'to' 'B' is in none of this round's files"),
        ("from,donor,to\nc,a1,b\n", "line 2: 'c' has no donor 'a1'"),
        ("giver,taker\na,b\n", "no header with any of"),
    ],
)
def test_exclusions(sheet, result, match, write):
    actual = match("1", "--exclude", write("refused.csv", sheet))
    assert actual == result or ("error" in actual and result in actual)


def test_an_exclusion_changes_no_other_tie_break_key(match, write):
    stars = [(hub, f"{hub}{i}") for hub in "xy" for i in range(9)]
    write("pool.csv", "from,to,donor\n" + "".join(f"{u},{v},{u}\n{v},{u},{v}\n" for u, v in stars))
    write("sheet.csv", "pair,country\nx,A\ny,A\n" + "".join(f"{leaf},B\n" for _, leaf in stars))
    for seed in range(5):
        _, x, _, y = sorted(match(f"{seed}", f"--seed={seed}").split())
        refused = write("refused.csv", f"from,to\nx,{x}\n")
        rerun = match(f"{seed}b", f"--seed={seed}", "--exclude", refused).split()
        assert (y in rerun, x in rerun) == (True, False)


def test_a_date_leaves_out_those_who_are_not_there(match, write):
    times = {"a": "2026-01-05,", "b": "2026-01-06,2026-03-31", "n": "2026-04-01,"}
    rows = [f"{row},{times.get(row[0], '2026-01-05,')}" for row in SHEET.splitlines()[1:]]
    write("sheet.csv", "\n".join(["pair,country,kind,arrival,departure", *rows, ""]))
    assert match("1", "--date=2026-01-05") == "c1 d1"
    assert match("2", "--date=2026-03-31") == "a1 b1 c1 d1"
    assert match("3", "--date=2026-04-01") == "c1 d1 n1"
    assert "Has departed</strong> (1): b" in Path("3/round.html").read_text("utf-8")
    assert "no date such as" in match("4", "--date=31/03/2026")
    write("sheet.csv", SHEET)
    assert "arrival" in match("4", "--date=2026-03-31")


def test_waiting_counts_from_the_round_in_which_a_pair_was_first_seen(match, write):
    write("rules.yaml", "priorities: [waiting]")
    write("pool.csv", "from,to\n")
    write("sheet.csv", "pair,country\nold,A\n")
    assert match("1") == ""
    leaves = ["old", *(f"new{i}" for i in range(8))]
    write("pool.csv", "from,to,donor\n" + "".join(f"x,{v},x\n{v},x,{v}\n" for v in leaves))
    write("sheet.csv", "pair,country\nx,B\n" + "".join(f"{leaf},A\n" for leaf in leaves))
    assert sorted(match("2", "--after=1").split()) == ["old", "x"]
    match("3", "--after=2")
    assert 'new0</th><td class="text">A</td><td class="text">1 round<' in Path(
        "3/round.html"
    ).read_text("utf-8")


def test_a_fallback_that_failed_is_not_offered_again(match, write, command):
    match("1")
    settle = "settle", "1", "--failed=failed.csv", "--out=s", "--overwrite"
    write("failed.csv", "pair,from\nb,\n")
    assert "could fall back on a (donor a2)" in command(*settle)[1]
    write("failed.csv", "pair,from\nb,\nb,a\n")
    assert "fall back" not in command(*settle)[1]
    assert (
        "no fallback is offered"
        in command(*settle, "--performed", write("d.csv", "exchange\n1\n"))[2]
    )
    assert match("2", "--after=s") == "e1"


def test_a_directory_that_is_incomplete_is_refused(match, write):
    match("1")
    assert "there is no such directory" in match("2", "--after=nowhere")
    for name, text, message in [
        ("round.json", None, "has neither round.json nor settlement.json"),
        ("round.json", '{"format_version": 2', "is truncated"),
        ("state.csv", None, "state.csv: is missing"),
        ("state.csv", "round,event,id\n", "state.csv: is truncated or modified"),
        ("credits.csv", "country,credit\nA,0\nB,0\n", "credits.csv: is truncated or modified"),
    ]:
        shutil.copytree("1", "broken", dirs_exist_ok=True)
        Path("broken", name).unlink() if text is None else write(f"broken/{name}", text)
        assert message in match("2", "--after=broken")


def test_a_deleted_transplant_is_detected_though_the_hashes_are_renewed(match, command):
    match("1")
    match("2", "--after=1")
    verify = "verify", "2", "--pool=pool.csv", "--countries=sheet.csv", "--after=1"
    assert command(*verify)[0] == 0
    edit_and_rehash("2", "state.csv", "1,received,b,,,B,\n", "")
    assert "its state omits the event 'received' for 'b' in round 1" in command(*verify)[1]
    assert "its state omits the event 'received' for 'b'" in command("ledger", "1", "2")[2]
    edit_and_rehash("1", "state.csv", "1,received,b,,,B,\n", "")
    assert "its state omits the transplant to 'b'" in match("3", "--after=1")


def test_the_ledger_finds_a_fork_where_the_credits_do_not_change(match, write, command):
    write("sheet.csv", SHEET.replace(",B", ",A"))
    match("z")
    match("y", "--after=z")
    match("x", "--after=y")
    match("w", export_credits("x"))
    assert command("ledger", *"wxyz", "--out=book")[0] == 0
    assert [row["folder"] for row in read_rows("book/ledger.csv")] == [*"zyxw"]
    match("v", "--after=y", "--seed=2", "--exclude", write("refused.csv", "pair\nf\n"))
    assert "a fork: v and x" in command("ledger", *"vxyz")[2]
    assert "a gap: x follows a directory" in command("ledger", *"xz")[2]
    write("copy.csv", Path("z/credits.csv").read_bytes())
    match("r", "--credits=copy.csv")
    match("rerun", "--credits=copy.csv", "--exclude=refused.csv")
    assert "a fork: r and rerun" in command("ledger", "z", "r", "rerun")[2]


@pytest.mark.parametrize(
    ("directory", "inputs"),
    [
        ("live/1", ["pool.json.gz", "--countries=countries.csv"]),
        ("second/1", ["second/pool.json.gz", "--countries=second/countries.csv"]),
        ("second/1-settled", ["second/pool.json.gz", "--countries=second/countries.csv"]),
        ("third/1", ["third/arcs.csv", "--countries=third/countries.csv"]),
        ("third/1-settled", ["third/arcs.csv", "--countries=third/countries.csv"]),
    ],
)
def test_a_directory_of_any_release_serves_as_the_previous_round(
    directory, inputs, write, command, caplog
):
    shutil.copytree(ROOT / "tests/released", ".", dirs_exist_ok=True)
    rules = Path(directory).with_name("rules.yaml")
    options = ["--rules", rules] if rules.exists() else []
    assert command("match", *inputs, *options, "--after", directory, "--out=next/round")[0] == 0
    assert "previous-round-without-log" in get_warning_codes("next/round")
    events = read_rows("next/round/state.csv")
    received = [
        [e["id"] for e in events if (e["round"], e["event"]) == (n, "received")] for n in "12"
    ]
    assert received[0] and not set(received[0]) & set(received[1])
    assert any(e["event"] == "became a bridge" for e in events) == directory.startswith("third")
    assert command("verify", "next/round", "--pool", *inputs, "--after", directory)[0] == 0
    assert command("ledger", *{directory, directory.removesuffix("-settled")}, "next/round")[0] == 0


def test_readmitting_the_end_of_a_chain_warns_of_the_donor_who_gave(match, write, caplog):
    write("rules.yaml", "exchanges: {max_chain: 1}")
    match("1")
    match("2", "--after=1", "--readmit=c")
    assert "readmitted-donor-unknown" not in get_warning_codes("2")
    match("3", "--after=1", "--readmit=e")
    assert "readmitted-donor-unknown" in get_warning_codes("3")
    assert "a donor of 'e'" in caplog.text


def test_a_ledger_of_later_rounds_keeps_their_numbers(match, command):
    match("1")
    match("2", "--after=1")
    match("3", "--after=2")
    assert "2 rounds" in command("ledger", "3", "2", "--out=book")[1]
    assert {row["round"] for row in read_rows("book/ledger.csv")} == {"2", "3"}


@pytest.mark.parametrize(
    ("rules", "note"),
    [
        ("objectives: [score, transplants]", "only under the scenario best"),
        ("points: {score: 1}", "'points' count only where"),
        ("countries: {A: {objectives: [score, transplants]}}", "'cooperation: consecutive'"),
    ],
)
def test_a_rule_that_has_no_effect_gets_a_warning(rules, note, match, write, caplog):
    write("rules.yaml", rules)
    match("1")
    assert "rule-without-effect" in get_warning_codes("1")
    assert note in caplog.text
