"""The values of a *family* of coalitions, which differ only in small countries, by warm starts.

Removing a country only fixes some columns at 0. The basis stays dual feasible, so the dual simplex
needs tens of pivots, instead of hundreds or thousands without a warm start.
"""

from collections.abc import Iterator, Sequence
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from ikep.array_types import Bools, Ints
from ikep.clearing.bounded.coalitions import UNKNOWN
from ikep.clearing.selection.formulation import Formulation
from ikep.mip.branch_and_bound import complete_assignment, estimate_pivot_work, run_branch_and_bound
from ikep.mip.parameters import NEARLY_INTEGRAL, QUICK_SEARCH_WORK
from ikep.mip.program import FREE, MIN_WIDTH, SUBSET, BinaryProgram, restrict_program
from ikep.mip.simplex import dual
from ikep.mip.simplex.relaxation import (
    NONE,
    SimplexState,
    compute_bound,
    copy_basis,
    create_relaxation,
    fix_columns,
)

MAX_COLUMN_SHARE = 0.3  # of a small country; removing a larger one changes too much of the basis
MAX_SMALL_COUNTRIES = 7  # each doubles the size of a family, which one thread solves
MIN_FAMILY_SIZE = 16  # coalitions; with fewer, the first basis costs more than it saves
MAX_WARM_START_PIVOT_WORK = 4e5  # above this, a cold first-order solve is faster
MAX_PROOF_PIVOTS = 300  # per coalition; a proof that needs more usually needs cuts


def find_small_countries(required_countries: Ints, country_count: int) -> list[int]:
    """Return the countries that occur in few columns, the largest first."""
    shares = np.array([(required_countries >> p & 1).mean() for p in range(country_count)])
    smallest = shares.argsort(kind="stable")[:MAX_SMALL_COUNTRIES].tolist()
    return [p for p in reversed(smallest) if shares[p] <= MAX_COLUMN_SHARE]


def group_into_families(coalitions: Ints, small_countries: Sequence[int]) -> list[Ints]:
    """Return the indices of each family of ``coalitions`` with at least MIN_FAMILY_SIZE members."""
    large_countries = coalitions & ~sum(1 << p for p in small_countries)
    order = large_countries.argsort(kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(large_countries[order])) + 1)
    return [group for group in groups if len(group) >= MIN_FAMILY_SIZE]


def solve_family(
    formulation: Formulation, required_countries: Ints, small_countries: Sequence[int], family: Ints
) -> Ints:
    """Return each coalition's value, or UNKNOWN where a short search does not prove it."""
    fixed = np.where(_find_unusable_columns(required_countries, family), 0, FREE).astype(np.int8)
    program, free = restrict_program(formulation.program, fixed)
    program = _trim_padding(program)
    if estimate_pivot_work(program) > MAX_WARM_START_PIVOT_WORK:
        return np.full(len(family), UNKNOWN)
    lp = create_relaxation(
        program, formulation.unmatched_cost[free], seed=0, is_secondary=np.False_
    )
    root = _Relaxation(
        lp,
        required_countries[free],
        formulation.role[free] == SUBSET,
        int(formulation.unmatched_cost[fixed != 1].sum()),
    )
    values = dict(root.iter_values(family, small_countries))
    return np.array([values[coalition] for coalition in family])


class _Relaxation(NamedTuple):
    """A relaxation that contains the solutions of some coalitions. It minimises unmatched pairs."""

    lp: SimplexState
    required_countries: Ints
    is_exchange: Bools  # whether the column is a cycle or a step of a chain
    pair_count: int  # excluding the pairs that are certainly unmatched

    def iter_values(self, coalitions: Ints, undecided: Sequence[int]) -> Iterator[tuple[int, int]]:
        """Yield (coalition, value): solve for the union, and split by the ``undecided`` countries.

        This changes ``self.lp``. Each split recurses on a copy for the coalitions without the
        country, and on this object for the others.

        The smallest country is last, so it is the one that is removed most often.
        """
        unusable = np.flatnonzero(_find_unusable_columns(self.required_countries, coalitions))
        fix_columns(self.lp, unusable, np.zeros_like(unusable))
        dual.solve_relaxation(self.lp, inf)
        for decided_count, country in enumerate(undecided, 1):
            is_member = (coalitions >> country) & 1 == 1
            if is_member.any() and not is_member.all():
                yield from self._copy().iter_values(
                    coalitions[~is_member], undecided[decided_count:]
                )
                yield from self.iter_values(coalitions[is_member], undecided[decided_count:])
                return
        yield coalitions[0], self._prove_value()

    def _copy(self) -> _Relaxation:
        """Return a copy with the same basis, without the fixed nonbasic columns."""
        lp = self.lp
        kept = np.flatnonzero((lp.fixed == FREE) | (lp.position != NONE))
        row, weight, total = lp.program
        program = BinaryProgram(row.take(kept, 0), weight.take(kept, 0), total)
        copy = create_relaxation(program, lp.cost[kept], seed=0, is_secondary=np.False_)
        copy_basis(lp, copy, kept)
        return _Relaxation(
            copy, self.required_countries[kept], self.is_exchange[kept], self.pair_count
        )

    def _prove_value(self) -> int:
        """Return the value, or UNKNOWN. Branch and bound runs only if rounding misses the bound."""
        lp, loss = self.lp, self._round_relaxation()
        if loss > ceil(compute_bound(lp)):
            work = MAX_PROOF_PIVOTS * estimate_pivot_work(lp.program)
            unused = np.zeros(len(lp.cost), bool)
            loss, is_proven = run_branch_and_bound(
                lp, loss, -inf, work, use_pseudocosts=np.True_, incumbent=unused
            )
            if not is_proven:
                return UNKNOWN
        return self.pair_count - int(loss)

    def _round_relaxation(self) -> float:
        """Return the cost of a solution with the relaxation's integral exchanges, or infinity."""
        lp = self.lp
        column_values = np.where(lp.position == NONE, lp.value, lp.basic_value[lp.position])
        is_integral = self.is_exchange & (lp.fixed == FREE) & (column_values > NEARLY_INTEGRAL)
        fixed = np.where(is_integral, 1, lp.fixed).astype(np.int8)
        loss, _ = complete_assignment(
            lp.program,
            lp.cost,
            fixed,
            inf,
            max_work=QUICK_SEARCH_WORK,
            use_pseudocosts=False,
            seed=0,
        )
        return loss


def _find_unusable_columns(required_countries: Ints, coalitions: Ints) -> Bools:
    """Return a mask of the columns that need a country outside all ``coalitions``."""
    return np.not_equal(required_countries & ~np.bitwise_or.reduce(coalitions), 0)


def _trim_padding(program: BinaryProgram) -> BinaryProgram:
    """Drop the entries that only pad. Few rounds have a cycle of the maximum allowed length."""
    width = np.flatnonzero(program.weight.any(axis=0)).max(initial=MIN_WIDTH - 1) + 1
    return BinaryProgram(
        program.row[:, :width].copy(), program.weight[:, :width].copy(), program.total
    )
