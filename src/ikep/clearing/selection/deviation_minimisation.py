"""Selecting among the maximum solutions of an integer program by the countries' targets.

Every maximum solution leaves equally many pairs unmatched, so the choice is whose they are. The
program gets a binary *loss variable* for each pair that may be unmatched: a country's k-th is 1 if
at least k of its pairs are. Fixing a loss variable bounds the country's transplants. Every
selection is then a list of such bounds, tried in order, each accepted if it is feasible with the
earlier ones. docs/algorithms.md has the proof.

The columns of the programs here are the formulation's, then the loss variables, then any counters
of tied bounds.
"""

from contextlib import suppress
from functools import cached_property

import numpy as np

from ikep.array_types import Bools, Floats, Ints
from ikep.clearing.digraph import Digraph
from ikep.clearing.scenarios import Minimises
from ikep.clearing.selection.bounds import DeviationBounds, TiedBounds, compute_max_level
from ikep.clearing.selection.formulation import NO_VERTEX, Formulation
from ikep.mip.lexicographic import (
    ColumnFixer,
    IntegerSolutionNotFoundError,
    ProbingFixer,
    RelaxationFixer,
)
from ikep.mip.program import FREE, SLACK, BinaryProgram
from ikep.mip.search import MipSolver
from ikep.mip.small_search import SimplexMipSolver, create_solver

KEY_DIVISOR = 2**8  # coarser keys keep the costs small; the vertex order breaks their ties


class MaximumSolutions:
    """A round's maximum solutions, given a formulation that contains them all, and one of them."""

    def __init__(
        self,
        graph: Digraph,
        country_count: int,
        formulation: Formulation,
        known_solution: Bools,
        effort: float,
    ) -> None:
        self.formulation, self.known_solution, self._effort = formulation, known_solution, effort
        self._unmatched_cost, self._role = formulation.unmatched_cost, formulation.role
        self._base_solvers: dict[bool, MipSolver] = {}

        # The columns that leave a pair unmatched, with that pair's country and tie-break key.
        self._unmatched_columns = np.flatnonzero(formulation.unmatched != NO_VERTEX)
        pairs = formulation.unmatched[self._unmatched_columns]
        self._unmatched_countries = graph.country[pairs]
        self.tie_break_costs = np.zeros(len(known_solution))
        self.tie_break_costs[self._unmatched_columns] = (
            graph.tie_break_keys[pairs, 0] // KEY_DIVISOR
        )

        # Countries get their rows in the random vertex order, so their indices decide nothing.
        first_indices = np.sort(np.unique(self._unmatched_countries, return_index=True)[1])
        self.country_row = np.full(country_count, NO_VERTEX)
        self.country_row[self._unmatched_countries[first_indices]] = np.arange(len(first_indices))

        # Each country's loss variables are contiguous, from its last loss down to its first.
        order = np.argsort(self.country_row[self._unmatched_countries], kind="stable")
        self.loss_country = self._unmatched_countries[order]
        self.loss_key = graph.tie_break_keys[pairs[order], 1]
        rows = self.country_row[self.loss_country]
        self.loss_rank = np.searchsorted(rows, rows, "right") - np.arange(len(rows))

        # Each country's transplants if none, or all, of those pairs are unmatched.
        received = np.bincount(
            graph.country[formulation.extract_arcs(known_solution)[:, 1]], minlength=country_count
        )
        self.max_transplants = received + self.count_losses(known_solution)
        self.min_transplants = self.max_transplants - np.bincount(
            self._unmatched_countries, minlength=country_count
        )

    def minimise_deviations(self, target: Floats, minimises: Minimises, tie_break: str) -> Bools:
        """Return the columns of the solution that the selection chooses for ``target``.

        The methods are tried in order of cost. Each proves the optimum: a bound that the relaxation
        rejects is infeasible, and one solution proves all accepted bounds feasible.
        """
        if not len(self._unmatched_columns):
            return self.known_solution
        problem = _TargetProblem(self, target, minimises, tie_break)
        solver = self._create_warm_solver(problem.program)
        with suppress(IntegerSolutionNotFoundError):
            if not solver.is_large:
                return problem.solve_by_relaxation(solver)
            if minimises is not Minimises.NOTHING:
                ideal = problem.try_ideal_counts(solver)
                if ideal is not None:
                    return ideal
                solver = self._create_warm_solver(
                    problem.program, is_flow=not self.formulation.starts_exchange.any()
                )
            if not solver.is_large:
                return problem.solve_by_relaxation(solver)
            return problem.solve_by_relaxation_and_probing(solver)
        return problem.solve_by_probing(self._create_warm_solver(problem.program))

    def can_change_count(self, transplants: Ints, country: int, change: int, effort: float) -> bool:
        """Return whether a maximum solution gives ``country`` more (+1) or fewer (−1)."""
        requested = transplants[country] + change
        if not self.min_transplants[country] <= requested <= self.max_transplants[country]:
            return False
        losses = self.max_transplants[country] - requested
        is_of_country = self.loss_country == country
        solver = self._create_warm_solver(self.program)
        if change > 0:
            solver.fix_columns(
                len(self.known_solution)
                + np.flatnonzero(is_of_country & (self.loss_rank > losses)),
                0,
            )
        else:
            solver.fix_columns(
                len(self.known_solution)
                + np.flatnonzero(is_of_country & (self.loss_rank <= losses)),
                1,
            )
        extended_solution = np.append(
            self.known_solution, self.compute_loss_values(self.known_solution)
        )
        return solver.find_feasible(extended_solution, effort) is not None

    def fix_transplant_counts(self, chosen: Bools, by_country: bool) -> BinaryProgram:
        """Return the program of the solutions with as many transplants as ``chosen``."""
        rows = (
            self.country_row[self._unmatched_countries]
            if by_country
            else np.zeros(len(self._unmatched_countries), int)
        )
        total = [self.formulation.program.total, np.bincount(rows, chosen[self._unmatched_columns])]
        return BinaryProgram.from_blocks([self._add_counting_rows(rows)], np.concatenate(total))

    def count_losses(self, chosen: Bools) -> Ints:
        """Return each country's number of unmatched pairs in ``chosen``."""
        return np.bincount(
            self._unmatched_countries[chosen[self._unmatched_columns]],
            minlength=len(self.country_row),
        )

    def count_transplants(self, chosen: Bools) -> Ints:
        return self.max_transplants - self.count_losses(chosen)

    def build_bounds(self, target: Floats) -> DeviationBounds:
        return DeviationBounds.from_target(
            target[self.loss_country], self.max_transplants[self.loss_country] - self.loss_rank
        )

    def compute_loss_values(self, chosen: Bools) -> Bools:
        return self.loss_rank <= self.count_losses(chosen)[self.loss_country]

    def _add_counting_rows(self, new_rows: Ints) -> tuple[Ints, Floats]:
        """Return the formulation's block, with each unmatched column also in its ``new_rows``."""
        rows, weights = self.formulation.program.block
        first_unused = (rows[self._unmatched_columns] != NO_VERTEX).sum(axis=1)
        if first_unused.max(initial=0) == rows.shape[1]:
            rows = np.column_stack([rows, np.full(len(rows), NO_VERTEX)])
        padded = np.zeros(rows.shape)
        padded[:, : weights.shape[1]] = weights
        rows[self._unmatched_columns, first_unused] = len(self.formulation.program.total) + new_rows
        padded[self._unmatched_columns, first_unused] = 1
        return rows, padded

    @cached_property
    def program(self) -> BinaryProgram:
        """The formulation with the loss variables.

        A row for each country equates their sum with its unmatched pairs, and a last row keeps the
        sum of all at that of a maximum solution.
        """
        first_new_row = len(self.formulation.program.total)
        country_row_count = self.country_row.max() + 1
        rows = first_new_row + np.column_stack(
            [
                self.country_row[self.loss_country],
                np.full_like(self.loss_country, country_row_count),
            ]
        )
        loss_count = np.array([self.known_solution[self._unmatched_columns].sum()])
        total = [self.formulation.program.total, np.zeros(country_row_count), loss_count]
        blocks = [
            self._add_counting_rows(self.country_row[self._unmatched_countries]),
            (rows, np.array([-1, 1])),
        ]
        return BinaryProgram.from_blocks(blocks, np.hstack(total))

    def _create_warm_solver(self, program: BinaryProgram, is_flow: bool = False) -> MipSolver:
        """Return a solver. In a large round, all targets start from one solved relaxation."""
        solver = self._create_cold_solver(program, is_flow)
        if solver.is_large or is_flow:
            if is_flow not in self._base_solvers:
                self._base_solvers[is_flow] = self._create_cold_solver(self.program, is_flow)
            solver.warm_start(self._base_solvers[is_flow])
        return solver

    def _create_cold_solver(self, program: BinaryProgram, is_flow: bool) -> MipSolver:
        """Return a solver with the added columns as slack, and tie-break keys as secondary cost."""
        zeros = np.zeros(len(program.row) - len(self.known_solution), int)
        cost, role = np.append(self._unmatched_cost, zeros), np.append(self._role, zeros + SLACK)
        secondary_cost = np.append(self.tie_break_costs, zeros)
        return create_solver(
            program, cost, role, self._effort, self.formulation.pricer, secondary_cost, is_flow
        )


class _TargetProblem:
    """One target's bounds, and the methods that test them."""

    def __init__(
        self, solutions: MaximumSolutions, target: Floats, minimises: Minimises, tie_break: str
    ) -> None:
        self._solutions, self._target = solutions, target
        self._minimises, self._tie_break = minimises, tie_break
        self._country = solutions.loss_country
        self._column_count = len(solutions.known_solution)  # of the formulation

        self._bounds, self._ties = DeviationBounds.create_empty(), TiedBounds.create_empty()
        if minimises is not Minimises.NOTHING:
            self._bounds = solutions.build_bounds(target)
        if minimises is Minimises.LEXICOGRAPHIC:
            losses = solutions.count_losses(solutions.known_solution).astype(float)
            deviations = (target - solutions.max_transplants) + losses
            self._ties = TiedBounds.from_bounds(
                self._bounds, attained_level=compute_max_level(deviations)
            )
        self.program = self._ties.extend_program(solutions.program, first_loss=self._column_count)
        self._known_solution = self._extend_solution(solutions.known_solution)

    def try_ideal_counts(self, solver: MipSolver) -> Bools | None:
        """Return a solution with the counts that are optimal without the exchanges, or None.

        A large round usually has one.
        """
        fixer = RelaxationFixer(self._create_count_solver(), self._known_solution)
        self._apply_all_bounds(fixer)
        solver.fix_columns(
            np.arange(self._column_count, len(self._known_solution)), fixer.solver.fixed
        )
        solution = solver.find_feasible(self._known_solution, effort=0)
        return None if solution is None else solution[: self._column_count]

    def solve_by_relaxation(self, solver: MipSolver) -> Bools:
        return self._solve_with_fixer(RelaxationFixer(solver, self._known_solution))

    def solve_by_probing(self, solver: MipSolver) -> Bools:
        return self._solve_with_fixer(
            ProbingFixer(solver, self._known_solution, self._extend_solution)
        )

    def solve_by_relaxation_and_probing(self, solver: MipSolver) -> Bools:
        """Test the selection's bounds on the relaxation, and the tie-break's by short searches."""
        known_solution = self._known_solution
        if self._minimises is not Minimises.NOTHING:
            relaxed = RelaxationFixer(solver, known_solution)
            self._apply_selection_bounds(relaxed)
            known_solution = relaxed.get_solution()
        probing = ProbingFixer(solver, known_solution, self._extend_solution)
        self._break_ties(probing)
        return probing.get_solution()[: self._column_count]

    def _solve_with_fixer(self, fixer: ColumnFixer) -> Bools:
        """Apply all bounds with ``fixer``, and break the remaining ties by the pairs' keys."""
        self._apply_all_bounds(fixer)
        return fixer.solver.improve_secondary_cost(fixer.get_solution())[: self._column_count]

    def _apply_all_bounds(self, fixer: ColumnFixer) -> None:
        self._apply_selection_bounds(fixer)
        self._break_ties(fixer)

    def _apply_selection_bounds(self, fixer: ColumnFixer) -> None:
        if self._minimises is Minimises.LEXICOGRAPHIC:
            self._apply_lexmin_bounds(fixer)
        elif self._minimises is Minimises.LARGEST:
            self._apply_minimax_bounds(fixer)

    def _apply_lexmin_bounds(self, fixer: ColumnFixer) -> None:
        """Replace tied bounds by their counters, so that as few as possible are violated."""
        bounds, ties = self._bounds, self._ties
        columns, values = bounds.variable.copy(), bounds.value.copy()
        # Violating a bound also violates the country's later bounds on the same side.
        groups = 2 * self._country[bounds.variable] + bounds.value
        columns[ties.bound] = len(self._country) + np.arange(len(ties.bound))
        values[ties.bound] = 0
        groups[ties.bound] = -1 - ties.tie
        fixer.fix_in_order(self._get_first_loss_column(fixer) + columns, values, groups)

    def _apply_minimax_bounds(self, fixer: ColumnFixer) -> None:
        """Fix exactly the bounds above the minimum of the largest deviation."""
        solutions, bounds = self._solutions, self._bounds
        nearest = np.rint(self._target).clip(solutions.min_transplants, solutions.max_transplants)
        is_avoidable = bounds.level > compute_max_level(self._target - nearest)
        columns = self._get_first_loss_column(fixer) + bounds.variable[is_avoidable]
        accepted_count = fixer.fix_until_infeasible(columns, bounds.value[is_avoidable])
        if accepted_count < len(columns):
            is_at_violated_level = bounds.level[:accepted_count] == bounds.level[accepted_count]
            fixer.solver.fix_columns(columns[:accepted_count][is_at_violated_level], FREE)

    def _break_ties(self, fixer: ColumnFixer) -> None:
        """Fix the undecided loss variables to 0 where feasible, in the tie-break's order."""
        if self._minimises is Minimises.NOTHING and self._tie_break == "random":
            return  # the pairs' keys decide
        first_loss = self._get_first_loss_column(fixer)
        undecided = np.flatnonzero(
            fixer.solver.fixed[first_loss : first_loss + len(self._country)] == FREE
        )
        country = self._country[undecided]
        if self._tie_break == "random":
            loss_keys = self._solutions.loss_key[undecided]
            # Sorted within each country, because its losses are ordered.
            key = loss_keys[np.lexsort((loss_keys, self._solutions.country_row[country]))]
        else:
            key = country if self._tie_break == "country-order" else -country
        order = np.argsort(key, kind="stable")
        zeros = np.zeros_like(undecided)
        fixer.fix_in_order(first_loss + undecided[order], zeros, country[order], prove=False)

    def _get_first_loss_column(self, fixer: ColumnFixer) -> int:
        """Return the column of the first loss variable, in a program with or without exchanges."""
        return len(fixer.solver.fixed) - len(self._country) - len(self._ties.bound)

    def _extend_solution(self, chosen: Bools) -> Bools:
        """Return the formulation's solution ``chosen`` with its loss variables and counters."""
        losses = self._solutions.compute_loss_values(chosen)
        return np.concatenate(
            [chosen[: self._column_count], losses, self._ties.compute_counters(losses)]
        )

    def _create_count_solver(self) -> MipSolver:
        """Return a solver for only the loss variables, the counters and their rows."""
        rows, weights = (part[self._column_count :] for part in self.program.block)
        sum_row = len(self._solutions.program.total) - 1
        block = np.maximum(rows - sum_row, NO_VERTEX), weights
        program = BinaryProgram.from_blocks([block], self.program.total[sum_row:])
        return SimplexMipSolver(
            program, np.zeros(len(rows)), np.full(len(rows), SLACK), effort=0, secondary_cost=None
        )
