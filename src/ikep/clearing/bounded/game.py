"""Rounds with cycles and chains of bounded length."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from math import ceil

import numpy as np

from ikep import limits, threads
from ikep.array_types import Bools, Floats, Ints
from ikep.clearing.bounded.chains import ChainSteps, list_chain_steps
from ikep.clearing.bounded.coalitions import UNKNOWN, PackingColumns, solve_small_coalitions
from ikep.clearing.bounded.cycle_pricing import CycleSet
from ikep.clearing.bounded.cycles import CycleSearch, encode_rows
from ikep.clearing.bounded.warm_start_values import (
    find_small_countries,
    group_into_families,
    solve_family,
)
from ikep.clearing.costs import Costs
from ikep.clearing.integer_round import IntegerRound
from ikep.clearing.priorities import Priorities
from ikep.clearing.round_game import Solution
from ikep.clearing.selection.admissible_set import AdmissibleSet
from ikep.clearing.selection.deviation_minimisation import KEY_DIVISOR, MaximumSolutions
from ikep.clearing.selection.formulation import NO_VERTEX, Formulation, get_cycle_recipients
from ikep.clearing.selection.lexicographic_objectives import (
    compute_cycle_costs,
    optimise_priorities,
)
from ikep.errors import InputError
from ikep.mip.column_generation import MissingColumnsError
from ikep.mip.first_order import Iterate
from ikep.mip.parameters import COARSE_ACCURACY, FINE_ACCURACY
from ikep.mip.program import FREE, BinaryProgram
from ikep.mip.search import MipSolver
from ikep.mip.small_search import create_solver
from ikep.progress import create_progress_bar

MAX_KERNEL_WORK = 4e6  # operations per coalition; a separate solver costs about as much
BATCH_SIZE = 1024  # coalitions in one call of the kernel


class BoundedGame(IntegerRound):
    """A round whose program has a column for each cycle and for each step of a chain."""

    @cached_property
    def _steps(self) -> ChainSteps:
        if self.graph.size > limits.MAX_ROUND_VERTICES:
            raise InputError(
                f"the round has {self.graph.size:,} pairs and altruists, and with "
                f"{self._length_limits} the limit is {limits.MAX_ROUND_VERTICES:,}; "
                "lower the pairs in a round"
            )
        return list_chain_steps(self.graph, self._length_limits)

    @cached_property
    def _cycle_set(self) -> CycleSet:
        search = CycleSearch(self.graph, self._length_limits)
        has_shape_costs = any(costs.by_shape for costs in self._costs)
        if self._priorities.preferences.may_forgo_transplants or has_shape_costs:
            return CycleSet.enumerate_all(search)
        return CycleSet.create_initial(search)

    @cached_property
    def _formulation(self) -> Formulation:
        return self._build_formulation(self._steps, self._cycle_set)

    @cached_property
    def _has_exchanges(self) -> bool:
        """Whether any exchange exists. Many national runs have none, and need no program."""
        if not len(self.graph.heads):
            return False
        return len(self._steps.recipient) > 0 or len(self._cycle_set.cycles) > 0

    def select_solution(
        self, target: Floats, selection: str, tie_break: str, tolerance: float | None = None
    ) -> Solution:
        if not self._has_exchanges:
            return Solution(np.empty((0, 2), int), np.zeros(self.n_players, int))
        if self._priorities.preferences.may_forgo_transplants:
            return self._unconstrained_optimum
        return super().select_solution(target, selection, tie_break, tolerance)

    @cached_property
    def _unconstrained_optimum(self) -> Solution:
        """The best solution by objectives that rank another above the number of transplants."""
        graph = self.graph
        formulation, _ = self._formulation.restrict(
            self._formulation.program.create_free_assignment()
        )
        is_unmatched = formulation.unmatched != NO_VERTEX
        pair_keys = graph.tie_break_keys[formulation.unmatched, 0] // KEY_DIVISOR
        # In the solution without exchanges, each row with the total 1 is filled by its slack.
        is_slack = formulation.recipients[:, 0] == NO_VERTEX
        empty_solution = is_slack & (formulation.program.total[formulation.program.row[:, 0]] == 1)
        arcs = optimise_priorities(
            graph,
            formulation,
            chosen=empty_solution,
            objectives=self._costs,
            tie_break_costs=np.where(is_unmatched, pair_keys, 0.0),
            effort=self._effort,
        )
        return self._build_solution(arcs)

    def _build_formulation(self, steps: ChainSteps, sample: CycleSet) -> Formulation:
        """Build a row per vertex and chain state, and a column per cycle and step."""
        graph = self.graph
        donors, recipients = self._deduplicate_cycles(sample.cycles)
        pairs, rows = np.flatnonzero(~graph.is_altruist), np.arange(graph.size + steps.state_count)
        slack_rows = np.concatenate([pairs, np.flatnonzero(graph.is_altruist), rows[graph.size :]])
        step_rows = np.column_stack([steps.recipient, steps.source_state, steps.next_state])
        blocks = [(donors, 1), (step_rows, np.array([1, 1, -1])), (slack_rows[:, None], 1)]
        step_donors, step_recipients = np.full((2, len(step_rows), donors.shape[1]), NO_VERTEX)
        step_donors[:, 0], step_recipients[:, 0] = steps.donor, steps.recipient
        formulation = Formulation.from_program(
            program=BinaryProgram.from_blocks(blocks, (rows < graph.size).astype(int)),
            donors=np.concatenate([donors, step_donors]),
            recipients=np.concatenate([recipients, step_recipients]),
            chain_position=np.concatenate([np.zeros(len(donors), int), steps.position]),
            unmatched=pairs,
        )
        return formulation._replace(pricing=None if sample.is_complete else sample)

    def _deduplicate_cycles(self, donors: Ints) -> tuple[Ints, Ints]:
        """Return (donors, recipients) of the best cycle through each vertex set."""
        recipients = get_cycle_recipients(donors)
        if self._costs:
            keys = [
                compute_cycle_costs(self.graph, costs, donors, recipients) for costs in self._costs
            ]
            order = np.lexsort(keys[::-1])
            donors, recipients = donors[order], recipients[order]
        _, first_indices = np.unique(encode_rows(np.sort(donors)), return_index=True)
        distinct = np.sort(first_indices)
        return donors[distinct], recipients[distinct]

    @cached_property
    def _required_countries(self) -> Ints:
        """For each column, the bitmask of its vertices' countries."""
        country_bits = np.append(1 << self.graph.country, 0)  # NO_VERTEX indexes the last entry
        return np.bitwise_or.reduce(
            country_bits[self._formulation.donors] | country_bits[self._formulation.recipients],
            axis=1,
        )

    def find_interacting_players(self) -> Bools:
        country_mask = np.bitwise_or.reduce(
            self._required_countries[np.bitwise_count(self._required_countries) > 1]
        )
        interacts = (country_mask >> np.arange(self.n_players)) & 1 == 1
        if self._formulation.pricing:  # a sample can omit all of a country's international cycles
            search = CycleSearch(self.graph, self._length_limits)
            interacts |= [
                is_known or search.has_international_cycle(p)
                for p, is_known in enumerate(interacts)
            ]
        return interacts

    def _compute_all_values(self) -> Ints:
        return self._compute_listed_values(np.arange(1 << self.n_players))

    def _compute_listed_values(self, coalitions: Ints) -> Ints:
        """Try the methods in order of cost, each on the coalitions that are still UNKNOWN."""
        if not self._has_exchanges:
            return np.zeros(len(coalitions), np.int32)
        values = np.full(len(coalitions), UNKNOWN, np.int32)
        fast_methods = (
            []
            if self._formulation.pricing
            else [self._solve_with_presolve, self._solve_with_warm_starts]
        )
        with create_progress_bar("Coalitions", len(coalitions)) as bar:
            for method in (*fast_methods, self._solve_individually):
                unknown = np.flatnonzero(values == UNKNOWN)
                if not len(unknown):
                    break
                for indices, batch_values in method(coalitions[unknown]):
                    values[unknown[indices]] = batch_values
                    bar.update(int((batch_values != UNKNOWN).sum()))
        return values

    def _solve_with_presolve(self, coalitions: Ints) -> Iterator[tuple[Ints, Ints]]:
        columns = PackingColumns.from_formulation(self._formulation, self._required_countries)
        size = max(BATCH_SIZE // threads.get_thread_count() ** 2, 1)
        batches = np.array_split(np.arange(len(coalitions)), ceil(len(coalitions) / size))
        return _map_batches(
            lambda batch: solve_small_coalitions(columns, batch, MAX_KERNEL_WORK),
            coalitions,
            batches,
        )

    def _solve_with_warm_starts(self, coalitions: Ints) -> Iterator[tuple[Ints, Ints]]:
        small_countries = find_small_countries(self._required_countries, self.n_players)
        compute_values = partial(
            solve_family, self._formulation, self._required_countries, small_countries
        )
        return _map_batches(
            compute_values, coalitions, group_into_families(coalitions, small_countries)
        )

    def _solve_individually(self, coalitions: Ints) -> Iterator[tuple[Ints, Ints]]:
        singles = list(np.arange(len(coalitions))[:, None])
        return _map_batches(
            lambda single: np.array([self._solve_coalition(*single)]), coalitions, singles
        )

    def _solve_coalition(self, coalition: int) -> int:
        """Return the value from the round's program or, if that is dense, a new sample."""
        formulation = self._formulation
        is_member = (coalition >> self.graph.country) & 1 == 1
        if is_member.all():
            formulation, _, best = self._initial_maximum
            return len(formulation.extract_arcs(best))
        if formulation.pricing:
            graph = self.graph.induce_subgraph(is_member)
            game = BoundedGame(
                graph, self.countries, self._length_limits, Priorities(), self._effort
            )
            formulation, _, best = game._maximise_transplants(game._formulation)
            return len(formulation.extract_arcs(best))
        fixed = np.where(self._required_countries & ~coalition, 0, FREE).astype(np.int8)
        point, free = self._relaxation.restrict(fixed)
        solver = create_solver(point.program, point.cost, formulation.role[free], self._effort)
        solver.point = point
        fixed[free] = solver.minimise_cost()
        return len(formulation.extract_arcs(fixed == 1))

    @cached_property
    def _relaxation(self) -> Iterate:
        """The relaxation of the entire round, whose duals warm-start a coalition's."""
        program = self._formulation.program
        return Iterate.create_initial(program, self._formulation.unmatched_cost).converge(
            program.create_free_assignment(), np.inf, COARSE_ACCURACY
        )

    @cached_property
    def _initial_maximum(self) -> tuple[Formulation, MipSolver, Bools]:
        return self._maximise_transplants(self._formulation)

    def _maximise_transplants(
        self, formulation: Formulation
    ) -> tuple[Formulation, MipSolver, Bools]:
        """Return the final formulation, its solver and a maximum solution, by column generation."""
        previous: tuple[Formulation, MipSolver] | None = None
        while True:
            formulation, _ = formulation.restrict(formulation.program.create_free_assignment())
            solver = create_solver(
                formulation.program,
                formulation.unmatched_cost,
                formulation.role,
                self._effort,
                formulation.pricer,
            )
            start = None
            if previous:
                previous_formulation, previous_solver = previous
                start = solver.resume(
                    previous_solver, _map_column_indices(previous_formulation, formulation)
                )
            try:
                return formulation, solver, solver.minimise_cost(start)
            except MissingColumnsError as error:
                previous = formulation, solver
                formulation = self._build_formulation(self._steps, error.extended_sample)

    def _formulate_maximum_solutions(self, sample: CycleSet | None) -> tuple[Formulation, Bools]:
        if sample is None:
            formulation, solver, best = self._initial_maximum
        else:
            formulation, solver, best = self._maximise_transplants(
                self._build_formulation(self._steps, sample)
            )
        if formulation.pricing and self._priorities.preferences.order:
            # Priorities are much faster without pricing, and maximum solutions may use few cycles.
            lower_bound, _, duals = solver.compute_bound(np.inf, FINE_ACCURACY)
            usable = self._cycle_set.complete_within_gap(
                Costs(), duals, formulation.unmatched_cost[best].sum() - lower_bound
            )
            if usable is not None:
                formulation, solver, best = self._maximise_transplants(
                    self._build_formulation(self._steps, usable)
                )
        formulation, free = formulation.restrict(
            solver.compute_implied_fixings(formulation.unmatched_cost[best].sum())
        )
        return formulation, best[free]

    def optimise_matching(
        self, exchanges: Ints, inessential_vertices: Ints, admissible_set: AdmissibleSet
    ) -> Solution:
        """Return the best solution by the priorities in the admissible set of ``exchanges``.

        ``exchanges`` is a maximum matching in the pool's vertices. Only
        ``inessential_vertices``, which are
        in this graph's numbering, may be unmatched.
        """
        matched = self._to_graph_vertices(exchanges)
        formulation = self._build_formulation(
            self._steps, CycleSet.enumerate_two_cycles(CycleSearch(self.graph, self._length_limits))
        )
        mate = np.full(self.graph.size + 1, -2)  # NO_VERTEX indexes the last entry
        mate[matched] = matched[:, ::-1]
        is_unmatched = formulation.unmatched != NO_VERTEX
        chosen = np.where(
            is_unmatched,
            mate[formulation.unmatched] < 0,
            mate[formulation.donors[:, 0]] == formulation.recipients[:, 0],
        )
        is_always_matched = is_unmatched & ~np.isin(formulation.unmatched, inessential_vertices)
        formulation, free = formulation.restrict(
            np.where(is_always_matched, 0, FREE).astype(np.int8)
        )
        maximum_solutions = MaximumSolutions(
            self.graph, self.n_players, formulation, chosen[free], self._effort
        )
        return self._apply_priorities(
            maximum_solutions, maximum_solutions.known_solution, admissible_set
        )


def _map_batches(
    compute_values: Callable[[Ints], Ints], coalitions: Ints, batches: Sequence[Ints]
) -> Iterator[tuple[Ints, Ints]]:
    """Yield the indices and values of ``batches``. The last, which are the slowest, start first."""
    batches = batches[::-1]
    return zip(
        batches,
        threads.parallel_map(lambda batch: compute_values(coalitions[batch]), batches),
        strict=True,
    )


def _map_column_indices(original: Formulation, extended: Formulation) -> Ints:
    """Return the index in ``extended`` of each column of ``original``. Cycles come first."""

    def encode_cycles(formulation: Formulation) -> Ints:
        is_cycle = formulation.recipients[:, 1] != NO_VERTEX
        return encode_rows(np.sort(formulation.recipients[is_cycle]))

    original_keys, extended_keys = encode_cycles(original), encode_cycles(extended)
    order = extended_keys.argsort()
    cycle_indices = order[np.searchsorted(extended_keys, original_keys, sorter=order)]
    return np.append(cycle_indices, np.arange(len(extended_keys), len(extended.recipients)))
