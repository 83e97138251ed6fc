"""The participants of a round and their arcs, as plain sets for the independent checks."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

import numpy as np

from ikep.live.verification.independent.objective_values import (
    Donation,
    ObjectiveContext,
    compute_donor_rank,
)
from ikep.live.verification.independent.reference_rules import Objectives
from ikep.pools.pool import Pool


class Participants:
    """The vertices of ``pool`` that are keys of ``countries``. Bridge donors are ``altruists``."""

    def __init__(
        self,
        pool: Pool,
        countries: Mapping[int, str],
        altruists: Collection[int],
        *,
        blocked_arcs: Collection[int] = (),
        rounds_waited: Sequence[float] = (),
        owed: Collection[int] = (),
    ) -> None:
        self.pool, self.countries, self.altruists = pool, countries, set(altruists)
        self._blocked_arcs = set(blocked_arcs)
        self._rounds_waited, self._owed = rounds_waited, set(owed)
        self._donors_by_vertex: dict[int, list[int]] = {}
        for donor, vertex in enumerate(pool.donor_vertex.tolist()):
            self._donors_by_vertex.setdefault(vertex, []).append(donor)

    def find_recipients(self, donor_vertex: int) -> set[int]:
        """Return the vertices to which ``donor_vertex`` has an arc that is not blocked."""
        recipients: set[int] = set()
        for donor in self._donors_by_vertex.get(donor_vertex, []):
            start, end = self.pool.arc_offsets[donor : donor + 2].tolist()
            arcs = enumerate(self.pool.arc_recipients[start:end].tolist(), start=start)
            recipients.update(vertex for arc, vertex in arcs if arc not in self._blocked_arcs)
        return recipients - self.altruists

    def get_donor_ids(self, vertex: int) -> list[str]:
        """Return the IDs of the donors of ``vertex``, or none if the pool has no donor IDs."""
        if not self.pool.donor_ids:
            return []
        return [self.pool.donor_ids[donor] for donor in self._donors_by_vertex.get(vertex, [])]

    def find_donations(self, donor_vertex: int, recipient_vertex: int) -> dict[str, Donation]:
        """Return the arcs between these vertices that are not blocked, by donor ID."""
        pool, donations = self.pool, {}
        for donor in self._donors_by_vertex.get(donor_vertex, []):
            start, end = pool.arc_offsets[donor : donor + 2].tolist()
            arc = start + int(np.searchsorted(pool.arc_recipients[start:end], recipient_vertex))
            exists = arc < end and pool.arc_recipients[arc] == recipient_vertex
            if exists and arc not in self._blocked_arcs:
                donor_id = pool.donor_ids[donor] if pool.donor_ids else ""
                donations[donor_id] = Donation(donor_vertex, donor, recipient_vertex, arc)
        return donations

    def select_best_donation(
        self, donor_vertex: int, recipient_vertex: int, objectives: Objectives
    ) -> Donation:
        """Return the arc between these vertices whose donor is best by ``objectives``."""
        donations = list(self.find_donations(donor_vertex, recipient_vertex).values())
        if len(donations) == 1:
            return donations[0]
        context = self.build_context(objectives)
        return max(donations, key=lambda item: compute_donor_rank(objectives.order, item, context))

    def build_context(self, objectives: Objectives) -> ObjectiveContext:
        """Return the data for evaluating ``objectives``."""
        return ObjectiveContext(
            pool=self.pool,
            countries=self.countries,
            rounds_waited=self._rounds_waited,
            compatible_donor_counts=self._compatible_donor_counts,
            has_arc=lambda tail, head: bool(self.find_donations(tail, head)),
            weights=objectives.weights,
            owed=self._owed,
        )

    @cached_property
    def _compatible_donor_counts(self) -> dict[int, int]:
        return dict(enumerate(np.bincount(self.pool.arc_recipients).tolist()))
