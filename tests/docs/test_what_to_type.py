"""Each row of the manual's table "What happened, and what to type" does what it says."""

import re
import shutil
from pathlib import Path

import pytest
from paths import ROOT
from round_fixtures import read_rows

PAGE = (ROOT / "docs/live-round.md").read_text("utf-8")
COMMANDS = dict(re.findall(r"^\| ([^|]+) \| `ikep (.+?)` \|", PAGE, re.MULTILINE))
SECOND_ROUND = "arcs-2.csv --countries=countries-2.csv"
# Who has a kidney by the directory that a row leaves, and who gets one in the round after that.
# Round 1 plans A1 → C1 → H1 → A1 and N1 → C2 → H2. Then H2 → A2 → A3 and H1 ⇄ C3 are possible too.
EXPECTED = {
    "All went as planned": ("A1 A2 A3 C1 C2 H1 H2", ""),
    "A crossmatch failed": ("C2 H2", "A1 A2 A3 C1 C3 H1"),
    "And a fallback took place": ("A1 C1 C2 H2", "A2 A3 C3 H1"),
    "An operation was put off": ("C2 H2", "A1 A2 A3 C1 C3 H1"),
    "A recipient died or withdrew": ("C2 H2", "A1 A2 A3 C1"),
    "A donor withdrew": ("C2 H2", "A2 A3 C3 H1"),
    "An exchange broke off halfway": ("C1 C2 H2", "A1 A2 A3 C3 H1"),
    "The outcome came after the next round": ("A2 A3 C2 H2", "A1 C1 C3 H1"),
    "Somebody cannot take part this time": ("A1 C1 C2 H1 H2", "A2 A3"),
    "A recipient waits again": ("A1 A2 A3 C1 C2 C3 H1 H1 H2", ""),
}
FAILED_CROSSMATCH = {"A crossmatch failed", "And a fallback took place"}


@pytest.mark.parametrize("case", sorted({*COMMANDS, *EXPECTED}))
def test_a_row_does_what_it_says(case, write, command):
    def run_command(text):
        code, _, errors = command(*text.replace("…", SECOND_ROUND).split())
        assert code == 0, errors

    shutil.copytree(ROOT / "docs/walkthrough", Path(), dirs_exist_ok=True)
    run_command("match arcs-1.csv --countries=countries-1.csv --rules=rules.yaml --out=round-1")
    run_command("match … --after=round-1 --out=round-2")
    run_command(f"{COMMANDS[case]} --out=typed")
    run_command("match … --after=typed --out=next")
    events = read_rows("typed/state.csv")
    received = sorted(event["id"] for event in events if event["event"] == "received")
    planned = sorted(row["to"] for row in read_rows("next/transplants.csv"))
    assert (" ".join(received), " ".join(planned)) == EXPECTED[case]
    assert any(event["event"] == "failed" for event in events) == (case in FAILED_CROSSMATCH)
