"""One maximum with cycles of 3 and chains of 2, beside kep_solver.

kep_solver is under the AGPL and no dependency of ikep. It runs in a Python of its own.
"""

import json
import subprocess
from argparse import Namespace
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import ikep
from benchmarks import peer_dynamic
from benchmarks.measuring import COMPARISON_HEADINGS, compare_with_baseline, print_table
from ikep.pools.generator import GeneratedPool, GeneratorSpec
from ikep.pools.pool import Pool
from ikep.pools.populations import PRESETS

LIKE_PREFLIB_161 = GeneratorSpec(1, 0, [(PRESETS["saidman"], 256)], [12])


def _solve_with_ikep(pool: Pool) -> int:
    graph = pool.to_digraph()
    graph.add_nodes_from(graph, country="all")
    game = ikep.ExchangeGame.from_networkx(graph, max_cycle=3, max_chain=2)
    return game.compute_values(np.array([1]))[0]


def _solve_with_peer(python: Path, model: str, pools: Sequence[Pool]) -> tuple[list[int], float]:
    (pool,) = pools
    transplants, seconds = run_peer(
        python, Path(__file__).with_name("peer_baseline.py"), pool, model
    )
    return [transplants], seconds


def run_peer(python: Path, script: Path, pool: Pool, *arguments: str) -> Any:
    """What the script prints last, given the pool as pool.json with one donor for each pair."""
    donors = {
        v: {"sources": [v]} if v < len(pool.pairs) else {"altruistic": True}
        for v in range(len(pool.ids))
    }
    data = {v: {**donor, "matches": []} for v, donor in donors.items()}
    for tail, head in pool.arcs.tolist():
        data[tail]["matches"].append({"recipient": head, "score": 1})  # type: ignore[attr-defined]
    with TemporaryDirectory() as directory:
        Path(directory, "pool.json").write_text(json.dumps({"data": data}))
        command = [str(python.absolute()), "-P", str(script.absolute()), *arguments]
        output = subprocess.check_output(command, cwd=directory)
    return json.loads(output.splitlines()[-1])


def main(options: Namespace) -> None:
    if not options.peer_python:
        print("kep_solver is left out: give --peer-python.\n")
        return
    file = next(iter(options.peer_pool), None)
    pool = ikep.read_pool(file) if file else GeneratedPool(LIKE_PREFLIB_161).build_pool()
    rows = [
        compare_with_baseline(
            f"One maximum, kep_solver's {model}",
            [pool],
            _solve_with_ikep,
            partial(_solve_with_peer, options.peer_python, model),
        )
        for model in ("CycleAndChainModel", "PICEF")
    ]
    print_table(rows, *COMPARISON_HEADINGS)
    peer_dynamic.compare_simulations(options.peer_python)
