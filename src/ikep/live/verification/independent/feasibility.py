"""Checks that a round's exchanges are feasible, and that its accounts add up."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise

import numpy as np

from ikep.live.storage.accounts import Account
from ikep.live.storage.transplants import CHAIN, PART, Transplant, group_by_exchange, is_domestic
from ikep.live.verification.independent.assertions import TOLERANCE, require, require_close
from ikep.live.verification.independent.objective_values import (
    Donation,
    Exchange,
    compute_donor_rank,
)
from ikep.live.verification.independent.participants import Participants
from ikep.live.verification.independent.reference_rules import Objectives, ReferenceRules


class FeasibilityVerifier:
    """Checks recorded transplants against ``participants`` and ``rules``."""

    def __init__(self, participants: Participants, rules: ReferenceRules) -> None:
        self._participants, self._rules = participants, rules
        self._vertices = defaultdict[tuple[bool, str], list[int]](list)  # by is_altruist and ID
        for vertex, display_id in enumerate(participants.pool.ids):
            self._vertices[vertex in participants.altruists, display_id].append(vertex)

    def parse_exchanges(
        self,
        transplants: Sequence[Transplant],
        national_numbers: Collection[int],
        joint_objectives: Objectives,
    ) -> tuple[list[Exchange], list[Exchange]]:
        """Return the national and the joint exchanges; raise VerificationError if infeasible."""
        groups = group_by_exchange(transplants)
        numbers = {rows[0].exchange for rows in groups}
        require(len(numbers) == len(groups), "two exchanges have the same number")
        national, joint = [], []
        for rows in groups:
            if rows[0].exchange in national_numbers:
                require(is_domestic(rows), f"exchange {rows[0].exchange} is not a national one")
                objectives = self._rules.get_national_objectives(rows[0].to_country)
                national.append(self._parse_exchange(rows, objectives))
            else:
                joint.append(self._parse_exchange(rows, joint_objectives))
        use_counts = Counter[int]()
        for exchange in national + joint:
            use_counts.update(donation.recipient_vertex for donation in exchange.donations)
            if exchange.is_chain:
                use_counts[exchange.donations[0].donor_vertex] += 1
        for vertex, count in use_counts.items():
            require(count == 1, f"{self._participants.pool.ids[vertex]!r} is used twice")
        return national, joint

    def _parse_exchange(self, rows: list[Transplant], objectives: Objectives) -> Exchange:
        name, is_chain = f"exchange {rows[0].exchange}", rows[0].kind == CHAIN
        check_donation_order(rows)
        donations = [
            self._parse_donation(row, objectives, is_from_altruist=is_chain and index == 0)
            for index, row in enumerate(rows)
        ]
        countries = sorted({row.from_country for row in rows} | {row.to_country for row in rows})
        key = "max_chain" if is_chain else "max_cycle"
        limits = [(country, self._rules.get_national_length(country, key)) for country in countries]
        for owner, limit in [("the round", self._rules.lengths[key]), *limits]:
            require(
                not isinstance(limit, int) or len(rows) <= limit,
                f"{name} has the length {len(rows)}, and the {key} of {owner} is {limit}",
            )
        max_countries = self._rules.max_countries
        require(
            max_countries is None or len(countries) <= max_countries,
            f"{name} has {len(countries)} countries, and max_countries is {max_countries}",
        )
        return Exchange(donations, is_chain)

    def _parse_donation(
        self, row: Transplant, objectives: Objectives, is_from_altruist: bool
    ) -> Donation:
        participants = self._participants
        donor_vertex = self._find_vertex(row, row.from_id, row.from_country, is_from_altruist)
        recipient_vertex = self._find_vertex(row, row.to_id, row.to_country, is_altruist=False)
        donations = participants.find_donations(donor_vertex, recipient_vertex)
        subject = f"in exchange {row.exchange}, {row.from_id!r} to {row.to_id!r}"
        require(donations, f"{subject} is no arc of the pool, or one that was ruled out")
        require(not row.donor or row.donor in donations, f"{subject} has no donor {row.donor!r}")
        best = participants.select_best_donation(donor_vertex, recipient_vertex, objectives)
        donation = donations.get(row.donor, best)  # the first formats may omit the donor
        if donation != best:
            context = participants.build_context(objectives)
            rank = compute_donor_rank(objectives.order, donation, context)
            best_rank = compute_donor_rank(objectives.order, best, context)
            is_tied = np.allclose(rank, best_rank, rtol=1e-12, atol=1e-12)
            require(is_tied, f"{subject} has a better donor")
        border = {row.from_country, row.to_country}
        require(border not in self._rules.closed_borders, f"{subject} crosses a closed border")
        return donation

    def _find_vertex(
        self, row: Transplant, display_id: str, country: str, is_altruist: bool
    ) -> int:
        subject = f"in exchange {row.exchange}, {display_id!r}"
        candidates = self._vertices[is_altruist, display_id]
        require(candidates, f"{subject} is no {'altruist' if is_altruist else 'pair'} of the pool")
        # A bridge donor's pair may have the ID of an altruist; the donor ID distinguishes them.
        vertex = max(
            candidates, key=lambda item: row.donor in self._participants.get_donor_ids(item)
        )
        require(vertex in self._participants.countries, f"{subject} takes no part in this round")
        require(self._participants.countries[vertex] == country, f"{subject} is not from {country}")
        return vertex


def check_donation_order(rows: Sequence[Transplant]) -> None:
    """Raise VerificationError unless ``rows`` form one chain or one closed cycle, in order."""
    name, is_chain = f"exchange {rows[0].exchange}", rows[0].kind == CHAIN
    require(len({row.kind for row in rows}) == 1, f"{name} is both a cycle and a chain")
    require(rows[0].kind != PART, f"{name} is planned, and so cannot be a part")
    for row, next_row in pairwise(rows if is_chain else [*rows, rows[0]]):
        require(
            row.to_id == next_row.from_id,
            f"in {name}, {row.to_id!r} receives and {next_row.from_id!r} gives next",
        )
        require(row.to_country == next_row.from_country, f"{row.to_id!r} has two countries")


def check_accounts(
    accounts: Sequence[Account],
    transplants: Sequence[Transplant],
    *,
    opening_credits: Mapping[str, float],
    closing_credits: Mapping[str, float],
    uses_credits: bool,
) -> None:
    """Raise VerificationError unless closing credit = opening credit + share - transplants."""
    counts = Counter(row.to_country for row in transplants)
    countries = [account.country for account in accounts]
    require(sorted(closing_credits) == countries, "credits.csv has other countries")
    for account in accounts:
        country, share = account.country, account.initial_allocation
        credit = opening_credits[country]
        for name, recorded, expected in (
            ("transplants", account.transplants, counts[country]),
            ("credit", account.credit, credit),
            ("target", account.target, share + credit if uses_credits else share),
            ("new credit", account.new_credit, credit + share - counts[country]),
            ("credit in credits.csv", closing_credits[country], account.new_credit),
        ):
            require_close(f"the {name} of {country}", recorded, expected)
    require(abs(sum(closing_credits.values())) < TOLERANCE, "the new credits do not sum to zero")
