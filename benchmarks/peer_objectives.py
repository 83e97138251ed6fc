"""The UK's order of objectives, beside kep_solver's.

Its transplants include each altruist's donation to the waiting list. It also counts back-arcs in
chains, so that level is compared only in pools without altruists. Its last level, a score, needs
the donors' ages, and is left out on both sides.
"""

import sys
from argparse import Namespace
from functools import partial
from pathlib import Path

import numpy as np

import ikep
from benchmarks.measuring import measure_cpu, print_table
from benchmarks.peer import run_peer
from ikep.clearing.exchanges import Exchanges
from ikep.pools.generator import GeneratedPool, GeneratorSpec
from ikep.pools.pool import Pool
from ikep.pools.populations import PRESETS
from ikep.programme.programme import Attendance, Programme
from ikep.programme.rules import Rules
from ikep.programme.state import ProgrammeState
from ikep.random_streams import random_stream

ORDER = ["effective-two-ways", "transplants", "fewest-three-ways", "back-arcs"]
RULES = {"exchanges": {"max_cycle": 3, "max_chain": 2}, "countries": {"UK": {"objectives": ORDER}}}
GENERATED = [GeneratorSpec(1, 0, [(PRESETS["uk2022"], 300)], [altruists]) for altruists in (0, 15)]


def _solve_with_ikep(pool: Pool) -> Exchanges:
    rules = Rules.model_validate(RULES).resolve(["UK"], 600)
    ones = np.ones(len(pool.ids), int)
    programme = Programme(pool, ["UK"], 0 * ones, pool.is_altruist, ones, rules)
    state, is_present = ProgrammeState(programme), ones > 0
    graph = programme.build_graph(is_present, partial(random_stream, 1))
    priorities = state.build_national_priorities(
        Attendance(1, 1, is_present, graph, lambda _: is_present)
    )
    return Exchanges.from_arcs(graph.solve_national_runs(state.waiting, priorities).arcs)


def _evaluate_objectives(pool: Pool, exchanges: Exchanges) -> list[int]:
    arcs, effective, three_ways, back_arcs = set(map(tuple, pool.arcs.tolist())), 0, 0, 0
    for vertices, is_chain in zip(exchanges.list_vertices(), exchanges.is_chain, strict=True):
        is_three = len(vertices) == 3
        back = sum((vertices[i], vertices[i - 1]) in arcs for i in range(3)) if is_three else 0
        effective += bool(is_chain or not is_three or back)
        three_ways += is_three
        back_arcs += 0 if is_chain else back
    return [effective, len(exchanges.arcs) + pool.altruists, three_ways, back_arcs]


def main(options: Namespace) -> None:
    if not options.peer_python:
        print("kep_solver is left out: give --peer-python.\n")
        return
    pools = {file.name: ikep.read_pool(file) for file in options.peer_pool} or {
        f"uk2022, pool {i}": GeneratedPool(spec).build_pool() for i, spec in enumerate(GENERATED)
    }
    rows: list[list[object]] = []
    for name, pool in pools.items():
        exchanges, seconds = measure_cpu(partial(_solve_with_ikep, pool))
        script = Path(__file__).with_name("peer_objectives_baseline.py")
        peer_optima, peer_seconds = run_peer(options.peer_python, script, pool)
        ikep_optima = _evaluate_objectives(pool, exchanges)[: 3 if pool.altruists else 4]
        if ikep_optima != [round(abs(value)) for value in peer_optima[: len(ikep_optima)]]:
            sys.exit(f"{name}: the optima differ: {ikep_optima} against {peer_optima}")
        size, optima = f"{len(pool.pairs)} + {pool.altruists}", ", ".join(map(str, ikep_optima))
        rows.append([name, size, optima, seconds, peer_seconds, peer_seconds / seconds])
    print_table(rows, "Pool", "Pairs + altruists", "Optima", "ikep, s", "kep_solver, s", "Ratio")
