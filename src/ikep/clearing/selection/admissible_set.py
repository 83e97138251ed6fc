"""The solutions among which the priorities may choose, given the one that the selection chose.

Under a tolerance t, a deviation counts as max(|x − s|, t). A solution that is optimal for the
deviations is optimal for these clipped deviations too. So the chosen solution gives their optimum,
and the other optima are the solutions that violate equally many bounds at each level above t.
"""

from typing import NamedTuple

import numpy as np

from ikep.array_types import Bools, Floats, Ints
from ikep.clearing.scenarios import Minimises, Selection
from ikep.clearing.selection.bounds import TiedBounds, compute_max_level
from ikep.clearing.selection.deviation_minimisation import MaximumSolutions
from ikep.clearing.selection.formulation import Formulation
from ikep.clearing.two_way.selection import RESOLUTION
from ikep.mip.program import BinaryProgram


class CandidateSolutions(NamedTuple):
    """A formulation, one of its solutions, and each column's tie-break cost."""

    formulation: Formulation
    chosen: Bools
    tie_break_costs: Floats


class AdmissibleSet(NamedTuple):
    """All maximum solutions under ``best``; otherwise those with equal or tolerated counts."""

    target: Floats
    selection: Selection
    tolerance: float | None

    def build_candidates(
        self, maximum_solutions: MaximumSolutions, chosen: Bools
    ) -> CandidateSolutions:
        """Return the formulation of the solutions that are admissible given ``chosen``."""
        if self.tolerance is not None and self.selection.follows_targets:
            return self._build_tolerated_candidates(maximum_solutions, chosen, self.tolerance)
        program = maximum_solutions.fix_transplant_counts(
            chosen, not self.selection.follows_priorities
        )
        return CandidateSolutions(
            maximum_solutions.formulation._replace(program=program),
            chosen,
            maximum_solutions.tie_break_costs,
        )

    def is_admissible(self, chosen_counts: Ints, other_counts: Ints) -> bool:
        """Check by definition whether ``other_counts`` is admissible given ``chosen_counts``."""
        if chosen_counts.sum() != other_counts.sum():
            return False
        if self.tolerance is None or not self.selection.follows_targets:
            return self.selection.follows_priorities or bool((chosen_counts == other_counts).all())
        deviations = np.sort(
            np.abs(self.target - [chosen_counts, other_counts]).clip(min=self.tolerance)
        )
        if self.selection.minimises is Minimises.LARGEST:
            deviations = deviations[:, -1:]
        return bool((deviations[1] <= deviations[0] + 2 * RESOLUTION).all())

    def _build_tolerated_candidates(
        self, maximum_solutions: MaximumSolutions, chosen: Bools, tolerance: float
    ) -> CandidateSolutions:
        """Fix the bounds above ``tolerance``, or their counters if tied, as in ``chosen``."""
        attained_level = compute_max_level(
            self.target - maximum_solutions.count_transplants(chosen)
        )
        max_free_level = compute_max_level(np.array(tolerance))
        if self.selection.minimises is Minimises.LARGEST:
            max_free_level = max(max_free_level, attained_level)
        bounds = maximum_solutions.build_bounds(self.target).filter_above(max_free_level)
        ties = TiedBounds.from_bounds(bounds, attained_level)
        losses = maximum_solutions.compute_loss_values(chosen)
        program = ties.extend_program(maximum_solutions.program, first_loss=len(chosen))
        values = np.concatenate([chosen, losses, ties.compute_counters(losses)])

        is_fixed = np.zeros(len(values), bool)
        is_fixed[len(chosen) + np.delete(bounds.variable, ties.bound)] = True
        is_fixed[len(chosen) + len(losses) :] = True
        formulation = maximum_solutions.formulation.extend_with_slack(
            _substitute_columns(program, is_fixed, values)
        )
        tie_break_costs = np.pad(
            maximum_solutions.tie_break_costs, (0, len(formulation.unmatched) - len(chosen))
        )
        formulation, free = formulation.restrict(formulation.program.create_free_assignment())
        return CandidateSolutions(formulation, values[~is_fixed][free], tie_break_costs[free])


def _substitute_columns(program: BinaryProgram, is_fixed: Bools, values: Bools) -> BinaryProgram:
    """Substitute ``values`` for the columns in ``is_fixed``, and keep all rows."""
    row, weight, total = program
    is_one = is_fixed & values
    activity = np.bincount(row[is_one].ravel(), weight[is_one].ravel(), len(total))
    return BinaryProgram(row[~is_fixed], weight[~is_fixed], total - activity)
