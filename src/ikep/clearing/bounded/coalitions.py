"""The values of many coalitions under bounded cycles and chains, by presolve and a small program.

A coalition keeps few of a round's exchanges, and most of those share only one pair with others.
Such an exchange can be removed, and its transplants counted, if the other exchanges through that
pair are charged as much. Repeating this leaves a program of a few rows, or none.
"""

from typing import NamedTuple

import numpy as np

from ikep.array_types import Bools, Floats, Index, Int64, Ints
from ikep.clearing.selection.formulation import NO_VERTEX, Formulation
from ikep.jit import inline_subroutine, kernel, subroutine
from ikep.mip.branch_and_bound import minimise_below_cutoff
from ikep.mip.program import BinaryProgram

UNKNOWN = -1


class PackingColumns(NamedTuple):
    """A formulation's cycles and steps without its slack: no row may exceed its total."""

    program: BinaryProgram
    transplants: Floats
    required_countries: Ints  # a bitmask
    is_standalone: (
        Bools  # whether the column is an exchange by itself, in no row of a chain's state
    )

    @classmethod
    def from_formulation(cls, formulation: Formulation, required_countries: Ints) -> PackingColumns:
        transplants = (formulation.recipients != NO_VERTEX).sum(axis=1).astype(float)
        row, weight, total = formulation.program
        is_standalone = ((total[row] == 1) | (weight == 0)).all(axis=1)
        is_kept = transplants > 0
        program = BinaryProgram(row[is_kept], weight[is_kept], total)
        return cls(
            program, transplants[is_kept], required_countries[is_kept], is_standalone[is_kept]
        )


@inline_subroutine
def _update_column_counts(program: BinaryProgram, j: int, sign: int, column_counts: Ints) -> None:
    for k in range(program.row.shape[1]):
        column_counts[program.row[j, k]] += sign * (program.weight[j, k] != 0)


@inline_subroutine
def _compute_net_value(columns: PackingColumns, j: int, charge: Floats) -> float:
    net_value = columns.transplants[j]
    for k in range(columns.program.row.shape[1]):
        net_value -= columns.program.weight[j, k] * charge[columns.program.row[j, k]]
    return net_value


@inline_subroutine
def _is_row_shared(columns: PackingColumns, j: int, k: int, column_counts: Ints) -> bool:
    """Return whether entry ``k`` of column ``j`` is in a row that constrains the column."""
    is_sole_column = (column_counts[columns.program.row[j, k]] == 1) & columns.is_standalone[j]
    return (columns.program.weight[j, k] != 0) & ~is_sole_column


@subroutine
def _presolve(
    columns: PackingColumns, coalition: int, remaining: Ints, column_counts: Ints, charge: Floats
) -> int:
    """Write the columns that cannot be removed to ``remaining``, and return their count.

    The sum of ``charge`` is the value of the removed columns.
    """
    program, size, previous_size = columns.program, 0, -1
    column_counts[:], charge[:] = 0, 0
    for j, required_countries in enumerate(columns.required_countries):
        remaining[size] = j
        size += (required_countries & ~coalition) == 0
    for j in remaining[:size]:
        _update_column_counts(program, j, Int64(1), column_counts)
    while size != previous_size:
        previous_size, size = size, 0
        for j in remaining[:previous_size]:
            net_value = _compute_net_value(columns, j, charge)
            shared_count = 0
            shared_row = program.row[j, 0]
            for k in range(program.row.shape[1]):
                if _is_row_shared(columns, j, Int64(k), column_counts):
                    shared_count, shared_row = shared_count + 1, program.row[j, k]
            if columns.is_standalone[j] and (shared_count <= 1 or net_value <= 0):
                charge[shared_row] += max(net_value, 0.0)
                _update_column_counts(program, j, Int64(-1), column_counts)
            else:
                remaining[size] = j
                size += 1
    return size


@kernel
def _build_residual_program(
    columns: PackingColumns, remaining: Ints, column_counts: Ints, charge: Floats
) -> tuple[BinaryProgram, Floats, float]:
    """Return the program of the ``remaining`` columns with slack, its costs, and an upper bound.

    A solution's value is the bound minus its cost. Each pair's row gets an initial dual value,
    so that
    no cost is negative and the dual simplex starts near the optimum.
    """
    original, width, row_count = columns.program, columns.program.row.shape[1], 0
    new_row = np.full(len(column_counts), NO_VERTEX)
    for j in remaining:
        for k in range(width):
            if (
                _is_row_shared(columns, j, Int64(k), column_counts)
                and new_row[original.row[j, k]] == NO_VERTEX
            ):
                new_row[original.row[j, k]], row_count = row_count, row_count + 1
    size = len(remaining)
    row, weight = np.zeros((size + row_count, width), Index), np.zeros((size + row_count, width))
    total, cost = np.zeros(row_count), np.zeros(size + row_count)
    row_duals = cost[size:]
    for i, new_index in enumerate(new_row):
        if new_index != NO_VERTEX:
            row[size + new_index, 0] = new_index
            weight[size + new_index, 0] = 1
            total[new_index] = original.total[i]
    for new_index, j in enumerate(remaining):
        cost[new_index], shared_count = -_compute_net_value(columns, j, charge), 0
        for k in range(width):
            if _is_row_shared(columns, j, Int64(k), column_counts):
                row[new_index, shared_count] = new_row[original.row[j, k]]
                weight[new_index, shared_count] = original.weight[j, k]
                shared_count += 1
        # A step's recipient comes first.
        rows = row[new_index, : shared_count if columns.is_standalone[j] else 1]
        for i in rows:
            row_duals[i] = max(row_duals[i], np.ceil(-cost[new_index] / len(rows)))
    for new_index in range(size):
        for k in range(width):
            cost[new_index] += weight[new_index, k] * row_duals[row[new_index, k]]
    return BinaryProgram(row, weight, total), cost, row_duals.sum()


@kernel
def solve_small_coalitions(columns: PackingColumns, coalitions: Ints, max_work: float) -> Ints:
    """Return each coalition's value, or UNKNOWN where ``max_work`` operations do not prove it.

    Presolve takes a few more passes over the columns per coalition. Here country 0 has the mutually
    compatible pairs 0 and 1, and pair 1 can also exchange with pair 2.

    >>> swaps = BinaryProgram.from_blocks([(np.array([(0, 1), (1, 2)]), 1)], total=[1, 1, 1])
    >>> columns = PackingColumns(swaps, np.full(2, 2.0), np.array([0b01, 0b11]), np.ones(2, bool))
    >>> solve_small_coalitions(columns, np.arange(4), 1e6).tolist()
    [0, 2, 0, 2]
    """
    values = np.empty(len(coalitions), np.int32)
    remaining = np.empty(len(columns.required_countries) + 1, np.int64)
    column_counts = np.empty(len(columns.program.total), np.int64)
    charge = np.empty_like(columns.program.total)
    for i, coalition in enumerate(coalitions):
        size = _presolve(columns, coalition, remaining, column_counts, charge)
        values[i] = charge.sum()
        if size:
            program, cost, upper_bound = _build_residual_program(
                columns, remaining[:size], column_counts, charge
            )
            _, min_cost, is_proven = minimise_below_cutoff(
                program, cost, upper_bound + 1, max_work, np.bool_(True), Int64(0)
            )
            values[i] = values[i] + upper_bound - min_cost if is_proven else UNKNOWN
    return values
