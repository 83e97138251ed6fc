"""Lexicographic fixing: each column gets its preferred value, if the earlier columns allow it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from math import inf

import numpy as np

from ikep.array_types import Bools, Ints
from ikep.errors import ComputationError
from ikep.mip.parameters import FIRST_EFFORT
from ikep.mip.program import FREE
from ikep.mip.search import MipSolver


class ColumnFixer(ABC):
    """``known_solution`` solves the program, but need not agree with the current fixings."""

    def __init__(self, solver: MipSolver, known_solution: Bools) -> None:
        self.solver, self.known_solution = solver, known_solution

    def fix_in_order(self, columns: Ints, values: Ints, groups: Ints, prove: bool = True) -> None:
        """Fix ``columns`` to ``values`` where that is feasible.

        An infeasible column gets the opposite value, as do the later columns of its group.
        """
        while True:
            count = self.fix_until_infeasible(columns, values, prove)
            if count == len(columns):
                return
            columns, values, groups = columns[count:], values[count:], groups[count:]
            in_group = groups == groups[0]
            self.solver.fix_columns(columns[in_group], 1 - values[in_group])
            columns, values, groups = columns[~in_group], values[~in_group], groups[~in_group]

    @abstractmethod
    def fix_until_infeasible(self, columns: Ints, values: Ints, prove: bool = True) -> int:
        """Fix ``columns`` up to the first infeasible value, and return how many were fixed.

        Unless ``prove`` is set, it may also stop where a short search finds no solution.
        """

    @abstractmethod
    def get_solution(self) -> Bools: ...


class IntegerSolutionNotFoundError(Exception):
    """No integer solution was found for fixings that the relaxation allows."""


class RelaxationFixer(ColumnFixer):
    """Tests each fixing on the relaxation only, and searches for one solution at the end.

    That solution proves every accepted value feasible; the rejected ones were proven infeasible.
    """

    def fix_until_infeasible(self, columns: Ints, values: Ints, prove: bool = True) -> int:
        count = self.solver.fix_until_infeasible(columns, values, self.known_solution)
        if count is None:
            raise IntegerSolutionNotFoundError
        return count

    def get_solution(self) -> Bools:
        with suppress(ComputationError):
            solution = self.solver.find_feasible(self.known_solution, FIRST_EFFORT / 2)
            if solution is not None:
                return solution
        raise IntegerSolutionNotFoundError


class ProbingFixer(ColumnFixer):
    """Keeps a solution that agrees with all fixings, and searches anew when a column differs.

    ``normalise`` maps a solution to the equivalent one with the most preferred values.
    """

    def __init__(
        self, solver: MipSolver, known_solution: Bools, normalise: Callable[[Bools], Bools]
    ) -> None:
        super().__init__(solver, normalise(known_solution))
        self._normalise = normalise

    def fix_until_infeasible(self, columns: Ints, values: Ints, prove: bool = True) -> int:
        fixed_count = 0
        while True:
            mismatches = np.flatnonzero(self.known_solution[columns] != values)
            if not len(mismatches):
                break
            first_mismatch = int(mismatches[0])
            self.solver.fix_columns(
                columns[fixed_count : first_mismatch + 1], values[fixed_count : first_mismatch + 1]
            )
            fixed_count = first_mismatch + 1
            solution = self.solver.find_feasible(self.known_solution, effort=inf if prove else 0)
            if solution is None:
                self.solver.fix_columns(columns[first_mismatch:fixed_count], FREE)
                return first_mismatch
            self.known_solution = self._normalise(solution)
        self.solver.fix_columns(columns[fixed_count:], values[fixed_count:])
        return len(columns)

    def get_solution(self) -> Bools:
        return self.known_solution
