"""The bounds on the countries' transplants that a target implies, by descending deviation.

``deviation_minimisation`` defines the loss variables that they fix.
"""

from typing import NamedTuple

import numpy as np

from ikep.array_types import Bools, Floats, Ints
from ikep.clearing.two_way.selection import RESOLUTION
from ikep.mip.program import BinaryProgram

TIE_ENTRY = 2  # a loss variable's first two entries are in its country's row and in that of the sum


def _quantise_deviations(deviations: Floats) -> Floats:
    """Return absolute deviations as integers, so that nearly equal ones are tied."""
    return np.rint(np.abs(deviations) / RESOLUTION)


def compute_max_level(deviations: Floats) -> float:
    return float(_quantise_deviations(deviations).max())


class DeviationBounds(NamedTuple):
    """Each bound fixes a loss variable to the value that keeps its country nearer its target."""

    variable: Ints
    value: Ints
    level: Floats  # the country's deviation if the bound is violated; descending

    @classmethod
    def from_target(cls, target: Floats, after_loss: Ints) -> DeviationBounds:
        """Build the bounds from each loss variable's ``target`` and its count ``after_loss``."""
        shortfall = target - after_loss
        level_if_lost = _quantise_deviations(shortfall)
        level_if_kept = _quantise_deviations(shortfall - 1)
        level = np.maximum(level_if_lost, level_if_kept)
        variable = np.flatnonzero(level_if_lost != level_if_kept)
        variable = variable[np.argsort(-level[variable], kind="stable")]
        return cls(variable, (level_if_lost < level_if_kept)[variable].astype(int), level[variable])

    @classmethod
    def create_empty(cls) -> DeviationBounds:
        return cls(np.empty(0, int), np.empty(0, int), np.empty(0))

    def filter_above(self, level: float) -> DeviationBounds:
        is_above = self.level > level
        return DeviationBounds(self.variable[is_above], self.value[is_above], self.level[is_above])


class TiedBounds(NamedTuple):
    """Groups of bounds of equal level. Lex-Min violates as few of each group as possible.

    A tie of k bounds gets k binary *counters*, and a row that sets one of them for each violation.
    The arrays have an entry for each tied bound, and so for each counter.
    """

    bound: Ints  # its index among all bounds
    tie: Ints  # the index of its tie
    variable: Ints
    value: Ints

    @classmethod
    def from_bounds(cls, bounds: DeviationBounds, attained_level: float) -> TiedBounds:
        """Find the ties up to ``attained_level``, above which all bounds hold."""
        level = bounds.level
        equals_next = np.append((level[:-1] == level[1:]) & (level[1:] <= attained_level), False)
        equals_previous = np.roll(equals_next, 1)
        tied = np.flatnonzero((equals_next | equals_previous)[: len(level)])
        tie = (equals_next & ~equals_previous).cumsum() - 1
        return cls(tied, tie[tied], bounds.variable[tied], bounds.value[tied])

    @classmethod
    def create_empty(cls) -> TiedBounds:
        empty = np.empty(0, int)
        return cls(empty, empty, empty, empty)

    def extend_program(self, program: BinaryProgram, first_loss: int) -> BinaryProgram:
        """Return ``program`` with the counters and, for each tie, violations − counters = 0.

        A loss variable x that should be 0 counts x violations, and one that should be 1 counts 1
        − x.
        """
        if not len(self.bound):
            return program
        rows, weights = program.block
        weights, tie_rows = weights.copy(), len(program.total) + self.tie
        rows[first_loss + self.variable, TIE_ENTRY] = tie_rows
        weights[first_loss + self.variable, TIE_ENTRY] = np.where(self.value == 1, -1, 1)
        total = np.concatenate([program.total, -np.bincount(self.tie, self.value)])
        return BinaryProgram.from_blocks([(rows, weights), (tie_rows[:, None], -1)], total)

    def compute_counters(self, losses: Bools) -> Bools:
        """Return the counters' values for ``losses``. A tie's last counter is set first."""
        violations = np.bincount(self.tie, losses[self.variable] != self.value)
        rank = np.searchsorted(self.tie, self.tie, "right") - np.arange(len(self.tie))
        return rank <= violations[self.tie]
