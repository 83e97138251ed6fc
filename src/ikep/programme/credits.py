"""A round's plan and its performed transplants, and their effect on the countries' credits."""

from typing import NamedTuple

from ikep.array_types import Floats
from ikep.clearing.round_game import Solution


class Transplants(NamedTuple):
    """A round's transplants: those of any national runs, and those of the joint run."""

    national: Solution
    joint: Solution

    @property
    def combined(self) -> Solution:
        return Solution.merge(self) if len(self.national.arcs) else self.joint


class RoundPlan(NamedTuple):
    """A round before its crossmatches. The arrays have an entry for each country.

    Shares and targets are those of the joint run. A national run adds equally to a country's
    share and to its transplants, and so changes no credit.
    """

    transplants: Transplants
    credits: Floats  # before the round
    shares: Floats
    target: Floats
    used_fallback_concept: bool = False  # the concept was undefined
    standard_errors: Floats | None = None  # of the shares, if they are estimates


class LedgerEntry(NamedTuple):
    """A round's effect on the accounts, including the national runs."""

    initial_allocation: Floats
    target: Floats
    settled_share: Floats  # the share from which the credits follow
    credits: Floats  # after the round
    used_fallback_concept: bool
    standard_errors: Floats | None  # of the initial allocation, if it is an estimate


def compute_ledger_entry(plan: RoundPlan, performed: Transplants | None = None) -> LedgerEntry:
    """Return the ledger entry of ``plan``: new credit = old credit + share - transplants.

    If ``performed`` is given, all shares of the joint run are scaled by its performed fraction.
    Otherwise every planned transplant counts as received.
    """
    planned, shares = plan.transplants, plan.shares
    accounted = performed or planned
    if performed and planned.joint.transplants.any():
        shares = shares * (performed.joint.transplants.sum() / planned.joint.transplants.sum())
    return LedgerEntry(
        initial_allocation=planned.national.transplants + plan.shares,
        target=planned.national.transplants + plan.target,
        settled_share=accounted.national.transplants + shares,
        credits=plan.credits + (shares - accounted.joint.transplants),
        used_fallback_concept=plan.used_fallback_concept,
        standard_errors=plan.standard_errors,
    )
