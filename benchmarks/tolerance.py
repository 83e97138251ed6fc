"""Scored rounds with a tolerance, beside the same rounds under ``best`` and ``lexmin+c``."""

import sys
from argparse import Namespace
from itertools import pairwise

from benchmarks.measuring import print_table
from benchmarks.scores import SCORE, SCORED, SEEDS, Case, load_kernels, time_round

TOLERANCES = 0, 2, 5
# A round may take this multiple of the slower of the two, or these seconds if that is more.
ALLOWED_RATIO, ALLOWED_SECONDS = 2, 10


def _time_tolerances(case: Case, seed: int) -> tuple[float, list[float]]:
    """Return the seconds of the slower of ``best`` and ``lexmin``, and of each tolerance."""
    choices = [("lexmin", None), *(("lexmin", t) for t in TOLERANCES), ("best", None)]
    runs = [time_round(case, seed, SCORE, *choice) for choice in choices]
    print(f"{case}, seed {seed}: {runs}", file=sys.stderr)
    answers, (lexmin, *tolerant, best) = zip(*runs, strict=True)
    if any(stricter > looser for stricter, looser in pairwise(answers)):
        sys.exit("A larger tolerance gave a lower score.")
    return max(lexmin, best), tolerant


def _measure_row(case: Case) -> list[object]:
    runs = [_time_tolerances(case, seed) for seed in SEEDS]
    slower, tolerant = zip(*runs, strict=True)
    used = [
        max(tolerance_seconds) / max(ALLOWED_RATIO * other, ALLOWED_SECONDS)
        for other, tolerance_seconds in runs
    ]
    return [case, max(slower), *map(max, zip(*tolerant, strict=True)), max(used)]


def main(options: Namespace) -> None:
    load_kernels("lexmin")
    slowest = [f"t = {tolerance}, s" for tolerance in TOLERANCES]
    rows = [_measure_row(case) for case in SCORED]
    print_table(rows, "Pool", "best or lexmin+c, s", *slowest, "Most of the allowed time")
