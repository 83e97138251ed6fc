"""The first-order method, against its formulas on a dense matrix."""

import numpy as np
import pytest

from ikep.mip.first_order import Iterate
from ikep.mip.parameters import PRIMAL_WEIGHT, RESTART_PERIOD
from ikep.mip.program import FREE, BinaryProgram

ROWS, SUBSETS = 40, 600


def run_reference_restart(matrix, cost, total, values, duals, weight):
    """Reflected Halpern iterations over all columns, and a last plain step."""
    steps = weight / np.abs(matrix).sum(axis=0).clip(min=1)
    dual_steps = 1 / (weight * np.abs(matrix).sum(axis=1).clip(min=1))
    x, y = values, duals
    for count in range(1, RESTART_PERIOD + 1):
        next_x = (x - steps * (cost - y @ matrix)).clip(0, 1)
        next_y = y + dual_steps * (total - matrix @ (2 * next_x - x))
        x = (count * (2 * next_x - x) + values) / (count + 1)
        y = (count * (2 * next_y - y) + duals) / (count + 1)
    return next_x, next_y


@pytest.mark.parametrize("seed", range(8))
def test_skipping_inactive_columns_changes_no_iterate(seed):
    rng = np.random.default_rng(seed)
    subsets = np.array([rng.choice(ROWS, 3, replace=False) for _ in range(SUBSETS)])
    weights = rng.choice([1, 1, 1, 2, -1], subsets.shape)
    program = BinaryProgram.from_blocks(
        [(subsets, weights), (np.arange(ROWS)[:, None], 1)], np.ones(ROWS)
    )
    cost = np.append(-rng.integers(1, 90, SUBSETS), np.zeros(ROWS))
    matrix = np.hstack([np.zeros((ROWS, SUBSETS)), np.eye(ROWS)])
    matrix[subsets, np.arange(SUBSETS)[:, None]] = weights
    fixed = program.create_free_assignment()
    fixed[0], fixed[1:50] = 1, 0
    is_free, point = fixed == FREE, Iterate.create_initial(program, cost)
    subproblem = matrix[:, is_free], cost[is_free], program.total - matrix[:, 0]
    for _ in range(5):
        weight = PRIMAL_WEIGHT / point.scale
        values, duals = run_reference_restart(
            *subproblem, point.values[is_free], point.duals, weight
        )
        point = point.advance(fixed)
        assert point.values[is_free] == pytest.approx(values, abs=1e-8)
        assert point.duals == pytest.approx(duals, abs=1e-8)
