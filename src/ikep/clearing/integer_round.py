"""A round that is solved by integer programs: first for the targets, then for the priorities."""

from abc import abstractmethod
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ikep import limits
from ikep.array_types import Bools, Floats, Ints
from ikep.clearing.costs import Costs
from ikep.clearing.digraph import Digraph
from ikep.clearing.exchanges import validate_exchanges
from ikep.clearing.length_limits import LengthLimits
from ikep.clearing.priorities import Priorities
from ikep.clearing.round_game import RoundGame, Solution
from ikep.clearing.scenarios import SELECTIONS
from ikep.clearing.selection.admissible_set import AdmissibleSet
from ikep.clearing.selection.deviation_minimisation import MaximumSolutions
from ikep.clearing.selection.formulation import Formulation
from ikep.clearing.selection.lexicographic_objectives import (
    compute_solution_cost,
    optimise_priorities,
)
from ikep.errors import ComputationError, InputError
from ikep.mip.column_generation import MissingColumnsError


class IntegerRound(RoundGame):
    """The base class of the rounds with bounded and with unbounded exchanges."""

    def __init__(
        self,
        graph: Digraph,
        countries: Sequence[Hashable],
        length_limits: LengthLimits,
        priorities: Priorities,
        effort: float,
    ) -> None:
        self.graph, self.countries, self.n_players = graph, tuple(countries), len(countries)
        self._length_limits, self._priorities, self._effort = length_limits, priorities, effort
        self._values: Ints | None = None
        self._solutions: dict[tuple[bytes, str, str, float | None], Solution] = {}

    @abstractmethod
    def _compute_all_values(self) -> Ints: ...

    @abstractmethod
    def _compute_listed_values(self, coalitions: Ints) -> Ints: ...

    @abstractmethod
    def _formulate_maximum_solutions(self, sample: Any) -> tuple[Formulation, Bools]:
        """Return a formulation that contains every maximum solution, and the columns of one.

        In a dense round it has only some exchanges: an initial sample, or ``sample`` if that is
        given.
        """

    def coalition_values(self) -> Ints:
        if self._values is None:
            if self.n_players > limits.MAX_COUNTRIES_LONGER:
                raise InputError(
                    f"{self.n_players} countries have too many coalitions to list (with "
                    f"{self._length_limits} the limit is {limits.MAX_COUNTRIES_LONGER}); "
                    "use shapley-sampled, benefit or contribution"
                )
            self._values = self._compute_all_values()
            self._values.flags.writeable = False
        return self._values

    def to_digraph(self) -> Digraph:
        return self.graph

    def compute_values(self, coalitions: Ints) -> Ints:
        return (
            self._compute_listed_values(coalitions)
            if self._values is None
            else self._values[coalitions]
        )

    @cached_property
    def _initial_maximum_solutions(self) -> MaximumSolutions:
        return self._build_maximum_solutions(None)

    def _build_maximum_solutions(self, sample: Any) -> MaximumSolutions:
        while True:
            try:
                formulation, known_solution = self._formulate_maximum_solutions(sample)
                return MaximumSolutions(
                    self.graph, self.n_players, formulation, known_solution, self._effort
                )
            except MissingColumnsError as error:
                sample = error.extended_sample

    def _run_query[Result](self, query: Callable[[MaximumSolutions], Result]) -> Result:
        """Return the result of ``query``, extending the sample of columns as needed.

        The extended sample is discarded, so that no result depends on an earlier query.
        """
        maximum_solutions = self._initial_maximum_solutions
        while True:
            try:
                return query(maximum_solutions)
            except MissingColumnsError as error:
                sample = error.extended_sample
            maximum_solutions = self._build_maximum_solutions(sample)

    @cached_property
    def _costs(self) -> list[Costs]:
        return self._priorities.compute_costs(self.graph)

    def select_solution(
        self, target: Floats, selection: str, tie_break: str, tolerance: float | None = None
    ) -> Solution:
        admissible_set = AdmissibleSet(target, SELECTIONS[selection], tolerance)
        # Cached, because policies share round 1 and often a target.
        target_key = b"" if admissible_set.selection.follows_priorities else target.tobytes()
        key = target_key, selection, tie_break, tolerance
        if key not in self._solutions:
            self._solutions[key] = self._run_query(
                lambda maximum_solutions: self._select_uncached(
                    maximum_solutions, admissible_set, tie_break
                )
            )
        return self._solutions[key]

    def can_change_count(self, transplants: Ints, country: int, change: int, effort: float) -> bool:
        return self._run_query(
            lambda maximum_solutions: maximum_solutions.can_change_count(
                transplants, country, change, effort
            )
        )

    def find_deciding_priority(self, first: Solution, second: Solution) -> str | None:
        first_arcs = self._to_graph_vertices(first.arcs)
        second_arcs = self._to_graph_vertices(second.arcs)
        for name, costs in zip(self._priorities.preferences.order, self._costs, strict=True):
            first_cost = compute_solution_cost(self.graph, costs, first_arcs)
            second_cost = compute_solution_cost(self.graph, costs, second_arcs)
            if first_cost != second_cost:
                return name if first_cost < second_cost else None
        return None

    def _to_graph_vertices(self, pool_vertices: Ints) -> Ints:
        """Map ``pool_vertices`` to the graph's vertex numbers."""
        order = self.graph.origin.argsort()
        return order[np.searchsorted(self.graph.origin, pool_vertices, sorter=order)]

    def _select_uncached(
        self, maximum_solutions: MaximumSolutions, admissible_set: AdmissibleSet, tie_break: str
    ) -> Solution:
        if admissible_set.selection.follows_priorities and self._priorities.preferences.order:
            return self._apply_priorities(
                maximum_solutions, maximum_solutions.known_solution, admissible_set
            )
        chosen = maximum_solutions.minimise_deviations(
            admissible_set.target, admissible_set.selection.minimises, tie_break
        )
        return self._apply_priorities(maximum_solutions, chosen, admissible_set)

    def _apply_priorities(
        self, maximum_solutions: MaximumSolutions, chosen: Bools, admissible_set: AdmissibleSet
    ) -> Solution:
        """Return the best solution by the priorities in the admissible set of ``chosen``."""
        solution = self._build_solution(maximum_solutions.formulation.extract_arcs(chosen))
        if not self._priorities.preferences.order:
            return solution
        formulation, start, tie_break_costs = admissible_set.build_candidates(
            maximum_solutions, chosen
        )
        arcs = optimise_priorities(
            self.graph, formulation, start, self._costs, tie_break_costs, self._effort
        )
        best = self._build_solution(arcs)
        if not admissible_set.is_admissible(solution.transplants, best.transplants):
            raise ComputationError(
                "the priorities chose transplant counts outside the admissible set"
            )
        return best

    def _build_solution(self, arcs: Ints) -> Solution:
        """Validate ``arcs``, and return their solution in the pool's vertices."""
        validate_exchanges(self.graph, self._length_limits, arcs)
        counts = np.bincount(self.graph.country[arcs[:, 1]], minlength=self.n_players)
        return Solution(self.graph.origin[arcs], counts)
