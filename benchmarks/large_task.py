"""One task on a generated pool, as a script.

Prints its answer, its seconds on the clock and the process's peak memory in MB, as JSON. Reading
the pool and loading the kernels are not timed, except in a live round, which is the whole command.
"""

import contextlib
import csv
import io
import json
import re
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np

from ikep.clearing.factory import GameFactory
from ikep.clearing.length_limits import LengthLimits
from ikep.clearing.priorities import Priorities
from ikep.cli import main as ikep
from ikep.pools.generator import GeneratedPool, GeneratorSpec
from ikep.pools.populations import PRESETS


def time_live_round(
    pool: GeneratedPool, countries: list[int], length_limits: LengthLimits, *flags: str
) -> tuple[object, float]:
    """Return the shares and the sorted deviations of ``ikep match``, and its seconds."""
    built_pool = pool.build_pool()
    kinds = ["pair"] * len(built_pool.pairs) + ["altruist"] * built_pool.altruists
    donors = [
        built_pool.donor_ids[d]
        for d in np.flatnonzero(built_pool.donor_vertex >= len(built_pool.pairs))
    ]
    rows = zip([*built_pool.pairs, *donors], countries, kinds, strict=True)
    with TemporaryDirectory() as directory, contextlib.chdir(directory):
        pool.write_json(Path("pool.json"))
        with Path("countries.csv").open("w") as file:
            csv.writer(file).writerows([("pair", "country", "kind"), *rows])
        limits = f"--max-cycle={length_limits.max_cycle}", f"--max-chain={length_limits.max_chain}"
        start = perf_counter()
        with contextlib.redirect_stdout(io.StringIO()):
            status = ikep(
                ["match", "pool.json", "--countries=countries.csv", *limits, *flags, "--out=r"]
            )
        seconds = perf_counter() - start
        if status:
            sys.exit(status)
        accounts = json.loads(Path("r/round.json").read_text())["accounts"]
    deviations = sorted(round(abs(account["new_credit"]), 6) for account in accounts)
    return [[round(account["initial_allocation"], 6) for account in accounts], deviations], seconds


def time_in_memory(
    task: str, pool: GeneratedPool, countries: list[int], length_limits: LengthLimits
) -> tuple[object, float]:
    built_pool, n = pool.build_pool(), max(countries) + 1
    factory = GameFactory(
        built_pool, range(n), np.array(countries, np.int32), built_pool.is_altruist, length_limits
    )
    graph, start = (
        factory.build_graph(factory.list_edges(), np.random.default_rng(0)),
        perf_counter(),
    )
    game = factory.build_game(graph, Priorities())
    max_transplants = int(game.compute_values(np.array([2**n - 1]))[0])
    if task == "choice":
        game.select_solution(np.full(n, max_transplants / n), "lexmin", "random")
    return max_transplants, perf_counter() - start


def run_task(
    task: str, preset: str, pairs: int, altruists: int, n: int, lengths: tuple[int, int], seed: int
) -> tuple[object, float]:
    pool = GeneratedPool(GeneratorSpec(seed, 0, [(PRESETS[preset], pairs)], [altruists]))
    countries = np.random.default_rng(seed).integers(n, size=pairs + altruists)
    length_limits = LengthLimits(*lengths)
    if task == "match":
        return time_live_round(pool, countries.tolist(), length_limits)
    return time_in_memory(task, pool, countries.tolist(), length_limits)


if __name__ == "__main__":
    task, preset, pairs, altruists, n, lengths, seed = json.loads(sys.argv[1])
    for small in (("uk2022", 400), ("saidman", 150)):
        run_task(task, *small, min(altruists, 5), min(n, 3), (lengths[0], min(lengths[1], 2)), 1)
    answer, seconds = run_task(task, preset, pairs, altruists, n, lengths, seed)
    (kilobytes,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    print(json.dumps([answer, seconds, int(kilobytes) / 1024]))
