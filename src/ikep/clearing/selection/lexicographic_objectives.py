"""Lexicographic optimisation of the priorities over the solutions of a program.

Each optimum becomes a row of the program, and its reduced costs eliminate most columns.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, Protocol, cast

import numpy as np

from ikep.array_types import Bools, Floats, Index, Ints
from ikep.clearing.costs import MAX_TRANSPLANTS, ColumnShapes, Costs
from ikep.clearing.digraph import Digraph
from ikep.clearing.exchanges import Exchanges
from ikep.clearing.selection.cost_scaling import split_costs
from ikep.clearing.selection.formulation import (
    NO_VERTEX,
    Formulation,
    Pricing,
    get_cycle_recipients,
)
from ikep.mip.column_generation import MissingColumnsError
from ikep.mip.parameters import FINE_ACCURACY
from ikep.mip.program import FREE, BinaryProgram
from ikep.mip.search import MipSolver
from ikep.mip.small_search import create_solver


def compute_cycle_costs(graph: Digraph, costs: Costs, donors: Ints, recipients: Ints) -> Floats:
    """Return the cost of each cycle, excluding ``costs.exchange`` and ``costs.unmatched``."""
    return _compute_transplant_costs(graph, costs, donors, recipients, np.zeros(len(donors), int))


def compute_solution_cost(graph: Digraph, costs: Costs, arcs: Ints) -> float:
    """Return the cost of the transplants ``arcs``, and of the pairs that they leave unmatched."""
    exchanges = Exchanges.from_arcs(arcs)
    exchange_indices = exchanges.exchange_indices
    donors, recipients = exchanges.arcs.T
    position = np.arange(len(arcs)) - exchanges.start[exchange_indices]
    is_step = exchanges.is_chain[exchange_indices]
    step_costs = _compute_transplant_costs(
        graph, costs, donors[is_step, None], recipients[is_step, None], position[is_step] + 1
    )
    cycles = np.full((len(exchanges.is_chain), exchanges.lengths.max(initial=1)), NO_VERTEX)
    cycles[exchange_indices, position] = donors
    cycles = cycles[~exchanges.is_chain]
    return float(
        compute_cycle_costs(graph, costs, cycles, get_cycle_recipients(cycles)).sum()
        + step_costs.sum()
        + costs.exchange * len(exchanges.is_chain)
        + np.delete(np.broadcast_to(costs.unmatched, graph.size), recipients).sum()
    )


def _compute_transplant_costs(
    graph: Digraph, costs: Costs, donors: Ints, recipients: Ints, chain_position: Ints
) -> Floats:
    """Return the arc and shape costs of each row of ``donors`` and ``recipients``."""
    is_arc = recipients != NO_VERTEX
    length = is_arc.sum(axis=1)

    def sum_over_arcs(arc_values: Floats) -> Floats:
        table = np.zeros(recipients.shape)
        table[is_arc] = arc_values[graph.find_arc_indices(donors[is_arc], recipients[is_arc])]
        return table.sum(axis=1)

    total = np.zeros(len(recipients))
    if isinstance(costs.arc, np.ndarray):
        total += sum_over_arcs(costs.arc)
    if isinstance(costs.arc_of_three, np.ndarray):
        total += (length == 3) * sum_over_arcs(costs.arc_of_three)
    if costs.by_shape:
        back_arcs = (length == 3) * sum_over_arcs(graph.has_reverse().astype(float)).astype(int)
        total += costs.by_shape(
            ColumnShapes(np.where(length > 1, length, 0), back_arcs, chain_position)
        )
    return total


def _compute_column_costs(
    graph: Digraph, costs: Costs, formulation: Formulation, is_size_fixed: bool
) -> Floats:
    cost = _compute_transplant_costs(
        graph, costs, formulation.donors, formulation.recipients, formulation.chain_position
    )
    cost += costs.exchange * formulation.starts_exchange
    is_unmatched = formulation.unmatched != NO_VERTEX
    if is_unmatched.any():
        pair_costs = np.broadcast_to(costs.unmatched, graph.size)[
            formulation.unmatched[is_unmatched]
        ]
        # Once the number of unmatched pairs is fixed, only the differences of their costs count.
        cost[is_unmatched] = pair_costs - pair_costs.min() if is_size_fixed else pair_costs
    return cost


class CycleSample(Pricing, Protocol):
    """Some of a round's cycles. With priorities, no other kind of formulation omits columns."""

    @property
    def cycles(self) -> Ints: ...
    def replace_cycles(self, cycles: Ints) -> CycleSample: ...
    def complete_within_gap(
        self, costs: Costs, duals: Floats, gap: float
    ) -> CycleSample | None: ...


class _OptimumRow(NamedTuple):
    """The row that keeps a priority at its optimum. It is scaled to keep the simplex stable."""

    costs: Costs
    row: int
    scale: float


class _LexicographicOptimiser:
    """The solutions that are optimal for the priorities so far, and one of them."""

    def __init__(
        self, graph: Digraph, formulation: Formulation, chosen: Bools, effort: float
    ) -> None:
        self._graph, self._effort = graph, effort
        self._formulation, self._chosen = formulation, chosen
        self._columns = np.arange(len(chosen))  # in the first formulation; NO_VERTEX if added
        self._optima: list[_OptimumRow] = []

    def optimise_objective(self, costs: Costs, is_size_fixed: bool) -> None:
        """Restrict the solutions to those that minimise ``costs``."""
        previous_solver = None
        while True:
            cost = _compute_column_costs(self._graph, costs, self._formulation, is_size_fixed)
            pricer = (
                self._sample.create_pricer(partial(self._compute_net_costs, costs))
                if self._formulation.pricing
                else None
            )
            solver = create_solver(
                self._formulation.program, cost, self._formulation.role, self._effort, pricer
            )
            if previous_solver:
                incumbent = solver.resume(previous_solver, np.arange(len(previous_solver.fixed)))
                self._chosen = self._chosen if incumbent is None else incumbent
            try:
                self._chosen = solver.minimise_cost(self._chosen)
                self._restrict_to_optima(solver, costs, cost)
                return
            except MissingColumnsError as error:
                previous_solver = solver
                self._append_cycles(error.extended_sample)

    def break_ties(self, tie_break_costs: Floats) -> Ints:
        """Return the arcs of a remaining solution with low ``tie_break_costs``."""
        formulation, cost = (
            self._formulation,
            np.append(tie_break_costs, 0)[self._columns],
        )  # NO_VERTEX indexes the last entry
        solver = create_solver(
            formulation.program, cost, formulation.role, self._effort, formulation.pricer
        )
        return formulation.extract_arcs(solver.improve_secondary_cost(self._chosen))

    @property
    def _sample(self) -> CycleSample:
        """Only the cycles in the program, so that pricing can restore one that was dropped."""
        return cast(CycleSample, self._formulation.pricing).replace_cycles(self._formulation.cycles)

    def _compute_net_costs(self, costs: Costs, duals: Floats) -> Costs:
        """Return ``costs`` minus the earlier priorities' rows, weighted by their ``duals``."""
        for optimum in self._optima:
            costs = costs.subtract(optimum.costs, duals[optimum.row] * optimum.scale)
        return costs

    def _restrict_to_optima(self, solver: MipSolver, costs: Costs, cost: Floats) -> None:
        """Keep the solutions that tie with the chosen one, and end pricing if few cycles can."""
        optimum, complete_sample = cost[self._chosen].sum(), None
        fixed = solver.compute_implied_fixings(optimum)
        if self._formulation.pricing:
            lower_bound, _, duals = solver.compute_bound(np.inf, FINE_ACCURACY)
            complete_sample = self._sample.complete_within_gap(
                self._compute_net_costs(costs, duals), duals, optimum - lower_bound
            )
        self._add_optimum_row(costs, cost, optimum)
        if complete_sample:
            self._append_cycles(complete_sample)
            self._formulation = self._formulation._replace(pricing=None)
            fixed = np.pad(fixed, (0, len(self._chosen) - len(fixed)), constant_values=FREE)
        self._formulation, free = self._formulation.restrict(fixed)
        self._chosen, self._columns = self._chosen[free], self._columns[free]

    def _add_optimum_row(self, costs: Costs, cost: Floats, optimum: float) -> None:
        """Add the row that equates ``cost`` with ``optimum``."""
        row, weight, total = self._formulation.program
        scale = 2.0 ** -int(np.abs(cost).max(initial=1)).bit_length()
        self._optima.append(_OptimumRow(costs, len(total), scale))
        program = BinaryProgram(
            np.column_stack([row, np.full(len(cost), len(total), Index)]),
            np.column_stack([weight, scale * cost]),
            np.append(total, scale * optimum),
        )
        self._formulation = self._formulation._replace(program=program)

    def _append_cycles(self, sample: CycleSample) -> None:
        """Add the cycles that ``sample`` has after those of the program."""
        donors = sample.cycles[len(self._formulation.cycles) :]
        rows, weights = [donors], [np.ones(donors.shape)]
        for costs, row, scale in self._optima:
            cost = (
                compute_cycle_costs(self._graph, costs, donors, get_cycle_recipients(donors))
                + costs.exchange
            )
            rows.append(np.full((len(donors), 1), row))
            weights.append(scale * cost[:, None])
        self._formulation = self._formulation.append_cycles(
            donors, (np.hstack(rows), np.hstack(weights))
        )
        self._chosen = np.pad(self._chosen, (0, len(donors)))
        self._columns = np.pad(self._columns, (0, len(donors)), constant_values=NO_VERTEX)


def optimise_priorities(
    graph: Digraph,
    formulation: Formulation,
    chosen: Bools,
    objectives: Sequence[Costs],
    tie_break_costs: Floats,
    effort: float,
) -> Ints:
    """Return the arcs of a proven lexicographic optimum of ``objectives``, with ties broken.

    The program fixes the number of transplants, unless MAX_TRANSPLANTS is an objective. Each
    objective
    is one NP-hard integer program. Here pair 0 can exchange with 1 or, at a higher score, with 2.

    >>> from ikep.clearing.digraph import Lottery
    >>> arcs = np.array([(0, 1), (0, 2), (1, 0), (2, 0)])
    >>> lottery = Lottery(np.arange(3), np.zeros((3, 2)))
    >>> graph = Digraph.from_arcs(arcs, np.zeros(3, int), np.zeros(3, bool), lottery)
    >>> cycles, unmatched = arcs[:2], np.array([1, 2])
    >>> program = BinaryProgram.from_blocks([(cycles, 1), (unmatched[:, None], 1)], [1, 1, 1])
    >>> formulation = Formulation.from_program(
    ...     program, cycles, get_cycle_recipients(cycles), np.zeros(2, int), unmatched
    ... )
    >>> start, costs = np.array([True, False, False, True]), Costs(arc=-np.array([1.0, 9, 1, 9]))
    >>> optimise_priorities(graph, formulation, start, [costs], np.zeros(4), 600).tolist()
    [[0, 2], [2, 0]]
    """
    optimiser = _LexicographicOptimiser(graph, formulation, chosen, effort)
    is_size_fixed = not any(costs is MAX_TRANSPLANTS for costs in objectives)
    for costs in objectives:
        for partial_costs in split_costs(costs, graph.size, is_size_fixed):
            optimiser.optimise_objective(partial_costs, is_size_fixed)
        is_size_fixed |= costs is MAX_TRANSPLANTS
    return optimiser.break_ties(tie_break_costs)
