"""The state that a programme carries from one round to the next."""

import numpy as np

from ikep.array_types import Bools, Floats, Ints
from ikep.clearing.priorities import Preferences, Priorities, PriorityContext
from ikep.programme.credits import LedgerEntry, RoundPlan, Transplants, compute_ledger_entry
from ikep.programme.donor_choice import BlockedArcs, DonorChoice
from ikep.programme.policy import Policy
from ikep.programme.programme import Attendance, Programme
from ikep.programme.round_graph import RoundGraph

NEVER = 0  # a round number


class ProgrammeState:
    """Who is waiting, who is a bridge donor, which crossmatches have failed, and the credits.

    A *bridge donor* is the donor of a chain's last pair, who stays on to start a later chain. A
    recipient whose *donor has given*, and who got nothing, waits on and can only end a chain.
    """

    def __init__(
        self, programme: Programme, policy: Policy | None = None, credits: Floats | None = None
    ) -> None:
        """Without a policy, the joint run has the priorities, and never the objectives."""
        self.programme = programme
        # For each vertex. One is waiting until it has nothing left to give or to receive.
        self.waiting = np.ones(len(programme.country), bool)
        self.bridge_since = np.full(len(programme.country), NEVER)
        self.donor_has_given = np.zeros(len(programme.country), bool)
        self.blocked_arcs = BlockedArcs(programme.pool)
        country_count, rules = len(programme.countries), programme.rules
        self.credits = np.zeros(country_count) if credits is None else credits
        # The joint run and the national runs may prefer different solutions, and different donors.
        self.preferences = rules.get_joint_preferences(
            policy is not None and policy.follows_priorities
        )
        self.donors = DonorChoice(self.blocked_arcs, [self.preferences], programme.country)
        self.national_donors = DonorChoice(
            self.blocked_arcs, rules.get_national_preferences(country_count), programme.country
        )

    @property
    def is_bridge(self) -> Bools:
        return self.bridge_since != NEVER

    def build_joint_priorities(self, attendance: Attendance) -> Priorities:
        """Return the priorities of the joint run, with their data for ``attendance``."""
        return self._build_priorities(self.preferences, self.donors, attendance)

    def build_national_priorities(self, attendance: Attendance) -> list[Priorities]:
        """Return the priorities of each country's national run."""
        national_preferences = self.programme.rules.get_national_preferences(
            len(self.programme.countries)
        )
        return [
            self._build_priorities(preferences, self.national_donors, attendance)
            for preferences in national_preferences
        ]

    def _build_priorities(
        self, preferences: Preferences, donors: DonorChoice, attendance: Attendance
    ) -> Priorities:
        if not preferences.order:
            return Priorities()
        pool = self.programme.pool
        rounds_waited = attendance.now - self.programme.arrival[: len(pool.pairs)].astype(float)
        without_donor = np.flatnonzero(self.donor_has_given).tolist()
        context = PriorityContext(
            pool=pool,
            rounds_waited=rounds_waited,
            weights=preferences.weights,
            select_arcs=donors.select_arcs,
            without_donor=without_donor,
        )
        return Priorities(preferences, context)

    def select_arcs(self, transplants: Transplants) -> Ints:
        """Return the arcs of the donors who give, in the order of ``transplants.combined``."""
        national_arcs = self.national_donors.select_arcs(*transplants.national.arcs.T)
        return np.append(national_arcs, self.donors.select_arcs(*transplants.joint.arcs.T))

    def build_graph(self, attendance: Attendance) -> RoundGraph:
        """Return the graph of ``attendance``, with the bridge donors and without blocked arcs."""
        graph = attendance.graph
        if np.count_nonzero(self.bridge_since):
            is_bridge = self.is_bridge
            is_pair = attendance.is_present & self.waiting & ~is_bridge
            edges = graph.edges[is_pair[graph.edges[:, 0]] & is_pair[graph.edges[:, 1]]]
            can_give = is_bridge & self.waiting & attendance.is_present_as_bridge(self.bridge_since)
            if can_give.any() and self.programme.rules.length_limits.has_chains:
                bridge_edges = self.programme.get_edges_from(np.flatnonzero(can_give))
                edges = np.concatenate([edges, bridge_edges[is_pair[bridge_edges[:, 1]]]])
            graph = graph.add_bridges(is_bridge, edges)
        return graph.remove_transplants(self.blocked_arcs.impossible_transplants)

    def apply_round(
        self, plan: RoundPlan, performed: Transplants, round_number: int
    ) -> LedgerEntry:
        """Discharge the ``performed`` transplants, update the credits, and return the entry."""
        self.discharge(performed.combined.arcs, round_number)
        ledger_entry = self.build_ledger_entry(plan, performed)
        self.credits = ledger_entry.credits
        return ledger_entry

    def build_ledger_entry(self, plan: RoundPlan, performed: Transplants) -> LedgerEntry:
        """Return the entry for ``plan``, based on ``performed`` if the rules say so."""
        return compute_ledger_entry(
            plan, performed if self.programme.rules.accounts_use_performed else None
        )

    def discharge(self, transplants: Ints, round_number: int) -> None:
        """Remove the vertices of ``transplants``, except owed recipients and new bridge donors."""
        donor_vertices, recipient_vertices = transplants[:, 0], transplants[:, 1]
        self.waiting[recipient_vertices] = False
        chain_starts = donor_vertices[self.waiting[donor_vertices]]  # gave, and received nothing
        if len(chain_starts):
            self.waiting[chain_starts] = False
            has_recipient = ~(self.programme.is_altruist | self.is_bridge)
            self.mark_donor_has_given(chain_starts[has_recipient[chain_starts]])
        if self.programme.rules.has_bridges:
            chain_ends = np.setdiff1d(recipient_vertices, donor_vertices, assume_unique=True)
            chain_ends = chain_ends[~self.donor_has_given[chain_ends]]
            self.bridge_since[chain_ends] = round_number
            self.waiting[chain_ends] = True

    def mark_donor_has_given(self, pairs: Ints) -> None:
        """Keep the recipients of ``pairs`` waiting, and block the arcs of all their donors."""
        if len(pairs):
            pool = self.programme.pool
            self.waiting[pairs] = self.donor_has_given[pairs] = True
            self.donors.block_arcs(
                np.flatnonzero(np.isin(pool.donor_vertex, pairs)[pool.arc_donors])
            )
