"""Solving integer programs with SciPy's HiGHS, before a deadline."""

import threading
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from loky import get_reusable_executor
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp

from ikep.array_types import Floats
from ikep.live.verification.independent.deadline import Deadline

OPTIMAL, INFEASIBLE = 0, 2  # SciPy's status codes
# HiGHS ignores its time limit and SIGINT in some phases, which are long only in large programs.
MAX_IN_PROCESS_VARIABLES = 3000


def solve_milp(
    objective: Floats,
    constraints: Sequence[LinearConstraint],
    deadline: Deadline,
    *,
    integrality: ArrayLike = 1,
    upper_bounds: ArrayLike = 1,
) -> Floats | None:
    """Return a proven non-negative maximiser of ``objective``, or None if there is no solution.

    Raise VerificationTimeoutError at ``deadline``.
    """
    solve = partial(
        milp,
        -objective,
        constraints=constraints,
        integrality=integrality,
        bounds=Bounds(0, upper_bounds),
        options={"time_limit": deadline.get_remaining_seconds(), "mip_rel_gap": 0},
    )
    if len(objective) <= MAX_IN_PROCESS_VARIABLES:
        result = solve()
    else:
        result = _run_in_subprocess(solve, deadline)
    if result.status == INFEASIBLE:
        return None
    if result.status != OPTIMAL:
        raise deadline.build_timeout_error()
    return np.where(integrality, np.rint(result.x), result.x)


def _run_in_subprocess(solve: Callable[[], OptimizeResult], deadline: Deadline) -> OptimizeResult:
    """Return the result of ``solve``. Kill its process at ``deadline``, or on an interrupt."""
    timeout = min(deadline.get_remaining_seconds(), threading.TIMEOUT_MAX)
    executor = get_reusable_executor(max_workers=1)
    future = executor.submit(solve)
    try:
        return future.result(timeout)
    except TimeoutError:
        raise deadline.build_timeout_error() from None
    finally:
        if not future.done():
            executor.shutdown(kill_workers=True)
