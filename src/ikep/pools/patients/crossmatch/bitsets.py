"""Bitsets over all recipients, for testing many donors at once.

Many donors share an antigen, so each distinct antigen is tested once, which gives a row with a bit
for each recipient. A donor's row is the union of the rows of their antigens.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from ikep.array_types import Bools, Ints
from ikep.hla.antigens import Antigen, get_locus

Bits = NDArray[np.uint8]  # eight recipients to a byte
NO_ANTIGEN = -1  # fills up a short typing; the last row of a table is its own, and is empty


def index_antigens(lists: Sequence[Collection[Antigen]]) -> tuple[list[Antigen], Ints]:
    """Return the distinct antigens, and each of ``lists`` as a padded row of indices into them."""
    index_by_antigen: dict[Antigen, int] = {}
    flat = [
        index_by_antigen.setdefault(antigen, len(index_by_antigen))
        for antigens in lists
        for antigen in antigens
    ]
    lengths = np.array([len(antigens) for antigens in lists], int)
    rows = np.full((len(lists), lengths.max(initial=1)), NO_ANTIGEN)
    rows[np.arange(rows.shape[1]) < lengths[:, None]] = flat
    return list(index_by_antigen), rows


class RecipientAntigenIndex:
    """A list of antigens for each recipient, such as the targets of their antibodies."""

    def __init__(self, lists: Sequence[Collection[Antigen]]) -> None:
        self.entries, numbers = index_antigens(lists)
        is_listed = np.zeros((len(self.entries) + 1, len(lists)), bool)
        is_listed[numbers, np.arange(len(lists))[:, None]] = True
        self.is_listed: Bools = is_listed[:-1]  # for each entry and recipient
        self._bits = np.packbits(self.is_listed, axis=1)
        self._at_locus = defaultdict(list)
        for k, entry in enumerate(self.entries):
            self._at_locus[entry.locus].append(k)

    def build_table(
        self, antigens: Sequence[Antigen], test: Callable[[Antigen, Antigen], bool]
    ) -> Bits:
        """Return, for each of ``antigens``, the recipients with an entry that passes ``test``."""
        rows = np.zeros((len(antigens) + 1, self._bits.shape[1]), np.uint8)
        for row, antigen in zip(rows, antigens, strict=False):
            loci = {antigen.locus, *map(get_locus, antigen.implies)}
            for k in (k for locus in loci for k in self._at_locus[locus]):
                if test(self.entries[k], antigen):
                    row |= self._bits[k]
        return rows


def combine_donor_rows(table: Bits, typings: Ints) -> Bits:
    """Return, for each row of ``typings``, the union of its antigens' rows in ``build_table``."""
    rows: Bits = np.bitwise_or.reduce(table[typings], axis=1)
    return rows


def unpack_bits(rows: Bits, recipient_count: int) -> Bools:
    return np.unpackbits(rows, axis=1, count=recipient_count).view(bool)
