"""The solver for small programs, which warm-starts the simplex after every change of fixings."""

from math import inf

import numpy as np

from ikep.array_types import Bools, Floats, Ints
from ikep.mip import parameters
from ikep.mip.branch_and_bound import estimate_pivot_work, run_branch_and_bound
from ikep.mip.column_generation import Pricer
from ikep.mip.program import FREE, BinaryProgram, fix_by_reduced_costs
from ikep.mip.search import MipSolver
from ikep.mip.simplex import dual, relaxation


def create_solver(
    program: BinaryProgram,
    cost: Floats,
    role: Ints,
    effort: float,
    pricer: Pricer | None = None,
    secondary_cost: Floats | None = None,
    is_flow: bool = False,
) -> MipSolver:
    """Return the solver for the size of ``program``. Only a small one uses ``secondary_cost``."""
    max_pivot_work = parameters.MAX_FLOW_PIVOT_WORK if is_flow else parameters.MAX_PIVOT_WORK
    if pricer or estimate_pivot_work(program) > max_pivot_work:
        return MipSolver(program, cost, role, effort, pricer)
    return SimplexMipSolver(program, cost, role, effort, secondary_cost)


class SimplexMipSolver(MipSolver):
    """Tries a short branch and bound first, which answers nearly every query."""

    is_large = False

    def __init__(
        self,
        program: BinaryProgram,
        cost: Floats,
        role: Ints,
        effort: float,
        secondary_cost: Floats | None,
    ) -> None:
        super().__init__(program, cost, role, effort, None)
        lp_cost = cost if secondary_cost is None else secondary_cost
        self._lp = relaxation.create_relaxation(
            program, lp_cost, seed=0, is_secondary=secondary_cost is not None
        )
        self.fixed = self._lp.fixed

    def warm_start(self, other: MipSolver) -> None:
        if isinstance(other, SimplexMipSolver):
            dual.solve_relaxation(other._lp, inf)
            relaxation.copy_basis(other._lp, self._lp, np.arange(len(other.fixed)))

    def fix_columns(self, columns: Ints, values: Ints | int) -> None:
        relaxation.fix_columns(self._lp, columns, np.zeros_like(columns) + values)

    def minimise_cost(self, start: Bools | None = None) -> Bools:
        incumbent, is_finished = self._run_quick_search(start, -inf)
        return (
            incumbent if is_finished and incumbent is not None else super().minimise_cost(incumbent)
        )

    def improve_secondary_cost(self, start: Bools) -> Bools:
        incumbent, _ = self._run_quick_search(start, -inf)
        return start if incumbent is None else incumbent

    def find_feasible(self, known_solution: Bools, effort: float) -> Bools | None:
        solution, is_finished = self._run_quick_search(None, 1e300)
        if is_finished or solution is not None:
            return solution
        return super().find_feasible(known_solution, effort)

    def fix_until_infeasible(
        self, columns: Ints, values: Ints, known_solution: Bools
    ) -> int | None:
        count, status = dual.fix_while_feasible(self._lp, columns, values)
        if status == dual.INFEASIBLE:
            self.fix_columns(columns[count : count + 1], FREE)
        return None if status == dual.STALLED else count

    def compute_implied_fixings(self, cost: float) -> Ints:
        dual.solve_relaxation(self._lp, inf)
        gap = cost - relaxation.compute_bound(self._lp)
        return fix_by_reduced_costs(self.fixed, self._lp.scratch, gap)

    def _run_quick_search(
        self, start: Bools | None, target_cost: float
    ) -> tuple[Bools | None, bool]:
        """Return ``start`` or a better solution, and whether the search finished."""
        incumbent = np.zeros(len(self._cost), bool)
        cutoff = inf if start is None else float(self._lp.cost[start].sum())
        work = max(
            parameters.QUICK_SEARCH_WORK,
            len(self._program.total) * estimate_pivot_work(self._program),
        )
        best_cost, is_finished = run_branch_and_bound(
            self._lp, cutoff, target_cost, work, use_pseudocosts=False, incumbent=incumbent
        )
        return incumbent if best_cost < cutoff else start, is_finished
