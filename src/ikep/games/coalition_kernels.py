"""Compiled passes over a table of 2**n coalition values.

A sum or a maximum "over the coalitions that contain p", for every p, costs O(2**n) in all, by
*folding*: the upper half of the table is the coalitions with the last player, and merging it into
the lower half leaves the same problem for one player fewer.
"""

import numpy as np

from ikep.array_types import Floats, Ints
from ikep.jit import kernel, subroutine


@subroutine
def fill_subset_sums(terms: Ints | Floats, sums: Ints | Floats) -> None:
    """Set ``sums[S]`` to the sum of ``terms[p]`` over the players p in S."""
    sums[0] = 0
    for player in range(len(terms)):
        lower_half = sums[: 1 << player]
        upper_half = sums[1 << player : 2 << player]
        term = terms[player]
        for coalition in range(1 << player):
            upper_half[coalition] = lower_half[coalition] + term


@kernel
def compute_subset_sums(terms: Ints) -> Ints:
    """Return the sum of ``terms`` over each coalition's players."""
    sums = np.empty(1 << len(terms), np.int32)
    fill_subset_sums(terms, sums)
    return sums


@subroutine
def _fold_sums(table: Ints, totals: Ints) -> None:
    """Set ``totals[p]`` to the sum of ``table`` over the coalitions with p. Overwrites it."""
    for player in range(len(totals) - 1, -1, -1):
        lower_half, upper_half, total = table[: 1 << player], table[1 << player : 2 << player], 0
        for coalition in range(1 << player):
            total += upper_half[coalition]
            lower_half[coalition] += upper_half[coalition]
        totals[player] = total


@kernel
def sum_marginal_contributions(values: Ints, weights: Ints) -> Ints:
    """Return for each player p the sum of ``weights[|S|] * (v(S + p) − v(S))``, S without p.

    ``weights`` has n + 1 entries, the last of them zero. The arithmetic is exact.
    """
    player_count = len(weights) - 1
    table, totals = np.empty(len(values), np.int64), np.empty(player_count, np.int64)
    fill_subset_sums(np.ones(player_count, np.int64), table)
    # Subtract weights[|S|] * v(S) from every player. The members of S get that term added back,
    # plus their own term weights[|S| − 1] * v(S).
    common_term = 0
    for coalition in range(1, len(values)):
        size = table[coalition]
        common_term += weights[size] * values[coalition]
        table[coalition] = (weights[size] + weights[size - 1]) * values[coalition]
    _fold_sums(table, totals)
    for player in range(player_count):
        totals[player] -= common_term
    return totals


@kernel
def compute_minimal_rights(values: Ints, utopia: Ints) -> Ints:
    """Return for each player p the maximum of v(S) − utopia(S without p) over S with p."""
    table, rights = np.empty(len(values), np.int32), utopia.copy()
    fill_subset_sums(utopia, table)
    for coalition in range(len(values)):
        table[coalition] = values[coalition] - table[coalition]
    for player in range(len(utopia) - 1, -1, -1):
        lower_half, upper_half = table[: 1 << player], table[1 << player : 2 << player]
        best = upper_half[0]
        for coalition in range(1 << player):
            best = max(best, upper_half[coalition])
            lower_half[coalition] = max(lower_half[coalition], upper_half[coalition])
        rights[player] += best
    return rights


@kernel
def is_supermodular(values: Ints, player_count: int) -> bool:
    """Return whether no player's marginal contribution decreases as a coalition grows."""
    # Start with large coalitions, where most games have a violation.
    for coalition in range(len(values) - 1, 0, -1):
        for player in range(player_count):
            if coalition >> player & 1:
                gain = values[coalition] - values[coalition ^ 1 << player]
                for other_player in range(player):
                    if (
                        coalition >> other_player & 1
                        and gain
                        < values[coalition ^ 1 << other_player]
                        - values[coalition ^ 1 << other_player ^ 1 << player]
                    ):
                        return False
    return True


@subroutine
def dot_coalition(normals: Ints, row: int, coalition: int) -> int:
    """Return the dot product of ``normals[row]`` and the indicator vector of ``coalition``."""
    total = 0
    for player in range(normals.shape[1]):
        total += normals[row, player] * (coalition >> player & 1)
    return total


@subroutine
def _is_orthogonal(normals: Ints, coalition: int) -> bool:
    row = 0
    while row < len(normals) and dot_coalition(normals, row, coalition) == 0:
        row += 1
    return row == len(normals)


@kernel
def find_lowest_excesses(
    values: Ints, payoffs: Floats, normals: Ints, threshold: float, max_count: int
) -> Ints:
    """Return the coalitions with the lowest excess x(S) − v(S), in ascending order.

    Returns at most ``max_count``, all with an excess below ``threshold``. Skips the coalitions that
    are orthogonal to all ``normals``.
    """
    low_bits = min(len(payoffs), 8)
    low_sums, high_sums = np.empty(1 << low_bits), np.empty(len(values) >> low_bits)
    fill_subset_sums(payoffs[:low_bits], low_sums)
    fill_subset_sums(payoffs[low_bits:], high_sums)
    coalitions, excesses, count = np.empty(max_count, np.int64), np.empty(max_count), 0
    for block in range(len(high_sums)):
        block_start = block << low_bits
        for offset in range(len(low_sums)):
            excess = high_sums[block] + low_sums[offset] - values[block_start + offset]
            if excess >= threshold or _is_orthogonal(normals, block_start + offset):
                continue
            count = min(count + 1, max_count)
            index = count - 1
            while index and excesses[index - 1] > excess:
                coalitions[index], excesses[index] = coalitions[index - 1], excesses[index - 1]
                index -= 1
            coalitions[index], excesses[index] = block_start + offset, excess
            if count == max_count:
                threshold = excesses[max_count - 1]
    return coalitions[:count]
