"""Branching by pseudo-costs (Bénichou et al., 1971): the expected gain in the bound on both sides.

A program has far more columns than its search has nodes, so a column's estimate also includes the
branching history of its rows and of the entire program.
"""

import numpy as np

from ikep.array_types import Flag, Floats, Int64
from ikep.jit import kernel, subroutine
from ikep.mip.parameters import COLUMN_WEIGHT, INTEGRALITY_TOLERANCE, ROW_WEIGHT
from ikep.mip.program import BinaryProgram
from ikep.mip.simplex.relaxation import NONE, SimplexState

GAIN, COUNT = 0, 1


@kernel
def create_pseudocosts(program: BinaryProgram) -> Floats:
    """Return zeros indexed by [column, row or (last) program; branch value; GAIN or COUNT]."""
    return np.zeros((len(program.row) + len(program.total) + 1, 2, 2))


@subroutine
def update_pseudocosts(
    pseudocosts: Floats, program: BinaryProgram, j: int, value: int, gain: float
) -> None:
    """Record that setting column ``j`` to ``value`` raised the bound by ``gain`` per unit."""
    for field, amount in ((GAIN, gain), (COUNT, 1.0)):
        pseudocosts[-1, value, field] += amount
        pseudocosts[j, value, field] += amount
        for k in range(program.row.shape[1]):
            if program.weight[j, k]:
                pseudocosts[len(program.row) + program.row[j, k], value, field] += amount


@subroutine
def _estimate_gain(pseudocosts: Floats, program: BinaryProgram, j: int, value: int) -> float:
    gain = pseudocosts[-1, value, GAIN] / max(pseudocosts[-1, value, COUNT], 1)
    gain += COLUMN_WEIGHT * pseudocosts[j, value, GAIN]
    count = 1 + COLUMN_WEIGHT * pseudocosts[j, value, COUNT]
    for k in range(program.row.shape[1]):
        weight = ROW_WEIGHT * (program.weight[j, k] != 0)
        gain += weight * pseudocosts[len(program.row) + program.row[j, k], value, GAIN]
        count += weight * pseudocosts[len(program.row) + program.row[j, k], value, COUNT]
    return gain / count + 1e-4


@subroutine
def select_branching_column(lp: SimplexState, pseudocosts: Floats, use_pseudocosts: Flag) -> int:
    """Return a fractional column to branch on, or NONE if the relaxation is integral.

    Pseudo-costs shorten proofs. Without them the column nearest 1 is chosen, which finds solutions
    sooner.
    """
    best, best_score = NONE, 0.0
    for i, basic_value in enumerate(lp.basic_value):
        if INTEGRALITY_TOLERANCE < basic_value < 1 - INTEGRALITY_TOLERANCE:
            score = basic_value
            if use_pseudocosts:
                score *= 1 - basic_value
                score *= _estimate_gain(pseudocosts, lp.program, lp.basis[i], Int64(0))
                score *= _estimate_gain(pseudocosts, lp.program, lp.basis[i], Int64(1))
            if score > best_score:
                best, best_score = lp.basis[i], score
    return best
