"""SCIP and CP-SAT as ikep calls them: against exhaustive search, and under Ctrl-C."""

import os
import signal
import subprocess
import sys
from itertools import product

import numpy as np
import pytest

from ikep.mip import or_tools
from ikep.mip.program import BinaryProgram


def build_partitioning_problem(seed):
    """Twelve sets of six rows, of which the first six are single; their costs; and the optimum."""
    rng = np.random.default_rng(seed)
    sets = np.array([rng.choice(6, 2, replace=False) for _ in range(6)])
    program = BinaryProgram.from_blocks([(np.arange(6)[:, None], 1), (sets, 1)], np.ones(6))
    cost = rng.integers(-30, 30, 12).astype(float)
    choices = np.array([*product([False, True], repeat=12)])
    covers = choices @ np.vstack([np.eye(6), np.eye(6)[sets].sum(axis=1)])
    return program, cost, (choices[(covers == 1).all(axis=1)] @ cost).min()


@pytest.mark.parametrize("seed", range(40))
def test_scip_finds_the_optimum_below_a_cutoff_and_proves_it(seed):
    program, cost, optimum = build_partitioning_problem(seed)
    solution, is_proven = or_tools.solve_with_scip(program, cost, optimum + 1, max_nodes=1000)
    assert (cost[solution].sum(), is_proven) == (optimum, True)
    for cutoff in (optimum, optimum - 5):
        assert or_tools.solve_with_scip(program, cost, cutoff, max_nodes=1000) == (None, True)


SOLVE_AND_INTERRUPT = """
import signal
import numpy as np
from ikep.mip import or_tools
from ikep.mip.program import BinaryProgram

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts without it
program = BinaryProgram.from_blocks([(np.zeros((2, 1), int), 1)], [1])
fixed = program.create_free_assignment()
or_tools.solve_with_cp_sat(program, np.array([1.0, 2.0]), fixed, cutoff=9, effort=1.0)
try:
    signal.raise_signal(signal.SIGINT)
except KeyboardInterrupt:
    print("cleaned up")
"""


def test_ctrl_c_still_reaches_python_after_cp_sat():
    output = subprocess.check_output([sys.executable, "-c", SOLVE_AND_INTERRUPT], text=True)
    assert output == "cleaned up\n"


# A market split problem (Cornuéjols and Dawande, 1999) is intractable for branch and bound.
SOLVE_MARKET_SPLIT = """
import numpy as np
from ikep.mip import or_tools
from ikep.mip.program import BinaryProgram

weights = np.random.default_rng(0).integers(1, 100, (70, 8))
rows = np.tile(np.arange(8), (70, 1))
program = BinaryProgram.from_blocks([(rows, weights)], weights.sum(axis=0) // 2)
assert or_tools.solve_with_scip(program, np.ones(70), 99, max_nodes=5) == (None, False)
try:
    print("solving", flush=True)
    or_tools.solve_with_scip(program, np.ones(70), 99, max_nodes=1e12)
except KeyboardInterrupt:
    print("cleaned up")
"""


def test_ctrl_c_stops_scip_and_reaches_python():
    script = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    script += SOLVE_MARKET_SPLIT
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            assert process.stdout.readline() == "solving\n"
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.5)
            os.kill(process.pid, signal.SIGINT)
            assert process.communicate(timeout=30)[0].endswith("cleaned up\n")
        finally:
            process.kill()
