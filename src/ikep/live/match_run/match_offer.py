"""A planned round in stored form, which can be settled without the pool.

The members of its exchanges and the arcs among them form a small pool, on which the programme's
own steps compute cancellations, fallbacks, bridge donors and credits.
"""

from collections.abc import Collection, Iterable, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from ikep.array_types import Bools, Ints
from ikep.clearing.exchanges import Exchanges
from ikep.clearing.priorities import Preferences
from ikep.limits import DEFAULT_EFFORT
from ikep.live.storage.accounts import Account
from ikep.live.storage.event_log import Outcome
from ikep.live.storage.transplants import CHAIN, CYCLE, PART, Transplant, group_by_exchange
from ikep.pools.person_id import PersonId
from ikep.pools.pool import Pool
from ikep.programme.credits import LedgerEntry, RoundPlan, Transplants
from ikep.programme.execution import find_fallback, perform_round, select_surviving_transplants
from ikep.programme.programme import Programme
from ikep.programme.rules import Rules
from ikep.programme.state import ProgrammeState

type Exchange = list[Transplant]  # in donation order
CHAIN_START = ""  # replaces an altruist's ID, which may equal a recipient's


class PerformedRound(NamedTuple):
    outcome: Outcome  # its fallbacks come last, with numbers after the planned exchanges
    ledger_entry: LedgerEntry


class MatchOffer:
    """The planned ``transplants`` of a round, with its ``accounts`` and ``recourse_arcs``.

    Under internal recourse, ``recourse_arcs`` has all arcs among each exchange's members, with the
    best donor first. There the kind ``chain`` marks only the altruist's arcs.
    """

    def __init__(
        self,
        *,
        accounts: list[Account],
        transplants: list[Transplant],
        recourse_arcs: list[Transplant],
        rules: Rules,
        national_exchanges: Collection[int],
        bridge_exchanges: Collection[int],
    ) -> None:
        self.accounts = accounts
        self.transplants = transplants
        self.recourse_arcs = recourse_arcs
        self.rules = rules
        self.exchanges = group_by_exchange(transplants)
        self.national_exchanges = national_exchanges  # the numbers of those from national runs
        self.bridge_exchanges = bridge_exchanges  # the numbers of those that bridge donors start

        vertex_countries: dict[tuple[int, str], str] = {}  # by exchange number and ID
        for row in self.planned_arcs:
            vertex_countries.setdefault((row.exchange, _get_source_id(row)), row.from_country)
            vertex_countries.setdefault((row.exchange, row.to_id), row.to_country)
        self._vertex_indices = {key: index for index, key in enumerate(vertex_countries)}
        rows = list(dict.fromkeys([*self.planned_arcs, *recourse_arcs]))
        pool = self._build_pool(rows)
        self.arcs = [rows[int(donor)] for donor in pool.donor_ids]  # in the pool's arc order
        self._arcs_by_key = {arc.arc_key: arc for arc in self.arcs}
        countries = [account.country for account in accounts]
        self._programme = Programme(
            pool,
            countries,
            country=np.array([countries.index(name) for name in vertex_countries.values()], int),
            is_altruist=np.array([name == CHAIN_START for _, name in vertex_countries], bool),
            arrival=np.ones(len(vertex_countries), int),
            rules=rules.resolve(countries, DEFAULT_EFFORT)._replace(
                priorities=Preferences(), national_objectives=(), accounts_use_performed=True
            ),
        )

    @property
    def planned_arcs(self) -> list[Transplant]:
        """The planned transplants, with the kinds that they have in ``recourse_arcs``."""
        return [
            row._replace(kind=CYCLE) if index else row
            for exchange in self.exchanges
            for index, row in enumerate(exchange)
        ]

    def get_arc(self, arc_key: tuple[str, str, str]) -> Transplant | None:
        """Return the planned or recourse arc with ``arc_key``, or None."""
        return self._arcs_by_key.get(arc_key)

    def find_fallback(self, exchange: Exchange, failed: Collection[Transplant]) -> list[Exchange]:
        """Return the best exchanges among the members of ``exchange`` without ``failed`` arcs."""
        donors = ProgrammeState(self._programme).donors
        endpoints = find_fallback(
            self._programme,
            donors,
            self._get_members(exchange),
            is_chain=exchange[0].kind == CHAIN,
            fails=self._build_failure_mask(failed),
        )
        return self._group_arcs([self.arcs[arc] for arc in donors.select_arcs(*endpoints.T)])

    def find_fallback_offers(self, failed: Collection[Transplant]) -> dict[int, list[Exchange]]:
        """Return, by exchange number, each fallback that exceeds what ``failed`` arcs leave."""
        if not self.recourse_arcs:
            return {}
        offers = {}
        for exchange in group_by_exchange(self.planned_arcs):
            failed_arcs = [arc for arc in exchange if arc in failed]
            if not failed_arcs:
                continue
            failed_recipients = self._get_endpoints(failed_arcs)[:, 1]
            surviving = select_surviving_transplants(
                self._get_endpoints(exchange), failed_recipients
            )
            replacements = self.find_fallback(exchange, failed)
            if sum(map(len, replacements)) > len(surviving):
                offers[exchange[0].exchange] = replacements
        return offers

    def compute_performed_arcs(
        self, failed: Collection[Transplant], fallback_exchanges: Collection[int]
    ) -> list[Transplant]:
        """Return the arcs that survive ``failed``, with the fallbacks of ``fallback_exchanges``."""
        state = ProgrammeState(self._programme)
        declined = {
            self._get_members(exchange)[0]
            for exchange in self.exchanges
            if exchange[0].exchange not in fallback_exchanges
        }
        planned = self._split_by_run(self.planned_arcs)
        performed = perform_round(state, planned, self._build_failure_mask(failed), declined)
        return [self.arcs[arc] for arc in state.select_arcs(performed)]

    def perform_arcs(
        self, arcs: Sequence[Transplant], owed: Collection[PersonId]
    ) -> PerformedRound:
        """Return the result of performing ``arcs``. ``owed`` recipients leave no bridge donor."""
        state = ProgrammeState(self._programme)
        donor_vertices, recipient_vertices = self._get_endpoints(arcs).T
        state.donor_has_given[recipient_vertices] = [arc.recipient in owed for arc in arcs]
        ledger_entry = state.apply_round(self._build_plan(), self._split_by_run(arcs), 1)
        rows = self._renumber_exchanges(self._group_arcs(arcs))

        def select_rows(arc_mask: Iterable[bool]) -> list[Transplant]:
            recipient_ids = {arc.to_id for arc in compress(arcs, arc_mask)}
            return [row for row in rows if row.to_id in recipient_ids]

        outcome = Outcome(
            rows,
            from_bridges=select_rows(
                arc.kind == CHAIN and arc.exchange in self.bridge_exchanges for arc in arcs
            ),
            to_bridges=select_rows(state.is_bridge[recipient_vertices]),
            unreciprocated=select_rows(state.donor_has_given[donor_vertices]),
        )
        return PerformedRound(outcome, ledger_entry)

    def _renumber_exchanges(self, exchanges: list[Exchange]) -> list[Transplant]:
        """Return the rows of the unchanged ``exchanges``, then those of the others, renumbered."""
        planned_keys = {row.arc_key for row in self.transplants}
        changed_numbers = {
            row.exchange for rows in exchanges for row in rows if row.arc_key not in planned_keys
        }
        last_number = max((row.exchange for row in self.transplants), default=0)
        unchanged_rows, fallback_rows = [], []
        for rows in exchanges:
            if rows[0].exchange in changed_numbers:
                last_number += 1
                fallback_rows += [row._replace(exchange=last_number) for row in rows]
            else:
                unchanged_rows += rows
        return unchanged_rows + fallback_rows

    def _split_by_run(self, arcs: Sequence[Transplant]) -> Transplants:
        national_arcs = [arc for arc in arcs if arc.exchange in self.national_exchanges]
        joint_arcs = [arc for arc in arcs if arc.exchange not in self.national_exchanges]
        return Transplants(
            self._programme.build_solution(self._get_endpoints(national_arcs)),
            self._programme.build_solution(self._get_endpoints(joint_arcs)),
        )

    def _build_plan(self) -> RoundPlan:
        transplants = self._split_by_run(self.planned_arcs)
        national_counts = transplants.national.transplants
        allocations = np.array([account.initial_allocation for account in self.accounts])
        targets = np.array([account.target for account in self.accounts])
        return RoundPlan(
            transplants,
            credits=np.array([account.credit for account in self.accounts]),
            shares=allocations - national_counts,
            target=targets - national_counts,
        )

    def _build_pool(self, rows: Sequence[Transplant]) -> Pool:
        """Return a pool with one donor and arc per row. Numeric IDs preserve the row order."""
        donor_vertices, recipient_vertices = self._get_endpoints(rows).T
        donors = [(str(index), vertex) for index, vertex in enumerate(donor_vertices.tolist())]
        ids = [str(vertex) for vertex in range(len(self._vertex_indices))]
        return Pool.from_arcs(ids, np.arange(len(rows)), recipient_vertices, donors=donors)

    def _get_endpoints(self, arcs: Sequence[Transplant]) -> Ints:
        indices = self._vertex_indices
        endpoints = [
            (indices[arc.exchange, _get_source_id(arc)], indices[arc.exchange, arc.to_id])
            for arc in arcs
        ]
        return np.array(endpoints, int).reshape(-1, 2)

    def _get_members(self, exchange: Exchange) -> list[int]:
        first_row = exchange[0]
        member_ids = dict.fromkeys([_get_source_id(first_row), *(row.to_id for row in exchange)])
        return [self._vertex_indices[first_row.exchange, member_id] for member_id in member_ids]

    def _build_failure_mask(self, failed: Collection[Transplant]) -> Bools:
        return np.array([arc in failed for arc in self.arcs], bool)

    def _group_arcs(self, arcs: Sequence[Transplant]) -> list[Exchange]:
        """Return the exchanges that ``arcs`` form, ordered by their first vertices."""
        endpoints = self._get_endpoints(arcs)
        components = Exchanges.from_arcs(endpoints)
        arcs_by_recipient = dict(zip(endpoints[:, 1].tolist(), arcs, strict=True))
        exchanges = []
        for index in np.argsort(components.arcs[components.start[:-1], 0]):
            start, end = components.start[index : index + 2]
            rows = [arcs_by_recipient[vertex] for vertex in components.arcs[start:end, 1]]
            is_partial = components.is_chain[index] and rows[0].kind != CHAIN
            kind = PART if is_partial else rows[0].kind
            exchanges.append([row._replace(kind=kind) for row in rows])
        return exchanges


def _get_source_id(arc: Transplant) -> str:
    return CHAIN_START if arc.kind == CHAIN else arc.from_id
