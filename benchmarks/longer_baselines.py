"""General solvers on the rounds of longer exchanges. Each returns its answers and CPU seconds.

Their inputs are made before the clock starts, and without the pairs that are on no cycle.
"""

from collections.abc import Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linear_sum_assignment, milp

from benchmarks.measuring import measure_cpu
from ikep.array_types import Floats, Ints
from ikep.clearing.digraph import Digraph
from ikep.clearing.length_limits import LengthLimits

EXACT = {"mip_rel_gap": 0}


class Round(NamedTuple):
    graph: Digraph
    length_limits: LengthLimits
    target: Floats

    def to_networkx(self) -> nx.DiGraph:
        return nx.DiGraph(zip(self.graph.tails.tolist(), self.graph.heads.tolist(), strict=True))


def _build_cycle_matrices(case: Round) -> tuple[Ints, Ints]:
    """A column for each cycle: its pairs, and its transplants by country."""
    cycles = list(nx.simple_cycles(case.to_networkx(), case.length_limits.max_cycle))
    pairs = np.zeros((case.graph.size, len(cycles)), int)
    for column, cycle in enumerate(cycles):
        pairs[cycle, column] = 1
    is_in_country = case.graph.country == np.arange(len(case.target))[:, None]
    return pairs[pairs.any(axis=1)], is_in_country @ pairs


def _solve_maximum(pairs: Ints) -> int:
    if not pairs.size:
        return 0
    rows = LinearConstraint(pairs[pairs.any(axis=1)], ub=1)
    cost = -pairs.sum(axis=0)
    return round(-milp(cost, integrality=1, bounds=(0, 1), constraints=rows, options=EXACT).fun)


def time_highs_values(cases: Sequence[Round]) -> tuple[list[list[int]], float]:
    def compute_values(pairs: Ints, received: Ints) -> list[int]:
        required_countries = (1 << np.arange(len(received))) @ (received > 0)
        return [
            _solve_maximum(pairs[:, required_countries & ~s == 0])
            for s in range(2 ** len(received))
        ]

    programs = [_build_cycle_matrices(case) for case in cases]
    return measure_cpu(lambda: [compute_values(*program) for program in programs], repeats=1)


def time_scipy_values(cases: Sequence[Round]) -> tuple[list[list[int]], float]:
    def build_costs(case: Round) -> tuple[Floats, Ints]:
        """A transplant costs nothing, and an unmatched pair 1."""
        graph = case.to_networkx()
        pairs = [
            v
            for component in nx.strongly_connected_components(graph)
            if len(component) > 1
            for v in component
        ]
        cost = np.where(nx.to_numpy_array(graph, pairs) > 0, 0, np.inf)
        np.fill_diagonal(cost, 1)
        return cost, case.graph.country[pairs]

    def compute_value(cost: Floats, members: Ints) -> int:
        donors, recipients = linear_sum_assignment(cost[members][:, members])
        return int(np.count_nonzero(donors != recipients))

    programs, coalitions = [build_costs(case) for case in cases], range(2 ** len(cases[0].target))
    return measure_cpu(
        lambda: [
            [compute_value(cost, np.flatnonzero(s >> country & 1)) for s in coalitions]
            for cost, country in programs
        ],
        repeats=1,
    )


def time_highs_lexmin(cases: Sequence[Round]) -> tuple[list[Floats], float]:
    programs = [(*_build_cycle_matrices(case), case.target) for case in cases]
    return measure_cpu(lambda: [_solve_lexmin(*program) for program in programs], repeats=1)


def _solve_lexmin(pairs: Ints, received: Ints, target: Floats) -> Floats:
    """The maximum, and then the least sum of the k largest deviations for each k (Ogryczak 1997).

    That sum is the least k * level + sum(excess), where no deviation is above level + its excess.
    """
    (n, cycles), max_transplants = received.shape, _solve_maximum(pairs)
    width = cycles + n * (n + 1)

    def build_constraint(
        matrix: Floats | Ints, low: Floats | float, high: Floats | float
    ) -> LinearConstraint:
        return LinearConstraint(np.pad(matrix, [(0, 0), (0, width - matrix.shape[1])]), low, high)

    rows = [
        build_constraint(pairs, 0, 1),
        build_constraint(received.sum(axis=0, keepdims=True), max_transplants, max_transplants),
    ]
    is_cycle = np.arange(width) < cycles
    for k in range(n):
        level_columns = np.c_[np.zeros((n, k * (n + 1))), np.ones(n), np.eye(n)]
        rows += [
            build_constraint(np.c_[sign * received, level_columns], sign * target, np.inf)
            for sign in (1, -1)
        ]
        cost, first = np.zeros(width), cycles + k * (n + 1)
        cost[first : first + n + 1] = [k + 1, *[1] * n]
        bounds = Bounds(0, np.where(is_cycle, 1, np.inf))
        best = milp(cost, integrality=is_cycle, bounds=bounds, constraints=rows, options=EXACT)
        deviations = np.sort(np.abs(target - received @ best.x[:cycles].round()))
        rows.append(build_constraint(cost[None], 0, deviations[-k - 1 :].sum() + 1e-5))
    return deviations
