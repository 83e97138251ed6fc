"""A round's solutions as a binary program."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ikep import limits
from ikep.array_types import Bools, Floats, Ints
from ikep.clearing.costs import Costs
from ikep.errors import InputError
from ikep.mip.column_generation import Pricer
from ikep.mip.program import SLACK, SUBSET, UNCOVERED, BinaryProgram, restrict_program

NO_VERTEX = -1
# A round lists all its exchanges if they are within either of these limits.
ALWAYS_LISTED = 30_000
LISTED_PER_VERTEX = 100


class Pricing(Protocol):
    """The exchanges that a formulation omits."""

    def create_pricer(self, get_costs: Callable[[Floats], Costs]) -> Pricer:
        """Return a pricer for the costs that ``get_costs`` computes from the duals."""


class Formulation(NamedTuple):
    """A program in which each column is some transplants, an unmatched pair, or slack.

    Column j has a transplant from ``donors[j, k]`` to ``recipients[j, k]`` for each k, padded with
    NO_VERTEX. ``fixed_arcs`` has the transplants of every solution, as rows (donor, recipient).
    """

    program: BinaryProgram
    donors: Ints
    recipients: Ints
    unmatched: Ints  # the pair that the column leaves without a transplant, or NO_VERTEX
    chain_position: Ints  # of a step's recipient, from 1; 0 for other columns, or if unknown
    fixed_arcs: Ints
    pricing: Pricing | None = None  # if it has only a sample of the exchanges

    @classmethod
    def from_program(
        cls,
        program: BinaryProgram,
        donors: Ints,
        recipients: Ints,
        chain_position: Ints,
        unmatched: Ints,
    ) -> Formulation:
        """The columns of ``program`` are the transplants, the ``unmatched`` pairs, then slack."""
        column_count = len(program.row)
        exchange_count, width = donors.shape
        formulation = cls(
            program=program,
            donors=np.full((column_count, width), NO_VERTEX),
            recipients=np.full((column_count, width), NO_VERTEX),
            unmatched=np.full(column_count, NO_VERTEX),
            chain_position=np.zeros(column_count, int),
            fixed_arcs=np.empty((0, 2), int),
        )
        formulation.donors[:exchange_count] = donors
        formulation.recipients[:exchange_count] = recipients
        formulation.chain_position[:exchange_count] = chain_position
        formulation.unmatched[exchange_count : exchange_count + len(unmatched)] = unmatched
        return formulation

    @property
    def starts_exchange(self) -> Bools:
        """Whether each column is a cycle, or the start of a chain."""
        is_cycle = (self.recipients[:, 1:2] != NO_VERTEX).any(axis=1)
        return is_cycle | (self.chain_position == 1)

    @property
    def unmatched_cost(self) -> Floats:
        """The cost that a maximum solution minimises: 1 for each unmatched pair."""
        return (self.unmatched != NO_VERTEX).astype(float)

    @property
    def role(self) -> Ints:
        other_role = np.where(self.unmatched != NO_VERTEX, UNCOVERED, SLACK)
        return np.where(self.recipients[:, 0] != NO_VERTEX, SUBSET, other_role)

    @property
    def pricer(self) -> Pricer | None:
        """The pricer for ``unmatched_cost``, if exchanges are omitted."""
        return self.pricing.create_pricer(lambda duals: Costs()) if self.pricing else None

    def extract_arcs(self, chosen: Bools) -> Ints:
        """Return the transplants of the solution ``chosen``, as rows (donor, recipient)."""
        recipients = self.recipients[chosen]
        is_arc = recipients != NO_VERTEX
        return np.concatenate(
            [self.fixed_arcs, np.array([self.donors[chosen][is_arc], recipients[is_arc]]).T]
        )

    @property
    def cycles(self) -> Ints:
        """The cycles, as rows of donors."""
        return self.donors[(self.recipients[:, 1:2] != NO_VERTEX).any(axis=1)]

    def append_cycles(self, donors: Ints, block: tuple[Ints, Floats]) -> Formulation:
        """Return the formulation with the cycles ``donors`` appended as the columns ``block``."""
        padding = 0, len(donors)
        return self._replace(
            program=BinaryProgram.from_blocks([self.program.block, block], self.program.total),
            donors=np.concatenate([self.donors, donors]),
            recipients=np.concatenate([self.recipients, get_cycle_recipients(donors)]),
            unmatched=np.pad(self.unmatched, padding, constant_values=NO_VERTEX),
            chain_position=np.pad(self.chain_position, padding),
        )

    def extend_with_slack(self, program: BinaryProgram) -> Formulation:
        """Return the formulation of ``program``, whose additional columns are all slack."""
        padding = 0, len(program.row) - len(self.unmatched)
        return self._replace(
            program=program,
            donors=np.pad(self.donors, (padding, (0, 0)), constant_values=NO_VERTEX),
            recipients=np.pad(self.recipients, (padding, (0, 0)), constant_values=NO_VERTEX),
            unmatched=np.pad(self.unmatched, padding, constant_values=NO_VERTEX),
            chain_position=np.pad(self.chain_position, padding),
        )

    def restrict(self, fixed: Ints) -> tuple[Formulation, Ints]:
        """Return the formulation in the columns that ``fixed`` leaves free, and their indices."""
        free: Ints
        if self.pricing:
            # Only drop the columns at 0: with columns omitted, propagation would be invalid.
            row, weight, total = self.program
            free = np.flatnonzero(fixed)
            program = BinaryProgram(row[free], weight[free], total)
            fixed = np.zeros_like(fixed)
        else:
            program, free = restrict_program(self.program, fixed)
        formulation = self._replace(
            program=program,
            donors=self.donors[free],
            recipients=self.recipients[free],
            unmatched=self.unmatched[free],
            chain_position=self.chain_position[free],
            fixed_arcs=self.extract_arcs(fixed == 1),
        )
        return formulation, free


def get_cycle_recipients(cycles: Ints) -> Ints:
    """Return each vertex's successor in ``cycles``, with the same padding."""
    following = np.roll(cycles, -1, axis=1)
    return np.where(
        cycles == NO_VERTEX, NO_VERTEX, np.where(following == NO_VERTEX, cycles[:, :1], following)
    )


def get_listing_limit(vertex_count: int) -> int:
    """Return the number of exchanges above which a round uses column generation."""
    return max(ALWAYS_LISTED, LISTED_PER_VERTEX * vertex_count)


def create_size_error(what_to_lower: str) -> InputError:
    """Return the error for a round with more than MAX_ROUND_EXCHANGES exchanges."""
    return InputError(
        f"the round has more possible exchanges than the limit of "
        f"{limits.MAX_ROUND_EXCHANGES:,}; lower {what_to_lower}"
    )


def validate_exchange_count(exchange_count: int, what_to_lower: str) -> None:
    if exchange_count > limits.MAX_ROUND_EXCHANGES:
        raise create_size_error(what_to_lower)
