"""Local search for a program whose cost is its number of uncovered elements, as an exact cover.

A flow-conservation row is split into an inflow row and an outflow row, with an idle column that
covers both. The second row of an UNCOVERED column, if any, is its group. Other rows are ignored, so
a cover may not extend to a solution.

A move covers an *open* (uncovered) row with the column of highest gain, and ejects the conflicting
columns. A row that stays open gets a higher penalty, so that the search escapes local optima
(Morris, 1993).
"""

from typing import NamedTuple

import numpy as np

from ikep.array_types import Bools, Floats, Int64, Ints
from ikep.jit import inline_subroutine, kernel, subroutine
from ikep.mip.branch_and_bound import complete_assignment
from ikep.mip.first_order import Iterate
from ikep.mip.parameters import (
    MAX_CANDIDATES,
    MAX_MOVES_PER_ROW,
    PENALTY_STEP,
    QUICK_SEARCH_WORK,
    SUPPORT_TOLERANCE,
    TABU_TENURE,
)
from ikep.mip.program import FREE, SLACK, SUBSET, UNCOVERED, BinaryProgram
from ikep.mip.rng import advance_rng, sample_index

# Special groups. Any other group is an index, and its open rows are counted.
REQUIRED, OPTIONAL = -1, -2
NONE = -1  # pads a column's rows, and is the owner of an open row; arrays have a last entry for it


class CoverProblem(NamedTuple):
    """Group g may have ``max_open[g]`` open rows, and uses at least ``min_open[g]`` budget."""

    rows: Ints  # of each column
    implied_open_row: Ints  # for each column, a row that is open whenever it is chosen, or NONE
    start: Ints  # row i has the columns[start[i]:start[i + 1]]
    columns: Ints
    group: Ints  # for each row
    penalty: Floats
    owner: Ints  # for each row, the chosen column that covers it
    min_open: Ints
    max_open: Ints
    budget: int


class _State(NamedTuple):
    open_rows: Ints  # two lists: the required rows, and the counted ones
    list_lengths: Ints
    position: Ints  # of each open row in its list
    open_counts: Ints  # for each group, its number of open rows
    covered_penalty: Floats  # for each chosen column, its rows' penalties
    tabu_until: Ints  # for each column, the move from which it may return


@subroutine
def _set_owner(cover: CoverProblem, state: _State, i: int, j: int) -> None:
    """Cover the open row ``i`` with column ``j``, or open the covered row if ``j`` is NONE."""
    cover.owner[i], group = j, cover.group[i]
    state.covered_penalty[j] += cover.penalty[i] * (j != NONE)
    if group == OPTIONAL:
        return
    list_index = Int64(group != REQUIRED)
    open_list, change = state.open_rows[list_index], 1 if j == NONE else -1
    if j == NONE:
        open_list[state.list_lengths[list_index]] = i
        state.position[i] = state.list_lengths[list_index]
    else:
        last = open_list[state.position[i]] = open_list[state.list_lengths[list_index] - 1]
        state.position[last] = state.position[i]
    state.list_lengths[list_index] += change
    state.open_counts[group] += change


@inline_subroutine
def _count_used_budget(cover: CoverProblem, state: _State) -> int:
    used_budget = 0
    for group in range(len(cover.min_open)):
        used_budget += max(state.open_counts[group], cover.min_open[group])
    return used_budget


@inline_subroutine
def _can_open_row(cover: CoverProblem, state: _State, group: int) -> bool:
    limit = cover.max_open if _count_used_budget(cover, state) < cover.budget else cover.min_open
    return group >= 0 and state.open_counts[group] < limit[group]


@inline_subroutine
def _select_row_to_cover(cover: CoverProblem, state: _State, rng_state: np.uint64) -> int:
    """Return a random open row that is required or exceeds its group's limit, or NONE."""
    if state.list_lengths[0]:
        return state.open_rows[0, sample_index(rng_state, state.list_lengths[0])]
    limit = cover.min_open if _count_used_budget(cover, state) > cover.budget else cover.max_open
    first = sample_index(rng_state, state.list_lengths[1])
    for k in range(first, first + state.list_lengths[1]):
        i = state.open_rows[1, k % state.list_lengths[1]]
        if state.open_counts[cover.group[i]] > limit[cover.group[i]]:
            return i
    return NONE


@inline_subroutine
def _compute_gain(cover: CoverProblem, state: _State, j: int) -> float:
    """Return the penalties of the rows that column ``j`` covers, minus those of the ejected."""
    gain, implied_row = 0.0, cover.implied_open_row[j]
    if implied_row != NONE and _can_open_row(cover, state, cover.group[implied_row]):
        gain = cover.penalty[implied_row] + PENALTY_STEP  # so that it beats moves of zero gain
    for k in range(cover.rows.shape[1]):
        owner, is_new = cover.owner[cover.rows[j, k]], True
        for earlier in range(k):
            is_new &= cover.owner[cover.rows[j, earlier]] != owner
        gain += cover.penalty[cover.rows[j, k]] - is_new * state.covered_penalty[owner]
    return gain


@subroutine
def _insert_column(cover: CoverProblem, state: _State, j: int, tabu_until: int) -> None:
    """Choose column ``j``, and eject each conflicting column until the move ``tabu_until``."""
    state.covered_penalty[j] = 0
    for i in cover.rows[j]:
        if i != NONE:
            ejected = cover.owner[i]
            if ejected != NONE:
                state.tabu_until[ejected] = tabu_until
                for other in cover.rows[ejected]:
                    if other != NONE:
                        _set_owner(cover, state, other, Int64(NONE))
            _set_owner(cover, state, i, j)


@kernel
def _find_cover(cover: CoverProblem, initial_columns: Ints, max_moves: int, seed: int) -> bool:
    """Return whether a cover is found within ``max_moves``; it is left in ``cover.owner``."""
    row_count, column_count, rng_state = len(cover.start) - 1, len(cover.rows), np.uint64(seed)
    state = _State(
        open_rows=np.zeros((2, row_count), np.int64),
        list_lengths=np.zeros(2, np.int64),
        position=np.zeros(row_count, np.int64),
        open_counts=np.zeros(len(cover.min_open) + 1, np.int64),
        covered_penalty=np.zeros(column_count + 1),
        tabu_until=np.zeros(column_count, np.int64),
    )
    for i in range(row_count):
        _set_owner(cover, state, i, Int64(NONE))
    for j in initial_columns:
        _insert_column(cover, state, j, Int64(0))
    for move in range(max_moves):
        rng_state = advance_rng(rng_state)
        i = _select_row_to_cover(cover, state, rng_state)
        if i == NONE:
            return True
        rng_state = advance_rng(rng_state)
        candidates = cover.columns[cover.start[i] : cover.start[i + 1]]
        best, best_gain, k = NONE, -np.inf, sample_index(rng_state, len(candidates))
        for _ in range(min(len(candidates), MAX_CANDIDATES)):
            k = k - 1 if k else len(candidates) - 1
            gain = _compute_gain(cover, state, candidates[k])
            if gain > best_gain and state.tabu_until[candidates[k]] <= move:
                best, best_gain = candidates[k], gain
        if best_gain < 0:
            cover.penalty[i] += PENALTY_STEP
        if best_gain + PENALTY_STEP >= 0:
            _insert_column(cover, state, best, move + TABU_TENURE)
    return False


def run_local_search(
    point: Iterate,
    role: Ints,
    fixed: Ints,
    reduced_costs: Floats,
    max_uncovered: int,
    initial_solution: Bools,
    seed: int,
) -> Bools | None:
    """Return a solution with at most ``max_uncovered`` UNCOVERED columns, or None.

    The candidates are the subsets of ``initial_solution`` and of the relaxation's support.
    """
    row, weight, total = point.program
    row, weight = row[:, : point.width], weight[:, : point.width]  # without the cuts
    if (point.cost != (role == UNCOVERED)).any() or (weight != np.rint(weight)).any():
        return None
    program = BinaryProgram(row, weight, total)
    is_candidate = (
        (role == SUBSET) & (fixed != 0) & (initial_solution | (point.values > SUPPORT_TOLERANCE))
    )
    subsets = np.flatnonzero(is_candidate)
    cover = _build_cover(program, role, fixed, reduced_costs, subsets, max_uncovered)
    idle_columns = np.arange(len(subsets), len(cover.rows))
    initial_columns = np.append(idle_columns, np.flatnonzero(initial_solution[subsets]))
    if not _find_cover(cover, initial_columns, MAX_MOVES_PER_ROW * len(total), seed):
        return None
    fixed = fixed.copy()
    fixed[role == SUBSET] = 0
    fixed[subsets[cover.owner[(cover.owner >= 0) & (cover.owner < len(subsets))]]] = 1
    best_cost, _ = complete_assignment(
        point.program,
        point.cost,
        fixed,
        max_uncovered + 1.0,
        max_work=QUICK_SEARCH_WORK,
        use_pseudocosts=False,
        seed=0,
    )
    return fixed == 1 if best_cost <= max_uncovered else None


def _build_cover(
    program: BinaryProgram,
    role: Ints,
    fixed: Ints,
    reduced_costs: Floats,
    subsets: Ints,
    max_uncovered: int,
) -> CoverProblem:
    """Return the cover problem whose columns are ``subsets`` and then the idle columns.

    Row i of ``program`` becomes row i for positive weights, and ``row_count + i`` for negative.
    """
    row, weight, total = program
    row_count = len(total)
    is_packed = _sum_rows(row, weight != 0, role == SUBSET, row_count) > 0
    is_packed[row[role == UNCOVERED, 0]] = True

    subset_rows = row[subsets].astype(np.int64) + row_count * (weight[subsets] < 0)
    subset_rows = np.where(weight[subsets] == 0, NONE, subset_rows)
    flow_rows = np.flatnonzero(is_packed & (total == 0))
    idle_rows = np.full((len(flow_rows), row.shape[1]), NONE)
    idle_rows[:, 0], idle_rows[:, 1] = flow_rows, row_count + flow_rows
    rows = np.concatenate([subset_rows, idle_rows])

    # An idle flow leaves open the first row of the subsets that supply it.
    supplier_row = np.full(row_count, NONE)
    suppliers, entries = np.nonzero(subset_rows >= row_count)
    supplier_row[subset_rows[suppliers, entries] - row_count] = subset_rows[suppliers, 0]
    implied_open_row = np.append(np.full(len(subsets), NONE), supplier_row[flow_rows])

    # A row is required, unless a free column other than a subset can fill it.
    group = np.full(2 * row_count + 1, OPTIONAL)
    group[:row_count][is_packed & (total >= 0)] = REQUIRED
    group[row_count:-1][is_packed & (total <= 0)] = REQUIRED
    is_filler = (role != SUBSET) & (fixed != 0) & (weight[:, 0] > 0)
    free_fillers = np.flatnonzero(is_filler & (fixed == FREE) & is_packed[row[:, 0]])
    counted = free_fillers[role[free_fillers] == UNCOVERED]
    second_rows = np.where(weight[counted, 1], row[counted, 1], row_count)
    group_rows, group_indices = np.unique(second_rows, return_inverse=True)
    group[row[free_fillers, 0]] = OPTIONAL
    group[row[counted, 0]] = group_indices
    min_open, max_open = _compute_open_limits(program, role, fixed, max_uncovered)

    penalty, fillers = np.zeros(2 * row_count + 1), np.flatnonzero(is_filler)
    penalty[row[fillers, 0]] = (role[fillers] == UNCOVERED) + reduced_costs[fillers].clip(min=0)
    penalty[group == REQUIRED] += PENALTY_STEP

    order = rows.argsort(axis=None, kind="stable")
    return CoverProblem(
        rows=rows,
        implied_open_row=implied_open_row,
        start=np.searchsorted(rows.ravel()[order], np.arange(2 * row_count + 1)),
        columns=order // rows.shape[1],
        group=group,
        penalty=penalty,
        owner=np.full(2 * row_count + 1, NONE),
        min_open=min_open[group_rows],
        max_open=max_open[group_rows],
        budget=max_uncovered,
    )


def _sum_rows(row: Ints, weight: Floats | Bools, columns: Bools, row_count: int) -> Floats:
    """Return each row's sum over the mask ``columns``. ``compress`` is faster than indexing."""
    rows, weights = row.compress(columns, 0).ravel(), weight.compress(columns, 0).ravel()
    return np.asarray(np.bincount(rows, weights, row_count), float)


def _compute_open_limits(
    program: BinaryProgram, role: Ints, fixed: Ints, max_uncovered: int
) -> tuple[Ints, Ints]:
    """Return the minimum and maximum of UNCOVERED columns that each row's slack allows.

    A last entry is for the columns without a second row.
    """
    row, weight, total = program
    fixed_slack = _sum_rows(row, weight, (role == SLACK) & (fixed == 1), len(total))
    max_slack = _sum_rows(row, weight, (role == SLACK) & (fixed != 0), len(total))
    min_open, max_open = np.sort([total - fixed_slack, total - max_slack], axis=0).astype(np.int64)
    return np.append(min_open.clip(min=0), 0), np.append(max_open, max_uncovered)
