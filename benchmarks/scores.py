"""Rounds that are chosen by their scores, beside plain HiGHS. Each run has a process of its own."""

import sys
from argparse import Namespace
from collections.abc import Sequence
from time import process_time
from typing import NamedTuple

import numpy as np

from benchmarks import scores_baseline
from benchmarks.measuring import print_table, run_in_new_process
from ikep.array_types import Floats
from ikep.clearing.factory import GameFactory
from ikep.clearing.length_limits import LengthLimits
from ikep.clearing.priorities import Preferences, Priorities, PriorityContext
from ikep.games.concepts import allocate
from ikep.pools.generator import GeneratedPool, GeneratorSpec
from ikep.pools.pool import Pool
from ikep.pools.populations import PRESETS
from ikep.programme.donor_choice import BlockedArcs, DonorChoice

SEEDS, COUNTRIES, LENGTH_LIMITS = range(1, 6), 4, LengthLimits(3, 2)
SCORE = Preferences(("score",))
UK = Preferences(
    ("effective-two-ways", "transplants", "fewest-three-ways", "back-arcs", "points"),
    weights=(("waiting", 50), ("sensitised", 50), ("score", 1)),
)


class Case(NamedTuple):
    preset: str
    pairs: int
    altruists: int
    cut_off: float = 0  # HiGHS is stopped at this multiple of ikep's time

    def generate_pool(self, seed: int) -> Pool:
        groups = [(PRESETS[self.preset], self.pairs)]
        return GeneratedPool(
            GeneratorSpec(seed, 0, groups, [self.altruists], has_scores=True)
        ).build_pool()

    def __str__(self) -> str:
        return f"{self.preset}, {self.pairs} + {self.altruists}"


SCORED = [Case("uk2022", 500, 25, 12), Case("saidman", 300, 15, 12), Case("paper", 300, 15, 1.5)]
BY_UK_OBJECTIVES = [Case("uk2022", 300, 15), Case("uk2022", 500, 25), Case("saidman", 300, 15)]


def time_round(
    case: Case, seed: int, preferences: Preferences, selection: str, tolerance: float | None = None
) -> tuple[list[int], float]:
    """The transplants and their score, and the CPU seconds from the round's graph to them."""
    pool, rng = case.generate_pool(seed), np.random.default_rng(seed)
    country = rng.integers(COUNTRIES, size=len(pool.is_altruist)).astype(np.int32)
    factory = GameFactory(pool, range(COUNTRIES), country, pool.is_altruist, LENGTH_LIMITS)
    graph = factory.build_graph(factory.list_edges(), rng)
    donors = DonorChoice(BlockedArcs(pool), [preferences] * COUNTRIES, country)
    waited = rng.integers(8, size=len(pool.pairs)).astype(float)
    context = PriorityContext(pool, waited, preferences.weights, donors.select_arcs)
    target: Floats = np.zeros(COUNTRIES)
    if selection == "lexmin":
        credits = rng.uniform(-2, 2, COUNTRIES)
        target = (
            allocate(factory.build_game(graph, Priorities()), "shapley") + credits - credits.mean()
        )

    start = process_time()
    game = factory.build_game(graph, Priorities(preferences, context))
    arcs = game.select_solution(target, selection, "random", tolerance).arcs
    seconds = process_time() - start
    return [len(arcs), round(pool.scores[donors.select_arcs(*arcs.T)].sum())], seconds


def load_kernels(selection: str) -> None:
    for small in (Case("uk2022", 250, 10), Case("saidman", 150, 5)):
        time_round(small, 0, SCORE, selection)


def _time_warm_round(
    case: Case, seed: int, preferences: Preferences, selection: str
) -> tuple[list[int], float]:
    load_kernels(selection)
    return time_round(case, seed, preferences, selection)


class Run(NamedTuple):
    best: float
    lexmin: float
    highs: float
    was_cut_off: bool
    megabytes: float


def _compare_with_highs(case: Case, seed: int) -> Run:
    (answer, best), peak = run_in_new_process(_time_warm_round, case, seed, SCORE, "best")
    (_, lexmin), other_peak = run_in_new_process(_time_warm_round, case, seed, SCORE, "lexmin")
    expected, highs = scores_baseline.solve_with_timeout(
        case.generate_pool(seed), case.cut_off * best
    )
    run = Run(best, lexmin, highs, expected is None, max(peak, other_peak))
    print(f"{case}, seed {seed}: {answer}, {run}", file=sys.stderr)
    if expected not in (None, answer):
        sys.exit(f"The answers differ: HiGHS has {expected}.")
    return run


def _summarise_runs(case: Case, runs: Sequence[Run]) -> list[object]:
    closest = min(runs, key=lambda run: run.highs / run.best)
    return [
        case,
        max(run.best for run in runs),
        f"{'over ' * closest.was_cut_off}{closest.highs / closest.best:.1f}",
        sum(run.was_cut_off for run in runs),
        max(run.lexmin for run in runs),
        max(run.megabytes for run in runs),
    ]


def main(options: Namespace) -> None:
    rows = [
        _summarise_runs(case, [_compare_with_highs(case, seed) for seed in SEEDS])
        for case in SCORED
    ]
    headings = "best, slowest s", "HiGHS, least ratio", "Cut off", "lexmin+c, slowest s", "Peak MB"
    print_table(rows, "Pool", *headings)

    rows = []
    for case in BY_UK_OBJECTIVES:
        runs = [run_in_new_process(_time_warm_round, case, seed, UK, "best") for seed in SEEDS]
        rows.append([case, max(seconds for (_, seconds), _ in runs), max(peak for _, peak in runs)])
    print_table(rows, "Pool", "The UK's objectives, slowest s", "Peak MB")
