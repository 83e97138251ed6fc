"""Depth-first branch and bound on the compiled dual simplex."""

import numpy as np

from ikep.array_types import Bools, Flag, Floats, Int64, Ints
from ikep.jit import exported_subroutine, kernel, subroutine
from ikep.mip.parameters import (
    MAX_SIMPLEX_ROWS,
    MIN_BRANCH_DISTANCE,
    PERTURBATION,
    ROOT_PIVOTS_PER_ROW,
)
from ikep.mip.program import FREE, BinaryProgram, restrict_program, subtract_column
from ikep.mip.pseudocosts import create_pseudocosts, select_branching_column, update_pseudocosts
from ikep.mip.simplex.dual import SOLVED, STALLED, solve_relaxation
from ikep.mip.simplex.relaxation import (
    NONE,
    SimplexState,
    compute_bound,
    create_relaxation,
    fix_column,
    get_column_value,
)


@exported_subroutine
def estimate_pivot_work(program: BinaryProgram) -> float:
    """Return the approximate operations of one pivot; a billion take about a second."""
    row_count, (column_count, width) = len(program.total), program.row.shape
    return row_count * row_count / 4 + column_count * width + 100


@subroutine
def _compute_rounded_cost(lp: SimplexState) -> float:
    """Return the cost of the rounded solution, or infinity if it violates a row."""
    residual, cost = lp.entering, 0.0
    for i in range(len(residual)):
        residual[i] = lp.program.total[i]
    for j in range(len(lp.cost)):
        if get_column_value(lp, j) > 0.5:
            cost += lp.cost[j]
            subtract_column(lp.program, j, residual)
    return np.inf if residual.any() else cost


@kernel
def run_branch_and_bound(
    lp: SimplexState,
    cutoff: float,
    target_cost: float,
    max_work: float,
    use_pseudocosts: Flag,
    incumbent: Bools,
) -> tuple[float, bool]:
    """Search for the minimum-cost solution below ``cutoff``, and write it to ``incumbent``.

    Stops after about ``max_work`` operations, but not before the root is solved. Returns the best
    cost, or ``cutoff``, and whether the search finished: by proving optimality or by reaching
    ``target_cost``. The columns' fixings in ``lp`` are restored.
    """
    column_count = len(lp.cost)
    # The columns fixed on the path from the root. An open one has yet to be tried at 0.
    trail, is_open, depth = np.empty(column_count, np.int64), np.empty(column_count, np.bool_), 0
    parent_state = np.empty((column_count, 2))  # the bound and the column's value before branching
    pseudocosts, is_finished = create_pseudocosts(lp.program), False
    pivot_limit, node = lp.pivot_count[0] + max_work / estimate_pivot_work(lp.program), -1
    while (
        node < 0 or lp.pivot_count[0] + 2 * node < pivot_limit
    ):  # a node's bound costs about two pivots
        node += 1
        status = solve_relaxation(lp, cutoff - 1)
        if status == STALLED:
            break
        lower_bound = compute_bound(lp) if status == SOLVED else np.inf
        if node == 0 and status == SOLVED:
            target_cost = max(target_cost, np.ceil(lower_bound))
        if node and use_pseudocosts:
            branched_column, value = trail[depth - 1], Int64(is_open[depth - 1])
            gain = max(
                min(lower_bound, cutoff - 1 + PERTURBATION) - parent_state[depth - 1, 0], 0.0
            )
            distance = max(abs(value - parent_state[depth - 1, 1]), MIN_BRANCH_DISTANCE)
            update_pseudocosts(pseudocosts, lp.program, branched_column, value, gain / distance)
        is_viable = status == SOLVED and lower_bound <= cutoff - 1
        branching_column = (
            select_branching_column(lp, pseudocosts, use_pseudocosts) if is_viable else NONE
        )
        if branching_column == NONE and is_viable:
            cost = _compute_rounded_cost(lp)
            if cost < cutoff:
                cutoff = cost
                for column in range(column_count):
                    incumbent[column] = get_column_value(lp, column) > 0.5
            if lower_bound <= cutoff - 1:
                break  # rounding errors have invalidated the solution or its proof
        if branching_column != NONE:
            basic_value = lp.basic_value[lp.position[branching_column]]
            for other in range(column_count):
                # Reduced-cost fixing: changing this column would raise the cost to the cutoff.
                if lp.direction[other] * lp.scratch[other] > cutoff - 1 - lower_bound:
                    fix_column(lp, other, Int64(lp.value[other]))
                    trail[depth], is_open[depth] = other, False
                    depth += 1
            trail[depth], is_open[depth] = branching_column, True
            parent_state[depth, 0], parent_state[depth, 1] = lower_bound, basic_value
            depth += 1
        while depth and not is_open[depth - 1]:
            depth -= 1
            fix_column(lp, trail[depth], Int64(FREE))
        is_finished = depth == 0 or cutoff <= target_cost
        if is_finished:
            break
        is_open[depth - 1] = branching_column != NONE
        fix_column(lp, trail[depth - 1], Int64(branching_column != NONE))
    for branching_column in trail[:depth]:
        fix_column(lp, branching_column, Int64(FREE))
    return cutoff, is_finished


@kernel
def minimise_below_cutoff(
    program: BinaryProgram,
    cost: Floats,
    cutoff: float,
    max_work: float,
    use_pseudocosts: Flag,
    seed: int,
) -> tuple[Bools, float, bool]:
    """Run branch and bound without a warm start; return (solution, cost, is_finished)."""
    incumbent = np.zeros(len(cost), np.bool_)
    row_count = len(program.total)
    if (
        row_count > MAX_SIMPLEX_ROWS
        or ROOT_PIVOTS_PER_ROW * row_count * estimate_pivot_work(program) > max_work
    ):
        return incumbent, cutoff, False
    lp = create_relaxation(program, cost, seed, np.bool_(False))
    best_cost, is_finished = run_branch_and_bound(
        lp, cutoff, -np.inf, max_work, use_pseudocosts, incumbent
    )
    return incumbent, best_cost, is_finished


@kernel
def complete_assignment(
    program: BinaryProgram,
    cost: Floats,
    fixed: Ints,
    cutoff: float,
    max_work: float,
    use_pseudocosts: bool,
    seed: int,
) -> tuple[float, bool]:
    """Run branch and bound on the free columns, and return (cost, is_finished).

    If the cost is below ``cutoff``, the solution is written to ``fixed``.
    """
    subprogram, free = restrict_program(program, fixed)
    fixed_cost = cost[fixed == 1].sum()
    incumbent, best_cost, is_finished = minimise_below_cutoff(
        subprogram, cost[free], cutoff - fixed_cost, max_work, use_pseudocosts, seed
    )
    fixed[free] = incumbent
    return best_cost + fixed_cost, is_finished
