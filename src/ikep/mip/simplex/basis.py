"""The basis inverse. It is stored dense, which suits programs of up to a few thousand rows."""

from ikep.array_types import Int64
from ikep.jit import inline_subroutine, subroutine
from ikep.mip.parameters import MAX_DUAL_ERROR, MAX_INVERSE_ERROR, MIN_PIVOT, ZERO_TOLERANCE
from ikep.mip.program import FREE, dot_column
from ikep.mip.simplex.relaxation import NONE, SimplexState, fix_column, set_nonbasic_value


@inline_subroutine
def compute_entering_column(lp: SimplexState, j: int) -> None:
    """Set ``lp.entering`` to the basis inverse times column ``j``."""
    entering = lp.entering
    entering[:] = 0
    for k in range(lp.program.row.shape[1]):
        weight, inverse_column = lp.program.weight[j, k], lp.inverse[lp.program.row[j, k]]
        for i in range(len(entering) if weight else 0):
            entering[i] += weight * inverse_column[i]


@inline_subroutine
def apply_pivot(lp: SimplexState, position: int, j: int, leaving_value: float) -> None:
    """Bring column ``j`` into the basis at ``position``. ``lp.entering`` must be that of ``j``."""
    entering = lp.entering
    basic_values = lp.basic_value
    norms = lp.norm
    row_count = len(lp.basic_value)
    pivot = entering[position]
    lp.pivot_count[0] += 1
    change = (basic_values[position] - leaving_value) / pivot
    for i in range(row_count):
        basic_values[i] -= change * entering[i]
    basic_values[position], entering[position] = lp.value[j] + change, pivot - 1
    for k in range(row_count):
        inverse_column = lp.inverse[k]
        if abs(inverse_column[position]) > ZERO_TOLERANCE:
            factor = inverse_column[position] / pivot
            for i in range(row_count):
                old = inverse_column[i]
                new = inverse_column[i] = old - factor * entering[i]
                norms[i] += (new - old) * (new + old)
    leaving = lp.basis[position]
    if leaving != NONE:
        lp.position[leaving], lp.value[leaving] = NONE, leaving_value
        lp.direction[leaving] = 0 if lp.fixed[leaving] != FREE else -1 if leaving_value else 1
    lp.basis[position], lp.position[j], lp.value[j], lp.direction[j] = j, position, 0, 0
    lp.basic_lower[position], lp.basic_upper[position] = lp.fixed[j] == 1, lp.fixed[j] != 0


@subroutine
def refactorise(lp: SimplexState) -> None:
    """Rebuild the inverse, the duals and the reduced costs, to discard rounding errors."""
    row_count = len(lp.basic_value)
    lp.inverse[:] = 0
    for i in range(row_count):
        lp.former_basis[i], lp.basis[i], lp.basic_value[i] = lp.basis[i], NONE, lp.program.total[i]
        lp.basic_lower[i], lp.basic_upper[i], lp.norm[i], lp.inverse[i, i] = 0, 0, 1, 1
    for j in range(len(lp.cost)):
        value, lp.value[j], lp.position[j] = lp.value[j], 0, NONE
        set_nonbasic_value(lp, j, value)
    for j in lp.former_basis:
        if j != NONE:
            compute_entering_column(lp, j)
            best_position, pivot_size = NONE, MIN_PIVOT
            for i in range(row_count):
                if lp.basis[i] == NONE and abs(lp.entering[i]) > pivot_size:
                    best_position, pivot_size = i, abs(lp.entering[i])
            if best_position != NONE:
                apply_pivot(lp, Int64(best_position), j, 0.0)
    for k in range(row_count):
        lp.dual_value[k] = 0
        for i in range(row_count):
            lp.dual_value[k] += (
                lp.inverse[k, i] * lp.perturbed_cost[lp.basis[i]] * (lp.basis[i] != NONE)
            )
    for j in range(len(lp.cost)):
        lp.reduced_cost[j] = lp.perturbed_cost[j] - dot_column(
            lp.program.row, lp.program.weight, j, lp.dual_value
        )
        fix_column(lp, Int64(j), Int64(lp.fixed[j]))


@inline_subroutine
def has_inverse_error(lp: SimplexState, position: int) -> bool:
    """Return whether the pivot row is non-zero for a basic column outside ``position``."""
    has_error = False
    for i, j in enumerate(lp.basis):
        has_error |= (j != NONE) & (i != position) & (abs(lp.scratch[j]) > MAX_INVERSE_ERROR)
    return has_error


@subroutine
def has_dual_error(lp: SimplexState) -> bool:
    """Return whether a basic column's reduced cost differs from zero beyond MAX_DUAL_ERROR."""
    error = 0.0
    for j in lp.basis:
        if j != NONE:
            value = dot_column(lp.program.row, lp.program.weight, j, lp.dual_value)
            error = max(error, abs(lp.perturbed_cost[j] - value) / (1 + abs(lp.cost[j])))
    return error > MAX_DUAL_ERROR
