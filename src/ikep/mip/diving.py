"""A diving heuristic: repeatedly fix the columns that the relaxation favours."""

from math import ceil
from typing import NamedTuple

import numpy as np

from ikep.array_types import Bools, Ints
from ikep.mip import parameters
from ikep.mip.branch_and_bound import complete_assignment
from ikep.mip.first_order import Iterate
from ikep.mip.local_search import run_local_search
from ikep.mip.parameters import (
    DIVE_ATTEMPTS,
    DIVE_MIN_ROWS,
    DIVE_NOISE,
    DIVE_STEP_FRACTION,
    FINE_ACCURACY,
    QUICK_SEARCH_WORK,
)
from ikep.mip.program import FREE, SUBSET


class _Node(NamedTuple):
    """A subprogram in the original ``columns``, after those in ``chosen`` were set to 1."""

    point: Iterate
    role: Ints
    columns: Ints
    chosen: Ints
    fixed_cost: float

    def create_child(self, fixed: Ints) -> _Node:
        point, free = self.point.restrict(fixed)
        chosen = np.append(self.chosen, self.columns[fixed == 1])
        fixed_cost = self.fixed_cost + self.point.cost[fixed == 1].sum()
        return _Node(point, self.role[free], self.columns[free], chosen, fixed_cost)

    @property
    def estimate(self) -> float:
        return self.fixed_cost + self.point.estimate


def dive(
    point: Iterate, role: Ints, fixed: Ints, cutoff: float, rng: np.random.Generator
) -> Bools | None:
    """Return a solution below ``cutoff``, or None if the heuristic finds none.

    After each step, a local search tries to attain the bound.
    """
    node = _Node(point, role, np.arange(len(fixed)), np.empty(0, int), 0.0).create_child(
        fixed.copy()
    )
    estimate, solution = point.estimate, np.zeros(len(fixed), bool)
    while True:
        point, role, fixed = node.point, node.role, node.point.program.create_free_assignment()
        remaining_cutoff, seed = cutoff - node.fixed_cost, int(rng.integers(2**62))
        if len(point.duals) <= DIVE_MIN_ROWS or not (role == SUBSET).any():
            best_cost, _ = complete_assignment(
                point.program,
                point.cost,
                fixed,
                remaining_cutoff,
                max_work=QUICK_SEARCH_WORK,
                use_pseudocosts=False,
                seed=seed,
            )
            completion = fixed == 1 if best_cost < remaining_cutoff else None
            break
        lower_bound, reduced_costs = point.compute_bound(fixed)
        if lower_bound > remaining_cutoff - 1:
            return None
        target_cost = min(
            ceil(max(lower_bound, estimate - node.fixed_cost - FINE_ACCURACY)), remaining_cutoff - 1
        )
        target_fixed = np.where(reduced_costs > target_cost - lower_bound, 0, fixed).astype(np.int8)
        completion = run_local_search(
            point,
            role,
            target_fixed,
            reduced_costs,
            max_uncovered=int(target_cost),
            initial_solution=solution[node.columns],
            seed=seed,
        )
        if completion is not None:
            break
        max_reduced_cost = np.where(role == SUBSET, point.scale, np.inf).clip(
            max=remaining_cutoff - 1 - lower_bound
        )
        node = _descend(
            node, np.where(reduced_costs > max_reduced_cost, 0, FREE).astype(np.int8), estimate, rng
        )
        estimate = node.estimate
    if completion is None:
        return None
    solution[node.chosen] = solution[node.columns[completion]] = True
    return solution


def _descend(node: _Node, fixed: Ints, estimate: float, rng: np.random.Generator) -> _Node:
    """Return the best of up to DIVE_ATTEMPTS children; stop at one that keeps ``estimate``."""
    children = []
    for _ in range(DIVE_ATTEMPTS):
        child_fixed = fixed.copy()
        child_fixed[_select_columns_to_fix(node.point, node.role, rng)] = 1
        child = node.create_child(child_fixed)
        children.append(
            child._replace(point=child.point.advance(child.point.program.create_free_assignment()))
        )
        if children[-1].estimate < estimate + FINE_ACCURACY * node.point.scale / DIVE_ATTEMPTS:
            break
    return min(children, key=lambda child: child.estimate)


def _select_columns_to_fix(point: Iterate, role: Ints, rng: np.random.Generator) -> Ints:
    """Return the nearly integral subsets and a few more, no two of which share a row."""
    subsets = np.flatnonzero(role == SUBSET)
    values = point.values[subsets]
    is_integral = values > parameters.NEARLY_INTEGRAL
    noisy_values = values * (1 + DIVE_NOISE * rng.random(len(values)))
    order = np.argsort(-is_integral.astype(int) - noisy_values, kind="stable")
    subsets = subsets[order[: is_integral.sum() + ceil(DIVE_STEP_FRACTION * len(point.duals))]]
    rows = point.program.row[subsets, : point.width]
    is_unit_entry = point.program.weight[subsets, : point.width] == 1
    is_first = np.zeros(rows.size, bool)
    is_first[
        np.flatnonzero(is_unit_entry)[np.unique(rows[is_unit_entry], return_index=True)[1]]
    ] = True
    return subsets[(is_first.reshape(rows.shape) == is_unit_entry).all(axis=1)]
