"""The LP relaxation of a large program, by the primal–dual hybrid gradient method.

An iteration is one pass over the columns, whereas a pivot is quadratic in the rows. The method uses
the diagonal steps of Pock and Chambolle (2011), and the reflected, restarted Halpern iteration of
Lu and Yang (2024). Its result is only near-optimal, which suffices for a safe bound.
"""

from dataclasses import dataclass, replace
from math import ceil
from typing import Self

import numpy as np

from ikep.array_types import Floats, Ints
from ikep.jit import exported_subroutine, kernel
from ikep.mip.parameters import (
    ACTIVE_SET_DRIFT,
    FINE_ACCURACY,
    MAX_RESTARTS,
    PRIMAL_WEIGHT,
    RESTART_PERIOD,
)
from ikep.mip.program import (
    FREE,
    BinaryProgram,
    compute_lagrangian_bound,
    dot_column,
    restrict_program,
    subtract_column,
)


@dataclass(frozen=True)
class Iterate:
    """The current primal ``values`` and ``duals`` of the method."""

    program: BinaryProgram
    cost: Floats
    values: Floats
    duals: Floats
    scale: float  # the mean magnitude of the non-zero costs
    width: int  # of the columns, without their entries in cuts
    estimate: float = np.inf  # of the relaxation's optimum

    @classmethod
    def create_initial(cls, program: BinaryProgram, cost: Floats) -> Self:
        scale = np.abs(cost[cost != 0]).mean() if cost.any() else 1.0
        return cls(
            program=program,
            cost=cost,
            values=np.zeros(len(cost)),
            duals=np.zeros(len(program.total)),
            scale=scale,
            width=program.row.shape[1],
        )

    def advance(self, fixed: Ints) -> Self:
        """Return the iterate after one restart period."""
        values, duals = np.where(fixed == FREE, self.values, fixed), self.duals.copy()
        estimate = _run_restart_period(self.program, self.cost, fixed, values, duals, self.scale)
        return replace(self, values=values, duals=duals, estimate=estimate)

    def converge(self, fixed: Ints, cutoff: float, accuracy: float) -> Self:
        """Advance until the bound reaches ``cutoff``, or converges to ``accuracy``."""
        point = self
        for _ in range(MAX_RESTARTS):
            point = point.advance(fixed)
            lower_bound, _ = point.compute_bound(fixed)
            if lower_bound > cutoff - 1:
                break
            # Under poor duals the Lagrangian is near the bound too, but far from the primal cost.
            is_near = abs(point.estimate - lower_bound) < accuracy
            is_near &= bool(abs((point.cost * point.values).sum() - lower_bound) < point.scale)
            if is_near and ceil(lower_bound) >= point.estimate - FINE_ACCURACY:
                break
        return point

    def extend_to(self, program: BinaryProgram, cost: Floats, columns: Ints | None = None) -> Self:
        """Return the iterate for a larger ``program`` that starts with this one's rows.

        This one's columns are at the indices ``columns``, or by default first.
        """
        values = np.zeros(len(cost))
        values[slice(len(self.cost)) if columns is None else columns] = self.values
        duals = np.pad(self.duals, (0, len(program.total) - len(self.duals)))
        return replace(self, program=program, cost=cost, values=values, duals=duals)

    def compute_feasible_duals(self, fixed: Ints) -> Floats:
        duals = self.duals.copy()
        _lower_duals(self.program, self.cost, fixed, duals)
        return duals

    def compute_bound(self, fixed: Ints, duals: Floats | None = None) -> tuple[float, Floats]:
        """Return a safe lower bound on the cost, and the reduced costs."""
        duals = self.compute_feasible_duals(fixed) if duals is None else duals
        reduced_costs = np.empty(len(fixed))
        return compute_lagrangian_bound(
            self.program, self.cost, 1.0, fixed, duals, reduced_costs
        ), reduced_costs

    def restrict(self, fixed: Ints) -> tuple[Self, Ints]:
        """Apply ``restrict_program``; return the new iterate and the free columns."""
        subprogram, free = restrict_program(self.program, fixed)
        duals, is_entry = np.zeros(len(subprogram.total)), subprogram.weight != 0
        duals[subprogram.row[is_entry]] = self.duals[self.program.row.take(free, 0)[is_entry]]
        cost, values = self.cost[free], self.values[free]
        return replace(self, program=subprogram, cost=cost, values=values, duals=duals), free


@kernel
def _run_restart_period(
    program: BinaryProgram, cost: Floats, fixed: Ints, values: Floats, duals: Floats, scale: float
) -> float:
    """Update ``values`` and ``duals`` for one restart period; return the final Lagrangian.

    A column at 0 with a positive reduced cost stays there. It is skipped while no dual can have
    drifted far enough to change that, so the iterates equal those of a pass over all columns.
    """
    row, entry, column_count, row_count = program.row, program.weight, len(cost), len(duals)
    step_sizes = np.zeros(column_count)
    row_norms = np.zeros(row_count)
    free_total = np.zeros(row_count)
    primal_weight = PRIMAL_WEIGHT / scale
    for j in range(column_count):
        if fixed[j] == 1:
            subtract_column(program, j, free_total)
        elif fixed[j] == FREE:
            for k in range(row.shape[1]):
                step_sizes[j] += abs(entry[j, k])
                row_norms[row[j, k]] += abs(entry[j, k])
            step_sizes[j] = primal_weight / max(step_sizes[j], 1.0)
    free_total += program.total
    anchor, dual_anchor, residual = values.copy(), duals.copy(), free_total.copy()
    free: Ints = np.flatnonzero(fixed == FREE).view(np.uint64)
    active, active_count, reference_duals, drift = np.empty_like(free), 0, duals.copy(), np.inf
    for iteration in range(1, RESTART_PERIOD + 1):
        if drift > ACTIVE_SET_DRIFT * scale:
            active_count, reference_duals, drift = 0, duals.copy(), 0.0
            for j in free:
                safe_drift = (
                    (cost[j] - dot_column(row, entry, j, duals)) * step_sizes[j] / primal_weight
                )
                active[active_count], is_at_zero = j, values[j] == anchor[j] == 0
                active_count += not (is_at_zero and safe_drift > ACTIVE_SET_DRIFT * scale)
        # The last step has no reflection, which keeps the values between 0 and 1.
        step_factor, anchor_weight = (
            (2.0, 1 / (iteration + 1)) if iteration < RESTART_PERIOD else (1.0, 0.0)
        )
        for j in active[:active_count]:
            old_value = values[j]
            reduced_cost = cost[j] - dot_column(row, entry, j, duals)
            move = min(max(old_value - step_sizes[j] * reduced_cost, 0.0), 1.0) - old_value
            values[j] = (1 - anchor_weight) * (
                old_value + step_factor * move
            ) + anchor_weight * anchor[j]
            if old_value + 2 * move:
                for k in range(row.shape[1]):
                    residual[row[j, k]] -= entry[j, k] * (old_value + 2 * move)
        for i in range(row_count):
            move = residual[i] / (primal_weight * max(row_norms[i], 1.0))
            residual[i] = free_total[i]
            duals[i] = (1 - anchor_weight) * (
                duals[i] + step_factor * move
            ) + anchor_weight * dual_anchor[i]
            drift = max(drift, abs(duals[i] - reference_duals[i]))
    estimate = (duals * program.total).sum()
    for j in range(column_count):
        estimate += values[j] * (cost[j] - dot_column(row, entry, j, duals))
    return estimate


@exported_subroutine
def _lower_duals(program: BinaryProgram, cost: Floats, fixed: Ints, duals: Floats) -> None:
    """Lower the duals of each free column's packing rows until its reduced cost is not negative.

    A packing row has one column in any solution, so many columns share one decrease of the bound.
    """
    row, weight, total = program
    for j in range(len(cost)):
        reduced_cost = cost[j] - dot_column(row, weight, j, duals)
        if reduced_cost < 0 and fixed[j] == FREE:
            packing_row_count = 0
            for k in range(row.shape[1]):
                packing_row_count += weight[j, k] == total[row[j, k]] == 1
            for k in range(row.shape[1]):
                if weight[j, k] == total[row[j, k]] == 1:
                    duals[row[j, k]] += reduced_cost / packing_row_count
