"""Adapters to OR-Tools: SCIP for scores, and CP-SAT for what branch and bound cannot prove."""

import signal

import numpy as np

from ikep.array_types import Bools, Floats, Ints
from ikep.errors import ComputationError
from ikep.mip.parameters import SCIP_LIMITS
from ikep.mip.program import BinaryProgram, restrict_program


def solve_with_cp_sat(
    program: BinaryProgram, cost: Floats, fixed: Ints, cutoff: float, effort: float
) -> tuple[Bools | None, bool]:
    """Return the minimum-cost solution below ``cutoff``, or None, and whether that is proven."""
    from ortools.sat.python import cp_model  # slow to import, and most jobs never need it

    fixed = fixed.copy()
    subprogram, free = restrict_program(program, fixed)
    model = cp_model.CpModel()
    variables = [model.new_bool_var("") for _ in free]
    columns, entries = np.nonzero(subprogram.weight)
    rows, weights = subprogram.row[columns, entries], subprogram.weight[columns, entries]
    order = np.argsort(rows, kind="stable")
    groups = np.split(order, np.searchsorted(rows[order], np.arange(1, len(subprogram.total))))
    for row_entries, total in zip(groups, subprogram.total.tolist(), strict=False):
        scale = max(
            number.as_integer_ratio()[1] for number in {total, *weights[row_entries].tolist()}
        )
        row_variables = [variables[j] for j in columns[row_entries]]
        coefficients = (scale * weights[row_entries]).astype(int).tolist()
        activity = cp_model.LinearExpr.weighted_sum(row_variables, coefficients)
        model.add(activity == int(scale * total))
    objective = cp_model.LinearExpr.weighted_sum(variables, cost[free].astype(int).tolist())
    model.add(objective <= int(cutoff - 1 - cost[fixed == 1].sum()))
    model.minimize(objective)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.linearization_level = 2
    solver.parameters.catch_sigint_signal = False  # or Ctrl-C would look like the effort limit
    solver.parameters.max_deterministic_time = effort  # reproducible across machines
    status = solver.solve(model)
    if status == cp_model.INFEASIBLE:
        return None, True
    if status in (cp_model.FEASIBLE, cp_model.UNKNOWN):
        return None, False
    if status != cp_model.OPTIMAL:
        raise ComputationError(f"CP-SAT ended with status {solver.status_name(status)}")
    fixed[free] = [solver.value(variable) for variable in variables]
    return fixed == 1, True


def solve_with_scip(
    program: BinaryProgram, cost: Floats, cutoff: float, max_nodes: float
) -> tuple[Bools | None, bool]:
    """As ``solve_with_cp_sat``, up to SCIP's tolerances and within ``max_nodes`` nodes."""
    from ortools.math_opt.python import mathopt

    model = mathopt.Model()
    variables = [model.add_binary_variable() for _ in cost]
    rows = [model.add_linear_constraint(lb=total, ub=total) for total in program.total]
    for j, k in np.argwhere(program.weight).tolist():
        rows[program.row[j, k]].set_coefficient(variables[j], program.weight[j, k])
    model.minimize(mathopt.fast_sum(c * x for c, x in zip(cost.tolist(), variables, strict=True)))
    options = mathopt.SolveParameters(node_limit=int(min(max_nodes, 2**62)))
    options.gscip.objective_limit = cutoff - 0.5
    options.gscip.heuristics = options.gscip.OFF  # under such a limit they find nothing
    options.gscip.int_params.update(SCIP_LIMITS)
    options.gscip.real_params["branching/relpscost/maxreliable"] = 1
    options.gscip.bool_params.update({"conflict/enable": False, "misc/catchctrlc": True})
    options.gscip.bool_params["misc/improvingsols"] = True  # MathOpt rejects any past the limit
    result = mathopt.solve(model, mathopt.SolverType.GSCIP, params=options)
    if result.termination.limit == mathopt.Limit.INTERRUPTED:  # SCIP caught SIGINT: raise it again
        signal.raise_signal(signal.SIGINT)
        # Reached only if SIGINT is ignored.
        return solve_with_scip(program, cost, cutoff, max_nodes)
    if result.termination.reason == mathopt.TerminationReason.OPTIMAL:
        solution = np.array(result.variable_values(variables)) > 0.5
        return (solution if cost[solution].sum() < cutoff else None), True
    return None, result.termination.reason == mathopt.TerminationReason.INFEASIBLE
