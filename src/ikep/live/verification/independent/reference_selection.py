"""Searching for a solution with smaller deviations, or with a better objective value."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import LinearConstraint
from scipy.sparse import block_array, csc_array, eye_array

from ikep.array_types import Bools, Floats, Ints
from ikep.live.verification.independent.assertions import TOLERANCE
from ikep.live.verification.independent.deadline import Deadline
from ikep.live.verification.independent.highs import solve_milp
from ikep.live.verification.independent.reference_matching import Matching
from ikep.live.verification.independent.reference_model import MAX_RELAXATION_GAP, ReferenceModel
from ikep.live.verification.independent.reference_rules import TRANSPLANTS, Objectives

MIN_IMPROVEMENT = 1e-4  # HiGHS satisfies a constraint only to 1e-6, so less proves nothing


class ReferenceConstraints(NamedTuple):
    """A feasible set. Its first variables are the columns of a ``ReferenceModel``."""

    rows: list[LinearConstraint]
    is_integer: Bools
    upper_bounds: Floats
    has_fixed_size: bool = False  # whether the rows determine the number of transplants

    @classmethod
    def from_model(cls, model: ReferenceModel) -> Self:
        """Return the set of all solutions of ``model``."""
        column_count = len(model.columns)
        return cls([model.packing], np.ones(column_count, bool), np.ones(column_count))

    @classmethod
    def from_counts(cls, model: ReferenceModel, counts: Mapping[str, int]) -> Self:
        """Return the set of solutions with these transplant ``counts`` by country."""
        values = list(counts.values())
        has_counts = LinearConstraint(model.build_count_matrix(list(counts)), values, values)
        return cls.from_model(model).add_rows(has_counts)._replace(has_fixed_size=True)

    def add_rows(self, *rows: LinearConstraint) -> Self:
        """Return the subset that also satisfies ``rows``."""
        return self._replace(rows=[*self.rows, *rows])

    def pad_vector(self, column_values: Floats) -> Floats:
        """Return ``column_values`` with a zero for each auxiliary variable."""
        return np.pad(column_values, (0, len(self.upper_bounds) - len(column_values)))

    def find_maximiser(self, column_values: Floats, deadline: Deadline) -> Floats | None:
        """Return a maximiser of ``column_values``, or None if the set is empty."""
        return solve_milp(
            self.pad_vector(column_values),
            self.rows,
            deadline,
            integrality=self.is_integer,
            upper_bounds=self.upper_bounds,
        )


class DeviationProblem(NamedTuple):
    """The ``depth`` largest deviations of ``counts`` from ``target``, each at least ``tolerance``.

    A sorted vector is lexicographically minimal if, for k = 1, 2, ..., the sum of its k largest
    entries is minimal among those that keep the earlier sums. That sum is the minimum of
    k·t + Σ max(d − t, 0) over all t from the tolerance up, which a linear program can express.
    Its variables are the columns, each country's count, and for each k its t and the excesses.
    """

    model: ReferenceModel
    countries: Sequence[str]
    target: Floats
    counts: Ints
    depth: int
    tolerance: float = 0.0

    def find_smaller_deviation(self, deadline: Deadline) -> tuple[float, float] | None:
        """Return the first deviation that can be smaller and a smaller value, or None."""
        recorded = self._sort_deviations(self.counts)
        # No integer is nearer than 0.5, and no deviation counts as less than the tolerance.
        if recorded[0] <= max(0.5, self.tolerance) or not self.model.enumerate_columns(deadline):
            return None
        column_count = len(self.model.columns)
        for rank in range(1, self.depth + 1):
            is_smaller = self._bound_largest_sum(rank, recorded[:rank].sum() - MIN_IMPROVEMENT)
            constraints = self.build_constraints(rank - 1).add_rows(*is_smaller)
            solution = constraints.find_maximiser(np.zeros(column_count), deadline)
            if solution is not None:
                counts = solution[column_count : column_count + len(self.countries)]
                return recorded[rank - 1], self._sort_deviations(counts)[rank - 1]
        return None

    def find_smaller_deviation_by_exchanges(
        self, matching: Matching, deadline: Deadline
    ) -> tuple[float, float] | None:
        """Do as ``find_smaller_deviation``, from the maximum ``matching`` of a two-way round.

        The count vectors of maximum matchings are the bases of a polymatroid, on which a local
        minimum of a separable convex function is global. So it suffices to
        move one transplant at a time between two countries, along an alternating path.
        """
        matching, counts = dict(matching), self.counts
        while (improved_counts := self._move_transplant(matching, counts)) is not None:
            deadline.raise_if_expired()
            counts = improved_counts
        recorded, minimal = self._sort_deviations(self.counts), self._sort_deviations(counts)
        for rank in range(self.depth):
            if minimal[rank] < recorded[rank] - MIN_IMPROVEMENT:
                return recorded[rank], minimal[rank]
        return None

    def _move_transplant(self, matching: Matching, counts: Ints) -> Ints | None:
        """Make one move in ``matching`` that reduces the deviations, and return the new counts."""
        vertex_countries, deviations = self.model.countries, self._sort_deviations(counts)
        for gaining_index, gaining_country in enumerate(self.countries):
            improvements = {}  # the new counts, by the country that loses a transplant
            for losing_index, losing_country in enumerate(self.countries):
                new_counts = counts.copy()
                new_counts[gaining_index] += 1
                new_counts[losing_index] -= 1
                changes = self._sort_deviations(new_counts) - deviations
                changes = changes[np.abs(changes) > TOLERANCE]
                if len(changes) and changes[0] < 0:
                    improvements[losing_country] = new_counts
            if not improvements:
                continue
            roots = [
                vertex for vertex in self.model.pairs if vertex_countries[vertex] == gaining_country
            ]
            for tree in self.model.matching_graph.iter_trees(matching, roots):
                for vertex in tree.iter_even_vertices():
                    if vertex_countries[vertex] in improvements:
                        tree.exchange_root(vertex)
                        return improvements[vertex_countries[vertex]]
        return None

    def build_constraints(self, depth: int) -> ReferenceConstraints:
        """Return the maximum solutions whose ``depth`` largest deviations are no larger."""
        column_count, indices = len(self.model.columns), np.arange(self._variable_count)
        rows = [self._constrain_to_maximum_solutions()]
        recorded_sums = self._sort_deviations(self.counts).cumsum()
        for rank in range(1, depth + 1):
            rows += self._bound_largest_sum(rank, recorded_sums[rank - 1] + TOLERANCE)
        return ReferenceConstraints(
            rows,
            is_integer=indices < column_count + len(self.countries),
            upper_bounds=np.where(indices < column_count, 1, np.inf),
            has_fixed_size=True,
        )

    def _sort_deviations(self, counts: Ints | Floats) -> Floats:
        return np.sort(np.maximum(np.abs(self.target - counts), self.tolerance))[::-1]

    @property
    def _variable_count(self) -> int:
        country_count = len(self.countries)
        return len(self.model.columns) + country_count + self.depth * (1 + country_count)

    def _bound_largest_sum(self, rank: int, upper_bound: float) -> list[LinearConstraint]:
        """Return rows that limit the sum of the ``rank`` largest deviations to ``upper_bound``."""
        country_count = len(self.countries)
        country_rows = np.arange(country_count)
        count_variables = len(self.model.columns) + country_rows
        threshold_variable = count_variables[-1] + 1 + (rank - 1) * (1 + country_count)
        excess_variables = threshold_variable + 1 + country_rows
        sum_row, threshold_row = np.zeros((2, 1, self._variable_count))
        sum_row[0, threshold_variable] = rank
        sum_row[0, excess_variables] = 1
        threshold_row[0, threshold_variable] = 1
        rows = [
            LinearConstraint(sum_row, ub=upper_bound),
            LinearConstraint(threshold_row, lb=self.tolerance),
        ]
        for sign in (1, -1):  # excess + t ≥ ±(target − count)
            matrix = np.zeros((country_count, self._variable_count))
            matrix[:, threshold_variable] = 1
            matrix[country_rows, excess_variables] = 1
            matrix[country_rows, count_variables] = sign
            rows.append(LinearConstraint(csc_array(matrix), lb=sign * self.target))
        return rows

    def _constrain_to_maximum_solutions(self) -> LinearConstraint:
        """Return rows that make the columns a maximum solution, and link the counts to them."""
        packing, country_count = self.model.packing, len(self.countries)
        blocks = [
            [packing.A, None],
            [self.model.build_count_matrix(self.countries), -eye_array(country_count)],
            [None, np.ones((1, country_count))],
        ]
        matrix = block_array(blocks, format="csc")
        matrix.resize(matrix.shape[0], self._variable_count)
        equalities = np.append(np.zeros(country_count), self.counts.sum())
        return LinearConstraint(
            matrix, np.append(packing.lb, equalities), np.append(packing.ub, equalities)
        )


def find_improvable_objective(
    model: ReferenceModel,
    objectives: Objectives,
    recorded_values: Sequence[float],
    *,
    candidates: ReferenceConstraints,
    deadline: Deadline,
) -> str | None:
    """Return the first objective by which one of ``candidates`` beats ``recorded_values``."""
    if not model.columns:
        return None
    vectors = model.iter_objective_vectors(objectives, deadline)
    for name, vector, recorded in zip(objectives.order, vectors, recorded_values, strict=True):
        if name == TRANSPLANTS and candidates.has_fixed_size:
            continue
        solution = None
        if not _is_bounded_by_relaxation(candidates, vector, recorded, deadline):
            solution = candidates.find_maximiser(vector, deadline)
        if solution is not None:
            selected = solution[: len(vector)]
            tolerance = get_rounding_tolerance(np.abs(vector).max(), float(selected @ model.sizes))
            if selected @ vector > recorded + tolerance:
                return name
        is_no_worse = LinearConstraint(candidates.pad_vector(vector)[None], lb=recorded - TOLERANCE)
        candidates = candidates.add_rows(is_no_worse)
    return None


def _is_bounded_by_relaxation(
    candidates: ReferenceConstraints, vector: Floats, recorded: float, deadline: Deadline
) -> bool:
    """Return whether the linear relaxation proves that no candidate exceeds ``recorded``."""
    relaxation = candidates._replace(is_integer=np.zeros_like(candidates.is_integer))
    solution = relaxation.find_maximiser(vector, deadline)
    if solution is None:
        return True
    max_gap = MAX_RELAXATION_GAP if (vector == np.rint(vector)).all() else TOLERANCE
    return bool(solution[: len(vector)] @ vector < recorded + max_gap)


def get_rounding_tolerance(max_value: float, transplant_count: float) -> float:
    """Return the error of a sum of values that are each rounded to six decimals and nine digits."""
    return (transplant_count + 1) * max(TOLERANCE, 1e-8 * abs(max_value))
