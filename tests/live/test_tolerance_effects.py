"""A live round with a tolerance: what it plans, what its page says, and how it is checked."""

from pathlib import Path

import pandas as pd
import pytest

from ikep.clearing.selection.admissible_set import AdmissibleSet

# a can swap with b or with c. With the credits, the targets are 4/3 for A, 4/3 for B, −2/3 for C.
POOL = "from,to,score\na,b,1\nb,a,1\na,c,{0}\nc,a,{0}\n"
FILES = "--countries=sheet.csv", "--credits=owed.csv"


@pytest.fixture
def run_round(write, command):
    write("sheet.csv", "pair,country\na,A\nb,B\nc,C\n")
    write("owed.csv", "country,credit\nB,1\nC,-1\n")

    def run_round(tolerance, *options, max_cycle=2, score=9, out="1"):
        rules = f"exchanges: {{max_cycle: {max_cycle}}}\npriorities: score\ntolerance: {tolerance}"
        pool, file = write("pool.csv", POOL.format(score)), write("rules.yaml", rules)
        return command("match", pool, *FILES, "--rules", file, "--out", out, *options)

    return run_round


@pytest.fixture
def verify(command):
    return lambda: command("verify", "1", "--pool=pool.csv", *FILES)


def read_recipients(directory="1"):
    return sorted(pd.read_csv(f"{directory}/transplants.csv").to)


@pytest.mark.parametrize("max_cycle", [2, 3, "unbounded"])
@pytest.mark.parametrize("scenario", ["d1+c", "lexmin+c"])
def test_a_country_is_told_that_it_was_left_short_for_a_priority(
    scenario, max_cycle, run_round, verify
):
    run_round(2, "--scenario", scenario, max_cycle=max_cycle)
    assert read_recipients() == ["a", "c"]
    page = Path("1/round.html").read_text()
    assert (
        "left short to serve the priority score. Without the tolerance of 2 it would get 1." in page
    )
    assert (
        "gets more to serve the priority score. Without the tolerance of 2 it would get 0." in page
    )
    code, output, _ = verify()
    assert code == 0
    assert "no solution that the tolerance allows is better [independent, by HiGHS]" in output
    assert "UNCONFIRMED" not in output


def test_a_tolerance_that_is_too_small_changes_nothing(run_round, verify):
    run_round(1.5)
    assert read_recipients() == ["a", "b"]
    assert "to serve the priority" not in Path("1/round.html").read_text()
    assert verify()[0] == 0


def test_no_priority_is_blamed_for_what_the_lottery_chose(run_round):
    for seed in range(8):
        run_round(2, "--seed", seed, score=1, out=f"{seed}")
    pages = {
        "c" in read_recipients(seed): Path(f"{seed}/round.html").read_text() for seed in range(8)
    }
    assert "The priorities find both solutions alike, and the lottery chose." in pages[True]
    assert "Without the tolerance" not in pages[False]


@pytest.mark.parametrize(
    ("recorded", "used", "expected_error"),
    [
        (2, None, "HiGHS finds a solution that is better by 'score'"),
        (1, 2, "a deviation from the targets is 1.66667, where Edmonds' algorithm finds 1"),
    ],
)
def test_an_optimiser_that_mistakes_the_tolerance_is_detected(
    recorded, used, expected_error, run_round, verify, monkeypatch
):
    build_candidates = AdmissibleSet.build_candidates
    monkeypatch.setattr(AdmissibleSet, "is_admissible", lambda *arguments: True)
    monkeypatch.setattr(
        AdmissibleSet,
        "build_candidates",
        lambda admissible_set, *rest: build_candidates(
            admissible_set._replace(tolerance=used), *rest
        ),
    )
    run_round(recorded)
    assert verify()[1].splitlines()[-1] == f"WRONG  {expected_error}"


@pytest.mark.parametrize(
    ("tolerance", "options", "message"),
    [
        (-1, [], "tolerance: should be greater than or equal to 0"),
        (2, ["--scenario=best"], "tolerance: needs a scenario that follows the targets"),
        (2, ["--tie-break=country-order"], "does not go with the tie-break country-order"),
    ],
)
def test_a_tolerance_that_cannot_work_is_refused(tolerance, options, message, run_round):
    code, _, error = run_round(tolerance, *options)
    assert code
    assert "rules.yaml" in error
    assert message in error
