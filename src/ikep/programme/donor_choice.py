"""The choice among a pair's donors, and the arcs whose crossmatch is known to fail.

A *transplant* is a row (donor vertex, recipient vertex). An *arc* of the pool is one donor's, so a
transplant has an arc for each donor of that vertex who is compatible with the recipient.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from ikep.array_types import Bools, Floats, Ints
from ikep.clearing.priorities import PRIORITIES, Preferences
from ikep.pools.pool import Pool


class RankedArcs:
    """The pool's arcs, sorted by transplant and then from the best donor down."""

    def __init__(self, pool: Pool) -> None:
        self._pool, self._rankings = pool, dict[Preferences, Ints]()

    def get_ranking(self, preferences: Preferences) -> Ints:
        """Return all arc indices. Donors are ordered by ``preferences``, then score, then ID."""
        if preferences not in self._rankings:
            pool, arcs = self._pool, np.arange(len(self._pool.arc_recipients))
            keys: list[Ints | Floats] = [self._keys]
            for name in preferences.priorities:
                if get_values := PRIORITIES[name].donor_values:
                    keys.append(-get_values(pool, arcs, preferences.weights))
            if len(pool.scores):
                keys.append(-pool.scores)
            self._rankings[preferences] = np.lexsort(keys[::-1])
        return self._rankings[preferences]

    def find_spans(self, donor_vertices: Ints, recipient_vertices: Ints) -> tuple[Ints, Ints]:
        """Return the start and end index of each transplant's arcs, in any ranking."""
        keys = self._compute_keys(donor_vertices, recipient_vertices)
        start = np.searchsorted(self._sorted_keys, keys, "left")
        return start, np.searchsorted(self._sorted_keys, keys, "right")

    @cached_property
    def _keys(self) -> Ints:
        return self._compute_keys(
            self._pool.donor_vertex[self._pool.arc_donors], self._pool.arc_recipients
        )

    @cached_property
    def _sorted_keys(self) -> Ints:
        return np.sort(self._keys, kind="stable")

    def _compute_keys(self, donor_vertices: Ints, recipient_vertices: Ints) -> Ints:
        return donor_vertices.astype(np.int64) * len(self._pool.pairs) + recipient_vertices


_get_ranked_arcs = lru_cache(maxsize=1)(RankedArcs)  # one sorting serves all runs on a pool


class BlockedArcs:
    """The arcs that a programme does not offer again, after a failure or an exclusion."""

    def __init__(self, pool: Pool) -> None:
        self.pool = pool
        self.impossible_transplants: Ints = np.empty((0, 2), int)  # all their arcs are blocked

    @cached_property
    def is_blocked(self) -> Bools:
        return np.zeros(len(self.pool.arc_recipients), bool)


class DonorChoice:
    """One run's ranking of each pair's donors. If a donor is blocked, the next one gives.

    ``preferences`` has an entry for each country, which applies to its recipients.
    """

    def __init__(
        self, blocked_arcs: BlockedArcs, preferences: Sequence[Preferences], country: Ints
    ) -> None:
        self._blocked_arcs, self._pool = blocked_arcs, blocked_arcs.pool
        self._ranked_arcs = _get_ranked_arcs(self._pool)
        self._preferences, self._country = preferences, country

    @cached_property
    def _ranking(self) -> Ints:
        ranking = self._ranked_arcs.get_ranking(self._preferences[0])
        for country_index, preferences in enumerate(self._preferences):
            if preferences != self._preferences[0]:
                is_in_country = self._country[self._pool.arc_recipients[ranking]] == country_index
                ranking = np.where(
                    is_in_country, self._ranked_arcs.get_ranking(preferences), ranking
                )
        return ranking

    def block_arcs(self, arcs: Ints) -> None:
        """Remove ``arcs`` from all later runs."""
        if not len(arcs):
            return
        self._blocked_arcs.is_blocked[arcs] = True
        transplants = self._pool.get_arc_endpoints(arcs)
        impossible = transplants[~self.are_possible(transplants)]
        self._blocked_arcs.impossible_transplants = np.concatenate(
            [self._blocked_arcs.impossible_transplants, impossible]
        )

    def run_crossmatch(self, transplants: Ints, fails: Bools) -> Bools:
        """Return which ``transplants`` fail by the arc mask ``fails``, and block their arcs."""
        arcs = self.select_arcs(*transplants.T)
        failed = fails[arcs]
        self.block_arcs(arcs[failed])
        return failed

    def select_arcs(self, donor_vertices: Ints, recipient_vertices: Ints) -> Ints:
        """Return the best available arc for each transplant, which must have one."""
        start_indices, _ = self._find_available_spans(donor_vertices, recipient_vertices)
        return self._ranking[start_indices]

    def are_possible(self, transplants: Ints) -> Bools:
        """Return, for each of ``transplants``, whether it has an arc that is not blocked."""
        start_indices, end_indices = self._find_available_spans(*transplants.T)
        return start_indices < end_indices

    def list_available_arcs(self, transplants: Ints) -> list[int]:
        """Return the arcs of ``transplants`` that are not blocked, with the best donor first."""
        spans = zip(*self._ranked_arcs.find_spans(*transplants.T), strict=True)
        arcs = (arc for start, end in spans for arc in self._ranking[start:end].tolist())
        return [arc for arc in arcs if not self._blocked_arcs.is_blocked[arc]]

    def _find_available_spans(
        self, donor_vertices: Ints, recipient_vertices: Ints
    ) -> tuple[Ints, Ints]:
        """Return each transplant's span in the ranking, without its leading blocked arcs."""
        start_indices, end_indices = self._ranked_arcs.find_spans(
            donor_vertices, recipient_vertices
        )
        is_blocked = self._blocked_arcs.is_blocked
        # Invariant: only a pending span can be non-empty and start with a blocked arc.
        pending = np.flatnonzero(start_indices < end_indices)
        while True:
            pending = pending[is_blocked[self._ranking[start_indices[pending]]]]
            if not len(pending):
                return start_indices, end_indices
            start_indices[pending] += 1
            pending = pending[start_indices[pending] < end_indices[pending]]
