"""A priority as the optimiser sees it: a cost for each part of a solution, to be minimised."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ikep.array_types import Floats, Ints

SIGNIFICANT_DIGITS = 9  # of the largest cost, when costs are rounded
MAX_DECIMALS = 6


class ColumnShapes(NamedTuple):
    """The shape of each column of a program: a cycle, or one step of a chain."""

    cycle_length: Ints  # 0 for a step
    back_arcs: Ints  # in a cycle of three: how many of its arcs have a reverse
    chain_position: Ints  # of a step's recipient, from 1; 0 for a cycle


class Costs(NamedTuple):
    """Integer costs, so that an optimum can be proven. A scalar applies to every arc or vertex."""

    arc: Floats | float = 0.0  # for each arc of the round's graph
    arc_of_three: Floats | float = 0.0  # in addition, if the arc is in a cycle of three
    exchange: float = 0.0  # for each cycle and each chain
    unmatched: Floats | float = 0.0  # for each vertex, if its recipient gets no transplant
    # A cost that is not a sum over arcs. Cycle pricing cannot handle it, so a round with such a
    # cost enumerates all of its cycles.
    by_shape: Callable[[ColumnShapes], Floats] | None = None

    def subtract(self, other: Costs, factor: float) -> Costs:
        """Return these costs minus ``factor`` times ``other``. Neither may have ``by_shape``."""
        return Costs(
            self.arc - factor * other.arc,
            self.arc_of_three - factor * other.arc_of_three,
            self.exchange - factor * other.exchange,
            self.unmatched - factor * other.unmatched,
        )


MAX_TRANSPLANTS = Costs(unmatched=1.0)


def scale_to_integers(numbers: Floats) -> Floats:
    """Return the smallest integers proportional to ``numbers``, after rounding them.

    >>> scale_to_integers(np.array([0.5, 1.25, 3.0])).tolist()
    [2.0, 5.0, 12.0]
    """
    integer_digits = len(str(int(np.abs(numbers).max(initial=0))))
    decimals = min(MAX_DECIMALS, SIGNIFICANT_DIGITS - integer_digits)
    units = np.rint(numbers * 10.0**decimals).astype(np.int64)
    return (units // max(np.gcd.reduce(units), 1)).astype(float)
