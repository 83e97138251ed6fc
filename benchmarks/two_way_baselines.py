"""Baseline solvers for two-way games. Each returns its answers and its CPU seconds."""

import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import networkx as nx
import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog

from benchmarks.cases import list_edges
from benchmarks.measuring import measure_cpu
from ikep.array_types import Floats, Ints
from ikep.clearing.two_way.game import TwoWayValues


def time_lemon_values(games: Sequence[TwoWayValues]) -> tuple[Ints, float]:
    numbers = []
    for game in games:
        pairs = list_edges(game.graph)
        numbers += [game.n_players, len(game.graph.pair), len(pairs)]
        numbers += [*game.graph.country, *pairs.ravel()]
    with TemporaryDirectory() as directory:
        program, source = Path(directory, "lemon"), Path(__file__).with_name("lemon_baseline.cpp")
        flags = ["-std=c++17", "-O3", "-march=native", "-DNDEBUG"]
        try:
            subprocess.run(["g++", *flags, source, "-o", program, "-llemon"], check=True)
        except OSError, subprocess.CalledProcessError:
            sys.exit("The LEMON baseline needs g++ and LEMON: apt-get install g++ liblemon-dev")
        output = subprocess.check_output([program], input=" ".join(map(str, numbers)), text=True)
    table = np.loadtxt(output.splitlines())
    return table[:, 1:].astype(int), table[:, 0].sum()


def time_networkx_values(games: Sequence[TwoWayValues]) -> tuple[list[list[int]], float]:
    def compute_values(game: TwoWayValues) -> list[int]:
        pairs = list_edges(game.graph)
        needed = np.bitwise_or(*(1 << game.graph.country[pairs.T]))
        graphs = (nx.Graph(pairs[needed & s == needed].tolist()) for s in range(2**game.n_players))
        return [2 * len(nx.max_weight_matching(graph, maxcardinality=True)) for graph in graphs]

    return measure_cpu(lambda: [compute_values(game) for game in games], repeats=1)


def time_full_lp_nucleoli(games: Sequence[TwoWayValues]) -> tuple[list[Floats], float]:
    """The textbook method: sequential programs over imputations, with every coalition as a row."""

    def nucleolus(coalition_values: Ints, n: int) -> Floats:
        members = np.arange(2**n)[:, None] >> np.arange(n) & 1
        bounds = [(coalition_values[1 << p], None) for p in range(n)] + [(None, None)]
        fixed, payoffs = [2**n - 1], [float(coalition_values[-1])]
        while (moves := null_space(members[fixed])).size:
            free = np.flatnonzero(np.abs(members @ moves).max(axis=1) > 1e-9)
            rows = np.c_[-members[free], [1] * len(free)]
            equalities = np.c_[members[fixed], [0] * len(fixed)]
            solution = linprog(
                [0] * n + [-1], rows, -coalition_values[free], equalities, payoffs, bounds
            )
            binding = free[solution.ineqlin.marginals < -1e-9]
            fixed += binding.tolist()
            payoffs += (coalition_values[binding] + solution.x[-1]).tolist()
        return solution.x[:n]

    return measure_cpu(
        lambda: [nucleolus(g.coalition_values(), g.n_players) for g in games], repeats=1
    )
