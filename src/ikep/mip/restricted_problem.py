"""One solve attempt on a program that reduced-cost fixing has restricted to a cutoff."""

import logging
from collections.abc import Callable
from math import ceil
from typing import NamedTuple

import numpy as np

from ikep.array_types import Bools, Ints
from ikep.mip import or_tools
from ikep.mip.branch_and_bound import complete_assignment
from ikep.mip.cuts import add_cuts
from ikep.mip.diving import dive
from ikep.mip.first_order import Iterate
from ikep.mip.parameters import CUT_ROUNDS, FINE_ACCURACY
from ikep.mip.program import SLACK, fix_by_reduced_costs

log = logging.getLogger(__name__)

SolveResult = tuple[Bools | None, bool]  # the best solution found, and whether the search finished


class WorkLimits(NamedTuple):
    """The limits of one solve attempt."""

    dives: int
    work: float  # operations of branch and bound
    effort: float = 0  # of CP-SAT
    seed: int = 0  # of the cost perturbation in branch and bound; 0 in the first attempt
    nodes: float = 0  # of SCIP; if positive, no other method runs


def solve_restricted(
    point: Iterate, role: Ints, cutoff: float, limits: WorkLimits, rng: np.random.Generator
) -> SolveResult:
    """Return the best solution found below ``cutoff``, and whether the search finished.

    Runs cuts, dives, branch and bound, and CP-SAT. The solution includes the cuts' slack columns.
    """
    if limits.nodes:
        return _call_external_solver(
            or_tools.solve_with_scip, point.program, point.cost, cutoff, limits.nodes
        )
    for cut_round in range(CUT_ROUNDS + 1):
        point = point.converge(point.program.create_free_assignment(), cutoff, FINE_ACCURACY)
        lower_bound, reduced_costs = point.compute_bound(point.program.create_free_assignment())
        if lower_bound > cutoff - 1:
            return None, True
        tighter = add_cuts(point) if cut_round < CUT_ROUNDS else None
        if tighter is None:
            break
        point = tighter
    program, cost, incumbent = point.program, point.cost, None
    role = np.pad(role, (0, len(cost) - len(role)), constant_values=SLACK)
    for _ in range(limits.dives):
        fixed = fix_by_reduced_costs(
            program.create_free_assignment(), reduced_costs, cutoff - 1 - lower_bound
        )
        solution = dive(point, role, fixed, cutoff, rng)
        if solution is not None:
            incumbent, cutoff = solution, cost[solution].sum()
            if cutoff <= ceil(lower_bound):
                return incumbent, True
    fixed = fix_by_reduced_costs(
        program.create_free_assignment(), reduced_costs, cutoff - 1 - lower_bound
    )
    assignment = fixed.copy()
    best_cost, is_finished = complete_assignment(
        program,
        cost,
        assignment,
        float(cutoff),
        max_work=limits.work,
        use_pseudocosts=True,
        seed=limits.seed,
    )
    incumbent = assignment == 1 if best_cost < cutoff else incumbent
    if limits.effort and not is_finished:
        cutoff = min(cutoff, best_cost)
        solution, is_finished = _call_external_solver(
            or_tools.solve_with_cp_sat, program, cost, fixed, cutoff, limits.effort
        )
        incumbent = incumbent if solution is None else solution
    return incumbent, is_finished


def _call_external_solver(solver: Callable[..., SolveResult], *arguments: object) -> SolveResult:
    """Call ``solver``. If it raises, log a warning and return no solution and no proof."""
    try:
        return solver(*arguments)
    except Exception as error:  # OR-Tools lets through whatever its bindings raise
        log.warning("An external solver failed (%r); falling back to another method.", error)
        return None, False
