"""A program's LP relaxation, with the state of the simplex method.

Every column lies between 0 and 1, so any basis can be made dual feasible, and a solve continues
from the previous basis after any columns are fixed or freed.
"""

from typing import NamedTuple

import numpy as np

from ikep.array_types import Flag, Floats, Int64, Ints
from ikep.jit import exported_subroutine, inline_subroutine, kernel, subroutine
from ikep.mip.parameters import PERTURBATION, SECONDARY_PERTURBATION
from ikep.mip.program import FREE, BinaryProgram, compute_lagrangian_bound
from ikep.mip.rng import advance_rng

NONE = -1  # the position of a nonbasic column, and the basic column of a row with none yet


class SimplexState(NamedTuple):
    program: BinaryProgram
    cost: Floats  # integers
    # For each column:
    fixed: Ints
    position: Ints  # in the basis
    value: Floats  # 0 or 1; zero while in the basis
    direction: Floats  # +1 if it may rise, −1 if it may fall; 0 if fixed or in the basis
    perturbed_cost: Floats
    reduced_cost: Floats  # of the perturbed cost
    scratch: Floats
    # For each row, and each position in the basis:
    basis: Ints
    basic_value: Floats
    basic_lower: Floats
    basic_upper: Floats
    norm: Floats  # of the inverse's row, squared: the weight of steepest-edge pricing
    dual_value: Floats
    inverse_row: Floats
    former_basis: Ints
    entering: Floats  # the inverse times the entering column
    inverse: Floats  # transposed
    pivot_count: Ints  # an array of length 1, so that kernels can update it


@inline_subroutine
def get_column_value(lp: SimplexState, j: int) -> float:
    return float(lp.value[j] if lp.position[j] == NONE else lp.basic_value[lp.position[j]])


@inline_subroutine
def set_nonbasic_value(lp: SimplexState, j: int, value: float) -> None:
    """Set the nonbasic column ``j`` to ``value``, and update the basic values."""
    change, lp.value[j], basic_values = value - lp.value[j], value, lp.basic_value
    for k in range(lp.program.row.shape[1] if change else 0):
        factor, inverse_column = change * lp.program.weight[j, k], lp.inverse[lp.program.row[j, k]]
        for i in range(len(basic_values)):
            basic_values[i] -= factor * inverse_column[i]


@subroutine
def fix_column(lp: SimplexState, j: int, value: int) -> None:
    """Fix column ``j`` at 0 or 1, or free it if ``value`` is FREE."""
    lp.fixed[j] = value
    i = lp.position[j]
    if i != NONE:
        lp.basic_lower[i], lp.basic_upper[i] = value == 1, value != 0
    elif value != FREE:
        set_nonbasic_value(lp, j, float(value))
        lp.direction[j] = 0
    else:
        set_nonbasic_value(lp, j, 1.0 * (lp.reduced_cost[j] < 0))
        lp.direction[j] = -1 if lp.value[j] else 1


@exported_subroutine
def fix_columns(lp: SimplexState, columns: Ints, values: Ints) -> None:
    for i, j in enumerate(columns):
        fix_column(lp, j, values[i])


@exported_subroutine
def compute_bound(lp: SimplexState) -> float:
    """Return a safe lower bound on the cost, and write the reduced costs to ``lp.scratch``."""
    return compute_lagrangian_bound(lp.program, lp.cost, 1.0, lp.fixed, lp.dual_value, lp.scratch)


@kernel
def create_relaxation(
    program: BinaryProgram, cost: Floats, seed: int, is_secondary: Flag
) -> SimplexState:
    """Return the unsolved relaxation. ``seed`` breaks ties between equal optima.

    A secondary cost is perturbed more, which saves pivots but weakens the bound.
    """
    column_count, row_count = len(cost), len(program.total)
    perturbation = SECONDARY_PERTURBATION if is_secondary else PERTURBATION / (column_count + 1)
    columns = np.zeros((5, column_count))
    rows = np.zeros((7, row_count))
    inverse = np.zeros((row_count, row_count))
    integers = np.zeros(column_count + 2 * row_count + 1, np.int64)
    lp = SimplexState(
        program=program,
        cost=cost,
        fixed=np.zeros(column_count, np.int8),
        position=integers[:column_count],
        value=columns[0],
        direction=columns[1],
        perturbed_cost=columns[2],
        reduced_cost=columns[3],
        scratch=columns[4],
        basis=integers[column_count : column_count + row_count],
        basic_value=rows[0],
        basic_lower=rows[1],
        basic_upper=rows[2],
        norm=rows[3],
        dual_value=rows[4],
        inverse_row=rows[5],
        former_basis=integers[column_count + row_count : -1],
        entering=rows[6],
        inverse=inverse,
        pivot_count=integers[-1:],
    )
    for i in range(row_count):
        lp.basis[i], lp.basic_value[i], lp.norm[i], inverse[i, i] = NONE, program.total[i], 1, 1
    rng_state = np.uint64(seed)
    for j in range(column_count - 1, -1, -1):
        rng_state = advance_rng(rng_state)
        lp.perturbed_cost[j] = lp.reduced_cost[j] = cost[j] + perturbation * (rng_state / 2.0**64)
        lp.position[j] = NONE
        fix_column(lp, j, Int64(FREE))
    return lp


def copy_basis(source: SimplexState, target: SimplexState, columns: Ints) -> None:
    """Copy the basis of ``source`` to ``target``, which starts with its rows and ``columns``."""
    column_count, row_count = len(columns), len(source.basic_value)
    for name in ("fixed", "position", "value", "direction", "perturbed_cost", "reduced_cost"):
        getattr(target, name)[:column_count] = getattr(source, name)[columns]
    target.basis[:row_count] = np.where(
        source.basis == NONE, NONE, columns.searchsorted(source.basis)
    )
    for name in ("basic_value", "basic_lower", "basic_upper", "norm", "dual_value"):
        getattr(target, name)[:row_count] = getattr(source, name)
    target.inverse[:row_count, :row_count] = source.inverse
    _initialise_new_rows(target, row_count)


@exported_subroutine
def _initialise_new_rows(lp: SimplexState, first_new_row: int) -> None:
    """Compute the basic values and the inverse for the empty positions from ``first_new_row``."""
    for i in range(first_new_row, len(lp.basic_value)):
        lp.basic_value[i] = lp.program.total[i]
    for j in range(len(lp.cost)):
        for k in range(lp.program.row.shape[1]):
            i, weight, position = lp.program.row[j, k], lp.program.weight[j, k], lp.position[j]
            if i >= first_new_row:
                lp.basic_value[i] -= weight * get_column_value(lp, j)
                for other in range(0 if position == NONE else first_new_row):
                    lp.inverse[other, i] -= weight * lp.inverse[other, position]
    for i in range(first_new_row, len(lp.basic_value)):
        for other in range(first_new_row):
            lp.norm[i] += lp.inverse[other, i] ** 2
