"""The dual simplex method: pricing, the ratio test, and the loop over pivots."""

import numpy as np

from ikep.array_types import Int64, Ints
from ikep.jit import exported_subroutine, inline_subroutine
from ikep.mip import parameters
from ikep.mip.parameters import MIN_PIVOT, REFACTORISATION_INTERVAL, ZERO_TOLERANCE
from ikep.mip.program import compute_lagrangian_bound, dot_column
from ikep.mip.simplex.basis import (
    apply_pivot,
    compute_entering_column,
    has_dual_error,
    has_inverse_error,
    refactorise,
)
from ikep.mip.simplex.relaxation import (
    NONE,
    SimplexState,
    compute_bound,
    fix_column,
    get_column_value,
)

SOLVED, INFEASIBLE, STALLED = 0, 1, 2


@inline_subroutine
def _select_leaving_position(lp: SimplexState) -> int:
    """Return the position with the largest bound violation by steepest edge, or NONE."""
    best, best_score = NONE, 0.0
    for i in range(len(lp.basic_value)):
        violation = max(
            lp.basic_value[i] - lp.basic_upper[i], lp.basic_lower[i] - lp.basic_value[i]
        )
        score = violation * violation / max(lp.norm[i], ZERO_TOLERANCE)
        if violation > parameters.FEASIBILITY_TOLERANCE and score > best_score:
            best, best_score = i, score
    return best


@inline_subroutine
def _run_ratio_test(lp: SimplexState) -> int:
    """Return the entering column, or NONE, and write the pivot row to ``lp.scratch``.

    Adding ZERO_TOLERANCE to the numerator breaks ties in favour of large pivots.
    """
    row, weight, best, best_ratio = lp.program.row, lp.program.weight, NONE, 1e30
    for j in range(len(lp.cost)):
        entry = lp.scratch[j] = dot_column(row, weight, j, lp.inverse_row)
        pivot = entry * lp.direction[j]
        slack = max(lp.reduced_cost[j] * lp.direction[j], 0.0) + ZERO_TOLERANCE
        if slack < best_ratio * (pivot - MIN_PIVOT):
            lp.former_basis[0] = best = Int64(j)  # the store keeps this a rarely taken branch
            best_ratio = slack / (pivot - MIN_PIVOT)
    return best


@inline_subroutine
def _update_duals(lp: SimplexState, j: int) -> None:
    reduced_costs, pivot_row = lp.reduced_cost, lp.scratch
    # Rounding may have flipped the sign, and a step of length zero or less would allow cycling.
    reduced_costs[j] = max(reduced_costs[j] * lp.direction[j], ZERO_TOLERANCE) * lp.direction[j]
    step_length = reduced_costs[j] / pivot_row[j]
    for other in range(len(reduced_costs)):
        reduced_costs[other] -= step_length * pivot_row[other]
    for i in range(len(lp.dual_value)):
        lp.dual_value[i] += step_length * lp.inverse_row[i]


@exported_subroutine
def solve_relaxation(lp: SimplexState, max_cost: float) -> int:
    """Run the dual simplex, and return SOLVED, INFEASIBLE or STALLED.

    INFEASIBLE is a proof that no solution costs at most ``max_cost``. STALLED means numerical
    failure
    or the pivot limit.
    """
    row_count, cost, last_refactorisation = len(lp.basic_value), 0.0, -REFACTORISATION_INTERVAL
    for j in range(len(lp.cost)):
        cost += lp.perturbed_cost[j] * get_column_value(lp, j)
    for iteration in range(parameters.MAX_PIVOTS_PER_ROW * row_count + 1):
        if cost > max_cost + 2 * parameters.PERTURBATION:
            if compute_bound(lp) > max_cost:
                return INFEASIBLE
            max_cost = np.inf
        position = _select_leaving_position(lp)
        if position == NONE:
            return SOLVED
        is_above = lp.basic_value[position] > lp.basic_upper[position]
        leaving_value, sign = (
            (lp.basic_upper[position], 1.0) if is_above else (lp.basic_lower[position], -1.0)
        )
        for k in range(row_count):
            lp.inverse_row[k] = sign * lp.inverse[k, position]
        j = _run_ratio_test(lp)
        is_check_due = iteration % REFACTORISATION_INTERVAL == REFACTORISATION_INTERVAL - 1
        if iteration >= last_refactorisation + REFACTORISATION_INTERVAL and (
            has_inverse_error(lp, position) or (is_check_due and has_dual_error(lp))
        ):
            refactorise(lp)
            last_refactorisation = iteration
        elif j != NONE:
            cost += abs(
                lp.reduced_cost[j] / lp.scratch[j] * (lp.basic_value[position] - leaving_value)
            )
            _update_duals(lp, j)
            compute_entering_column(lp, j)
            if (
                not abs(lp.entering[position]) > ZERO_TOLERANCE
            ):  # the inverse is numerically singular
                break
            apply_pivot(lp, position, j, leaving_value)
        else:
            # Without an entering column, this row of the inverse is a Farkas certificate.
            farkas_bound = compute_lagrangian_bound(
                lp.program, lp.cost, 0.0, lp.fixed, lp.inverse_row, lp.scratch
            )
            return INFEASIBLE if farkas_bound > 0 else STALLED
    return STALLED


@exported_subroutine
def fix_while_feasible(lp: SimplexState, columns: Ints, values: Ints) -> tuple[int, int]:
    """Fix ``columns`` in order while the relaxation stays SOLVED; return (count, status)."""
    for i, j in enumerate(columns):
        fix_column(lp, j, values[i])
        status = solve_relaxation(lp, np.inf)
        if status != SOLVED:
            return i, status
    return len(columns), SOLVED
