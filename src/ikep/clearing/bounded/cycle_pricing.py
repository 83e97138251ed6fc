"""The cycles that a round's program holds: all of them, or in a dense round those that it needs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ikep import limits
from ikep.array_types import Floats, Ints
from ikep.clearing.bounded.cycles import CycleSearch, from_lowest, numbers
from ikep.clearing.costs import Costs
from ikep.clearing.selection.formulation import check_count, most_listed
from ikep.mip.column_generation import MissingColumnsError
from ikep.mip.parameters import FINE_ACCURACY

# Cycles through each vertex. With fewer, the program is solved more often; with more, more slowly.
FIRST_QUOTA, PRICED_QUOTA = 20, 8


class Sample(NamedTuple):
    search: CycleSearch
    cycles: Ints
    is_complete: bool = False

    @classmethod
    def first(cls, search: CycleSearch) -> Sample:
        free = Costs(), np.zeros(search.graph.size), np.inf
        if (cycles := search.all_below(*free, most_listed(search.graph.size))) is not None:
            return cls(search, cycles, is_complete=True)
        return cls(search, from_lowest(search.some_below(*free, FIRST_QUOTA)))

    @classmethod
    def whole(cls, search: CycleSearch) -> Sample:
        """All cycles, however many, up to the limit on a round."""
        if (first := cls.first(search)).is_complete:
            return first
        free = Costs(), np.zeros(search.graph.size), np.inf
        cycles = search.all_below(*free, limits.MAX_ROUND_EXCHANGES)
        check_count(np.inf if cycles is None else 0, "max_cycle or the pairs in a round")
        assert cycles is not None
        return cls(search, cycles, is_complete=True)

    @classmethod
    def of_two(cls, search: CycleSearch) -> Sample:
        """All cycles, where none is longer than two."""
        graph = search.graph
        check_count(len(graph.heads) // 2, "the pairs in a round")
        cycles = search.all_below(Costs(), np.zeros(graph.size), np.inf, len(graph.heads))
        assert cycles is not None
        return cls(search, cycles, is_complete=True)

    def holding(self, cycles: Ints) -> Sample:
        return Sample(self.search, cycles)

    def with_more(self, cycles: Ints) -> Sample:
        """Those that are new come last."""
        is_new = ~np.isin(numbers(cycles), numbers(self.cycles))
        return Sample(self.search, np.concatenate([self.cycles, cycles[is_new]]))

    def completed(self, costs: Costs, prices: Floats, room: float) -> Sample | None:
        """With all cycles whose reduced costs are within this room, if they are few enough."""
        most = most_listed(self.search.graph.size)
        cycles = self.search.all_below(costs, prices, room + FINE_ACCURACY, most)
        return None if cycles is None else self.with_more(cycles)._replace(is_complete=True)

    def pricer(self, costs_at: Callable[[Floats], Costs]) -> CyclePricer:
        return CyclePricer(self, costs_at)


class CyclePricer(NamedTuple):
    """A vertex's price is that of the program's row of its number."""

    sample: Sample
    costs_at: Callable[[Floats], Costs]

    def lowered(self, prices: Floats) -> Floats:
        return self.sample.search.lowered(self.costs_at(prices), prices)

    def require_all_below(self, prices: Floats, limit: float) -> None:
        """Cycles that lower the bound come a few at a time; for a proof the sample doubles."""
        search, known, _ = self.sample
        request, size = (self.costs_at(prices), prices, limit), search.graph.size
        quota = PRICED_QUOTA if limit < 0 else max(PRICED_QUOTA, 2 * len(known) // size)
        most = min(2 * quota * size, limits.MAX_ROUND_EXCHANGES)
        if (cycles := search.all_below(*request, most)) is None:
            cycles = from_lowest(search.some_below(*request, quota))
            if np.isin(numbers(cycles), numbers(known)).all():
                cycles = search.all_below(*request, limits.MAX_ROUND_EXCHANGES)
        advice = "max_cycle or the pairs in a round, or make max_cycle unbounded"
        check_count(np.inf if cycles is None else len(known), advice)
        assert cycles is not None
        if len((wider := self.sample.with_more(cycles)).cycles) > len(known):
            raise MissingColumnsError(wider)
