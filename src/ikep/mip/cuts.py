"""Zero-half cuts (Caprara and Fischetti, 1996), which include the odd-set inequalities of matching.

A cut sums some rows, halves the sum and rounds it down. An integrality gap usually comes from a few
low-degree vertices with overlapping subsets, which branching does not find in a dense graph.
"""

from collections.abc import Iterator

import numpy as np

from ikep.array_types import Bools, Floats
from ikep.mip.first_order import Iterate
from ikep.mip.parameters import (
    CUT_SUPPORT_TOLERANCE,
    MAX_CUTS,
    MAX_CUTS_PER_COLUMN,
    MAX_ODD_COLUMNS,
    MAX_ODD_SUM,
)
from ikep.mip.program import BinaryProgram


def add_cuts(point: Iterate) -> Iterate | None:
    """Return ``point`` with a row for each cut and its slack columns last, or None if no cut."""
    original = point.program
    (rows, weights), total = original.block, original.total
    padding = (0, 0), (0, point.width + MAX_CUTS_PER_COLUMN - rows.shape[1])
    rows, weights = np.pad(rows, padding, constant_values=-1), np.pad(weights, padding)
    widths = point.width + (rows[:, point.width :] >= 0).sum(axis=1)
    is_packing = total == 1
    is_packing[original.row[original.weight < 0]] = False
    slack_rows: list[int] = []  # a cut's slack is a sum of binary columns
    for is_summed in sorted(_iter_odd_row_sets(point), key=np.sum)[:MAX_CUTS]:
        coefficients = (original.weight * is_summed[original.row]).sum(axis=1) // 2
        columns = np.flatnonzero(coefficients)
        if (widths[columns] >= rows.shape[1]).any():
            continue
        cut_row, cut_total = len(total), original.total[is_summed].sum() // 2
        rows[columns, widths[columns]] = cut_row
        weights[columns, widths[columns]] = coefficients[columns]
        widths[columns] += 1
        max_slack = int(cut_total - _compute_min_activity(original, coefficients, is_packing))
        slack_rows.extend([cut_row] * max_slack)
        total = np.append(total, cut_total)
    if len(total) == len(original.total):
        return None
    slack_block = np.full((len(slack_rows), point.width + 1), -1)
    slack_block[:, -1] = slack_rows
    width = max(widths.max(), point.width + 1)
    program = BinaryProgram.from_blocks(
        [(rows[:, :width], weights[:, :width]), (slack_block, 1)], total
    )
    return point.extend_to(program, np.pad(point.cost, (0, len(slack_rows))))


def _compute_min_activity(program: BinaryProgram, coefficients: Floats, is_packing: Bools) -> int:
    """Return a lower bound on the sum of ``coefficients`` over the columns of any solution.

    A solution has at most one column in each packing row.
    """
    negative_columns = np.flatnonzero(coefficients < 0)
    is_packing_entry = is_packing[program.row[negative_columns]] & (
        program.weight[negative_columns] == 1
    )
    rows = program.row[negative_columns, is_packing_entry.argmax(axis=1)].astype(int)
    group_minima = np.zeros(len(is_packing) + len(negative_columns))
    # Group the columns by a packing row; a column without one forms a group by itself.
    group = np.where(is_packing_entry.any(axis=1), rows, -1 - np.arange(len(negative_columns)))
    np.minimum.at(group_minima, group, coefficients[negative_columns])
    return int(group_minima.sum())


def _iter_odd_row_sets(point: Iterate) -> Iterator[Bools]:
    """Yield masks of rows with an odd total whose odd-weight columns sum to below MAX_ODD_SUM.

    Uses Gaussian elimination modulo 2. A sum of rows is stored in the bits of an integer: the
    parity
    of its total, then its rows, then its odd columns by ascending value. The highest bit is the
    pivot.
    """
    (row, weight, total), row_count = point.program, len(point.duals)
    support = np.flatnonzero(point.values > CUT_SUPPORT_TOLERANCE)
    support = support[point.values[support].argsort(kind="stable")]
    row_sums = [(int(row_total) & 1) | (2 << i) for i, row_total in enumerate(total.tolist())]
    columns, entries = np.nonzero(weight[support] % 2 == 1)
    for j, i in zip(columns.tolist(), row[support][columns, entries].tolist(), strict=True):
        row_sums[i] ^= 2 << (row_count + j)
    is_integer = total % 1 == 0
    is_integer[row[weight % 1 != 0]] = False  # scaled rows are excluded
    # From this bit on, a single odd column has too high a value.
    bit_limit = 2 << (row_count + int((point.values[support] < MAX_ODD_SUM).sum()))
    pivots: dict[int, int] = {}
    for row_sum in sorted((row_sums[i] for i in np.flatnonzero(is_integer)), key=int.bit_count):
        while True:
            odd_columns = row_sum >> (row_count + 1)
            if row_sum & 1 and row_sum < bit_limit and odd_columns.bit_count() <= MAX_ODD_COLUMNS:
                bits = _unpack_bits(row_sum >> 1, row_count + len(support))
                if point.values[support[bits[row_count:]]].sum() < MAX_ODD_SUM:
                    yield bits[:row_count]
                    break
            if not odd_columns:
                break
            pivot_bit = row_sum.bit_length()
            if pivot_bit not in pivots:
                pivots[pivot_bit] = row_sum
                break
            row_sum ^= pivots[pivot_bit]


def _unpack_bits(number: int, count: int) -> Bools:
    octets = np.frombuffer(number.to_bytes(count // 8 + 1, "little"), np.uint8)
    return np.unpackbits(octets, count=count, bitorder="little").view(bool)
