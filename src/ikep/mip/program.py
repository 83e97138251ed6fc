"""Binary programs in equality form: choose columns whose weights sum to each row's total."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ikep.array_types import Bools, Floats, Index, Ints
from ikep.jit import exported_subroutine, inline_subroutine, kernel, subroutine

FREE = -1  # an entry of ``fixed`` for a column that is not fixed to 0 or 1
MIN_WIDTH = 3
# Column roles: a subset to pack, an element left uncovered, and a slack variable.
SUBSET, UNCOVERED, SLACK = 0, 1, 2


class BinaryProgram(NamedTuple):
    """Column j adds ``weight[j, k]`` to the row ``row[j, k]``; a weight of 0 pads a short column.

    Weights and totals are integers, up to a power of two for each row, so sums are exact.
    """

    row: Ints
    weight: Floats
    total: Floats

    @classmethod
    def from_blocks(cls, blocks: Sequence[tuple[Ints, Any]], total: ArrayLike) -> Self:
        """Concatenate ``blocks`` of columns, each given as (rows, weights). Row −1 is padding."""
        width = max(MIN_WIDTH, *(rows.shape[1] for rows, _ in blocks))
        shape = sum(len(rows) for rows, _ in blocks), width
        row, weight, offset = np.zeros(shape, Index), np.zeros(shape), 0
        for rows, weights in blocks:
            block_slice = np.s_[offset : offset + len(rows), : rows.shape[1]]
            row[block_slice], weight[block_slice] = np.maximum(rows, 0), (rows >= 0) * weights
            offset += len(rows)
        return cls(row, weight, np.array(total, float))

    @property
    def block(self) -> tuple[Ints, Floats]:
        """All columns as one block for ``from_blocks``."""
        return np.where(self.weight != 0, self.row.astype(int), -1), self.weight

    def create_free_assignment(self) -> Ints:
        """Return an array ``fixed`` in which every column is FREE."""
        return np.full(len(self.row), FREE, np.int8)

    def is_satisfied_by(self, chosen: Bools) -> bool:
        sums = np.bincount(self.row[chosen].ravel(), self.weight[chosen].ravel(), len(self.total))
        return bool((sums == self.total).all())


def fix_by_reduced_costs(fixed: Ints, reduced_costs: Floats, gap: float) -> Ints:
    """Return a copy of ``fixed`` that also fixes the columns with |reduced cost| > ``gap``."""
    return np.where(
        (fixed == FREE) & (np.abs(reduced_costs) > gap), reduced_costs < 0, fixed
    ).astype(np.int8)


@inline_subroutine
def dot_column(row: Ints, weight: Floats, j: int, duals: Floats) -> float:
    """Return the dot product of column ``j`` and ``duals``. MIN_WIDTH terms are unrolled."""
    total = weight[j, 0] * duals[row[j, 0]] + weight[j, 1] * duals[row[j, 1]]
    total += weight[j, 2] * duals[row[j, 2]]
    k = MIN_WIDTH
    while k < row.shape[1]:
        total += weight[j, k] * duals[row[j, k]]
        k += 1
    return total


@exported_subroutine
def compute_lagrangian_bound(
    program: BinaryProgram,
    cost: Floats,
    factor: float,
    fixed: Ints,
    duals: Floats,
    reduced_costs: Floats,
) -> float:
    """Return a lower bound on ``factor`` times the cost that is safe against rounding errors.

    Any ``duals`` give a valid bound from the program's own data (Neumaier and Shcherbina, 2004), so
    the method that produced them need not be exact. Writes ``reduced_costs``: the bound's increase
    if a free column is set to 1 or, for a negative entry, the negated increase if it is set to 0.
    """
    bound, dual_norm = 0.0, 0.0
    for i in range(len(duals)):
        bound += duals[i] * program.total[i]
        dual_norm += abs(duals[i])
    for j in range(len(cost)):
        reduced_cost = reduced_costs[j] = factor * cost[j] - dot_column(
            program.row, program.weight, j, duals
        )
        bound += min(reduced_cost, 0.0) if fixed[j] == FREE else reduced_cost * fixed[j]
    return bound - 1e-12 * dual_norm - 1e-8


@subroutine
def _update_activity_bounds(
    program: BinaryProgram, j: int, sign: float, min_activity: Floats, max_activity: Floats
) -> None:
    """Add the free column ``j`` to its rows' activity bounds, or remove it if ``sign`` is −1."""
    for k in range(program.row.shape[1]):
        weight = program.weight[j, k]
        min_activity[program.row[j, k]] += sign * min(weight, 0.0)
        max_activity[program.row[j, k]] += sign * max(weight, 0.0)


@subroutine
def subtract_column(program: BinaryProgram, j: int, residual: Floats) -> None:
    for k in range(program.row.shape[1]):
        residual[program.row[j, k]] -= program.weight[j, k]


@subroutine
def _find_forced_value(
    program: BinaryProgram, j: int, residual: Floats, min_activity: Floats, max_activity: Floats
) -> int:
    """Return the value of column ``j`` that one of its rows implies, or FREE."""
    for k in range(program.row.shape[1]):
        i, weight = program.row[j, k], program.weight[j, k]
        if abs(weight) > residual[i] - min_activity[i]:
            return int(weight < 0)
        if abs(weight) > max_activity[i] - residual[i]:
            return int(weight > 0)
    return FREE


@subroutine
def _propagate_bounds(
    program: BinaryProgram,
    fixed: Ints,
    free: Ints,
    residual: Floats,
    min_activity: Floats,
    max_activity: Floats,
) -> int:
    """Fix implied columns until none is left. Write the others to ``free``; return their count."""
    free_count = 0
    for j in range(len(fixed)):
        free[free_count] = j
        free_count += fixed[j] == FREE
        if fixed[j] == 1:
            subtract_column(program, j, residual)
    for j in free[:free_count]:
        _update_activity_bounds(program, j, 1.0, min_activity, max_activity)
    previous_count = -1
    while free_count != previous_count:
        previous_count, free_count = free_count, 0
        for j in free[:previous_count]:
            value = fixed[j] = _find_forced_value(program, j, residual, min_activity, max_activity)
            free[free_count] = j
            free_count += value == FREE
            if value != FREE:
                _update_activity_bounds(program, j, -1.0, min_activity, max_activity)
            if value == 1:
                subtract_column(program, j, residual)
    return free_count


@kernel
def restrict_program(program: BinaryProgram, fixed: Ints) -> tuple[BinaryProgram, Ints]:
    """Return the program in the columns that stay free, and their indices. Updates ``fixed``.

    A satisfied row is dropped. A violated one is kept, so that the program stays infeasible.
    """
    row_count, width = len(program.total), program.row.shape[1]
    residual = program.total.copy()
    min_activity = np.zeros(row_count)
    max_activity = np.zeros(row_count)
    free, new_row = np.empty(len(fixed), np.int64), np.zeros(row_count, Index)
    free_count = _propagate_bounds(program, fixed, free, residual, min_activity, max_activity)
    kept_row_count = 0
    for i in range(row_count):
        if min_activity[i] < max_activity[i] or residual[i] != 0:
            new_row[i], residual[kept_row_count] = kept_row_count, residual[i]
            kept_row_count += 1
    row, weight = np.empty((free_count, width), Index), np.empty((free_count, width))
    for new_column in range(free_count):
        for k in range(width):
            row[new_column, k] = new_row[program.row[free[new_column], k]]
            weight[new_column, k] = program.weight[free[new_column], k]
    # Padding points at row 0, which must therefore exist.
    return BinaryProgram(row, weight, residual[: max(kept_row_count, min(free_count, 1))]), free[
        :free_count
    ]
