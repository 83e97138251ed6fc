"""The solver for one binary program. Each query uses the fastest method that proves its result.

The relaxation's bound is usually tight, so that a dive only has to find a solution. Otherwise
branch and bound finds a solution or a proof. It alternates, under growing work limits, with CP-SAT,
whose cuts capture parity constraints that branching does not. Programs with scores go to SCIP
first.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import count
from math import ceil, inf

import numpy as np

from ikep.array_types import Bools, Floats, Ints
from ikep.errors import ComputationError
from ikep.mip import parameters
from ikep.mip.column_generation import Pricer
from ikep.mip.diving import dive
from ikep.mip.first_order import Iterate
from ikep.mip.local_search import run_local_search
from ikep.mip.parameters import COARSE_ACCURACY, EFFORT_UNIT, FINE_ACCURACY
from ikep.mip.program import FREE, SUBSET, BinaryProgram, fix_by_reduced_costs
from ikep.mip.restricted_problem import WorkLimits, solve_restricted


class MipSolver:
    """Solves a program with integer costs, whose columns can be fixed and freed between queries.

    >>> either = BinaryProgram.from_blocks([(np.zeros((2, 1), int), 1)], total=[1])
    >>> solver = MipSolver(either, np.array([3.0, 2.0]), np.full(2, SUBSET), 600, None)
    >>> solver.minimise_cost().tolist()
    [False, True]
    """

    is_large = True

    def __init__(
        self, program: BinaryProgram, cost: Floats, role: Ints, effort: float, pricer: Pricer | None
    ) -> None:
        self._program, self._cost, self._role = program, cost, role
        self._effort, self._pricer, self.fixed = effort, pricer, program.create_free_assignment()
        self._rng = np.random.default_rng(0)
        self._incumbent: Bools | None = None
        self._cutoff_step = 1  # the minimum change of a bound or cutoff that justifies a solve
        self._infeasible_cutoff = -inf  # the highest cutoff below which SCIP found no solution

    @cached_property
    def point(self) -> Iterate:
        """The current iterate of the relaxation."""
        return Iterate.create_initial(self._program, self._cost)

    def warm_start(self, other: MipSolver) -> None:
        """Reuse the relaxation of ``other``, whose rows and columns are this program's first."""
        self.point = other._converged_point.extend_to(self._program, self._cost)

    def resume(self, other: MipSolver, columns: Ints) -> Bools | None:
        """Continue from ``other``, whose program had only ``columns``; return its incumbent."""
        self.point = other.point.extend_to(self._program, self._cost, columns)
        self._infeasible_cutoff = other._infeasible_cutoff
        if other._incumbent is None:
            return None
        return np.isin(np.arange(len(self._cost)), columns[other._incumbent])

    @cached_property
    def _converged_point(self) -> Iterate:
        return self.point.converge(self.fixed, inf, FINE_ACCURACY)

    def fix_columns(self, columns: Ints, values: Ints | int) -> None:
        self.fixed[columns] = values

    def minimise_cost(self, start: Bools | None = None) -> Bools:
        """Return a proven optimum. Raise ComputationError if the effort does not suffice."""
        if len(np.unique(self._cost[self._role == SUBSET])) > parameters.MAX_DIVE_COSTS:
            self._cutoff_step = ceil(parameters.COST_STEP * self.point.scale)
            limits = WorkLimits(
                dives=0, work=0, seed=1, nodes=parameters.NODES_PER_EFFORT_UNIT * self._effort
            )
            with suppress(ComputationError):  # fall back to the other methods
                start = self._run_attempts(start, inf, -inf, iter([limits]))
                if start is not None and np.abs(self._cost).max() <= parameters.MAX_SCIP_COST:
                    return start
        solution = self._run_attempts(start, inf, -inf, self._iter_work_limits())
        if solution is None:
            raise ComputationError("the solver reported a feasible program as infeasible")
        return solution

    def improve_secondary_cost(self, start: Bools) -> Bools:
        """Return ``start``, or a solution of lower secondary cost from a short search."""
        return start

    def find_feasible(self, known_solution: Bools, effort: float) -> Bools | None:
        """Return a solution that agrees with the fixings. All solutions must have the same cost.

        ``known_solution`` need not agree with them. Returns None if there is no solution or,
        with an
        ``effort`` of 0, if a local search finds none.
        """
        cost, seed = self._cost[known_solution].sum(), int(self._rng.integers(2**62))
        _, reduced_costs = self.point.compute_bound(self._program.create_free_assignment())
        solution = run_local_search(
            self.point,
            self._role,
            self.fixed,
            reduced_costs,
            max_uncovered=int(cost),
            initial_solution=known_solution,
            seed=seed,
        )
        if solution is not None or not effort:
            return solution
        point = self.point
        solution = self._run_attempts(None, cost + 1, cost, self._iter_work_limits(effort))
        if solution is None:
            self.point = point  # the duals diverge on an infeasible program
        return solution

    def fix_until_infeasible(
        self, columns: Ints, values: Ints, known_solution: Bools
    ) -> int | None:
        """Fix ``columns`` in order, up to the first that makes the relaxation infeasible.

        Returns how many were fixed, or None on a numerical failure. The fixings may still have no
        integer solution.
        """
        agrees, cutoff = known_solution[columns] == values, self._cost[known_solution].sum() + 1
        low, high, step_back = int(agrees.cumprod().sum()), len(columns), 0
        # Exponential search from the end, where most infeasible fixings are, and then bisection.
        while low < high:
            point, middle = self.point, max((low + high + 1) // 2, high - step_back)
            self.fix_columns(columns[:middle], values[:middle])
            if self.compute_bound(cutoff, FINE_ACCURACY)[0] > cutoff - 1:
                self.point, high, step_back = point, middle - 1, 2 * step_back + 1
            else:
                low = middle
            self.fix_columns(columns, FREE)
        self.fix_columns(columns[:low], values[:low])
        return low

    def compute_implied_fixings(self, cost: float) -> Ints:
        """Return ``fixed``, plus the fixings shared by all solutions of at most ``cost``."""
        lower_bound, reduced_costs, _ = self.compute_bound(inf, FINE_ACCURACY)
        return fix_by_reduced_costs(self.fixed, reduced_costs, cost - lower_bound)

    def compute_bound(self, cutoff: float, accuracy: float) -> tuple[float, Floats, Floats]:
        """Return a bound that is valid for omitted columns, the reduced costs and duals."""
        self.point = self.point.converge(self.fixed, cutoff, accuracy)
        duals = self.point.compute_feasible_duals(self.fixed)
        lower_bound, reduced_costs = self.point.compute_bound(self.fixed, duals)
        if self._pricer is None:
            return lower_bound, reduced_costs, duals
        feasible_duals = self._pricer.make_dual_feasible(duals)
        full_bound, reduced_costs = self.point.compute_bound(self.fixed, feasible_duals)
        decreases = duals - feasible_duals
        if (
            ceil(full_bound) + self._cutoff_step <= min(ceil(lower_bound), cutoff)
            and decreases.any()
        ):
            self._pricer.require_columns_below(duals, -decreases[decreases > 0].mean() / 2)
        return full_bound, reduced_costs, feasible_duals

    def _run_attempts(
        self,
        incumbent: Bools | None,
        cutoff: float,
        min_cost: float,
        attempts: Iterator[WorkLimits],
    ) -> Bools | None:
        """Return the proven optimum below ``cutoff``, or None. ``min_cost`` is a known bound.

        Invariant: no solution costs less than ``min_cost``, and ``cutoff`` is the cost of the
        incumbent, if there is one. The search ends when the two meet.
        """
        if incumbent is not None:
            cutoff = self._cost[incumbent].sum()
        gap = 0.0  # how far above min_cost a restricted problem searches
        for limits in attempts:
            self._incumbent = incumbent
            is_first_attempt = limits.seed == 0
            lower_bound, reduced_costs, duals = self.compute_bound(
                cutoff, COARSE_ACCURACY if is_first_attempt else FINE_ACCURACY
            )
            min_cost = max(min_cost, ceil(lower_bound))
            dive_margin = 0 if incumbent is None else parameters.MAX_GAP_WITHOUT_DIVE
            if is_first_attempt and min_cost + dive_margin < cutoff:
                fixed = fix_by_reduced_costs(self.fixed, reduced_costs, cutoff - 1 - lower_bound)
                solution = dive(self.point, self._role, fixed, cutoff, self._rng)
                if solution is not None:
                    incumbent, cutoff = solution, self._cost[solution].sum()
            # A trial cutoff near the bound lets the reduced costs fix most columns.
            while min_cost < cutoff:
                self._incumbent = incumbent
                trial_cutoff = min(min_cost + gap + 1, cutoff)
                if self._pricer and limits.nodes:  # price first, so that SCIP does not solve twice
                    self._pricer.require_columns_below(
                        duals, trial_cutoff - 1 - lower_bound + FINE_ACCURACY
                    )
                fixed = fix_by_reduced_costs(
                    self.fixed, reduced_costs, trial_cutoff - 1 - lower_bound
                )
                solution, is_finished = self._solve_below(trial_cutoff, fixed, limits)
                if solution is not None:
                    incumbent, cutoff = solution, self._cost[solution].sum()
                if self._pricer and min_cost < cutoff and (is_finished or limits.effort):
                    self._pricer.require_columns_below(
                        duals, min(trial_cutoff, cutoff) - 1 - lower_bound + FINE_ACCURACY
                    )
                if not is_finished:
                    break
                gap = self._widen_gap(gap, limits, is_above_bound=min_cost > lower_bound + 1)
                min_cost = min(trial_cutoff, cutoff)
            if min_cost >= cutoff:
                return incumbent
        raise ComputationError(
            f"no optimum was proven for a program of {len(self._cost):,} columns within an effort "
            f"of {self._effort:g}; raise the effort, or lower max_cycle or max_chain"
        )

    def _widen_gap(self, gap: float, limits: WorkLimits, is_above_bound: bool) -> float:
        """Return the gap of the next restricted problem, after one with ``gap`` was solved."""
        if limits.nodes:
            return gap * parameters.SCIP_GAP_GROWTH + self._cutoff_step
        return gap * parameters.EFFORT_GROWTH + (self._cutoff_step if is_above_bound else 0)

    def _iter_work_limits(self, max_effort: float = inf) -> Iterator[WorkLimits]:
        """Yield growing limits: short restarts find solutions, and long searches proofs."""
        yield WorkLimits(dives=parameters.FIRST_DIVES, work=parameters.FIRST_WORK)
        effort, seeds = min(self._effort, parameters.FIRST_EFFORT), count(1)
        while effort <= min(max_effort, self._effort):
            for _ in range(ceil(2 * effort)):
                yield WorkLimits(dives=parameters.RESTART_DIVES, work=EFFORT_UNIT, seed=next(seeds))
            yield WorkLimits(
                dives=0, work=2 * EFFORT_UNIT * effort, effort=effort, seed=next(seeds)
            )
            effort *= parameters.EFFORT_GROWTH

    def _solve_below(
        self, cutoff: float, fixed: Ints, limits: WorkLimits
    ) -> tuple[Bools | None, bool]:
        """Return the best solution found below ``cutoff``, and whether the search finished."""
        if limits.nodes and cutoff <= self._infeasible_cutoff:
            return None, True
        point, free = self.point.restrict(fixed)
        remaining_cutoff = cutoff - self._cost[fixed == 1].sum()
        solution, is_finished = solve_restricted(
            point, self._role[free], remaining_cutoff, limits, self._rng
        )
        if solution is None:
            if limits.nodes and is_finished:
                self._infeasible_cutoff = cutoff
            return None, is_finished
        fixed[free] = solution[: len(free)]
        if not self._program.is_satisfied_by(fixed == 1):
            raise ComputationError("a solution violates a row of its program")
        return fixed == 1, is_finished
