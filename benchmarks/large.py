"""Rounds of Europe's size, each in a new process, beside the release before this one."""

import json
import os
import statistics
import subprocess
import sys
from argparse import Namespace
from collections.abc import Sequence
from math import inf, nan
from pathlib import Path
from typing import NamedTuple

from benchmarks.measuring import LAST_RELEASE, ROOT, check_out_commit, print_table
from ikep.clearing.length_limits import UNBOUNDED, LengthLimits


class Task(NamedTuple):
    kind: str  # a live round, one maximum, or a maximum and the choice of a solution
    preset: str
    pairs: int
    altruists: int
    countries: int
    lengths: tuple[int | str, int]

    def __str__(self) -> str:
        sizes = f"{self.pairs:,} + {self.altruists}, {self.countries} countries"
        return f"{self.kind}: {self.preset}, {sizes}, {LengthLimits(*self.lengths)}"


class Outcome(NamedTuple):
    answer: object = None
    seconds: float = inf  # if it failed or timed out
    megabytes: float = nan


TASKS = [
    Task("match", "uk2022", 475, 25, 12, (3, 2)),
    Task("match", "uk2022", 950, 50, 6, (3, 2)),
    Task("match", "saidman", 500, 25, 6, (3, 2)),
    Task("maximum", "saidman", 500, 0, 1, (3, 0)),
    Task("maximum", "saidman", 1000, 0, 1, (3, 0)),
    Task("maximum", "saidman", 2048, 0, 1, (3, 0)),
    Task("maximum", "saidman", 500, 25, 1, (4, 4)),
    Task("choice", "paper", 1000, 0, 8, (UNBOUNDED, 0)),
    Task("choice", "paper", 10_000, 0, 8, (UNBOUNDED, 0)),
]
# The last release generates other pools under the preset uk2022.
COMPARED = [task for task in TASKS if task.preset != "uk2022"]


def _run_task(checkout: Path, task: Task, seed: int, timeout: float) -> Outcome:
    script = checkout / "benchmarks/large_task.py"  # each version has its own internal names
    command = [sys.executable, "-P", str(script), json.dumps([*task, seed])]
    environment = os.environ | {"PYTHONPATH": str(checkout / "src")}
    try:
        output = subprocess.check_output(command, env=environment, timeout=timeout)
    except subprocess.TimeoutExpired, subprocess.CalledProcessError:
        return Outcome()
    return Outcome(*json.loads(output))


def _run_both_versions(
    release: Path, task: Task, seed: int, timeout: float
) -> tuple[Outcome, Outcome | None]:
    """Run ``task`` here and, if comparable, in ``release``. Logs both, since a run takes long."""
    now = _run_task(ROOT, task, seed, timeout)
    before = _run_task(release, task, seed, timeout) if task in COMPARED else None
    print(f"{task}, seed {seed}: {now}, before {before}", file=sys.stderr)
    if before and now.seconds + before.seconds < inf and now.answer != before.answer:
        sys.exit("The answers differ.")
    return now, before


def _summarise_seconds(outcomes: Sequence[Outcome]) -> list[float]:
    seconds = [outcome.seconds for outcome in outcomes]
    return [statistics.median(seconds), max(seconds)]


def main(options: Namespace) -> None:
    tasks, rows = TASKS, []
    with check_out_commit(LAST_RELEASE) as release:
        runs = [
            [_run_both_versions(release, t, s, options.timeout) for t in tasks]
            for s in options.seeds
        ]
    for task, task_runs in zip(tasks, zip(*runs, strict=True), strict=True):
        now, before = zip(*task_runs, strict=True)
        row = [task, *_summarise_seconds(now), max(outcome.megabytes for outcome in now)]
        if task in COMPARED:
            ratios = [min(b.seconds, options.timeout) / a.seconds for a, b in task_runs]
            row += [*_summarise_seconds(before), statistics.median(ratios), min(ratios)]
        rows.append(row)
    current_headings = ("Median s", "Slowest s", "Peak MB")
    release_headings = (f"{LAST_RELEASE}, median", "Slowest")
    print_table(rows, "Task", *current_headings, *release_headings, "Median ratio", "Least ratio")
